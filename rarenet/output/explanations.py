"""What is said of an explanation, as rows of words for the terminal and for HTML alike."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

from adaptive.results import Explanation, Interval, PathStep, Sensitivity
from rarenet.output.complements import is_held_near_one, of_complement
from rarenet.output.shifts import shifts_in
from rarenet.output.tables import Table, without_empty_columns
from rarenet.output.wording import count, number, share, shortened

_FIRST_STEPS, _LAST_STEPS = 3, 5
_MOST_NAMED = 5


class Bar(NamedTuple):
    """A row's value as a length from -1 to 1, with its interval on the same scale."""

    length: float
    interval: Interval | None = None


class Part(NamedTuple):
    """A table with a bar for each row. `rest` counts what was cut, and `remark` says how to read it.

    The bars can point either way if it `is_signed`.
    """

    title: str
    table: Table
    bars: Sequence[Bar | None] = ()
    rest: str = ""
    remark: str = ""
    is_signed: bool = True


def parts_of(explanation: Explanation, value: float | None, most: int, details: bool) -> list[Part]:
    """The causes, the places and the sensitivities of a measure of this `value`, with `most` rows each."""
    parts = _causes(explanation, most), _places(explanation, most), _sensitivities(explanation, value, most, details)
    return [part for part in parts if part.table.rows]


def event_of(explanation: Explanation) -> str:
    return shortened(explanation.event)


def steps_of(path: Sequence[PathStep]) -> Table:
    """Both ends of a path. Each step has the time since the one before, so that hours show beside years."""

    def row(before: PathStep, step: PathStep) -> list[str]:
        places = {**before.marking, **step.marking}
        changed = [place for place in places if step.marking.get(place, 0) != before.marking.get(place, 0)]
        tokens = _listed([f"{place}={step.marking.get(place, 0)}" for place in changed])
        return [number(step.time - before.time), step.transition or "", tokens]

    start = _listed([f"{place}={tokens}" for place, tokens in path[0].marking.items() if tokens])
    rows = [row(*pair) for pair in pairwise(path)]
    if (skipped := len(rows) - _FIRST_STEPS - _LAST_STEPS) > 1:
        passed = number(path[-_LAST_STEPS - 1].time - path[_FIRST_STEPS].time)
        rows[_FIRST_STEPS:-_LAST_STEPS] = [[passed, f"{skipped:,} more", "…"]]
    return Table(["after", "firing", "tokens"], [["", "(start)", start or "none"], *rows])


def extent_of(path: Sequence[PathStep]) -> str:
    firings, passed = count(len(path) - 1, "firing"), path[-1].time - path[0].time
    return f"{firings} in {number(passed)} time units" if passed else firings


def firings_of(path: Sequence[PathStep]) -> str:
    """In their order if they are few, and else counted."""
    fired = [step.transition for step in path if step.transition]
    if len(fired) <= _MOST_NAMED:
        return ", then ".join(fired)
    return _listed([name if times == 1 else f"{name}×{times:,}" for name, times in Counter(fired).most_common()])


def _causes(explanation: Explanation, most: int) -> Part:
    shown, cut = explanation.causes[:most], explanation.causes[most:]
    rows = [[share(c.share), _between(c.interval, share), shortened(c.label, 200)] for c in shown]
    rest = f"and {len(cut):,} more, with {share(sum(cause.share for cause in cut))} together" if cut else ""
    bars = [Bar(cause.share, cause.interval) for cause in shown]
    return Part("Causes", without_empty_columns(["share", "interval", "cause"], rows), bars, rest, is_signed=False)


def _places(explanation: Explanation, most: int) -> Part:
    shifts = shifts_in(explanation)
    shown = ([shift for shift in shifts if shift.degree] or shifts)[:most]
    rows = [[s.place, _mean(s.at_event), _between(s.interval, _mean), _mean(s.usual)] for s in shown]
    others = len(explanation.at_event) - len(shown)
    return Part(
        "Mean tokens in the places that differ most",
        without_empty_columns(["place", "at the event", "interval", "usually"], rows),
        [Bar(shift.degree) for shift in shown],
        f"and {others:,} more" if others else "",
    )


def _sensitivities(explanation: Explanation, value: float | None, most: int, details: bool) -> Part:
    found, title, subject = explanation.sensitivities, "Sensitivities", "the measure"
    if value is not None and is_held_near_one(value, found):
        found, title, subject = of_complement(value, found), "Sensitivities of 1 minus the measure", "that difference"
    shown, cut = found[:most], found[most:]
    rows = [
        [
            s.parameter,
            "" if s.elasticity is None else _signed(s.elasticity),
            "" if s.factor is None else f"×{number(s.factor)}",
            _between(s.interval, _signed if s.factor is None else number),
            s.method if details else "",
        ]
        for s in shown
    ]
    readings = []
    if any(s.elasticity is not None for s in shown):
        readings.append(f"an elasticity of +2 means that 1% more of the parameter gives 2% more of {subject}")
    if any(s.factor is not None for s in shown):
        readings.append(f"one more of a count multiplies {subject} by its factor")
    return Part(
        title,
        without_empty_columns(["parameter", "elasticity", "factor", "interval", "found by"], rows),
        _elasticity_bars(shown),
        f"and {len(cut):,} more" if cut else "",
        f"{'; '.join(readings).capitalize()}." if readings else "",
    )


def _elasticity_bars(sensitivities: Sequence[Sensitivity]) -> list[Bar | None]:
    """A factor has no bar, since it is on another scale."""
    values = [x for s in sensitivities if s.elasticity is not None for x in (s.elasticity, *s.interval)]
    scale = max((abs(value) for value in values if math.isfinite(value)), default=0) or 1
    return [
        None if s.elasticity is None else Bar(s.elasticity / scale, (s.interval[0] / scale, s.interval[1] / scale))
        for s in sensitivities
    ]


def _mean(tokens: float) -> str:
    if tokens < 0.001:
        return number(tokens)
    return f"{tokens:.3f}" if round(tokens, 3) < 1 else number(round(tokens, 3))


def _signed(value: float) -> str:
    """An elasticity matters to a thousandth at most."""
    rounded = round(value, 3)
    return ("+" if rounded > 0 else "") + (f"{rounded:.3f}" if 0 < abs(rounded) < 1 else number(rounded))


def _between(interval: Interval | None, word: Callable[[float], str]) -> str:
    """An interval, unless it is too narrow to show."""
    low, high = map(word, interval or (0, 0))
    return "" if low == high else f"{low.removeprefix('>')} to {high}"


def _listed(words: Sequence[str]) -> str:
    cut = words[_MOST_NAMED:]
    return ", ".join(words[:_MOST_NAMED]) + (f" and {len(cut):,} more" if cut else "")
