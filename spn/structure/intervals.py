"""Interval arithmetic. Rounding is monotone, so the ends also enclose what floating point computes."""

import math
from collections.abc import Mapping
from functools import reduce

from spn.expressions import COMPARISONS, OPERATIONS, Expression, Number, Operation, Tokens

Span = tuple[float, float]

_RISING = ("+", "min", "max", "floor", "ceil", "sqrt", "exp", "log")
_SPAN_OF_TRUTH: dict[bool | None, Span] = {True: (1, 1), False: (0, 0), None: (0, 1)}


def span_of(node: Expression, ranges: Mapping[str, tuple[int, int]]) -> Span | None:
    """The least and greatest value over the ranges of the places. None if it may be undefined or infinite."""
    span: Span | None = None
    if isinstance(node, Number):
        span = node.value, node.value
    elif isinstance(node, Tokens):
        span = float(ranges[node.place][0]), float(ranges[node.place][1])
    elif isinstance(node, Operation):
        span = _operation(node.operator, [span_of(operand, ranges) for operand in node.operands])
    return span if span and math.isfinite(span[0]) and math.isfinite(span[1]) else None


def truth_of(span: Span | None) -> bool | None:
    """Whether all values of the span count as true, or all as false."""
    if span == (0, 0):
        return False
    return None if span is None or span[0] <= 0 <= span[1] else True


def _operation(operator: str, operands: list[Span | None]) -> Span | None:
    if operator in ("and", "or", "not"):
        return _SPAN_OF_TRUTH[_logic(operator, [truth_of(span) for span in operands])]
    if operator == "if":
        test, a, b = operands
        if (truth := truth_of(test)) is not None:
            return a if truth else b
        return (min(a[0], b[0]), max(a[1], b[1])) if a and b else None
    spans = [span for span in operands if span]
    if len(spans) < len(operands):
        return (0, 1) if operator in COMPARISONS else None
    return _arithmetic(operator, spans)


def _logic(operator: str, truths: list[bool | None]) -> bool | None:
    if operator == "not":
        return None if truths[0] is None else not truths[0]
    decisive = operator == "or"
    return decisive if decisive in truths else None if None in truths else not decisive


def _arithmetic(operator: str, spans: list[Span]) -> Span | None:
    function = OPERATIONS[operator]
    lows, highs = zip(*spans, strict=True)
    if operator in _RISING or lows == highs:
        return float(function(*lows)), float(function(*highs))
    if operator == "neg":
        return -highs[0], -lows[0]
    if operator == "abs":
        return max(lows[0], -highs[0], 0), max(-lows[0], highs[0])
    if operator in ("==", "!="):
        return _SPAN_OF_TRUTH[operator == "!=" if max(lows) > min(highs) else None]
    if operator == "%":
        return (0, highs[1]) if lows[1] > 0 else None
    if operator == "/" and lows[1] <= 0 <= highs[1]:
        return None
    if operator == "^" and not (lows[0] > 0 or (lows[0] == 0 and lows[1] > 0)):
        return None

    def corners(a: Span, b: Span) -> Span:
        values = [float(function(x, y)) for x in a for y in b]
        return (min(values), max(values)) if all(map(math.isfinite, values)) else (math.nan, math.nan)

    return reduce(corners, spans)
