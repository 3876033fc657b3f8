"""What a climb hands on to the same measure on a similar net, such as the next point of a sweep."""

from dataclasses import dataclass

import numpy as np

from adaptive.climb import TO_PLACE, Climb, Summit
from adaptive.runner import tail_under
from adaptive.tails import Tail
from restart.importance import Floats, Importance, Route
from restart.plan import Samples

_TRUSTED = 0.8  # of a tail's depth; the rest is bent by the old net's own limit


@dataclass(frozen=True)
class Experience:
    """A route, the mean state and the distance to the target that it was learned for, and its tail."""

    route: Route
    usual: Floats
    distance: float
    tail: Tail
    effort: float

    @staticmethod
    def of(summit: Summit, usual: Samples, branch: tuple[int, ...]) -> "Experience":
        tail = tail_under(summit.plan, summit.tally.visits)
        trusted = tail.up_to(_TRUSTED * min(tail.depth, summit.rarity))
        return Experience(
            summit.plan.importance.routes[0], usual.mean(), _distance(usual, branch), trusted, summit.effort
        )

    def hand_to(self, climb: Climb, branch: tuple[int, ...]) -> None:
        """Start the climb from here, if its pilot bears the old tail out."""
        usual = climb.usual
        if len(self.usual) != usual.features.shape[1] or not (self.distance > 0 and _distance(usual, branch) > 0):
            return
        pieces = np.array(self.route.pieces)
        pieces[:, 0] += pieces[:, 1:] @ (self.usual - usual.mean())
        route = Route.of(pieces, self.route.signs).stretched(usual.mean(), _distance(usual, branch) / self.distance)
        seen = Tail.of(route(usual.features), usual)
        if seen.depth < 4 or self.tail.depth < seen.depth:
            return
        theirs, ours = ([tail.value_at(share * seen.depth) for share in (0.1, 0.8)] for tail in (self.tail, seen))
        if not 0.8 < (ours[1] - ours[0]) / (theirs[1] - theirs[0]) < 1.25:
            return
        climb.start_from(Importance((route,)), self.tail.shifted(ours[0] - theirs[0]), self.effort)
        climb.wanted = climb.wanted if route.signs else TO_PLACE


def _distance(usual: Samples, branch: tuple[int, ...]) -> float:
    return float(usual.mean()[list(branch)].sum())
