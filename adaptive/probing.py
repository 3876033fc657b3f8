"""Looking for rare causes: transitions so unlikely that the tuning would never see what follows from them.

Each suspect is made likely, and the way to the event is learned in that net. To first order, the suspect's
part in the real probability is the probability there, over the boost. If that part matters, the function
becomes a route of its own, lowered by the boost in the states where the cause has yet to strike.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from adaptive import regimes
from adaptive.climb import Exploding, Summit, Unreached
from adaptive.pilot import Pilot
from adaptive.rates import boosted
from adaptive.routes import HOPELESS, NEGLIGIBLE, Memo, anchored, learn_routes, place_for
from adaptive.runner import Runner
from adaptive.subject import Target
from adaptive.suspects import (
    BOOSTED_SHARE,
    MOST_PROBES,
    Boosts,
    Scout,
    Unsettled,
    can_boost,
    changed_places,
    counted_places,
    doubt_about,
    named,
    net_of,
    runner_on,
    steps_of,
    survey,
    suspects,
)
from adaptive.tails import Tail
from restart.importance import Floats, Importance, Route
from restart.plan import Plan, Samples
from spn.expressions import places_in

_MUTED = 1e-30  # a boost under which a transition never fires, yet is still seen to be enabled
_GHOST_SHARE = 0.25


@dataclass(frozen=True)
class _Way:
    """Routes to the event, learned in a net with this boost."""

    summit: Summit
    routes: tuple[Route, ...]
    log_boost: float = 0.0

    @property
    def log_part(self) -> float:
        """Of its part in the real net's measure."""
        return math.log(self.summit.mean) - self.log_boost


def learn_all_ways(runner: Runner, pilot: Pilot, target: Target, memo: Memo) -> Summit:
    """The summit of the real net, with a route for each branch and for each rare cause that matters."""
    subject, counted = runner.subject, counted_places(runner.subject, target)
    # A cause that the distance cannot see would only make the retrials explode, should it strike in the tuning.
    hidden = {
        index: factor
        for index, factor in suspects(subject, counted, survey(runner, pilot)).items()
        if can_boost(subject, [index]) and counted.isdisjoint(changed_places(subject, index))
    }
    search = _Search(runner, pilot, target, memo, muted=dict.fromkeys(hidden, _MUTED))
    search.explore([{index: factor} for index, factor in hidden.items()])
    calm = runner_on(runner, boosted(net_of(subject), search.muted)) if hidden else runner
    try:
        usual = learn_routes(calm, pilot, target, memo, search.rarest + NEGLIGIBLE)
    except Unreached:
        search.explore_regimes([])
        if not search.ways:
            raise
        return search.joined()
    search.ways.append(_Way(usual, anchored(usual, math.log(usual.mean)).routes))
    search.explore(search.further_suspects(usual, {}))
    search.explore_regimes([way.summit.tally.visits for way in search.ways])
    # Nothing says how much of its time the net spends after a cause that lasts, so that must make no difference.
    memo.doubts += [doubt for doubt, mean in search.lasting if not 0.6 < mean / usual.mean < 1.6]
    return search.joined() if hidden or any(way.summit is not usual for way in search.weighty()) else usual


class _Search:
    """The `muted` transitions are kept out of every net but the ones that probe them."""

    def __init__(self, runner: Runner, pilot: Pilot, target: Target, memo: Memo, muted: Boosts) -> None:
        self.runner, self.pilot, self.target, self.memo, self.muted = runner, pilot, target, memo, muted
        self.subject, self.usual = runner.subject, pilot.tally.visits
        self.ways: list[_Way] = []
        self.lasting: list[tuple[str, float]] = []
        self._tried: set[frozenset[int]] = set()

    @property
    def rarest(self) -> float:
        """The most that the event's rarity can be, going by the ways found so far."""
        return min((way.summit.rarity + way.log_boost for way in self.ways), default=math.inf)

    def explore(self, queue: list[Boosts]) -> None:
        """Probe the likeliest suspects first. A probe may raise further ones: causes that need each other."""
        while queue:
            boosts = queue.pop(min(range(len(queue)), key=lambda k: _log_of(queue[k])))
            if _log_of(boosts) > self.rarest + NEGLIGIBLE or frozenset(boosts) in self._tried:
                continue
            self._tried.add(frozenset(boosts))
            if len(self._tried) > MOST_PROBES or not can_boost(self.subject, boosts):
                self.memo.warnings.append(f"{named(self.subject, boosts)} hardly fired, and was not probed")
                continue
            try:
                queue += self._probe(Scout.of(self.runner, boosts, self.muted))
            except Unsettled:
                self.memo.doubts.append(doubt_about(self.subject, boosts))

    def further_suspects(self, summit: Summit, boosts: Boosts) -> list[Boosts]:
        counted = counted_places(self.subject, self.target)
        return self._with_each(boosts, suspects(self.subject, counted, summit.tally, summit.exercised))

    def _with_each(self, boosts: Boosts, found: Boosts) -> list[Boosts]:
        """The boosts with each further suspect, but for those that merely undo what the boosted ones do."""
        steps = steps_of(self.subject)
        undoing = {(place, not rises) for index in boosts for place, rises in steps[index].moves()}
        further = (i for i in found if i not in boosts and not undoing.issuperset(steps[i].moves()))
        return [boosts | {index: found[index] * self.muted.get(index, 1)} for index in further]

    def _probe(self, scout: Scout) -> list[Boosts]:
        """Learn the way to the event in a boosted net. The result is what else is worth a probe."""
        boosts = scout.boosts
        if not (summit := self._learn_in(scout, self.rarest + HOPELESS - _log_of(boosts))):
            # The event may need this cause and another one together.
            return self._with_each(boosts, suspects(self.subject, set(), survey(scout.runner, scout.pilot)))
        if scout.is_stuck:
            self.lasting.append((doubt_about(self.subject, boosts), summit.mean))
        else:
            self.ways.append(
                self._way(summit, [(math.log(factor), self._mode(index, scout)) for index, factor in boosts.items()])
            )
        return self.further_suspects(summit, boosts)

    def explore_regimes(self, runs: list[Samples]) -> None:
        """Probe the rare states in which the rules change, unless these runs have been there."""
        gaps = [gap for branch in self.target.branches for gap in branch]
        found = regimes.unseen_regimes(self.subject, gaps, [self.usual, *runs], self.rarest + NEGLIGIBLE)
        for regime in found[:MOST_PROBES]:
            doubt = regimes.doubt_about(regime, self.subject)
            try:
                if shortcut := regimes.shortcut_to(regime, self.runner, self.pilot, self.rarest + NEGLIGIBLE):
                    self._probe_regime(shortcut, doubt)
            except Unsettled:
                self.memo.doubts.append(doubt)

    def _probe_regime(self, shortcut: regimes.Shortcut, doubt: str) -> None:
        scout = Scout.jumping(self.runner, boosted(shortcut.net, self.muted))
        if not (summit := self._learn_in(scout, self.rarest + NEGLIGIBLE - shortcut.log_boost)):
            return
        if scout.is_stuck:
            self.lasting.append((doubt, summit.mean))
            return
        spread = tuple(sorted({*summit.plan.spread, *shortcut.spread} - {*scout.boosts}))
        way = self._way(
            replace(summit, plan=replace(summit.plan, spread=spread)), [(shortcut.log_boost, shortcut.mode)]
        )
        # The jump has skipped the way into the regime, which so needs a route of its own.
        rarity = shortcut.log_boost - math.log(BOOSTED_SHARE)
        rise, unit = rarity * shortcut.mode, np.eye(len(shortcut.mode))[0]
        approach = Route.of([rise + way.log_part * unit, rise - rarity * unit], [-1])
        self.ways.append(replace(way, routes=(*way.routes, approach)))

    def _learn_in(self, scout: Scout, hopeless: float) -> Summit | None:
        try:
            limit = math.inf if scout.is_stuck else hopeless
            return learn_routes(scout.runner, scout.pilot, self.target, Memo(), limit, (*scout.boosts,), patience=0.3)
        except Exploding:
            raise Unsettled from None
        except Unreached:
            return None

    def _way(self, summit: Summit, causes: Sequence[tuple[float, Floats]]) -> _Way:
        """Each cause has the logarithm of its boost, and a piece that rises from 0 to 1 as it strikes."""
        routes = tuple(self._lowered(route, causes) for route in anchored(summit, math.log(summit.mean)).routes)
        return _Way(summit, routes, sum(log_boost for log_boost, _ in causes))

    def _lowered(self, route: Route, causes: Sequence[tuple[float, Floats]]) -> Route:
        """The route less log(boost) in usual states.

        The loss is 0 once the cause has struck. It also fades as the route rises, as fast as such states get
        rarer without the cause, since what the cause did may outlast it: a backlog, say.
        """
        first, *hinges = np.array(route.pieces)
        usual = np.append(1, self.usual.mean())
        local = first + sum(sign * hinge * (hinge @ usual > 0) for sign, hinge in zip(route.signs, hinges, strict=True))
        tail = Tail.of(Route.of(local)(self.usual.features), self.usual)
        losses = []
        for log_boost, mode in causes:
            fading = max(tail.slope - 1, 0.0) if len(tail.values) > 1 else log_boost
            losses.append(-log_boost * mode - fading * local)
            losses[-1][0] += log_boost + fading * tail.median
        return Route.of([*route.pieces, *losses], [*route.signs, *[-1] * len(losses)])

    def _mode(self, index: int, scout: Scout) -> Floats:
        """A piece that is 0 as usual and at least 1 after the cause, from features that only the boost has moved."""
        assert self.subject.experiment
        rest = np.median(self.usual.features, axis=0)
        calm, stirred = self.usual.features - rest, scout.pilot.tally.visits.features - rest
        drift = np.sign(stirred.sum(axis=0)) * ((calm != 0).mean(axis=0) < 0.1 * (stirred != 0).mean(axis=0))
        changed = changed_places(self.subject, index)
        own = drift * [not changed.isdisjoint(places_in(feature)) for feature in self.subject.experiment.features]
        slopes = own if own.any() else drift
        return np.append(-slopes @ rest, slopes)

    def weighty(self) -> list[_Way]:
        """The ways that matter, the likeliest first. A boost that adds little to the real net's estimate shows none."""
        real = max((way.summit.mean for way in self.ways if not way.log_boost), default=0.0)
        ways = [way for way in self.ways if not way.log_boost or way.summit.mean > 2 * real]
        ways.sort(key=lambda way: -way.log_part)
        return [way for way in ways if way.log_part > ways[0].log_part - NEGLIGIBLE]

    def joined(self) -> Summit:
        """The ways that matter as one function, with thresholds for the real net."""
        ways = self.weighty()
        plan = Plan(
            Importance(tuple(route for way in ways for route in way.routes)),
            spread=tuple(sorted({*self.muted, *(index for way in ways for index in way.summit.plan.spread)})),
            ghost_share=max(_GHOST_SHARE, *(way.summit.plan.ghost_share for way in ways)),
        )
        runs = [self.usual, *(way.summit.tally.visits for way in ways)]
        visits = Samples.mixed(runs, [1.0, *(math.exp(-way.log_boost) for way in ways)])
        return place_for(self.runner, self.pilot, [self.target], plan, visits, ways[0].summit.effort)


def _log_of(boosts: Boosts) -> float:
    return sum(map(math.log, boosts.values()))
