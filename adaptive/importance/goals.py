"""Goals on the way to a target: its gaps, each narrowed to the same share of its usual width."""

import math
from collections.abc import Sequence
from functools import lru_cache, reduce
from statistics import median

import numpy as np

from adaptive.thresholds.tails import Tail, quantile
from restart.importance import Floats, Importance
from restart.plan import Plan, Samples
from spn.frozen import frozen

_SHORTEST_STAGED = 5  # a narrower gap has no useful stages
_NEARLY_THERE = 0.85
_PLATEAU = 2.2  # in rarity: two levels that add nothing
_NARROWEST_PLATEAU = 1.0  # likewise, of the births that show one; over less, yields that still grow look level
_WIDEST_PLATEAU = 6.0  # likewise: the logarithm of the steps from there to the goal
_THIN = 6  # samples


@frozen(eq=False)
class Goal:
    """Any of several boxes. A box bounds each feature from above. `progress` is 1 for the target itself."""

    boxes: Floats
    progress: float = 1.0

    @staticmethod
    def of(branches: Sequence[tuple[int, ...]], features: int) -> "Goal":
        boxes = np.full((len(branches), features), math.inf)
        for box, branch in zip(boxes, branches, strict=True):
            box[list(branch)] = 0
        return Goal(boxes)

    def final(self) -> "Goal":
        """The same gaps, closed all the way."""
        return Goal(np.where(self.boxes < math.inf, 0.0, math.inf))

    def distance(self, features: Floats) -> Floats:
        parts = (np.maximum(features[:, box < math.inf] - box[box < math.inf], 0).sum(axis=1) for box in self.boxes)
        return np.fmin(reduce(np.minimum, parts), 1e300)  # for NaN too

    def outside(self, births: Samples) -> Samples:
        """Births in the goal yield less than their importance, since their own arrival is behind them."""
        return births[self.distance(births.features) > 0]

    def credible(self, visits: Samples) -> Samples:
        """The visits, less those that only ghosts made beyond the thin end of what trials reached.

        The tail would plunge there, for want of the trials that come by many small steps.
        """
        distances = self.distance(visits.features)
        order = np.argsort(distances)
        weights = visits.weights[order] / visits.weights.max()
        ends = np.flatnonzero(np.append(np.diff(distances[order]) > 0, True))
        mass, largest = np.cumsum(weights)[ends], np.maximum.accumulate(weights)[ends]
        plunges = np.flatnonzero(
            (mass[:-1] < 0.1 * mass[1:]) & (mass[1:] < _THIN * largest[1:]) & (ends[1:] < len(visits) / 20)
        )
        return visits[distances >= distances[order[ends[plunges[-1] + 1]]]] if len(plunges) else visits

    def nearness(self, visits: Samples) -> Tail:
        """The tail of minus the distance. Its rarity at 0 is that of the goal."""
        return _nearness(self, visits)

    def top(self, plan: Plan, visits: Samples, tail: Tail, births: Samples | None = None) -> float:
        """The importance up to which splitting helps: that of the goal, unless the yields stop growing well before.

        Ghosts let every retrial earn a little, which looks like such a plateau. One far below the goal is then false.
        """
        top = self._importance(plan.importance, visits, tail)
        certain = _saturation(plan.importance, births, tail) if births else math.inf
        if plan.spread and self.nearness(visits).rarity_at(0.0) > tail.rarity_at(certain) + _WIDEST_PLATEAU:
            return top
        return certain if tail.rarity_at(certain) < tail.rarity_at(top) - _PLATEAU else top

    def _importance(self, function: Importance, visits: Samples, tail: Tail) -> float:
        """That of most visits to the goal, seen or foreseen.

        Lest a poor function cut the thresholds short or lead them astray, they go about as deep as the goal is rare.
        """
        values, distances, weights = function(visits.features), self.distance(visits.features), visits.weights
        least = nearest(distances)
        near, usual = distances <= least, quantile(distances, weights, 0.8)
        top = quantile(values[near], weights[near], 0.8)
        if least > 0:
            if usual <= least:
                return math.inf
            rise = top - quantile(values[distances >= usual], weights[distances >= usual], 0.8)
            top = top + rise * least / (usual - least) if rise > 0 else math.inf
            if tail.whole and top < math.inf:
                return top
        rarity = float(self.nearness(visits).rarity_at(0.0))
        return min(max(top, tail.value_at(rarity - 3)), tail.value_at(1.3 * rarity + 8))

    def pulling(self, function: Importance, visits: Samples, share: float) -> Importance:
        """A linear function, with at least this share of the slope that the tail has along the distance.

        One that lost all pull towards the goal would start no retrials on the way there, and so never regain it.
        """
        (route,), gaps = function.routes, np.flatnonzero(self.boxes[0] < math.inf)
        wide = [gap for gap in gaps if np.ptp(visits.features[:, gap]) >= _SHORTEST_STAGED - 1]
        if route.signs or not wide:
            return function
        piece, least = np.array(route.pieces[0]), share * self.nearness(visits).slope
        piece[[1 + gap for gap in wide]] -= max(least + piece[[1 + gap for gap in wide]].mean(), 0)
        return Importance.linear(piece)


@lru_cache(maxsize=2)
def _nearness(goal: Goal, visits: Samples) -> Tail:
    return Tail.of(-goal.distance(visits.features), visits)


def _saturation(function: Importance, births: Samples, tail: Tail) -> float:
    """The importance from which a retrial earns about as much as any, as one does that has passed a barrier."""
    values = function(births.features)
    groups = np.array_split(np.argsort(values), int(np.clip(len(births) / 100, 1, 40)))
    yields = np.array([births.weights[g] @ births.yields[g] / births.weights[g].sum() for g in groups])
    earning = np.array([np.count_nonzero(births.yields[g]) > len(g) / 2 for g in groups])
    full = np.logical_and.accumulate((earning & (yields > median(yields[-3:]) / 2))[::-1])[::-1]
    first, last = values[groups[full.argmax()][[0, -1]]]
    is_wide = tail.rarity_at(values[groups[-1]].mean()) - tail.rarity_at(first) > _NARROWEST_PLATEAU
    return float(last) if full.sum() >= 3 and is_wide else math.inf


def nearest(distances: Floats) -> float:
    """The distance within which the five nearest visits lie."""
    return float(np.sort(distances)[min(4, len(distances) - 1)])


class Stages:
    """The goals along one branch."""

    def __init__(self, branch: tuple[int, ...], usual: Samples) -> None:
        self.target = Goal.of([branch], usual.features.shape[1])
        widths = {gap: quantile(usual.features[:, gap], usual.weights, 0.5) for gap in branch}
        self.widths = {gap: width for gap, width in widths.items() if _SHORTEST_STAGED <= width < math.inf}
        # A narrow gap, such as the time left, waits for the last stage unless it is often closed.
        self.waiting = [gap for gap in branch if gap not in self.widths and np.mean(usual.features[:, gap] <= 0) < 0.2]

    def progress(self, visits: Samples) -> Floats:
        """Counted in units of the widest gap."""
        shares = [1 - visits.features[:, gap] / width for gap, width in self.widths.items()]
        return np.min(shares, axis=0) * max(self.widths.values())

    def tail(self, visits: Samples) -> Tail | None:
        return Tail.of(self.progress(visits), visits) if self.widths else None

    def goal(self, visits: Samples, rarity: float, beyond: float) -> Goal:
        """The goal of about this rarity, with more progress than `beyond`."""
        if (tail := self.tail(visits)) is None:
            return self.target
        widest = max(self.widths.values())
        progress = max(min(tail.value_at(rarity) / widest, 2.5 * beyond or 1.0), beyond + 1 / widest)
        if progress > _NEARLY_THERE:
            return self.target
        box = self.target.boxes.copy()
        box[0, self.waiting] = math.inf
        for gap, width in self.widths.items():
            box[0, gap] = (1 - progress) * width + 1e-9
        return Goal(box, progress)
