"""Which estimator runs its next phase, for how long, and when it is enough."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import field, replace

from adaptive.options import Options
from adaptive.phases.assessment import FEWEST_CONTROLLED, Assessment, assess, contradiction
from adaptive.phases.estimator import Estimator
from adaptive.problem.problem import Basis, Problem
from adaptive.problem.translation import Choices
from adaptive.results import Point
from adaptive.running.workers import Spent, Workers
from spn.budget import OutOfBudget
from spn.expressions import Expression
from spn.frozen import frozen

_LONGEST_PHASE = 1.5  # seconds per job at the engine's pace, so that checkpoints are frequent
_OVERKILL = 30  # times the work that the precision needs, after which doubts are there to stay
_HOPELESS = 20  # times the work that the time left allows, with room for control variates to cut it
_MOST_BIAS = 0.7  # of the precision that was asked for
_MOST_POINTS = 64


@frozen
class State:
    """All that a checkpoint holds. There is a basis and an estimator per problem, and a history per measure."""

    choices: Choices
    bases: dict[int, Basis]
    estimators: dict[int, Estimator]
    spent: Spent
    histories: list[list[Point]] = field(default_factory=list)


def run_phases(standing: "Standing", workers: Workers) -> Iterator["Standing"]:
    """Where the run stands after each further phase, until it is over."""
    while not standing.is_over():
        yield (standing := standing.after_phase(workers))


class Standing:
    """A state, with what it says about each measure. It does not change."""

    def __init__(
        self, formulas: Sequence[Expression], problems: Mapping[int, Problem], state: State, options: Options
    ) -> None:
        self.formulas, self.problems, self.options, self.estimators = formulas, problems, options, state.estimators
        self.assessments = [assess(formula, state.estimators, problems, options) for formula in formulas]
        self.state = state

    def lasting_doubts(self) -> list[str]:
        """Those that no amount of further work dispels."""
        found = (contradiction(estimator, self.options) for estimator in self.estimators.values())
        doubts = [doubt for estimator in self.estimators.values() for doubt in estimator.doubts]
        if (bias := max(a.rel_bias for a in self.assessments)) > _MOST_BIAS * self.options.rel_error:
            doubts.append(
                f"taking the run apart may change the value by {bias:.1%}, so it cannot be as precise as asked"
            )
        return [*doubts, *filter(None, found)]

    def is_over(self) -> bool:
        if not all(estimator.steps for estimator in self.estimators.values()):
            return False
        if any(contradiction(estimator, self.options) for estimator in self.estimators.values()):
            return True
        if self.lasting_doubts():
            return all(a.is_precise(self.options.rel_error) for a in self.assessments) or self._seconds_of_work() > 3
        return all(map(self._is_settled, self.assessments))

    def _is_settled(self, assessment: Assessment) -> bool:
        hopeless = assessment.is_precise(self.options.rel_error / math.sqrt(_OVERKILL)) and self._seconds_of_work() > 5
        return assessment.is_precise(self.options.rel_error) and (hopeless or not assessment.doubts)

    def _seconds_of_work(self) -> float:
        return sum(estimator.steps / self.problems[number].engine.pace for number, estimator in self.estimators.items())

    def after_phase(self, workers: Workers) -> "Standing":
        """Give the estimator that is furthest behind its next phase."""
        missing = self._missing_steps()
        number = max(missing, key=lambda n: missing[n] / (self.estimators[n].steps + 1))
        problem = self.problems[number]
        estimator = self.estimators[number].with_controls(problem, missing[number])
        ahead = missing[number] * self.estimators[number].quality / estimator.quality
        self._report(workers, sum(missing.values()) - missing[number] + ahead)
        jobs = self.options.jobs
        estimator = estimator.widened(problem, self._phase_length(estimator, problem, ahead, jobs), jobs)
        steps = self._within_budget(
            workers, self._phase_length(estimator, problem, ahead, min(len(estimator.streams), jobs)), ahead
        )
        estimator = estimator.after_phase(problem, workers, steps, max(ahead - steps, 0))
        state = replace(self.state, estimators=self.estimators | {number: estimator}, spent=workers.spent)
        after = Standing(self.formulas, self.problems, state, self.options)
        after.state = replace(state, histories=after._longer_histories())
        return after

    def _missing_steps(self) -> dict[int, float]:
        """Per estimator, the work that is still needed if it is shared out in the cheapest way."""
        first = (2 / self.options.rel_error) ** 2
        missing = {
            n: 0.0 if estimator.steps else estimator.cost * first + 1 for n, estimator in self.estimators.items()
        }
        for assessment in (a for a in self.assessments if not self._is_settled(a)):
            if assessment.estimate is not None and not assessment.is_precise(self.options.rel_error):
                bias = min(assessment.rel_bias, _MOST_BIAS * self.options.rel_error)
                excess = min(((assessment.rel_error or math.inf) - bias) / (self.options.rel_error - bias), 1e6) ** 2
                roots = {n: math.sqrt(share * self.estimators[n].steps) for n, share in assessment.shares.items()}
                for n, root in roots.items():
                    missing[n] = max(missing[n], 1.03 * excess * root * sum(roots.values()) - self.estimators[n].steps)
            for n in assessment.doubts:
                missing[n] = max(missing[n], self.estimators[n].steps * (2 if assessment.estimate is None else 0.4))
        return missing

    def _phase_length(self, estimator: Estimator, problem: Problem, missing: float, jobs: int) -> float:
        """Early phases are short, because both the plan and the forecast are still rough."""
        pace = problem.engine.pace
        if estimator.steps:
            steps = min(max(missing, 0.08 * estimator.steps), 3 * estimator.steps)
        else:
            steps = max(
                1.1 * FEWEST_CONTROLLED * estimator.cost
                if estimator.plan.stakes
                else min(0.6 * missing, 300 * estimator.cost),
                pace / 1000,
            )
        # The trials of a phase's last successes finish one by one, so a phase should hold many.
        usual = _LONGEST_PHASE * pace * jobs
        longest = min(max(usual, 150 * estimator.cost), 3 * usual)
        return max(min(steps, longest), estimator.fewest_steps(problem))

    def _within_budget(self, workers: Workers, steps: float, ahead: float) -> int:
        """A phase that the budget cuts off is lost, so the last ones are made to fit.

        They are made to fit the time only in a run that cannot converge in it, since a seed must repeat those that do.
        """
        if workers.firings_left < 0.02 * workers.firings and any(e.steps for e in self.estimators.values()):
            raise OutOfBudget
        in_time = workers.steps_per_second * workers.seconds_left or math.inf
        is_hopeless = ahead > _HOPELESS * in_time and all(a.rel_error for a in self.assessments)
        return int(max(min(steps, 0.7 * workers.firings_left, 0.7 * in_time if is_hopeless else math.inf), 64))

    def _report(self, workers: Workers, missing: float) -> None:
        worst = max(self.assessments, key=lambda a: math.inf if a.rel_error is None else a.rel_error)
        phases = sum(entry.purpose == "estimation" for estimator in self.estimators.values() for entry in estimator.log)
        workers.has_doubts = bool(self.lasting_doubts() or any(a.contradicted for a in self.assessments))
        left = missing / pace if (pace := workers.steps_per_second) and worst.estimate is not None else None
        workers.report(
            replace(
                workers.status,
                activity=f"phase {phases + 1}",
                estimate=worst.estimate,
                rel_error=worst.rel_error,
                seconds_left=left,
            )
        )

    def _longer_histories(self) -> list[list[Point]]:
        histories = self.state.histories or [[] for _ in self.formulas]
        points = [point_of(self.state.spent.firings, assessment) for assessment in self.assessments]
        return [
            [*(history[::2] if len(history) >= _MOST_POINTS else history), point]
            for history, point in zip(histories, points, strict=True)
        ]


def point_of(x: float, assessment: Assessment) -> Point:
    estimate, width = assessment.estimate, assessment.half_width
    return Point(x, estimate, None if estimate is None or width is None else (estimate - width, estimate + width))
