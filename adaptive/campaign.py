"""One run, for one measure or for several that share their experiments: tune, then estimate until it is enough."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from adaptive.assessment import FEWEST_CONTROLLED, Assessment, assess, contradiction
from adaptive.crew import Crew, OutOfBudget, Spent
from adaptive.questions import Choices
from adaptive.results import Point
from adaptive.study import Study
from adaptive.subject import Subject
from spn.expressions import Expression

_LONGEST_PHASE = 1.5  # seconds per job at the engine's pace, so that checkpoints are frequent
_OVERKILL = 30  # times the work that the precision needs, after which doubts are there to stay
_MOST_POINTS = 64


@dataclass
class State:
    """All that a checkpoint holds. Studies are keyed by the number of their experiment, as text."""

    choices: Choices
    studies: dict[str, Study]
    spent: Spent
    histories: list[list[Point]] = field(default_factory=list)


class Campaign:
    def __init__(
        self, formulas: Sequence[Expression], subjects: Mapping[int, Subject], state: State, crew: Crew
    ) -> None:
        self.formulas, self.subjects, self.state, self.crew = formulas, subjects, state, crew
        self.options = crew.options
        self.assessments = self.assess()

    @property
    def studies(self) -> dict[int, Study]:
        return {int(number): study for number, study in self.state.studies.items()}

    def assess(self) -> list[Assessment]:
        return [assess(formula, self.studies, self.subjects, self.options) for formula in self.formulas]

    def lasting_doubts(self) -> list[str]:
        """Those that no amount of further work dispels."""
        found = (contradiction(study, self.options) for study in self.studies.values())
        return [*(doubt for study in self.studies.values() for doubt in study.doubts), *filter(None, found)]

    def is_over(self) -> bool:
        if not all(study.steps for study in self.studies.values()):
            return False
        if any(contradiction(study, self.options) for study in self.studies.values()):
            return True
        if any(study.doubts for study in self.studies.values()):
            return all(a.is_precise(self.options.rel_error) for a in self.assessments) or self._seconds_of_work() > 3
        return all(map(self._is_settled, self.assessments))

    def _is_settled(self, assessment: Assessment) -> bool:
        hopeless = assessment.is_precise(self.options.rel_error / math.sqrt(_OVERKILL)) and self._seconds_of_work() > 5
        return assessment.is_precise(self.options.rel_error) and (hopeless or not assessment.doubts)

    def _seconds_of_work(self) -> float:
        return sum(study.steps / self.subjects[number].engine.pace for number, study in self.studies.items())

    def carry_out(self, save: Callable[[bool], None]) -> None:
        """Run phases until it is over. `save` is called after the tuning, urgently, and after each phase."""
        try:
            if not self.is_over():
                save(True)
            while not self.is_over():
                self._run_phase()
                save(False)
        except (OutOfBudget, KeyboardInterrupt):
            self.state.spent, self.assessments = self.crew.spent, self.assess()
            raise

    def _run_phase(self) -> None:
        """Give the study that is furthest behind its next phase."""
        missing = self._missing_steps()
        number = max(missing, key=lambda n: missing[n] / (self.studies[n].steps + 1))
        subject = self.subjects[number]
        study = self.studies[number].with_controls(subject, missing[number])
        ahead = missing[number] * self.studies[number].quality / study.quality
        self._report(sum(missing.values()) - missing[number] + ahead)
        steps = self._within_budget(self._phase_length(study, subject, ahead))
        study = study.after_phase(subject, self.crew, steps, max(ahead - steps, 0))
        self.state.studies[str(number)], self.state.spent = study, self.crew.spent
        self.assessments = self.assess()
        self._record_history()

    def _missing_steps(self) -> dict[int, float]:
        """Per study, the work that is still needed if it is shared out in the cheapest way."""
        first = (2 / self.options.rel_error) ** 2
        missing = {n: 0.0 if study.steps else study.cost * first + 1 for n, study in self.studies.items()}
        for assessment in (a for a in self.assessments if not self._is_settled(a)):
            if assessment.estimate is not None and not assessment.is_precise(self.options.rel_error):
                excess = min((assessment.rel_error or math.inf) / self.options.rel_error, 1e6) ** 2
                roots = {n: math.sqrt(share * self.studies[n].steps) for n, share in assessment.shares.items()}
                for n, root in roots.items():
                    missing[n] = max(missing[n], 1.03 * excess * root * sum(roots.values()) - self.studies[n].steps)
            for n in assessment.doubts:
                missing[n] = max(missing[n], self.studies[n].steps * (2 if assessment.estimate is None else 0.4))
        return missing

    def _phase_length(self, study: Study, subject: Subject, missing: float) -> float:
        """Early phases are short, because both the plan and the forecast are still rough."""
        pace = subject.engine.pace
        if study.steps:
            steps = min(max(missing, 0.08 * study.steps), 3 * study.steps)
        else:
            steps = max(
                1.1 * FEWEST_CONTROLLED * study.cost if study.plan.stakes else min(0.6 * missing, 300 * study.cost),
                pace / 1000,
            )
        # The trials of a phase's last successes finish one by one, so a phase should hold many.
        usual = _LONGEST_PHASE * pace * self.options.jobs
        longest = min(max(usual, 150 * study.cost), 3 * usual)
        return max(min(steps, longest), study.fewest_steps(subject))

    def _within_budget(self, steps: float) -> int:
        """A phase that the budget cuts off is lost, so the last ones are made to fit."""
        crew = self.crew
        scraps = crew.firings_left < 0.02 * crew.firings or crew.seconds_left < 0.02 * self.options.max_time
        if scraps and any(study.steps for study in self.studies.values()):
            raise OutOfBudget
        speed = crew.firings / max(crew.spent.seconds, 1e-3)
        affordable = 0.7 * min(
            crew.firings_left, max(speed, 1e5) * crew.seconds_left if crew.seconds_left < 20 else math.inf
        )
        return int(max(min(steps, affordable), 64))

    def _report(self, missing: float) -> None:
        worst = max(self.assessments, key=lambda a: math.inf if a.rel_error is None else a.rel_error)
        phases = sum(entry.purpose == "estimation" for study in self.studies.values() for entry in study.log)
        spent = self.crew.spent
        left = missing * spent.seconds / spent.firings if spent.firings and worst.estimate is not None else None
        self.crew.report(
            replace(
                self.crew.status,
                activity=f"phase {phases + 1}",
                estimate=worst.estimate,
                rel_error=worst.rel_error,
                seconds_left=left,
            )
        )

    def _record_history(self) -> None:
        histories = self.state.histories or [[] for _ in self.formulas]
        points = [point_of(self.crew.firings, assessment) for assessment in self.assessments]
        self.state.histories = [
            [*(history[::2] if len(history) >= _MOST_POINTS else history), point]
            for history, point in zip(histories, points, strict=True)
        ]


def point_of(x: float, assessment: Assessment) -> Point:
    estimate, width = assessment.estimate, assessment.half_width
    return Point(x, estimate, None if estimate is None or width is None else (estimate - width, estimate + width))
