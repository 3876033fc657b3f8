"""One function for a target that can be reached in several ways: a route per branch, and their maximum."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from adaptive.climb import Climb, Summit, Unreached
from adaptive.goals import Goal
from adaptive.learning import rescaled
from adaptive.pilot import Pilot
from adaptive.runner import Runner, tail_under
from adaptive.subject import Target
from adaptive.tails import Tail
from restart.experiment import Column
from restart.plan import Importance, Plan, Samples

_NEGLIGIBLE = 12.0  # in rarity, against the likeliest branch


@dataclass(frozen=True)
class Experience:
    """What a climb along one branch hands on to a similar net: its slopes, and a thin sample of its visits."""

    function: Importance
    visits: Samples
    effort: float


@dataclass
class Memo:
    """Experience and warnings, by the column and the number of a branch."""

    inherited: dict[str, Experience] = field(default_factory=dict)
    gathered: dict[str, Experience] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def goal_of(targets: Sequence[Target], pilot: Pilot) -> Goal:
    return Goal.of(
        [branch for target in targets for branch in target.branches], pilot.tally.visits.features.shape[1]
    )


def learn_routes(runner: Runner, pilot: Pilot, target: Target, memo: Memo) -> Summit:
    """Climb each branch by itself, and then all together."""
    distance = runner.subject.distances[runner.subject.targets.index(target)]
    if len(target.branches) == 1:
        return _climb_branch(runner, pilot, target, 0, distance, memo, math.inf)
    summits: list[Summit] = []
    failures: list[Unreached] = []
    for number, route in enumerate(distance.routes):
        hopeless = min((summit.rarity for summit in summits), default=math.inf) + _NEGLIGIBLE
        try:
            summits.append(_climb_branch(runner, pilot, target, number, Importance((route,)), memo, hopeless))
        except Unreached as failure:
            failures.append(failure)
    if not summits:
        return Climb(runner, pilot, Plan(distance), pilot.tally.visits, True).to(
            goal_of([target], pilot), target.column
        )
    likeliest = min(summits, key=lambda summit: summit.rarity)
    if any(failure.depth < likeliest.rarity + 4 for failure in failures):
        memo.warnings.append(
            "one of the ways in which the condition can hold was never reached; it is taken to be impossible"
        )
    plan = joined([(summit, -summit.rarity) for summit in summits])
    climb = Climb(runner, pilot, plan, likeliest.tally.visits, learning=True)
    climb.effort = likeliest.effort * len(summits) ** 0.5
    climb.exercised.update(*(summit.exercised for summit in summits))
    return climb.to(goal_of([target], pilot), target.column)


def joined(parts: Sequence[tuple[Summit, float]]) -> Plan:
    """The maximum of several functions, each scaled to units of rarity and given its value in usual states."""
    routes = []
    for summit, usual in parts:
        tail = tail_under(summit.plan, summit.tally.visits)
        rise = summit.top - tail.median
        scale = max(float(tail.rarity_at(summit.top)), 1.0) / rise if 0 < rise < math.inf else 1.0
        routes += rescaled(summit.plan.importance, scale, usual - scale * tail.median).routes
    spread = sorted({index for summit, _ in parts for index in summit.plan.spread})
    share = max(summit.plan.ghost_share for summit, _ in parts)
    return Plan(Importance(tuple(routes)), spread=tuple(spread), ghost_share=share)


def _climb_branch(
    runner: Runner,
    pilot: Pilot,
    target: Target,
    number: int,
    distance: Importance,
    memo: Memo,
    hopeless: float,
) -> Summit:
    key, alone, branch = f"{target.column}.{number}", len(target.branches) == 1, target.branches[number]
    climb = Climb(
        runner, pilot, Plan(distance), pilot.tally.visits, learning=True, patience=3.0 if alone else 0.2
    )
    climb.hopeless = min(climb.hopeless, hopeless)
    if (known := memo.inherited.get(key)) and (visits := _carried_over(known, pilot.tally.visits)):
        climb.plan, climb.visits, climb.effort = (
            replace(climb.plan, importance=known.function),
            visits,
            known.effort,
        )
    summit = climb.by_stages(branch, target.column if alone else Column.GOAL)
    if len(summit.plan.importance.routes[0]) == 1:  # hinges suit one goal only
        memo.gathered[key] = Experience(
            summit.plan.importance, _relative(summit.tally.visits, pilot), summit.effort
        )
    return summit


def _usual(visits: Samples) -> np.ndarray:
    return np.round(visits.weights @ visits.features / visits.weights.sum())


def _relative(visits: Samples, pilot: Pilot) -> Samples:
    thin = visits[:: max(len(visits) // 3000, 1)]
    return replace(thin, features=thin.features - _usual(pilot.tally.visits))


def _carried_over(known: Experience, usual: Samples) -> Samples | None:
    """The other net's visits, moved to this one's usual state, if the two tails agree as far as the pilot saw."""
    if known.visits.features.shape[1] != usual.features.shape[1]:
        return None
    visits = replace(known.visits, features=known.visits.features + _usual(usual))
    theirs, ours = (Tail.of(known.function(samples.features), samples) for samples in (visits, usual))
    if ours.depth < 3 or theirs.depth < ours.depth:
        return None
    low, high = ours.value_at(0.2 * ours.depth), ours.value_at(0.8 * ours.depth)
    ratio = (0.6 * ours.depth) / max(float(theirs.rarity_at(high) - theirs.rarity_at(low)), 1e-9)
    # An error in the slope adds up over the whole depth.
    return visits if abs(ratio - 1) < 0.25 else None
