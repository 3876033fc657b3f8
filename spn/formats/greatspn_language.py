"""GreatSPN's expressions. They are typed: where an integer is wanted, division truncates."""

import re
from collections.abc import Callable, Collection
from functools import partial

from spn.delays import Delay
from spn.errors import ModelError
from spn.expressions import (
    COMPARISONS,
    ONE,
    ZERO,
    Expression,
    Number,
    Operation,
    Parameter,
    apply,
    is_condition,
    subtract,
)
from spn.formats import laws
from spn.formats.draft import Draft
from spn.formats.foreign import UnreadableError, parsed, unsupported_delay
from spn.frozen import frozen
from spn.measures import Mean
from spn.parser import Parser, within_limits

_FUNCTIONS = {
    "Abs": ("abs", 1),
    "Ceil": ("ceil", 1),
    "Floor": ("floor", 1),
    "Round": ("floor", 1),
    "Sqrt": ("sqrt", 1),
    "Exp": ("exp", 1),
    "Min": ("min", 2),
    "Max": ("max", 2),
    "Mod": ("%", 2),
    "Pow": ("^", 2),
    "Fract": ("/", 2),
    "If": ("if", 3),
}
_LAWS = {
    "i": laws.IMPULSE,
    "r": laws.WINDOW,
    "uniform": laws.UNIFORM,
    "triangular": laws.TRIANGULAR,
    "erlang": laws.ERLANG,
    "truncatedexp": laws.TRUNCATED_EXPONENTIAL,
    "pareto": laws.PARETO,
}
_DENSITIES = "use I, R, Uniform, Triangular, Erlang, TruncatedExp, Pareto or an expolynomial in x"
_PLAIN_NUMBER = re.compile(r"\+?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


@frozen
class _Real(Number):
    """A number that was written as a real one, such as 2.0."""


class GreatSpnParser(Parser):
    keywords = frozenset()

    def operand(self) -> Expression:
        token = self.next
        value: Expression
        if token.kind == "name" and self.following.symbol == "[":
            return self.function()
        if token.text in ("True", "False"):
            return ONE if self.take().text == "True" else ZERO
        if token.text == "when":
            return self.choice()
        if token.kind == "number" and not token.text.isdigit():
            value = _Real(float(self.take().text))
        else:
            value = super().operand()
        is_factor = isinstance(value, Number | Parameter) and self.following.symbol == "{"
        return apply("*", value, self.term()) if is_factor and self.next.kind == "name" else value

    def function(self) -> Expression:
        name = self.take().text
        if name not in _FUNCTIONS:
            raise UnreadableError(f"the function {name}[] is not supported; these are: {', '.join(_FUNCTIONS)}")
        self.expect("[")
        (operator, arity), arguments = _FUNCTIONS[name], self.arguments("]")
        if len(arguments) != arity:
            raise self.wrong_count(f"{name}[]", arity, len(arguments))
        return apply(operator, apply("+", *arguments, 0.5)) if name == "Round" else apply(operator, *arguments)

    def choice(self) -> Expression:
        """`when c: a; ever b;`"""
        self.expect("when")
        condition = self.expression()
        self.expect(":")
        then = self.expression()
        self.expect(";")
        if self.next.text == "when":
            return apply("if", condition, then, self.choice())
        self.expect("ever")
        otherwise = self.expression()
        self.accept(";")
        return apply("if", condition, then, otherwise)


class DensityParser(laws.LawParser, GreatSpnParser):
    known_laws = _LAWS


class Language:
    """Reads the texts of one net, given the names of its real constants. `used` collects the names read."""

    def __init__(self, reals: Collection[str]) -> None:
        self.reals = reals
        self.used: set[str] = set()

    def tree(self, text: str) -> Expression:
        return parsed(GreatSpnParser, text)

    def density_parser(self, text: str) -> DensityParser:
        return DensityParser(text)

    def count(self, text: str, place: str) -> Expression:
        """The marking of a place, or the multiplicity of an arc at it."""
        return self.integer(text)

    def is_coloured(self, place: str) -> bool:
        return False

    def servers_by_colour(self, rate: str, servers: Callable[[], Expression]) -> Expression | None:
        """The servers of an exponential transition, if its rate depends on colours."""
        return None

    def complete(self, draft: Draft) -> None:
        """What is left to do once all parts are read."""

    def real(self, text: str) -> Expression:
        return self.finished(self.tree(text), integer=False)

    def integer(self, text: str) -> Expression:
        return self.finished(self.tree(text), integer=True)

    def is_plain_rate(self, text: str) -> bool:
        """Whether a rate is a number or one real constant. To any other, GreatSPN gives one server."""
        return text in self.reals or bool(_PLAIN_NUMBER.fullmatch(text))

    def density(self, text: str, draft: Draft) -> Delay | None:
        """The delay of a general transition. None for a plain value, which is no density."""
        if re.match(r"FN\s*:", text):
            raise unsupported_delay(text, f"it calls outside code, so {_DENSITIES}")
        try:
            formula = self.density_parser(text).whole()
            if not laws.is_density(formula):
                return None
            return laws.delay_from(formula, partial(self.finished, integer=False), draft)
        except UnreadableError:
            raise unsupported_delay(text, _DENSITIES) from None
        except ModelError as error:
            raise unsupported_delay(text, error.problem) from None

    def finished(self, tree: Expression, *, integer: bool) -> Expression:
        typed = self._typed(tree, integer)
        return typed if isinstance(typed, Number | Parameter) else within_limits(typed)

    def _typed(self, tree: Expression, integer: bool) -> Expression:
        """The tree in our arithmetic, which is real throughout."""
        if isinstance(tree, Number):
            return Number(tree.value)
        if isinstance(tree, Parameter):
            self.used.add(tree.name)
        if isinstance(tree, Mean):
            if tree.letter == "E" and _holds_condition(tree.value):
                raise ModelError("E{x / condition} is not supported; for the conditional mean, ask for E{x IF c}")
            return Mean(tree.letter, self._typed(tree.value, True), tree.given and self._typed(tree.given, True))
        if not isinstance(tree, Operation):
            return tree
        if tree.operator in COMPARISONS:
            integer = all(map(self._is_integer, tree.operands))
        elif tree.operator in ("floor", "ceil"):
            integer = False
        operands = [self._typed(operand, integer) for operand in tree.operands]
        if tree.operator == "/" and integer and self._is_integer(tree):
            return _truncated(*operands)
        if tree.operator == "%" and any(map(_may_be_negative, operands)):
            return subtract(operands[0], apply("*", operands[1], _truncated(*operands)))
        return Operation(tree.operator, tuple(operands))

    def _is_integer(self, tree: Expression) -> bool:
        if not isinstance(tree, Operation):
            return not isinstance(tree, _Real | laws.Variable) and not (
                isinstance(tree, Parameter) and tree.name in self.reals
            )
        if tree.operator in ("floor", "ceil") or is_condition(tree):
            return True
        return tree.operator not in ("sqrt", "exp") and all(map(self._is_integer, tree.operands))


def _truncated(a: Expression, b: Expression) -> Expression:
    """The quotient, rounded toward 0."""
    quotient = apply("/", a, b)
    if not _may_be_negative(quotient):
        return apply("floor", quotient)
    return within_limits(apply("if", apply("<", quotient, 0), apply("ceil", quotient), apply("floor", quotient)))


def _may_be_negative(tree: Expression) -> bool:
    """Whether the tree has a minus in it. Integer constants are counts, and taken to be at least 0."""
    if isinstance(tree, Operation):
        return tree.operator == "neg" or any(map(_may_be_negative, tree.operands))
    return isinstance(tree, Number) and tree.value < 0


def _holds_condition(tree: Expression) -> bool:
    """Whether a condition stands where a number should: our parser's view of `x / condition`."""
    if not isinstance(tree, Operation) or tree.operator == "if":
        return False
    return is_condition(tree) or any(map(_holds_condition, tree.operands))
