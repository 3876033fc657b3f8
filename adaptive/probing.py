"""Looking for rare causes: transitions so unlikely that the tuning would never see what follows from them.

Each suspect is made likely, and the way to the event is learned in that net. To first order, the suspect's
part in the real probability is the probability there, over the boost. If that part matters, the function
becomes a route of its own, lowered by the boost in the states where the cause has yet to strike.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from adaptive.climb import Summit, Unreached
from adaptive.pilot import Pilot, pilot_steps, run_pilot
from adaptive.rates import boosted, can_be_boosted, unlikely_transitions
from adaptive.routes import NEGLIGIBLE, Memo, anchored, learn_routes, place_for
from adaptive.runner import Runner
from adaptive.subject import Subject, Target
from adaptive.tails import Tail
from restart.experiment import Column
from restart.importance import Floats, Importance, Route
from restart.plan import Plan, Samples, Tally, Work
from spn.errors import RarenetError
from spn.expressions import places_in
from spn.structure.envelope import envelope_of
from spn.structure.steps import Step

Boosts = dict[int, float]

_BOOSTED_SHARE = 5e-4  # of all steps
_MUTED = 1e-30  # a boost under which a transition never fires, yet is still seen to be enabled
_MOST_PROBES = 12


@dataclass(frozen=True)
class _Way:
    """A function for the event, and the rarity of the event by this way in the real net."""

    summit: Summit
    routes: tuple[Route, ...]
    rarity: float
    boost: float = 1.0


class _Unsettled(Exception):
    """The boosted net has no usable steady state."""


def learn_all_ways(runner: Runner, pilot: Pilot, target: Target, memo: Memo) -> Summit:
    """The summit of the real net, with a route for each branch and for each rare cause that matters."""
    subject, counted = runner.subject, _counted_places(runner.subject, target)
    survey = _survey(runner, pilot)
    hidden = {
        index: factor
        for index, factor in (suspects(subject, counted, survey) if survey else {}).items()
        if _can_boost(subject, index) and counted.isdisjoint(place for place, _ in _steps(subject)[index].moves())
    }
    search = _Search(runner, pilot, target, memo, dict.fromkeys(hidden, _MUTED))
    search.explore([{index: factor} for index, factor in hidden.items()])
    try:
        usual = learn_routes(search.scout({}) if hidden else runner, pilot, target, memo, search.hopeless)
        search.ways.append(_Way(usual, anchored(usual, -usual.rarity).routes, usual.rarity))
        search.explore(search.further_suspects(usual, {}))
        search.weigh_lasting_causes(usual)
        if len(search.ways) == 1 and not hidden:
            return usual
    except Unreached:
        if not search.ways:
            raise
    return search.joined()


class _Search:
    """The `muted` transitions are kept out of every net but the ones that probe them."""

    def __init__(self, runner: Runner, pilot: Pilot, target: Target, memo: Memo, muted: Boosts) -> None:
        self.runner, self.subject, self.pilot, self.target, self.memo = (runner, runner.subject, pilot, target, memo)
        self.muted, self.ways = muted, list[_Way]()
        self.lasting: list[tuple[Boosts, Summit]] = []
        self.tried: set[frozenset[int]] = set()

    @property
    def hopeless(self) -> float:
        return min((way.rarity for way in self.ways), default=math.inf) + NEGLIGIBLE

    def scout(self, boosts: Boosts) -> Runner:
        return _scout(self.runner, self.muted | boosts)

    def explore(self, queue: list[Boosts]) -> None:
        """Probe the likeliest suspects first. A probe may raise further ones: causes that need each other."""
        while queue:
            boosts = queue.pop(min(range(len(queue)), key=lambda k: _cost(queue[k])))
            if _cost(boosts) > self.hopeless or frozenset(boosts) in self.tried:
                continue
            self.tried.add(frozenset(boosts))
            if len(self.tried) > _MOST_PROBES or not all(_can_boost(self.subject, index) for index in boosts):
                self.memo.warnings.append(f"{_names(self.subject, boosts)} hardly fired, and was not probed")
            else:
                queue += self._probe(boosts)

    def weigh_lasting_causes(self, usual: Summit) -> None:
        """The share of time that the net spends after such a cause is unknown, so it must make no difference."""
        for boosts, summit in self.lasting:
            if not 0.6 < summit.mean / usual.mean < 1.6:
                self.memo.doubts.append(_unsettled(self.subject, boosts))

    def further_suspects(self, summit: Summit, boosts: Boosts) -> list[Boosts]:
        found = suspects(self.subject, _counted_places(self.subject, self.target), summit.tally, summit.exercised)
        return [boosts | {i: factor * self.muted.get(i, 1)} for i, factor in found.items() if i not in boosts]

    def _probe(self, boosts: Boosts) -> list[Boosts]:
        try:
            scout, pilot, boosts = _settled(self.runner, boosts, self.muted)
            lasting = _is_lasting(self.subject, pilot, boosts) and len(boosts) == 1
            modes = {index: self._mode(index, pilot) for index in boosts}
            hopeless = math.inf if lasting else self.hopeless - _cost(boosts)
            summit = learn_routes(scout, pilot, self.target, Memo(), hopeless, spread=tuple(boosts), patience=0.3)
        except (_Unsettled, Unreached) as failure:
            if isinstance(failure, _Unsettled):
                self.memo.doubts.append(_unsettled(self.subject, boosts))
            # The event may need this cause and another one together.
            return [boosts | {i: f} for i, f in self._partners(boosts).items()]
        if lasting:
            self.lasting.append((boosts, summit))
            return self.further_suspects(summit, boosts)
        routes = anchored(summit, -summit.rarity).routes
        lowered = tuple(
            Route.of(
                [*route.pieces, *(self._penalty(route, modes[i], boosts[i]) for i in boosts)],
                [*route.signs, *[-1] * len(boosts)],
            )
            for route in routes
        )
        self.ways.append(_Way(summit, lowered, summit.rarity + _cost(boosts), math.prod(boosts.values())))
        return self.further_suspects(summit, boosts)

    def _partners(self, boosts: Boosts) -> Boosts:
        try:
            scout, pilot, _ = _settled(self.runner, boosts, self.muted)
        except _Unsettled:
            return {}
        found = suspects(self.subject, set(), survey) if (survey := _survey(scout, pilot)) else {}
        return {i: factor * self.muted.get(i, 1) for i, factor in found.items() if i not in boosts}

    def _mode(self, index: int, boosted_pilot: Pilot) -> Floats:
        """A piece that is 0 as usual and at least 1 after the cause, from features that only the boost has moved."""
        assert self.subject.experiment
        usual, stirred = self.pilot.tally.visits.features, boosted_pilot.tally.visits.features
        rest = np.median(usual, axis=0)
        drift = np.sign((stirred - rest).sum(axis=0)) * (
            (usual != rest).mean(axis=0) < 0.1 * (stirred != rest).mean(axis=0)
        )
        moved = {place for place, _ in _steps(self.subject)[index].moves()}
        own = drift * [not moved.isdisjoint(places_in(feature)) for feature in self.subject.experiment.features]
        slopes = own if own.any() else drift
        return np.append(-slopes @ rest, slopes)

    def _penalty(self, route: Route, mode: Floats, boost: float) -> tuple[float, ...]:
        """A hinge of log(boost) in usual states. It is 0 after the cause, and where the real net hardly gets without."""
        visits, (first, *hinges) = self.pilot.tally.visits, np.array(route.pieces)
        usual = np.append(1, visits.weights @ visits.features / visits.weights.sum())
        slopes = first + sum(
            sign * hinge * (hinge @ usual > 0) for sign, hinge in zip(route.signs, hinges, strict=True)
        )
        tail = Tail.of(Route.of(slopes)(visits.features), visits)
        steeper = max(tail.slope - 1, 0.0) if len(tail.values) > 1 else math.log(boost)
        hinge = -math.log(boost) * mode - steeper * slopes
        hinge[0] += math.log(boost) + steeper * tail.median
        return tuple(hinge.tolist())

    def joined(self) -> Summit:
        ways = [way for way in self.ways if way.rarity < self.hopeless]
        spread = {index for way in ways for index in way.summit.plan.spread} | set(self.muted)
        share = max(0.25 if len(self.ways) > 1 else 0, *(way.summit.plan.ghost_share for way in ways))
        function = Importance(tuple(route for way in ways for route in way.routes))
        plan = Plan(function, spread=tuple(sorted(spread)), ghost_share=share)
        effort = min(ways, key=lambda way: way.rarity).summit.effort
        seen = [(self.pilot.tally.visits, 1.0), *((way.summit.tally.visits, 1 / way.boost) for way in ways)]
        visits = Samples.joined([replace(v, weights=v.weights * share / v.weights.sum()) for v, share in seen])
        return place_for(self.runner, self.pilot, [self.target], plan, visits, effort)


def probe_crude(runner: Runner, pilot: Pilot, memo: Memo) -> None:
    """For measures that are not rare: say so if a transition that hardly fires could change them."""
    subject = runner.subject
    if (survey := _survey(runner, pilot)) is None:
        return
    for index, factor in list(suspects(subject, set(), survey).items())[:_MOST_PROBES]:
        if not _can_boost(subject, index):
            continue
        try:
            _, other, boosts = _settled(runner, {index: factor}, {})
        except _Unsettled:
            memo.doubts.append(_unsettled(subject, {index: factor}))
            continue
        # Effects that outlast the time between two boosted firings overlap, and look smaller than they are.
        lasting = _is_lasting(subject, other, boosts)
        share = 1 / 4 if lasting else max(1.0, other.memory * _BOOSTED_SHARE) / boosts[index]
        for target in subject.targets if lasting or share < 0.01 else ():
            real, changed = (t.total(target.column) / t.total(subject.denominator) for t in (survey, other.tally))
            if abs(changed - real) * share > abs(real) * runner.crew.options.rel_error / 4:
                memo.doubts.append(_unsettled(subject, boosts))


def _is_lasting(subject: Subject, boosted_pilot: Pilot, boosts: Boosts) -> bool:
    """Whether a boosted transition has stopped firing: the net does not come back from what it did."""
    tally = boosted_pilot.tally
    return not subject.episodic and tally.census.fired[list(boosts)].min() < 1e-3 * _BOOSTED_SHARE * tally.steps


def has_suspects(subject: Subject, target: Target, summit: Summit) -> bool:
    return bool(suspects(subject, _counted_places(subject, target), summit.tally, summit.exercised))


def suspects(subject: Subject, counted: set[str], tally: Tally, exercised: Iterable[int] = ()) -> Boosts:
    """The transitions that were enabled but hardly tried, each with the factor that would make it common.

    One that differs from common transitions only in what it does to the `counted` places is no suspect: the
    importance function already knows that effect.
    """
    steps, seldom = _steps(subject), _BOOSTED_SHARE * tally.steps / 2
    common = {*exercised, *np.flatnonzero(tally.census.fired >= seldom).tolist()}

    def side_effects(index: int) -> frozenset[tuple[str, int]]:
        return frozenset(move for column in steps[index].columns for move in column.items() if move[0] not in counted)

    familiar = {frozenset[tuple[str, int]](), *map(side_effects, common)}
    return {
        index: 2 * seldom / offered
        for index, offered in enumerate(tally.census.offered.tolist())
        if 0 < offered < seldom and side_effects(index) not in familiar
    }


def _survey(runner: Runner, pilot: Pilot) -> Tally | None:
    """Crude simulation with ghosts, which tell how often the transitions that the pilot missed would fire."""
    subject = runner.subject
    if not (seldom := unlikely_transitions(subject.experiment, pilot.tally.census)):
        return None
    work = Work(pilot_steps(runner), math.ceil(pilot.memory), lesson=Column.GOAL, census=True)
    return runner.run(Plan(subject.distances[0], spread=seldom), work, "pilot")


def _settled(runner: Runner, boosts: Boosts, muted: Boosts) -> tuple[Runner, Pilot, Boosts]:
    """A boosted net and its pilot, with a smaller boost if the first one overloads the net."""
    for _ in range(3):
        scout = _scout(runner, muted | boosts)
        try:
            pilot = run_pilot(scout, 4 * pilot_steps(scout), patience=0.3)
            if not pilot.unsettled:
                return scout, pilot, boosts
        except RarenetError:
            pass
        boosts = {index: max(factor / 30, 1.0) for index, factor in boosts.items()}
    raise _Unsettled


def _scout(runner: Runner, boosts: Boosts) -> Runner:
    assert runner.subject.experiment
    return Runner.start(runner.subject.on(boosted(runner.subject.experiment.net, boosts)), runner.crew, runner.log)


def _cost(boosts: Boosts) -> float:
    """In rarity."""
    return sum(map(math.log, boosts.values()))


def _steps(subject: Subject) -> list[Step]:
    return envelope_of(subject.experiment.net, thorough=False).steps if subject.experiment else []


def _counted_places(subject: Subject, target: Target) -> set[str]:
    features = subject.experiment.features if subject.experiment else ()
    return {place for branch in target.branches for gap in branch if features for place in places_in(features[gap])}


def _can_boost(subject: Subject, index: int) -> bool:
    return subject.experiment is not None and can_be_boosted(subject.experiment.net.transitions[index])


def _names(subject: Subject, boosts: Boosts) -> str:
    assert subject.experiment
    return "transition " + " after ".join(subject.experiment.net.transitions[i].name for i in reversed(boosts))


def _unsettled(subject: Subject, boosts: Boosts) -> str:
    return (
        f"{_names(subject, boosts)} is too unlikely to fire in this run, yet what follows from it may change the "
        "measure; estimate its part separately, or use `rarenet solve`"
    )
