"""Transitions that could fire but hardly do, and nets in which they are made to."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from adaptive.pilot import Pilot, pilot_steps, run_pilot
from adaptive.rates import boosted, can_be_boosted, unlikely_transitions
from adaptive.runner import Runner
from adaptive.subject import Subject, Target
from restart.experiment import Column
from restart.plan import Plan, Tally, Work
from spn.errors import RarenetError
from spn.expressions import places_in
from spn.net import Net
from spn.structure.envelope import envelope_of
from spn.structure.steps import Step

Boosts = dict[int, float]  # by transition: the factor on its rate or weight

BOOSTED_SHARE = 5e-4  # of all steps
MOST_PROBES = 12


class Unsettled(Exception):
    """A net that was changed for a probe has no usable steady state, or its retrials explode."""


@dataclass(frozen=True)
class Scout:
    """A boosted net, warmed up."""

    runner: Runner
    pilot: Pilot
    boosts: Boosts

    @staticmethod
    def of(real: Runner, boosts: Boosts, muted: Boosts) -> "Scout":
        """The boosts are lowered if they overload the net."""
        for _ in range(3):
            runner = runner_on(real, boosted(net_of(real.subject), muted | boosts))
            if pilot := settled_pilot(runner):
                return Scout(runner, pilot, boosts)
            boosts = {index: max(factor / 30, 1.0) for index, factor in boosts.items()}
        raise Unsettled

    @staticmethod
    def jumping(real: Runner, net: Net) -> "Scout":
        """For a net whose last transition has been added, and stands in for a boosted one."""
        runner = runner_on(real, net)
        if not (pilot := settled_pilot(runner)):
            raise Unsettled
        return Scout(runner, pilot, {len(net.transitions) - 1: 1.0})

    @property
    def is_stuck(self) -> bool:
        """Whether the one boosted transition has stopped firing: the net does not come back from what it did."""
        tally = self.pilot.tally
        stopped = tally.census.fired[list(self.boosts)].max() < 1e-3 * BOOSTED_SHARE * tally.steps
        return len(self.boosts) == 1 and bool(stopped) and not self.runner.subject.episodic


def runner_on(real: Runner, net: Net) -> Runner:
    return Runner.start(real.subject.on(net), real.crew, real.log)


def settled_pilot(runner: Runner) -> Pilot | None:
    try:
        pilot = run_pilot(runner, 4 * pilot_steps(runner), patience=0.3)
    except RarenetError:
        return None
    return None if pilot.unsettled else pilot


def survey(runner: Runner, pilot: Pilot) -> Tally | None:
    """Crude simulation with ghosts, which tell how often the transitions that the pilot missed would fire."""
    if not (unlikely := unlikely_transitions(runner.subject.experiment, pilot.tally.census)):
        return None
    work = Work(pilot_steps(runner), math.ceil(pilot.memory), lesson=Column.GOAL, census=True)
    return runner.run(Plan(runner.subject.distances[0], spread=unlikely), work, "pilot")


def suspects(subject: Subject, counted: set[str], tally: Tally | None, exercised: Iterable[int] = ()) -> Boosts:
    """The transitions that were enabled but hardly tried, each with the factor that would make it common."""
    if tally is None:
        return {}
    seldom, strange = BOOSTED_SHARE * tally.steps / 2, unfamiliar(subject, counted, tally, exercised)
    offered = {index: float(tally.census.offered[index]) for index in strange}
    return {index: 2 * seldom / firings for index, firings in offered.items() if 0 < firings < seldom}


def unfamiliar(subject: Subject, counted: set[str], tally: Tally, exercised: Iterable[int] = ()) -> list[int]:
    """The transitions that do something which no common one does.

    What they do to the `counted` places is left aside: the importance function knows that effect already.
    """
    common = {*exercised, *np.flatnonzero(tally.census.fired >= BOOSTED_SHARE * tally.steps / 2).tolist()}
    effects = [
        frozenset(move for column in step.columns for move in column.items() if move[0] not in counted)
        for step in steps_of(subject)
    ]
    familiar = {effects[index] for index in common}
    return [index for index, effect in enumerate(effects) if effect and effect not in familiar]


def can_boost(subject: Subject, indices: Iterable[int]) -> bool:
    return all(can_be_boosted(net_of(subject).transitions[index]) for index in indices)


def net_of(subject: Subject) -> Net:
    assert subject.experiment
    return subject.experiment.net


def steps_of(subject: Subject) -> list[Step]:
    return envelope_of(subject.experiment.net, thorough=False).steps if subject.experiment else []


def changed_places(subject: Subject, index: int) -> set[str]:
    return {place for place, _ in steps_of(subject)[index].moves()}


def counted_places(subject: Subject, target: Target) -> set[str]:
    features = subject.experiment.features if subject.experiment else ()
    return {place for branch in target.branches for gap in branch if features for place in places_in(features[gap])}


def named(subject: Subject, indices: Iterable[int]) -> str:
    return "transition " + " after ".join(net_of(subject).transitions[index].name for index in reversed([*indices]))


def doubt_about(subject: Subject, indices: Iterable[int]) -> str:
    return (
        f"{named(subject, indices)} is too unlikely to fire in this run, yet what follows from it may change the "
        "measure; estimate its part separately, or use `rarenet solve`"
    )
