"""Looking for rare causes: transitions so unlikely that the tuning never saw what follows from them.

Each suspect is made likely, and the event is estimated in that net. To first order, the suspect's share in the
real probability is that estimate over the boost. If the share matters, the function learned in the boosted
net becomes a further route, and is led back to the real net as the boost is lowered.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from adaptive.climb import Climb, Summit, Unreached
from adaptive.learning import calibrated
from adaptive.pilot import Pilot, pilot_steps, run_pilot
from adaptive.rates import boosted, can_be_boosted, seldom_fired, slow_transitions
from adaptive.routes import Memo, goal_of, learn_routes
from adaptive.runner import Runner
from adaptive.subject import Subject, Target
from restart.experiment import Column
from restart.plan import Importance, Plan, Tally, Work
from spn.errors import RarenetError
from spn.expressions import places_in
from spn.structure.envelope import envelope_of

Boosts = dict[int, float]

_BOOSTED_SHARE = 5e-4  # of all steps
_MOST_PROBES = 10
_NEGLIGIBLE = 0.003
_LOWERING = 30.0


@dataclass
class Findings:
    """`doubts` make a result unreliable."""

    warnings: list[str]
    doubts: list[str]


def suspects(subject: Subject, target: Target, tally: Tally, exercised: Iterable[int]) -> Boosts:
    """The transitions that were enabled but hardly tried, each with the factor that would make it common.

    One that only adds to the target's own places what common transitions do too is no suspect: the
    importance function already knows its effect.
    """
    if (experiment := subject.experiment) is None:
        return {}
    steps, common = envelope_of(experiment.net, thorough=False).steps, set(exercised)
    counted = {
        place for branch in target.branches for gap in branch for place in places_in(experiment.features[gap])
    }

    def side_effects(index: int) -> object:
        return frozenset(
            (place, tokens)
            for column in steps[index].columns
            for place, tokens in column.items()
            if place not in counted
        )

    familiar = {frozenset(), *map(side_effects, common)}
    return {
        index: _BOOSTED_SHARE * tally.steps / offered
        for index, offered in enumerate(tally.census.offered.tolist())
        if 0 < offered < _BOOSTED_SHARE * tally.steps / 2
        and index not in common
        and side_effects(index) not in familiar
    }


def probe(runner: Runner, pilot: Pilot, target: Target, summit: Summit, findings: Findings) -> Summit:
    """The summit, with a route added for each rare cause that matters."""
    known = suspects(runner.subject, target, summit.tally, summit.exercised)
    queue = [{index: factor} for index, factor in sorted(known.items(), key=lambda item: item[1])]
    for number, boosts in enumerate(queue):
        if number >= _MOST_PROBES or not _can_probe(runner.subject, boosts):
            findings.warnings.append(
                f"{_names(runner.subject, boosts)} hardly fired, and its effect was not probed"
            )
            continue
        try:
            scout, scout_pilot, boosts = _settled(runner, boosts)
            found = learn_routes(scout, scout_pilot, target, Memo())
            for index, factor in suspects(scout.subject, target, found.tally, found.exercised).items():
                if known.setdefault(index, factor) is factor:  # it is enabled only once the first has fired
                    queue.append(boosts | {index: factor})
            if _matters(found, summit, boosts):
                summit = _lead_back(runner, pilot, target, summit, found, boosts)
        except (Unreached, _Unsettled):
            findings.doubts.append(_unsettled(runner.subject, boosts))
    return summit


def probe_crude(runner: Runner, pilot: Pilot, targets: Iterable[Target], findings: Findings) -> None:
    """For measures that are not rare: say so if a transition that hardly fires could change them."""
    subject, steps = runner.subject, 4 * pilot_steps(runner)
    if not (
        seldom := subject.experiment
        and seldom_fired(slow_transitions(subject.experiment), pilot.tally.census)
    ):
        return
    plan, batch = Plan(subject.distances[0], spread=seldom), math.ceil(pilot.memory)
    survey = runner.run(plan, Work(steps, batch, lesson=Column.GOAL, census=True), "tuning")
    common = np.flatnonzero(survey.census.fired >= _BOOSTED_SHARE * survey.steps / 2).tolist()
    for index, factor in list(suspects(subject, Target(0, ()), survey, common).items())[:_MOST_PROBES]:
        if not _can_probe(subject, {index: factor}):
            continue
        try:
            _, other, boosts = _settled(runner, {index: factor})
        except _Unsettled:
            findings.doubts.append(_unsettled(subject, {index: factor}))
            continue
        # Effects that outlast the time between two boosted firings overlap, and look smaller than they are.
        share = max(1.0, other.memory * _BOOSTED_SHARE) / boosts[index]
        for target in targets:
            real, changed = (
                t.total(target.column) / t.total(subject.denominator) for t in (survey, other.tally)
            )
            if abs(changed - real) * share > abs(real) * runner.crew.options.rel_error / 4 and share < 0.01:
                findings.doubts.append(_unsettled(subject, boosts))
                break


class _Unsettled(Exception):
    """The boosted net has no usable steady state."""


def _settled(runner: Runner, boosts: Boosts) -> tuple[Runner, Pilot, Boosts]:
    """A boosted net, with a smaller boost if the first one overloads it."""
    for _ in range(3):
        scout = _scout(runner, boosts)
        try:
            pilot = run_pilot(scout, 4 * pilot_steps(scout), patience=0.3)
            if not pilot.unsettled:
                return scout, pilot, boosts
        except RarenetError:
            pass
        boosts = {index: max(factor / _LOWERING, 1.0) for index, factor in boosts.items()}
    raise _Unsettled


def _scout(runner: Runner, boosts: Boosts) -> Runner:
    assert runner.subject.experiment
    return Runner.start(
        runner.subject.on(boosted(runner.subject.experiment.net, boosts)), runner.crew, runner.log
    )


def _matters(found: Summit, real: Summit, boosts: Boosts) -> bool:
    return found.mean > 1.7 * real.mean and found.mean / math.prod(boosts.values()) > _NEGLIGIBLE * real.mean


def _lead_back(
    runner: Runner, pilot: Pilot, target: Target, real: Summit, found: Summit, boosts: Boosts
) -> Summit:
    routes = [route for s in (real, found) for route in calibrated(s.plan.importance, s.births).routes]
    spread = tuple(sorted({*real.plan.spread, *found.plan.spread, *boosts}))
    plan = Plan(Importance(tuple(routes)), spread=spread, ghost_share=max(real.plan.ghost_share, 0.25))
    rounds = math.ceil(math.log(math.prod(boosts.values())) / math.log(_LOWERING))
    for left in range(rounds - 1, -1, -1):
        lowered = {index: factor ** (left / rounds) for index, factor in boosts.items()}
        climb = Climb(
            _scout(runner, lowered) if left else runner, pilot, plan, found.tally.visits, learning=True
        )
        climb.effort, climb.exercised = found.effort, {*real.exercised, *boosts}
        found = climb.to(goal_of([target], pilot), target.column)
        if left and found.mean / math.prod(lowered.values()) < _NEGLIGIBLE * real.mean:
            return real
        plan = replace(found.plan, spread=spread)
    return found


def _can_probe(subject: Subject, boosts: Boosts) -> bool:
    return subject.experiment is not None and all(
        can_be_boosted(subject.experiment.net.transitions[i]) for i in boosts
    )


def _names(subject: Subject, boosts: Boosts) -> str:
    assert subject.experiment
    return "transition " + " after ".join(
        subject.experiment.net.transitions[index].name for index in reversed(boosts)
    )


def _unsettled(subject: Subject, boosts: Boosts) -> str:
    return (
        f"{_names(subject, boosts)} is too unlikely to fire in this run, yet what follows from it may change the "
        "measure; estimate its part separately, or use `rarenet solve`"
    )
