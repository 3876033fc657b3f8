"""A measure at many times, from one run.

The plan is tuned for the latest time, and its episodes count the reward at every earlier one too. Earlier points are
often rarer and need more episodes, so Russian roulette ends most episodes early. Points that are rarer than the plan
can serve are left to a further run.
"""

import math
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np

from adaptive import fallback
from adaptive.estimation import NO_PLAN, OnProgress, estimate, tuned, without_estimate
from adaptive.options import Options
from adaptive.phases.estimator import Estimator
from adaptive.phases.pool import Pool
from adaptive.phases.reporting import blank_result, result_of
from adaptive.phases.schedule import Standing, State
from adaptive.problem.problem import Problem
from adaptive.problem.translation import Average, Choices, Translation, averages_in
from adaptive.results import Result, Status
from adaptive.running.workers import Workers
from restart.experiment import Column
from restart.kernel.engine import CompiledEngine
from restart.plan import Stream
from spn.budget import OutOfBudget
from spn.expressions import Expression, substitute
from spn.measures import terms_in, time_bound
from spn.net import Net
from spn.parts import Measure

_MOST_RARER = 6  # than the latest point, per unit of time; a rarer one is cheaper in a run of its own
_ENOUGH_TO_JUDGE = 0.3  # the relative error of the latest point, from which an earlier one should have been seen
_NOTHING_LEFT = "the later points have used up the budget; raise --max-time or --max-firings"
_FIRST_BIN = Column.REWARDS + 1


def estimate_curve(
    nets: Sequence[Net],
    measure: Measure,
    options: Options,
    *,
    executor: Executor | None = None,
    on_progress: OnProgress | None = None,
) -> list[Result]:
    """One result per net. The nets differ only in time bounds, and in what stands outside the measure's braces.

    The points pool their budgets. The work of a run is put on its latest point.
    """
    assert measure.expression
    bounds = list(filter(None, map(time_bound, terms_in(measure.expression))))
    times = [[net.value_of(bound) for bound in bounds] for net in nets]
    blank = blank_result(measure.name, str(measure.expression), options)
    results: dict[int, Result] = {}
    seconds, firings = options.max_time * len(nets), (options.max_firings or math.inf) * len(nets)
    while pending := [index for index in range(len(nets)) if index not in results]:
        latest = max(pending, key=times.__getitem__)
        earlier = [
            i for i in pending if i != latest and all(0 < a <= b for a, b in zip(times[i], times[latest], strict=True))
        ]
        indices, started = [latest, *earlier], time.perf_counter()
        if seconds <= 0 or firings <= 0:
            blank = replace(blank, status="budget", warnings=(_NOTHING_LEFT,))
            break
        own = replace(options, seed=options.seed + len(results), max_time=seconds, max_firings=firings)
        try:
            found = _shared([nets[i] for i in indices], measure, own, executor, on_progress) if earlier else {}
        except KeyboardInterrupt:
            break
        if not found:
            found = {0: estimate(nets[latest], [measure], own, executor=executor, on_progress=on_progress)[0]}
        found[0] = replace(found[0], wall_seconds=time.perf_counter() - started)
        seconds, firings = seconds - found[0].wall_seconds, firings - found[0].firings
        results |= {indices[k]: r if not k else replace(r, firings=0, seconds=0.0) for k, r in found.items()}
        if found[0].status == "interrupted":
            break
    return [results.get(index, blank) for index in range(len(nets))]


def _shared(
    nets: Sequence[Net], measure: Measure, options: Options, executor: Executor | None, on_progress: OnProgress | None
) -> dict[int, Result]:
    """By position, the points that one run has served, the first among them; none if it needs no run."""
    translation = Translation(nets[0], [measure], options, Choices())
    if not averages_in(translation.formulas[0]):
        return {}
    with closing(Workers(measure.name, options, executor, on_progress)) as workers:
        try:
            if fallback.may_solve(options):
                workers.on_struggle = partial(fallback.overtake, translation, workers, nets)
            translation, standing = tuned(translation, workers, {})
            return _Curve(nets, translation, standing, workers).run()
        except fallback.Solved as solved:
            return dict(enumerate(solved.results))
        except NO_PLAN as reason:
            return {0: fallback.instead_of(without_estimate(translation, reason, workers), translation, workers)[0]}


class _Curve:
    """`bins` has, for each point, the average that takes the place of each one of the latest point."""

    def __init__(self, nets: Sequence[Net], translation: Translation, standing: Standing, workers: Workers) -> None:
        self.workers, self.measure = workers, translation.asked[0]
        self.problems, estimators = dict(standing.problems), dict(standing.estimators)
        self.bins: list[dict[Average, Average]] = [{} for _ in nets]
        for number, problem in standing.problems.items():
            if not (problem.horizon and (bound := time_bound(translation.term_of(number)))):
                continue
            times = [net.value_of(bound) for net in nets]
            marks = sorted(set(times))
            self.problems[number] = _with_marks(problem, marks)
            estimators[number] = _with_bins(estimators[number], len(marks))
            for bins, moment in zip(self.bins, times, strict=True):
                if moment < marks[-1]:
                    bins[Average(number, Column.REWARDS)] = Average(number, _FIRST_BIN + marks.index(moment))
        self.formulas = [
            _with(translation.formula_for(0, n.parameters), b) for n, b in zip(nets, self.bins, strict=True)
        ]
        self.state = replace(standing.state, estimators=estimators)
        self.served = list(range(len(nets)))

    def run(self) -> dict[int, Result]:
        cut: Status | None = None
        try:
            while not (standing := self._standing()).is_over():
                standing = standing.after_phase(self.workers)
                self.state, latest = standing.state, standing.assessments[0]
                may_judge = latest.is_precise(_ENOUGH_TO_JUDGE)
                self.served = [point for point in self.served if self._can_serve(point, may_judge)]
        except (OutOfBudget, KeyboardInterrupt) as reason:
            cut = "budget" if isinstance(reason, OutOfBudget) else "interrupted"
        self.state = replace(self.state, spent=self.workers.spent)
        standing, expression = self._standing(), self.measure.expression
        blank = blank_result(self.measure.name, str(expression), self.workers.options)
        return {point: result_of(standing, k, blank, expression, cut) for k, point in enumerate(self.served)}

    def _standing(self) -> Standing:
        estimators = {number: self._with_roulette(number) for number in self.state.estimators}
        state: State = replace(self.state, estimators=estimators, histories=[])
        return Standing([self.formulas[point] for point in self.served], self.problems, state, self.workers.options)

    def _marks(self, number: int) -> np.ndarray:
        experiment = self.problems[number].experiment
        return np.array(experiment.marks if experiment else ())

    def _sizes(self, number: int) -> np.ndarray:
        """Of the reward at each mark. One that was not seen is taken to be in proportion to the time."""
        pool, marks = self.state.estimators[number].pool, self._marks(number)
        sizes = np.abs(pool.batches[:, _FIRST_BIN:].sum(axis=0))
        if not sizes[-1]:
            return np.ones(len(marks)) if self.problems[number].ends_at_horizon else marks
        for k in reversed(np.flatnonzero(sizes == 0)):
            sizes[k] = sizes[k + 1] * marks[k] / marks[k + 1]
        return sizes

    def _can_serve(self, point: int, must_be_seen: bool) -> bool:
        for average in self.bins[point].values():
            pace = self._sizes(average.problem) / self._marks(average.problem)
            is_seen = self.state.estimators[average.problem].pool.has_seen(average.column)
            if (must_be_seen and not is_seen) or pace[average.column - _FIRST_BIN] * _MOST_RARER < pace[-1]:
                return False
        return True

    def _with_roulette(self, number: int) -> Estimator:
        """Each point gets episodes in inverse proportion to its reward."""
        estimator = self.state.estimators[number]
        if not len(self._marks(number)):
            return estimator
        wanted = [a.column - _FIRST_BIN for p in self.served for a in self.bins[p].values() if a.problem == number]
        episodes = np.zeros(len(sizes := self._sizes(number)))
        episodes[[*wanted, -1]] = sizes[-1] / sizes[[*wanted, -1]]
        episodes = np.maximum.accumulate(episodes[::-1])[::-1]
        return replace(estimator, plan=replace(estimator.plan, survival=tuple((episodes / episodes[0]).tolist())))


def _with_marks(problem: Problem, marks: Sequence[float]) -> Problem:
    assert problem.experiment and problem.experiment.episode
    episode = replace(problem.experiment.episode, marks=tuple(marks), countdown=problem.ends_at_horizon)
    experiment = replace(problem.experiment, episode=episode)
    return replace(problem, engine=CompiledEngine(experiment), experiment=experiment)


def _with_bins(estimator: Estimator, count: int) -> Estimator:
    """Its function stays as it is: the yields at the horizon are no guide to all points."""
    return replace(
        estimator,
        pool=Pool.empty(_FIRST_BIN + count, estimator.pool.denominator),
        streams=[Stream((*stream.seed[:-1], count, stream.seed[-1])) for stream in estimator.streams],
        training=None,
    )


def _with(formula: Expression, averages: Mapping[Average, Average]) -> Expression:
    return substitute(formula, lambda leaf: averages.get(leaf, leaf) if isinstance(leaf, Average) else leaf)
