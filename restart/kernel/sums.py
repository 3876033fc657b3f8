"""Long sums as loops over tables, which compile at once where written-out code would take minutes."""

import math
import operator
from collections.abc import Callable, Iterable

import numpy as np

from spn.compiled.code import INTEGER, REAL, Value, fold_up
from spn.compiled.elementary import logarithm, rough_exp
from spn.compiled.lanes import Lanes, Layout, Slot
from spn.expressions import Expression, Number, Operation, Tokens
from spn.frozen import frozen

_FEWEST_SUMMANDS, _FEWEST_PLACES = 2, 128
_BLOCK = 16  # summands in one vector
_TINY = 1e-300


@frozen(eq=False)
class PlaceSum(Expression):
    """A weighted sum of the tokens in many places."""

    weights: list[tuple[Expression, float]]

    def emit(self, lanes: Lanes, locate: Callable[[Expression], Slot]) -> Value:
        code, total = lanes.code, lanes.code.variable(lanes.all(0.0))
        rows = code.table([locate(place).fixed_row for place, _ in self.weights], INTEGER)
        factors = code.table([factor for _, factor in self.weights])
        with code.range(0, len(self.weights)) as index:
            total.value += lanes[Slot(rows[index])] * factors[index]
        return total.value


def with_place_sums(expression: Expression) -> Expression:
    """The expression with a `PlaceSum` wherever one fits."""
    if not isinstance(expression, Operation):
        return expression
    operands = expression.operands
    if expression.operator == "+" and len(operands) >= _FEWEST_PLACES:
        weights = [pair for pair in map(_scaled, operands) if isinstance(pair[0], Tokens)]
        operands = (PlaceSum(weights), *(part for part in operands if not isinstance(_scaled(part)[0], Tokens)))
    return Operation(expression.operator, tuple(map(with_place_sums, operands)))


@frozen(eq=False)
class LogSum(Expression):
    """log(exp(a) + exp(b) + …), where each exponent is affine in some terms.

    Each summand has a constant, and pairs of a term's number and its factor. `scratch` has two slots per term.
    """

    terms: list[Expression]
    constants: list[float]
    products: list[list[tuple[int, float]]]
    scratch: Slot

    def emit(self, lanes: Lanes, read: Callable[[Expression], Value]) -> Value:
        """Right to within 0.04, which is enough for an importance."""
        values = map(read, self.terms)
        return logarithm(self._by_blocks(lanes, values) if lanes.count == 1 else self._one_by_one(lanes, values))

    def _one_by_one(self, lanes: Lanes, values: Iterable[Value]) -> Value:
        code = lanes.code
        for number, value in enumerate(values):
            lanes[self.scratch.after(number)] = value
        pairs = [pair for products in self.products for pair in products]
        terms, factors = code.table([term for term, _ in pairs], INTEGER), code.table([f for _, f in pairs], REAL)
        sizes, constants = code.table([*map(len, self.products)], INTEGER), code.table(self.constants)
        total, first = code.variable(lanes.all(_TINY)), code.variable(0)
        with code.range(0, code.table([len(self.constants)], INTEGER)[0]) as summand:
            exponent = code.variable(lanes.all(constants[summand]))
            with code.range(first.value, first.value + sizes[summand]) as pair:
                exponent.value += lanes[self.scratch.after(terms[pair])] * factors[pair]
            first.value += sizes[summand]
            total.value += _bounded_exp(exponent.value)
        return total.value

    def _by_blocks(self, lane: Lanes, values: Iterable[Value]) -> Value:
        """One chain leaves the vectors free for the summands. Few terms are not 0, and only those are gone through."""
        code, blocks = lane.code, math.ceil(len(self.constants) / _BLOCK)
        table = np.zeros((1 + len(self.terms), blocks * _BLOCK))
        table[0] = np.pad(self.constants, (0, blocks * _BLOCK - len(self.constants)), constant_values=-math.inf)
        for summand, products in enumerate(self.products):
            for term, factor in products:
                table[1 + term, summand] += factor
        count = code.value(0)
        for row, value in enumerate(values, 1):
            lane[self.scratch.after(count * 2)], lane[self.scratch.after(count * 2 + 1, INTEGER)] = value, row
            count += value.differs(0.0).integer()
        rows, total = code.table(table), code.variable(code.value(_TINY, width=_BLOCK))
        with code.range(0, size := code.table([blocks], INTEGER)[0]) as block:
            exponents = code.variable(rows.load(block * _BLOCK, _BLOCK))
            with code.range(0, count) as k:
                factors = rows.load((lane[self.scratch.after(k * 2 + 1, INTEGER)] * size + block) * _BLOCK, _BLOCK)
                exponents.value += factors * lane[self.scratch.after(k * 2)]
            total.value += _bounded_exp(exponents.value)
        return fold_up(operator.add, [total.value.in_lane(k) for k in range(_BLOCK)])


def _bounded_exp(exponent: Value) -> Value:
    return rough_exp(exponent.min(600.0), least=-690.0)


def tabulated(expression: Expression, layout: Layout) -> Expression:
    """The expression with a `LogSum` wherever one fits."""
    if not isinstance(expression, Operation):
        return expression
    summands = _operands(expression.operands[0], "+") if expression.operator == "log" else ()
    if len(summands) < _FEWEST_SUMMANDS or not all(_is(summand, "exp") for summand in summands):
        return Operation(expression.operator, tuple(tabulated(operand, layout) for operand in expression.operands))
    terms: dict[Expression, int] = {}
    constants, products = [], []
    for summand in summands:
        parts = _operands(_operands(summand, "exp")[0], "+")
        constants.append(sum(part.value for part in parts if isinstance(part, Number)))
        scaled = (_scaled(part) for part in parts if not isinstance(part, Number))
        products.append([(terms.setdefault(term, len(terms)), factor) for term, factor in scaled])
    return LogSum(list(terms), constants, products, layout.real(2 * len(terms))) if terms else expression


def _is(expression: Expression, operator: str) -> bool:
    return isinstance(expression, Operation) and expression.operator == operator


def _operands(expression: Expression, operator: str) -> tuple[Expression, ...]:
    return expression.operands if isinstance(expression, Operation) and _is(expression, operator) else (expression,)


def _scaled(part: Expression) -> tuple[Expression, float]:
    match _operands(part, "*"):
        case (Number(factor), term):
            return term, factor
    return part, 1.0
