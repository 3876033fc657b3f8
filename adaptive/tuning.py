"""From the pilot to the first plan of the estimation."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from adaptive.causes.explorer import Habits
from adaptive.causes.lower_bound import floor_of
from adaptive.causes.probing import learn_all_ways
from adaptive.causes.search import Findings, allowing_for_modes, search
from adaptive.importance.floor import steepest_fall
from adaptive.importance.learning import learn
from adaptive.importance.routes import goal_of, joined, place_for
from adaptive.importance.tuner import Tuned, Unreached, samples_for
from adaptive.importance.warm_start import WarmStart
from adaptive.phases.estimator import Estimator, Reference, TrainingData
from adaptive.phases.pool import Pool
from adaptive.pilot.choices import Piloted
from adaptive.pilot.presimulation import Pilot, resampled
from adaptive.problem.long_delays import has_heavy_tail
from adaptive.problem.problem import Problem, Target
from adaptive.problem.translation import Translation
from adaptive.running.chains import Chains, successes, tail_under
from adaptive.thresholds.placement import starting_plan
from restart.importance import Importance
from restart.plan import Plan, Tally, Work

_CHEAP, _AFFORDABLE = 300, 3e6  # steps of crude simulation: per unit of relative variance, and in all
_LEAST_EXPLORING, _MOST_EXPLORING = 1e6, 1e7  # in the player's work; between them, it grows with that of the tuning
_MISLEADING = 0.25  # a gain in deviance over the user's function that calls for a second opinion


def tune(
    candidates: Iterable[Piloted], inherited: Mapping[int, Mapping[str, WarmStart]]
) -> tuple[Translation, dict[int, Problem], dict[int, Estimator]]:
    """For the first translation whose events can be reached: each problem in the basis found for it, and its estimator."""
    failure = Unreached(0.0, 1.0)
    for piloted in candidates:
        choices, problems, estimators = piloted.translation.choices, {}, {}
        whole = len(piloted.chains) == 1 or not (choices.parts or choices.modules)
        try:
            for number, chains in piloted.chains.items():
                problems[number], estimator = tune_problem(
                    chains, piloted.pilots[number], inherited.get(number, {}), whole
                )
                estimators[number] = replace(estimator, doubts=[*piloted.doubts, *estimator.doubts])
        except Unreached as unreached:
            failure = unreached
        else:
            return piloted.translation, problems, estimators
    raise failure


def tune_problem(
    chains: Chains, pilot: Pilot, inherited: Mapping[str, WarmStart], whole: bool = True
) -> tuple[Problem, Estimator]:
    """Unless the problem is the `whole` of a run, what is common in it is not split even with `--method restart`."""
    problem, options = chains.problem, chains.workers.options
    costs = {target: _crude_cost(pilot.tally, target.column, problem.denominator) for target in problem.targets}
    affordable = max(_CHEAP, _AFFORDABLE * (options.rel_error / 2) ** 2)
    splits = (options.method == "restart" and whole) or options.has_starting_plan
    rare = [target for target, cost in costs.items() if cost > affordable] or list(costs) * splits
    if problem.least_steps > problem.engine.pace or (rare and problem.experiment and has_heavy_tail(problem.net)):
        chains.workers.struggle()
    pool = Pool.empty(pilot.tally.batches.shape[1], problem.denominator)
    cost = min(max(costs.values(), default=1.0), 10.0 * pilot.tally.steps)
    estimator = Estimator(Plan(problem.distances[0]), [], pool, [], pilot.tally.visits, pilot.memory, cost)
    if pilot.unsettled:
        estimator = replace(
            estimator,
            doubts=[
                f"the net does not forget its start ({pilot.unsettled} differs from run to run for too long); it may "
                "have several steady states or a very slow part, so use `rarenet solve`, or a measure with AT"
            ],
        )
    elif options.method != "crude" and not rare and problem.experiment:
        memory, doubts = allowing_for_modes(Habits.of(chains, pilot), options.rel_error)
        estimator = replace(estimator, memory=memory, doubts=doubts)
    elif options.method != "crude" and rare:
        chains, estimator = _split(
            chains, pilot, rare, replace(estimator, rare=tuple(t.column for t in rare)), inherited
        )
        estimator = _with_floors(chains, pilot, rare, estimator) if problem.experiment else estimator
    return chains.problem, replace(estimator, streams=chains.streams, log=[*chains.log])


def _with_floors(chains: Chains, pilot: Pilot, rare: Sequence[Target], estimator: Estimator) -> Estimator:
    """Where the pilot has seen much of every transition, the event lies deeper than any exploration gets."""
    habits = Habits.shown_by(chains.problem, pilot, chains.workers.options.seed)
    if (
        chains.problem.lifetime < math.inf
        or not habits.is_explorable
        or (habits.common.all() and not estimator.plan.spread)
    ):
        return estimator
    work = min(_LEAST_EXPLORING + sum(entry.firings for entry in chains.log) / 4, _MOST_EXPLORING)
    floors = {t.column: max(floor_of(habits, t, work), estimator.floors.get(t.column, 0.0)) for t in rare}
    return replace(estimator, floors=floors)


def _crude_cost(tally: Tally, column: int, denominator: int) -> float:
    """The steps of crude simulation that would bring the relative variance down to 1."""
    rewards, lengths = np.abs(tally.batches[:, column]), tally.batches[:, denominator]
    if np.count_nonzero(rewards) < 20:
        return math.inf
    return tally.steps * float(((rewards / rewards.sum() - lengths / lengths.sum()) ** 2).sum())


def _split(
    chains: Chains, pilot: Pilot, rare: list[Target], estimator: Estimator, inherited: Mapping[str, WarmStart]
) -> tuple[Chains, Estimator]:
    problem, options, visits = chains.problem, chains.workers.options, pilot.tally.visits
    start = problem.given or Importance(sum((problem.distance_to(t).routes for t in rare), ()))
    if options.has_starting_plan or not options.refine:
        plan = _plan_as_asked(chains, pilot, rare, start)
        if not options.refine:
            if visits.features.shape[1] > 1:
                estimator = _with_reference(chains, pilot, rare[0], estimator)
            return chains, replace(estimator, plan=plan, cost=1000.0, rarity=math.log(plan.oversampling[-1]))
        steps = 2 * pilot.tally.steps
        chains.run(plan, Work(steps, math.ceil(pilot.memory), 2 * steps, 8 * steps, samples=samples_for(0)), "tuning")
    if not (problem.given or options.importance == "distance"):
        return _automatic(chains, pilot, rare, estimator, inherited)
    tuned = place_for(chains, pilot, rare, Plan(start), visits, 4.0)
    if _is_suspect(chains, pilot, tuned, rare[-1]):
        estimator = _with_reference(chains, pilot, rare[0], estimator)
    return chains, _begun(estimator, tuned)


def _automatic(
    chains: Chains, pilot: Pilot, rare: list[Target], estimator: Estimator, inherited: Mapping[str, WarmStart]
) -> tuple[Chains, Estimator]:
    chains, pilot, reached = _learned(chains, pilot, rare, inherited)
    rare, tunings = list(reached), list(reached.values())
    tuned = max(tunings, key=lambda tuned: tuned.rarity)
    if len(tunings) > 1:
        tuned = place_for(chains, pilot, rare, joined(tunings, [0.0] * len(rare)), tuned.tally.visits, tuned.effort)
    return chains, replace(
        _begun(estimator, tuned),
        learned=tuned.plan.importance,
        steepest=tuple(steepest_fall(target, pilot.tally.visits, tuned.tally.visits) for target in rare),
        doubts=list(dict.fromkeys(doubt for tuned in tunings for doubt in tuned.doubts)),
        floors={target.column: tuned.floor for target, tuned in reached.items()},
        warm_starts={key: known for tuned in tunings for key, known in tuned.warm_starts.items()},
    ).replanned(chains.problem)


def _learned(
    chains: Chains, pilot: Pilot, rare: list[Target], inherited: Mapping[str, WarmStart]
) -> tuple[Chains, Pilot, dict[Target, Tuned]]:
    """Find the ways to each target and learn along them, on chains whose basis has those ways in it."""
    found = search(Habits.of(chains, pilot), rare)
    try:
        return _learned_along(found, chains, pilot, rare, inherited)
    except Unreached:
        if not found.spread:
            raise
    # The ways were those of a stand-in, and led nowhere in the real net.
    return _learned_along(search(Habits.of(chains, pilot), rare, by_wording=True), chains, pilot, rare, inherited)


def _learned_along(
    found: Findings, chains: Chains, pilot: Pilot, rare: list[Target], inherited: Mapping[str, WarmStart]
) -> tuple[Chains, Pilot, dict[Target, Tuned]]:
    if found.problem is not chains.problem:
        chains, columns = Chains(found.problem, chains.workers, chains.streams, chains.log), [t.column for t in rare]
        pilot = resampled(chains, pilot)
        rare = [target for target in found.problem.targets if target.column in columns]
    tunings = {
        t: learn_all_ways(chains, pilot, t, found.spread.get(t.column, ()), found.modes.get(t.column, ()), inherited)
        for t in rare
    }
    return chains, pilot, {t: replace(tuned, doubts=(*found.doubts, *tuned.doubts)) for t, tuned in tunings.items()}


def _plan_as_asked(chains: Chains, pilot: Pilot, rare: Sequence[Target], function: Importance) -> Plan:
    plan, visits, goal = Plan(function), pilot.tally.visits, goal_of(rare, pilot)
    tail = tail_under(plan, visits)
    top = goal.top(plan, visits, tail)
    if top == math.inf:
        top = tail.values[-1] + goal.distance(visits.features).min()
    return starting_plan(plan, tail, top, chains.workers.options)


def _is_suspect(chains: Chains, pilot: Pilot, tuned: Tuned, target: Target) -> bool:
    """Whether a function that we may not change overlooks something that the yields depend on."""
    if chains.problem.experiment is None:
        return False
    if len(tuned.plan.importance.routes) > 1:
        return True
    fitted = learn(tuned.plan.importance, tuned.births, tuned.rarity, straighten=True)
    if len(target.branches) > 1 or (fitted is not None and fitted.gain > _MISLEADING):
        return True
    return search(Habits.of(chains, pilot), [target]).problem is not chains.problem


def _with_reference(chains: Chains, pilot: Pilot, target: Target, estimator: Estimator) -> Estimator:
    """With a rough estimate by an automatic function, as a check on one that we may not change."""
    if chains.problem.experiment is None:
        return estimator
    other = Chains(chains.problem, chains.workers, chains.streams, [])
    other, _, reached = _learned(other, pilot, [target], {})
    (tuned,) = reached.values()
    chains.streams = other.streams
    chains.log += [replace(entry, thresholds=(), retrials=(), level_probabilities=()) for entry in other.log]
    error = 2 / math.sqrt(successes(tuned.tally.batches[:, target.column]))
    return replace(estimator, reference=Reference(tuned.mean, error * tuned.mean, tuned.cost), doubts=[*tuned.doubts])


def _begun(estimator: Estimator, tuned: Tuned) -> Estimator:
    births = tuned.births
    rewards = births.weights * births.yields
    top = tuned.plan.importance(births.features) >= tuned.top - 1e-6
    training = TrainingData(births, float(rewards.sum()), tuned.smoothness)
    return replace(
        estimator,
        plan=tuned.plan,
        visits=tuned.tally.visits,
        cost=tuned.cost,
        rarity=tuned.rarity,
        basis=tuned.tally.steps,
        cluster=float(rewards[top].sum() / births.weights[top].sum()) if top.any() else 0.0,
        training=training if len(estimator.rare) == 1 and rewards.any() else None,
    )
