"""One function for a target that can be reached in several ways: a route per branch, and their maximum."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from adaptive.climb import Climb, Summit, Unreached
from adaptive.experience import Experience
from adaptive.goals import Goal
from adaptive.pilot import Pilot
from adaptive.runner import Runner, tail_under
from adaptive.subject import Target
from restart.experiment import Column
from restart.importance import Importance
from restart.plan import Plan, Samples

NEGLIGIBLE = 10.0  # in rarity, against the likeliest way to the event


@dataclass
class Memo:
    """What the tuning notes on its way. Experience is by column and branch; doubts make a result unreliable."""

    inherited: dict[str, Experience] = field(default_factory=dict)
    gathered: dict[str, Experience] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


def goal_of(targets: Sequence[Target], pilot: Pilot) -> Goal:
    return Goal.of([branch for target in targets for branch in target.branches], pilot.tally.visits.features.shape[1])


def learn_routes(
    runner: Runner,
    pilot: Pilot,
    target: Target,
    memo: Memo,
    hopeless: float = math.inf,
    spread: tuple[int, ...] = (),
    patience: float = 3.0,
) -> Summit:
    """Climb each branch by itself, and then all together. A branch is given up at the rarity `hopeless`."""
    distance, alone = (runner.subject.distances[runner.subject.targets.index(target)], len(target.branches) == 1)
    summits: list[Summit] = []
    failures: list[Unreached] = []
    for number, branch in enumerate(target.branches):
        plan = Plan(Importance(distance.routes[number : number + 1]), spread=spread)
        climb = Climb(runner, pilot, plan, pilot.tally.visits, learning=True, patience=patience if alone else 0.1)
        climb.hopeless = min(climb.hopeless, hopeless, *(summit.rarity + NEGLIGIBLE for summit in summits))
        try:
            summits.append(
                _climb_branch(climb, branch, target.column if alone else Column.GOAL, memo, f"{target.column}.{number}")
            )
        except Unreached as failure:
            failures.append(failure)
    if not summits:
        raise min(failures, key=lambda failure: failure.distance)
    if alone:
        return summits[0]
    likeliest = min(summits, key=lambda summit: summit.rarity)
    if any(failure.depth < min(likeliest.rarity + 4, hopeless) for failure in failures):
        memo.warnings.append(
            "one of the ways in which the condition can hold was never reached; it is taken to be impossible"
        )
    kept = [summit for summit in summits if summit.rarity < likeliest.rarity + NEGLIGIBLE]
    plan = joined(kept, [-summit.rarity for summit in kept])
    together = place_for(runner, pilot, [target], plan, likeliest.tally.visits, likeliest.effort)
    return replace(together, exercised=together.exercised.union(*(summit.exercised for summit in summits)))


def place_for(
    runner: Runner, pilot: Pilot, targets: Sequence[Target], plan: Plan, visits: Samples, effort: float
) -> Summit:
    """Thresholds for a function that stays as it is, high enough for each target."""
    summits = []
    for target in targets:
        climb = Climb(runner, pilot, plan, visits, learning=False)
        climb.effort = min(effort, 30.0)
        summits.append(climb.to(goal_of([target], pilot), target.column))
    return max(summits, key=lambda summit: summit.top)


def anchored(summit: Summit, usual: float) -> Importance:
    """The summit's function in units of rarity, with this value in the usual states."""
    tail = tail_under(summit.plan, summit.tally.visits)
    rise = summit.top - tail.median
    scale = max(float(tail.rarity_at(summit.top)), 1.0) / rise if 0 < rise < math.inf else 1.0
    return summit.plan.importance.rescaled(scale, usual - scale * tail.median)


def joined(summits: Sequence[Summit], usual: Sequence[float]) -> Plan:
    """The maximum of several functions, each with its value in the usual states."""
    routes = [route for summit, value in zip(summits, usual, strict=True) for route in anchored(summit, value).routes]
    spread = sorted({index for summit in summits for index in summit.plan.spread})
    share = max(summit.plan.ghost_share for summit in summits)
    return Plan(Importance(tuple(routes)), spread=tuple(spread), ghost_share=share)


def _climb_branch(climb: Climb, branch: tuple[int, ...], lesson: int, memo: Memo, key: str) -> Summit:
    if known := memo.inherited.get(key):
        known.hand_to(climb, branch)
    summit = climb.by_stages(branch, lesson)
    memo.gathered[key] = Experience.of(summit, climb.usual, branch)
    return summit
