"""Conditions on markings, as AND and OR over linear constraints in whole numbers.

The translation is exact, so a formula can be negated. What is not linear in whole numbers, and so might
round differently here than in a simulation, stays an expression.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from itertools import product
from typing import NamedTuple

from spn.expressions import COMPARISONS, Expression, Number, Operation, Tokens, is_condition, places_in

_MOST_PIECES = 32
# Within these, sums of token counts are exact in floating point.
_LARGEST_WEIGHT, _LARGEST_CONSTANT = 2**20, 2**50


@dataclass(frozen=True, slots=True)
class AtMost:
    """Σ weight·#place <= limit"""

    terms: tuple[tuple[str, int], ...]
    limit: int

    @property
    def is_a_ceiling(self) -> bool:
        """Whether it bounds each of its places."""
        return all(weight > 0 for _, weight in self.terms)


@dataclass(frozen=True, slots=True)
class Opaque:
    """An expression that is true, or false if not `holds`."""

    expression: Expression
    holds: bool = True


@dataclass(frozen=True, slots=True)
class AllOf:
    parts: tuple["Formula", ...]


@dataclass(frozen=True, slots=True)
class AnyOf:
    parts: tuple["Formula", ...]


Formula = AtMost | Opaque | AllOf | AnyOf
TRUE, FALSE = AllOf(()), AnyOf(())


class Linear(NamedTuple):
    """Σ weight·#place + constant"""

    weights: Mapping[str, int]
    constant: int = 0

    def times(self, factor: int) -> "Linear":
        return Linear({p: factor * w for p, w in self.weights.items() if factor}, factor * self.constant)


Piece = tuple[Formula, Linear]
"""The value that an expression has where the formula holds."""


def at_most(weights: Mapping[str, int], limit: int) -> Formula:
    """The constraint in lowest terms."""
    divisor = math.gcd(*weights.values())
    if not divisor:
        return TRUE if limit >= 0 else FALSE
    return AtMost(tuple([(p, w // divisor) for p, w in weights.items() if w]), limit // divisor)


def all_of(formulas: Iterable[Formula]) -> Formula:
    parts = [part for formula in formulas for part in conjuncts(formula)]
    return parts[0] if len(parts) == 1 else AllOf(tuple(parts))


def any_of(formulas: Iterable[Formula]) -> Formula:
    parts = [part for f in formulas for part in (f.parts if isinstance(f, AnyOf) else (f,))]
    return parts[0] if len(parts) == 1 else AnyOf(tuple(parts))


def conjuncts(formula: Formula) -> tuple[Formula, ...]:
    return formula.parts if isinstance(formula, AllOf) else (formula,)


def negation(formula: Formula) -> Formula:
    if isinstance(formula, AtMost):
        return AtMost(tuple([(place, -weight) for place, weight in formula.terms]), -formula.limit - 1)
    if isinstance(formula, Opaque):
        return Opaque(formula.expression, not formula.holds)
    join = any_of if isinstance(formula, AllOf) else all_of
    return join([negation(part) for part in formula.parts])


def atoms(formula: Formula) -> Iterator[AtMost | Opaque]:
    pending = [formula]
    while pending:
        part = pending.pop()
        if isinstance(part, AtMost | Opaque):
            yield part
        else:
            pending.extend(reversed(part.parts))


def places_of(formula: Formula) -> list[str]:
    places: dict[str, int | None] = {}
    for atom in atoms(formula):
        places.update(atom.terms if isinstance(atom, AtMost) else dict.fromkeys(places_in(atom.expression)))
    return list(places)


def formula_of(condition: Expression, *, split: bool = True) -> Formula:
    """The formula of a folded condition. With `split`, min, max, abs and if become case distinctions."""
    if isinstance(condition, Number):
        return TRUE if condition.value else FALSE
    if not (isinstance(condition, Operation) and is_condition(condition)):
        return _comparison("!=", condition, Number(0.0), split) or Opaque(condition)
    if condition.operator in COMPARISONS:
        left, right = condition.operands
        return _comparison(condition.operator, left, right, split) or Opaque(condition)
    parts = [formula_of(operand, split=split) for operand in condition.operands]
    if condition.operator == "not":
        return negation(parts[0])
    return all_of(parts) if condition.operator == "and" else any_of(parts)


def linear_form(expression: Expression) -> Linear | None:
    """A folded expression as a sum in whole numbers, if it is one."""
    pieces = _pieces(expression, split=False)
    return pieces[0][1] if pieces else None


def _comparison(operator: str, left: Expression, right: Expression, split: bool) -> Formula | None:
    if isinstance(left, Operation) and left.operator in ("min", "max") and operator[0] in "<>":
        each = [_comparison(operator, operand, right, split) for operand in left.operands]
        join = all_of if (left.operator == "min") == (operator[0] == ">") else any_of
        return None if None in each else join(filter(None, each))
    level = Fraction(0)
    if isinstance(right, Number) and math.isfinite(right.value):
        level, right = Fraction(right.value), Number(0.0)
    elif isinstance(left, Number) and math.isfinite(left.value):
        level, left = -Fraction(left.value), Number(0.0)
    pieces = _pieces(Operation("+", (left, Operation("neg", (right,)))), split)
    if pieces is None:
        return None
    return any_of([all_of([where, _compare(operator, form, level)]) for where, form in pieces])


def _compare(operator: str, form: Linear, level: Fraction | int = 0) -> Formula:
    up_to = at_most(form.weights, math.floor(level) - form.constant)
    below = at_most(form.weights, math.ceil(level) - 1 - form.constant)
    match operator:
        case "<=":
            return up_to
        case "<":
            return below
        case ">":
            return negation(up_to)
        case ">=":
            return negation(below)
        case "==":
            return all_of([up_to, negation(below)])
    return any_of([below, negation(up_to)])


def _pieces(node: Expression, split: bool) -> list[Piece] | None:
    """The linear pieces of an expression, which cover all markings. None if it has none, or too many."""
    if isinstance(node, Tokens):
        return [(TRUE, Linear({node.place: 1}))]
    if isinstance(node, Number):
        whole = abs(node.value) <= _LARGEST_CONSTANT and node.value == int(node.value)
        return [(TRUE, Linear({}, int(node.value)))] if whole else None
    if not isinstance(node, Operation) or not (split or node.operator in ("+", "*", "neg")):
        return None
    if is_condition(node):
        node = Operation("if", (node, Number(1.0), Number(0.0)))
    operands = []
    for operand in node.operands[node.operator == "if" :]:
        if (found := _pieces(operand, split)) is None:
            return None
        operands.append(found)
    if node.operator == "if":
        holds = formula_of(node.operands[0], split=False)
        branches = zip((holds, negation(holds)), operands, strict=True)
        pieces = [(all_of([test, where]), form) for test, branch in branches for where, form in branch]
    elif math.prod(map(len, operands)) > _MOST_PIECES:
        return None
    else:
        pieces = []
        for choice in product(*operands):
            if (found := _applied(node.operator, [form for _, form in choice])) is None:
                return None
            pieces += [(all_of([*(where for where, _ in choice), case]), form) for case, form in found]
    return pieces if len(pieces) <= _MOST_PIECES and all(_is_exact(form) for _, form in pieces) else None


def _applied(operator: str, forms: list[Linear]) -> list[Piece] | None:
    """The pieces of an operation on linear operands."""
    if operator == "+":
        return [(TRUE, _sum(forms))]
    if operator == "neg":
        return [(TRUE, forms[0].times(-1))]
    if operator == "*" and sum(bool(form.weights) for form in forms) <= 1:
        varying, *factors = sorted(forms, key=lambda form: not form.weights)
        return [(TRUE, varying.times(math.prod(factor.constant for factor in factors)))]
    if operator == "abs":
        operator, forms = "max", [forms[0], forms[0].times(-1)]
    if operator in ("min", "max") and len(forms) <= _MOST_PIECES:
        beats = "<=" if operator == "min" else ">="
        return [(all_of([_compare(beats, _sum([a, b.times(-1)])) for b in forms]), a) for a in forms]
    return None


def _sum(forms: list[Linear]) -> Linear:
    weights: dict[str, int] = {}
    for form in forms:
        for place, weight in form.weights.items():
            weights[place] = weights.get(place, 0) + weight
    return Linear({p: w for p, w in weights.items() if w}, sum(form.constant for form in forms))


def _is_exact(form: Linear) -> bool:
    return sum(map(abs, form.weights.values())) <= _LARGEST_WEIGHT and abs(form.constant) <= _LARGEST_CONSTANT
