"""Places that a run left out, since they cannot affect the measure, but whose tokens an invariant gives."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from adaptive.results import Explanation, Interval
from spn.net import Net
from spn.structure.envelope import envelope_of


class _Balance(NamedTuple):
    """A place holds `total` less the weighted tokens of the `others`."""

    total: float
    others: Mapping[str, float]

    def left_by(self, tokens: Mapping[str, float]) -> float:
        return max(self.total - sum(weight * tokens[place] for place, weight in self.others.items()), 0.0)

    def interval(self, intervals: Mapping[str, Interval]) -> Interval:
        least, most = ({place: intervals[place][end] for place in self.others} for end in (0, 1))
        return self.left_by(most), self.left_by(least)


def with_implied_places(found: Explanation, net: Net) -> Explanation:
    """Such as the failed units of a system without repair, where the measure counts the working ones."""
    if len(found.usual) in (0, len(net.places)):
        return found
    balances: dict[str, _Balance] = {}
    for invariant in envelope_of(net, thorough=False).p_invariants:
        missing = invariant.weights.keys() - found.usual.keys()
        if len(missing) == 1 and len(invariant.weights) > 1 and invariant.tokens is not None:
            own = invariant.weights[place := missing.pop()]
            others = {other: weight / own for other, weight in invariant.weights.items() if other != place}
            balances[place] = _Balance(invariant.tokens / own, others)

    def completed(tokens: Mapping[str, float]) -> dict[str, float]:
        implied = {place: b.left_by(tokens) for place, b in balances.items() if b.others.keys() <= tokens.keys()}
        return dict(sorted({**implied, **tokens}.items(), key=lambda item: net.place_index[item[0]]))

    intervals = found.at_event_intervals
    return replace(
        found,
        usual=completed(found.usual),
        at_event=completed(found.at_event),
        at_event_intervals=intervals and {**intervals, **{p: b.interval(intervals) for p, b in balances.items()}},
        paths=tuple(
            tuple(replace(step, marking={p: round(n) for p, n in completed(step.marking).items()}) for step in path)
            for path in found.paths
        ),
    )
