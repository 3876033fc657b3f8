"""The arithmetic between the terms of a measure, in enough digits that a tiny complement survives.

Where `P{up}` is passed as exactly one minus a tiny number, `1-P{up}` gives that number back. As in
`spn.expressions`, what is undefined is NaN, and a number other than 0 over 0 is infinite.
"""

import decimal
import math
from collections.abc import Callable, Mapping
from decimal import Decimal

from spn.expressions import OPERATIONS, Expression, Number, Operation, Parameter
from spn.measures import Term

CONTEXT = decimal.Context(prec=400, traps=[])
"""One minus the smallest float has 324 leading nines, which leaves that float all its digits."""

_ZERO, _ONE, _NAN = Decimal(0), Decimal(1), Decimal("NaN")


def exact_sum(*values: float) -> Decimal:
    """The sum, without the rounding of floats: `exact_sum(1, -1e-40)` is less than 1."""
    with decimal.localcontext(CONTEXT):
        return sum((Decimal(float(value)) for value in values), _ZERO)


def combine(measure: Expression, parameters: Mapping[str, float], values: Mapping[Term, Decimal]) -> Decimal:
    """The value of a measure, given those of its terms."""
    with decimal.localcontext(CONTEXT):
        return _value(measure, parameters, values)


def gradient(
    measure: Expression, parameters: Mapping[str, float], values: Mapping[Term, Decimal]
) -> dict[Term, Decimal]:
    """The derivative of a measure by each of its terms. That of a step, such as a comparison, is 0."""
    with decimal.localcontext(CONTEXT):
        return _differentiate(measure, parameters, values)[1]


def _value(node: Expression, parameters: Mapping[str, float], values: Mapping[Term, Decimal]) -> Decimal:
    if isinstance(node, Operation):
        return _apply(node.operator, [_value(operand, parameters, values) for operand in node.operands])
    if isinstance(node, Number):
        return Decimal(node.value)
    if isinstance(node, Parameter):
        return Decimal(parameters[node.name])
    assert isinstance(node, Term), f"{node} has no value here"
    return values[node]


def _differentiate(
    node: Expression, parameters: Mapping[str, float], values: Mapping[Term, Decimal]
) -> tuple[Decimal, dict[Term, Decimal]]:
    """The value of a node and its derivatives, by the chain rule."""
    if not isinstance(node, Operation):
        return _value(node, parameters, values), {node: _ONE} if isinstance(node, Term) else {}
    parts = [_differentiate(operand, parameters, values) for operand in node.operands]
    operands = [value for value, _ in parts]
    result = _apply(node.operator, operands)
    slopes: dict[Term, Decimal] = {}
    for index, (_, inner) in enumerate(parts):
        outer = _partial(node.operator, operands, result, index) if inner else _ZERO
        for term, slope in inner.items():
            slopes[term] = slopes.get(term, _ZERO) + (outer * slope if outer and slope else _ZERO)
    return result, slopes


def _modulo(a: Decimal, b: Decimal) -> Decimal:
    """The remainder with the sign of the divisor. Decimal's own has that of the dividend."""
    rest = a % b
    return rest + b if rest and rest.is_signed() != b.is_signed() else rest


def _power(a: Decimal, b: Decimal) -> Decimal:
    """As in C, and unlike Decimal's own, 0^0 and powers of 1 are always 1."""
    return _ONE if not b or a == 1 else a**b


def _extreme(pick: Callable[..., Decimal]) -> Callable[..., Decimal]:
    return lambda *values: _NAN if any(value.is_nan() for value in values) else pick(values)


_OPERATIONS: dict[str, Callable[..., Decimal | int]] = OPERATIONS | {
    "/": lambda a, b: a / (b or _ZERO),
    "%": _modulo,
    "^": _power,
    "min": _extreme(min),
    "max": _extreme(max),
    "floor": lambda x: x.to_integral_value(decimal.ROUND_FLOOR),
    "ceil": lambda x: x.to_integral_value(decimal.ROUND_CEILING),
    "sqrt": Decimal.sqrt,
    "exp": Decimal.exp,
    "log": Decimal.ln,
}


def _apply(name: str, operands: list[Decimal]) -> Decimal:
    return Decimal(_OPERATIONS[name](*operands))


def _partial(name: str, operands: list[Decimal], result: Decimal, index: int) -> Decimal:
    """The derivative of an operation by one operand."""
    first, last = operands[0], operands[-1]
    match name, index:
        case ("+", _) | ("%", 0):
            return _ONE
        case "neg", _:
            return -_ONE
        case "*", _:
            return math.prod(operands[:index] + operands[index + 1 :], start=_ONE)
        case "/", _:
            return (-result if index else _ONE) / last
        case "%", _:
            return (result - first) / last
        case "^", 0:
            return last * _power(first, last - 1) if last else _ZERO
        case "^", _:
            return result * first.ln() if result else _ZERO
        case "min" | "max", _:
            return _NAN if result.is_nan() else Decimal(operands.index(result) == index)
        case "abs", _:
            return _ONE.copy_sign(first)
        case "sqrt", _:
            return 1 / (2 * result)
        case "exp", _:
            return result
        case "log", _:
            return 1 / first
        case "if", _:
            return Decimal(index == (1 if first else 2))
    return _ZERO
