"""The explanation of a measure, put together from the histories of each average in its formula."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TypeVar

import numpy as np

from adaptive.explaining.causes import Causes
from adaptive.explaining.histories import Histories
from adaptive.explaining.means import mean_of
from adaptive.phases.pool import Scatter
from adaptive.results import Cause, Explanation, Interval, PathStep
from restart.experiment import Column
from restart.importance import Floats
from spn.expressions import Expression
from spn.frozen import frozen
from spn.net import Net
from spn.structure.boxes import Range
from spn.structure.envelope import envelope_of

T = TypeVar("T")

PATHS = 3
_COMMON = 0.01
_LEAST_SHARE, _FEWEST_ALIKE = 5e-4, 4
_OVERLAP = 1.5  # a sum of parts that shows a product, and no sum
_UNSEEN = 3.0  # a share that was never seen in n groups is below so many in n


@frozen
class Source:
    """The histories of one problem. `events` has each column's part in the measure, for those that are the event.

    `errors` are the relative standard errors of those parts. A `firing` is the event of its column. Causes are
    departures from the `start`, if there is one, and else from the usual marking. The event needs its `condition`, if that is
    known. `setting` goes before each label.
    """

    histories: Histories
    usual: Floats
    events: Mapping[int, float]
    errors: Mapping[int, float]
    firing: Mapping[int, int]
    start: Sequence[int] | None = None
    condition: Expression | None = None
    setting: str = ""

    @cached_property
    def at_event(self) -> Floats:
        """By history. For a firing, it is the marking in which the transition fires."""
        histories = self.histories
        markings = histories.last_markings.astype(float)
        for column, index in self.firing.items():
            rows, own = np.flatnonzero(histories.fired == index), histories.columns == column
            markings[own] = histories.markings[histories.before[rows[np.searchsorted(rows, histories.ends[own]) - 1]]]
        return markings

    @cached_property
    def causes(self) -> Causes:
        chosen = np.isin(self.histories.columns, list(self.events))
        return Causes(
            self.histories, chosen, self.usual, None if self.start is None else np.array(self.start), self.condition
        )


def event_parts(elasticities: Mapping[T, float], sizes: Mapping[T, float]) -> dict[T, float]:
    """Of a measure's terms, the smallest and those that move it in the same direction, each with its part in it."""
    side = math.copysign(1, elasticities[min(sizes, key=sizes.__getitem__)]) if sizes else 1
    parts = {term: side * elasticities[term] for term in sizes if side * elasticities[term] > 0}
    if sum(parts.values()) >= _OVERLAP:  # a common factor is no part of the event
        parts = {term: part for term, part in parts.items() if sizes[term] < _COMMON} or parts
    total = sum(parts.values())
    return {term: part / (total if total < _OVERLAP else 1.0) for term, part in parts.items()}


def explanation_from(sources: Sequence[Source], net: Net, event: str, confidence: float, seed: int) -> Explanation:
    """Parts of the event that add up to more than 1 overlap: they are in modules that must all play their part."""
    usual: dict[str, float] = {}
    for source in sources:
        usual = dict(zip(source.histories.net.place_index, source.usual.tolist(), strict=True)) | usual
    usual = {place: usual[place] for place in net.place_index if place in usual}
    sources = [source for source in sources if source.events]
    at_event = {place: _at_event(sources, place, mean, confidence) for place, mean in usual.items()}
    ranges = envelope_of(net, thorough=False).ranges
    return Explanation(
        event=event,
        causes=tuple(sorted(_causes(sources, confidence), key=lambda cause: -cause.share)),
        at_event={place: mean for place, (mean, _) in at_event.items()},
        at_event_intervals={place: _interval(*found, ranges[place]) for place, found in at_event.items()},
        usual=usual,
        paths=tuple(_paths(sources, net, np.random.default_rng([seed, 3]))),
    )


def _overlap(sources: Sequence[Source]) -> bool:
    return sum(sum(source.events.values()) for source in sources) >= _OVERLAP


def _blended(
    sources: Sequence[Source], values: Callable[[Source], Floats], rest: float, confidence: float
) -> tuple[float, float]:
    """The mean of a value over the event, and its half-width. Where other sources make the event, it is `rest`."""
    whole = max(sum(sum(source.events.values()) for source in sources), 1.0)
    means = [
        (part / whole, source.errors[column], mean_of(source.histories, values(source)[:, None], {column: 1.0}))
        for source in sources
        for column, part in source.events.items()
    ]
    mean = rest + sum(part * (float(own.value[0]) - rest) for part, _, own in means)
    scatter = Scatter()
    for part, error, own in means:
        variance = part**2 * (own.squares[0] + (error * (own.value[0] - mean)) ** 2)
        scatter += Scatter(float(variance), float(part**4 * own.fourths[0]))
    groups = min((len(np.unique(s.histories.groups[s.histories.columns != Column.TIME])) for s in sources), default=0)
    return mean, max(scatter.half_width(confidence), _UNSEEN / groups if groups else 0.0)


def _at_event(sources: Sequence[Source], place: str, usual: float, confidence: float) -> tuple[float, float]:
    def tokens(source: Source) -> Floats:
        index = source.histories.net.place_index.get(place)
        return np.full(len(source.histories), usual) if index is None else source.at_event[:, index]

    own = [source for source in sources if place in source.histories.net.place_index or not _overlap(sources)]
    return _blended(own, tokens, usual, confidence)


def _interval(mean: float, width: float, limits: Range) -> Interval:
    """It holds the mean, which rounding may have put beyond the limits."""
    return float(max(mean - width, min(limits[0], mean))), float(min(mean + width, max(limits[1], mean)))


def _causes(sources: Sequence[Source], confidence: float) -> Iterator[Cause]:
    members: dict[tuple[str, tuple[str, ...]], dict[int, Floats]] = {}
    for source in sources:
        keys = [source.causes.keys.get(k) for k in range(len(source.histories))]
        for key in dict.fromkeys(source.causes.keys.values()):
            label, transitions = source.causes.described(key)
            own = members.setdefault((source.setting + label, transitions), {})
            own[id(source)] = own.get(id(source), 0.0) + np.array([other == key for other in keys], np.float64)
    overlap = _overlap(sources)

    def cause(label: str, transitions: tuple[str, ...], parts: Sequence[Mapping[int, Floats]]) -> Cause:
        def belongs(source: Source) -> Floats:
            return sum((part[id(source)] for part in parts if id(source) in part), np.zeros(len(source.histories)))

        among = [source for source in sources if not overlap or belongs(source).any()]
        share, width = _blended(among, belongs, 0.0, confidence)
        return Cause(label, transitions, share, (max(share - width, 0.0), min(share + width, max(share, 1.0))))

    alike: dict[str, list[Cause]] = {}
    for (label, transitions), own in members.items():
        alike.setdefault(re.sub(r"(?<![×\d])\d+", "", label), []).append(cause(label, transitions, [own]))
    for some in alike.values():
        if overlap or not _are_symmetric(some):
            yield from (each for each in some if each.share >= _LEAST_SHARE)
        else:
            some.sort(key=lambda each: each.label)
            transitions = tuple(dict.fromkeys(name for each in some for name in each.transitions))
            label = f"{some[0].label}, and {len(some) - 1} like it"
            yield cause(label, transitions, [members[each.label, each.transitions] for each in some])


def _are_symmetric(causes: Sequence[Cause]) -> bool:
    """Whether causes that differ only in the numbers in their names are several, with shares that may be equal."""
    mean = sum(cause.share for cause in causes) / len(causes)
    scatter, noise = (
        sum(x**2 for x in some)
        for some in zip(*((c.share - mean, c.interval[1] - c.share) for c in causes), strict=True)
    )
    return len(causes) >= _FEWEST_ALIKE and scatter <= noise


def _paths(sources: Sequence[Source], net: Net, random: np.random.Generator) -> Iterator[tuple[PathStep, ...]]:
    """Each is drawn by its weight, and starts just before its cause does."""
    pool = [(source, k) for source in sources for k in source.causes.keys]
    totals = [np.bincount(source.histories.columns, source.causes.weights) for source in sources]
    odds = np.array(
        [
            source.causes.weights[k] / total[column] * source.events[column]
            for source, total in zip(sources, totals, strict=True)
            for k in source.causes.keys
            for column in [source.histories.columns[k]]
        ]
    )
    for drawn in random.choice(len(pool), PATHS, p=odds / odds.sum()) if pool else ():
        source, k = pool[drawn]
        histories, history = source.histories, source.histories.each[k]
        first = max(source.causes.firsts[k] - histories.starts[k], 1)
        while first > 1 and first < len(history) and history.waits[first] < 0:
            first -= 1
        times = np.cumsum(histories.durations[histories.starts[k] : histories.ends[k]])
        if not (history.is_whole and source.start is not None):
            times -= times[min(first, len(history) - 1)]
        names = [*(transition.name for transition in histories.net.transitions), None]
        places = {place: index for place, index in histories.net.place_index.items() if place in net.place_index}
        yield tuple(
            PathStep(
                float(times[max(row, min(first, len(history) - 1))]),
                names[history.fired[row]] if row >= first else None,
                {place: int(history.markings[row, index]) for place, index in places.items()},
            )
            for row in range(first - 1, len(history))
            if row < first or names[history.fired[row]]
        )
