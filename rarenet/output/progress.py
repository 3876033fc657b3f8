"""Where a run stands, in one line for the terminal and the editor alike."""

import math

from adaptive.results import Progress
from rarenet.output import wording

_LARGEST_ERROR = 9.99  # an early interval can be of any width


def describe(progress: Progress) -> str:
    parts = [progress.activity]
    if progress.estimate is not None:
        parts.append(_estimate(progress.estimate, progress.rel_error))
    if progress.seconds_left is not None:
        parts.append(_outlook(progress.seconds_left, progress.budget_left))
    elif progress.budget_left is not None and progress.budget_left < math.inf:
        parts.append(f"{wording.duration(progress.budget_left)} of budget left")
    if progress.firings:
        parts.append(f"{wording.count(progress.firings, 'firing')} in {wording.duration(progress.seconds)}")
    return wording.printable(f"{progress.measure}: {', '.join(parts)}")


def _estimate(value: float, rel_error: float | None) -> str:
    return wording.number(value) if rel_error is None else wording.with_error(value, min(rel_error, _LARGEST_ERROR))


def _outlook(needed: float, budget: float | None) -> str:
    if budget is not None and needed > budget:
        return f"needs about {wording.duration(needed)} to converge but the budget ends in {wording.duration(budget)}"
    return f"about {wording.duration(needed)} to converge"
