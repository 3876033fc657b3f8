"""One function for a target that can be reached in several ways: a route per branch, and their maximum."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from adaptive.climb import Climb, Exploding, Summit, Unreached
from adaptive.distance import closed
from adaptive.experience import Experience
from adaptive.goals import Goal
from adaptive.pilot import Pilot
from adaptive.runner import Runner, tail_under
from adaptive.subject import Subject, Target
from restart.experiment import Column
from restart.importance import Importance
from restart.plan import Plan, Samples
from spn.expressions import Number, Tokens, leaves
from spn.structure.proofs import is_impossible

NEGLIGIBLE = 10.0  # the logarithm of how much less a way to the event brings than the likeliest
HOPELESS = 22.0  # how much rarer it must be, for its reward not to be worth finding out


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
    distance = runner.subject.distance_to(target)

    def climb(number: int, lesson: int, patience: float) -> Summit:
        branch, key = target.branches[number], f"{target.column}.{number}"
        plan = Plan(Importance(distance.routes[number : number + 1]), spread=spread)
        climb = Climb(runner, pilot, plan, pilot.tally.visits, True, patience)
        climb.hopeless = min(climb.hopeless, hopeless, *(summit.rarity + HOPELESS for summit in summits))
        if len(target.branches) > 1:
            climb.relevant &= runner.subject.bearing_on(branch)
        if known := memo.inherited.get(key):
            known.hand_to(climb, branch)
        summit = climb.by_stages(branch, lesson)
        memo.gathered[key] = Experience.of(summit, climb.usual, branch)
        return summit

    summits: list[Summit] = []
    if len(target.branches) == 1:
        return climb(0, target.column, patience)
    # A short try at every branch comes first: the likely ones show how rare the others must be not to matter.
    failures: dict[int, Unreached] = {}
    for allowance in (patience / 100, patience / 3):
        for number in [*failures] or range(len(target.branches) * (not summits)):
            failure, rarest = failures.pop(number, None), min((s.rarity for s in summits), default=hopeless)
            if failure and (
                failure.depth > rarest + NEGLIGIBLE or _is_ruled_out(runner.subject, target.branches[number])
            ):
                continue
            try:
                summits.append(climb(number, Column.GOAL, allowance))
            except Exploding:
                raise
            except Unreached as unreached:
                failures[number] = unreached
    if not summits:
        raise min(failures.values(), key=lambda failure: failure.distance, default=Unreached(0.0, 1.0))
    if any(failure.depth < min(hopeless, *(summit.rarity + 4 for summit in summits)) for failure in failures.values()):
        memo.doubts.append(
            "one of the ways in which the condition can hold was never reached, and could not be ruled out; "
            "if it is possible, the estimate is too low, so estimate the parts of the OR one by one"
        )
    return _together(runner, pilot, target, summits)


def _together(runner: Runner, pilot: Pilot, target: Target, summits: Sequence[Summit]) -> Summit:
    """Each branch counts by the reward that its climb earned: a rare one may last long, or pay well."""
    sums = [(summit.tally.total(target.column), summit.tally.total(runner.subject.denominator)) for summit in summits]
    earned = all(reward for reward, _ in sums)
    parts = [math.log(abs(r) / length) if earned else -s.rarity for (r, length), s in zip(sums, summits, strict=True)]
    likeliest = summits[parts.index(max(parts))]
    kept = [(summit, part) for summit, part in zip(summits, parts, strict=True) if part > max(parts) - NEGLIGIBLE]
    summit = place_for(
        runner, pilot, [target], joined(*zip(*kept, strict=True)), likeliest.tally.visits, likeliest.effort
    )
    return replace(summit, exercised=summit.exercised.union(*(summit.exercised for summit in summits)))


def _is_ruled_out(subject: Subject, branch: tuple[int, ...]) -> bool:
    assert subject.experiment
    gaps = [subject.experiment.features[gap] for gap in branch]
    plain = tuple(gap for gap in gaps if all(isinstance(leaf, Number | Tokens) for leaf in leaves(gap)))
    return is_impossible(subject.experiment.net, closed(plain), thorough=True)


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
