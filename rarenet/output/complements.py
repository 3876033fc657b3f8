"""A measure near 1, such as an availability, in terms of what it lacks. Its own changes are too small to read."""

import math
import sys
from collections.abc import Sequence
from dataclasses import replace

from adaptive.results import Point, Result, Sensitivity
from rarenet.output.wording import is_near_one

_NEARLY_CERTAIN = 0.98  # as for a probability that is explained by its opposite
_SLIGHT = 0.2  # an elasticity; a throughput that is near 1 by chance has a larger one
_LEAST_PLOTTED = 0.5
_ROUNDING = sys.float_info.epsilon


def is_held_near_one(value: float, sensitivities: Sequence[Sensitivity]) -> bool:
    """Whether no parameter moves the value much, and no count takes it above 1."""
    return _NEARLY_CERTAIN < value < 1 and all(
        abs(s.elasticity or 0) < _SLIGHT and (s.factor or 0) * value <= 1 + _ROUNDING for s in sensitivities
    )


def of_complement(value: float, sensitivities: Sequence[Sensitivity]) -> tuple[Sensitivity, ...]:
    """Those of 1 - `value`, the strongest first."""
    return tuple(sorted((_turned(s, value) for s in sensitivities), key=_strength, reverse=True))


def is_plotted_as_complement(points: Sequence[Result | Point]) -> bool:
    values = [point.estimate for point in points if point.estimate is not None]
    return any(map(is_near_one, points)) and all(_LEAST_PLOTTED < value <= 1 for value in values)


def complement(point: Point) -> Point:
    interval = point.interval and (1 - point.interval[1], 1 - point.interval[0])
    return Point(point.x, None if point.estimate is None else 1 - point.estimate, interval)


def _turned(sensitivity: Sensitivity, value: float) -> Sensitivity:
    low, high = sensitivity.interval
    if sensitivity.factor is None:
        odds = value / (1 - value)
        return replace(
            sensitivity, elasticity=-odds * (sensitivity.elasticity or 0), interval=(-odds * high, -odds * low)
        )
    factor, low, high = (
        max(1 - x * value, 0) / (1 - value) for x in (sensitivity.factor, high + _ROUNDING, low - _ROUNDING)
    )
    return replace(sensitivity, factor=factor, interval=(low, high))


def _strength(sensitivity: Sensitivity) -> tuple[bool, float]:
    if sensitivity.factor is None:
        return True, abs(sensitivity.elasticity or 0)
    return False, abs(math.log(sensitivity.factor)) if sensitivity.factor else math.inf
