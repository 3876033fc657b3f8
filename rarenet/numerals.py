"""Numbers that the user chose, read and written as the user would write them."""

import math
from collections.abc import Mapping
from contextlib import suppress

from spn.errors import ModelError


def number_in(text: str, *, sums: bool = True) -> float:
    """The value of a text such as `0.05`, `5%`, `3×10^-9` or `1-1e-6`; NaN if it has none.

    Without `sums`, `10-50` has none: where several values go, it is likelier a range than -40.
    """
    with suppress(ValueError):
        return float(text)
    from spn.expressions import Expression, Number, Operation, evaluate
    from spn.parser import parse

    def is_numeral(node: Expression) -> bool:
        if not isinstance(node, Operation):
            return isinstance(node, Number)
        allowed = node.operator in ("*", "/", "^", "neg") or (sums and node.operator == "+")
        return allowed and all(map(is_numeral, node.operands))

    try:
        tree = parse(text)
    except ModelError:
        return math.nan
    value = evaluate(tree, {}) if is_numeral(tree) else math.nan
    tidy = float(f"{value:.12g}")  # 3*10^-9 is not quite 3e-9
    return tidy if math.isclose(tidy, value, rel_tol=5e-16) else value


def plain(value: float) -> str:
    """A number that the user chose, with all its digits and no more."""
    is_round = abs(value) >= 1e6 and float(f"{value:.3g}") == value
    mantissa, _, exponent = f"{value:.{3 if is_round else 15}g}".partition("e")
    return f"{mantissa}e{int(exponent)}" if exponent else mantissa


def assignments(parameters: Mapping[str, float]) -> str:
    """This also names a point in checkpoints and picks its seed, so its form cannot change."""
    return ", ".join(f"{name}={plain(value)}" for name, value in parameters.items())
