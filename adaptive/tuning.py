"""From the pilot to the first plan of the estimation."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from adaptive.climb import Summit, samples_for
from adaptive.doubts import doubts_about_crude, doubts_about_regimes, doubts_about_slow_parts, doubts_about_timeouts
from adaptive.experience import Experience
from adaptive.guard import steepest_fall
from adaptive.learning import learn
from adaptive.pilot import Pilot
from adaptive.pool import Pool
from adaptive.probing import learn_all_ways
from adaptive.routes import Memo, goal_of, joined, place_for
from adaptive.runner import Runner, successes, tail_under
from adaptive.study import Lessons, Reference, Study
from adaptive.subject import Target
from adaptive.suspects import counted_places, suspects
from adaptive.thresholds import starting_plan
from restart.importance import Importance
from restart.plan import Plan, Tally, Work

_CHEAP, _AFFORDABLE = 300, 3e6  # steps of crude simulation: per unit of relative variance, and in all
_MISLEADING = 0.25  # a gain in deviance over the user's function that calls for a second opinion


def tune(runner: Runner, pilot: Pilot, inherited: dict[str, Experience]) -> Study:
    subject, options = runner.subject, runner.crew.options
    costs = {target: _crude_cost(pilot.tally, target.column, subject.denominator) for target in subject.targets}
    affordable = max(_CHEAP, _AFFORDABLE * (options.rel_error / 2) ** 2)
    splits = options.method == "restart" or options.has_starting_plan
    rare = [target for target, cost in costs.items() if cost > affordable] or list(costs) * splits
    memo = Memo(inherited)
    pool = Pool.empty(pilot.tally.batches.shape[1], subject.denominator)
    cost = min(max(costs.values(), default=1.0), 10.0 * pilot.tally.steps)
    study = Study(Plan(subject.distances[0]), [], pool, runner.log, pilot.tally.visits, pilot.memory, cost)

    memo.doubts += doubts_about_slow_parts(runner, pilot)
    if pilot.unsettled:
        memo.doubts.append(
            f"the net does not forget its start ({pilot.unsettled} differs from run to run for too long); it may "
            "have several steady states or a very slow part, so use `rarenet solve`, or a measure with AT"
        )
    elif options.method != "crude" and not rare:
        memo.doubts += [*doubts_about_crude(runner, pilot), *doubts_about_regimes(runner, pilot)]
    elif options.method != "crude":
        study = _split(runner, pilot, rare, replace(study, rare=tuple(t.column for t in rare)), memo)
    return replace(study, streams=runner.streams, experience=memo.gathered, warnings=memo.warnings, doubts=memo.doubts)


def _crude_cost(tally: Tally, column: int, denominator: int) -> float:
    """The steps of crude simulation that would bring the relative variance down to 1."""
    rewards, lengths = np.abs(tally.batches[:, column]), tally.batches[:, denominator]
    if np.count_nonzero(rewards) < 20:
        return math.inf
    return tally.steps * float(((rewards / rewards.sum() - lengths / lengths.sum()) ** 2).sum())


def _split(runner: Runner, pilot: Pilot, rare: list[Target], study: Study, memo: Memo) -> Study:
    subject, options, visits = runner.subject, runner.crew.options, pilot.tally.visits
    start = subject.given or Importance(sum((subject.distance_to(t).routes for t in rare), ()))
    if options.has_starting_plan or not options.refine:
        plan = _plan_as_asked(runner, pilot, rare, start)
        if not options.refine:
            reference = _second_opinion(runner, pilot, rare[0], memo) if visits.features.shape[1] > 1 else None
            return replace(study, plan=plan, cost=1000.0, rarity=math.log(plan.oversampling[-1]), reference=reference)
        steps = 2 * pilot.tally.steps
        runner.run(plan, Work(steps, math.ceil(pilot.memory), 2 * steps, 8 * steps, samples=samples_for(0)), "tuning")

    if subject.given or options.importance == "distance":
        summit = place_for(runner, pilot, rare, Plan(start), visits, 4.0)
        if _is_suspect(runner, summit, rare[-1]):
            study = replace(study, reference=_second_opinion(runner, pilot, rare[0], memo))
        return _begun(study, summit)
    summits = [learn_all_ways(runner, pilot, target, memo) for target in rare]
    for target, summit in zip(rare, summits, strict=True):
        memo.doubts += doubts_about_timeouts(runner, pilot, target, summit)
    summit = max(summits, key=lambda summit: summit.rarity)
    if len(summits) > 1:
        summit = place_for(runner, pilot, rare, joined(summits, [0.0] * len(rare)), summit.tally.visits, summit.effort)
    steepest = tuple(steepest_fall(target, visits, summit.tally.visits) for target in rare)
    return replace(_begun(study, summit), learned=summit.plan.importance, steepest=steepest).replanned(subject)


def _plan_as_asked(runner: Runner, pilot: Pilot, rare: Sequence[Target], function: Importance) -> Plan:
    plan, visits, goal = Plan(function), pilot.tally.visits, goal_of(rare, pilot)
    tail = tail_under(plan, visits)
    top = goal.top(function, visits, tail)
    if top == math.inf:
        top = tail.values[-1] + goal.distance(visits.features).min()
    return starting_plan(plan, tail, top, runner.crew.options)


def _is_suspect(runner: Runner, summit: Summit, target: Target) -> bool:
    """Whether a function that we may not change overlooks something that the yields depend on."""
    if runner.subject.experiment is None:
        return False
    if len(summit.plan.importance.routes) > 1:
        return True
    lesson = learn(summit.plan.importance, summit.births, summit.rarity, straighten=True)
    overlooked = bool(suspects(runner.subject, counted_places(runner.subject, target), summit.tally, summit.exercised))
    return overlooked or len(target.branches) > 1 or (lesson is not None and lesson.gain > _MISLEADING)


def _second_opinion(runner: Runner, pilot: Pilot, target: Target, memo: Memo) -> Reference | None:
    if runner.subject.experiment is None:
        return None
    other = Runner(runner.subject, runner.crew, runner.streams, [])
    summit = learn_all_ways(other, pilot, target, Memo(doubts=memo.doubts))
    runner.streams = other.streams
    runner.log += [replace(entry, thresholds=(), retrials=(), level_probabilities=()) for entry in other.log]
    error = 2 / math.sqrt(successes(summit.tally.batches[:, target.column]))
    return Reference(summit.mean, error * summit.mean, summit.cost)


def _begun(study: Study, summit: Summit) -> Study:
    births = summit.births
    rewards = births.weights * births.yields
    top = summit.plan.importance(births.features) >= summit.top - 1e-6
    lessons = Lessons(births, float(rewards.sum()), summit.learned)
    return replace(
        study,
        plan=summit.plan,
        visits=summit.tally.visits,
        cost=summit.cost,
        rarity=summit.rarity,
        basis=summit.tally.steps,
        cluster=float(rewards[top].sum() / births.weights[top].sum()) if top.any() else 0.0,
        lessons=lessons if len(study.rare) == 1 and rewards.any() else None,
    )
