"""The estimation proper of one experiment: phases that feed the pool and refine the plan."""

import math
from dataclasses import dataclass, field, replace

from adaptive.climb import SAMPLES
from adaptive.controls import controlled, with_stakes
from adaptive.crew import Crew
from adaptive.experience import Experience
from adaptive.goals import Goal
from adaptive.learning import evidence, learn
from adaptive.pool import Pool
from adaptive.runner import Entry, Runner, steps_per_main_step, successes, tail_under
from adaptive.subject import Subject
from adaptive.thresholds import place
from restart.plan import Plan, Samples, Stream, Tally, Work

_BATCHES = 400  # per phase
_ENOUGH_TO_LEARN = 4000  # independent successes
_WORTH_LEARNING, _WORTH_CONTROLS = 0.5, 0.3  # seconds of work ahead, at the engine's pace
_CONTROL_GAIN = 4.0  # a cautious guess at the variance saved


@dataclass(frozen=True)
class Lessons:
    """Births with their yields. `fitted` is how many of the successes behind them the function has seen."""

    births: Samples
    fitted: float
    may_change_function: bool

    @property
    def successes(self) -> float:
        return float(self.births.weights @ self.births.yields)


@dataclass(frozen=True)
class Effort:
    """What the phases have done so far. `thinned` is the pool's denominator from phases that were thinned."""

    steps: int = 0
    main_steps: float = 0.0
    successes: float = 0.0
    thinned: float = 0.0


@dataclass(frozen=True)
class Study:
    """All that must be saved to go on with an experiment.

    | `rare`      | the columns that the plan is for                                                  |
    | `cost`      | the expected steps per independent success                                        |
    | `quality`   | the expected information per step, against that of the first plan                 |
    | `basis`     | the steps of the run whose `visits` placed the thresholds; 0 if they must stay    |
    | `cluster`   | the reward that a visit to the event brings, with those that follow it            |
    | `reference` | an estimate with an automatic function, and its half-width                        |
    """

    plan: Plan
    streams: list[Stream]
    pool: Pool
    log: list[Entry]
    visits: Samples
    memory: float
    cost: float
    rare: tuple[int, ...] = ()
    rarity: float = 0.0
    quality: float = 1.0
    basis: int = 0
    cluster: float = 0.0
    lessons: Lessons | None = None
    effort: Effort = Effort()
    reference: tuple[float, float] | None = None
    experience: dict[str, Experience] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    @property
    def steps(self) -> int:
        return self.effort.steps

    @property
    def thinned_share(self) -> float:
        return self.effort.thinned and self.effort.thinned / float(
            self.pool.batches[:, self.pool.denominator].sum()
        )

    def lacks_main_steps(self, subject: Subject) -> bool:
        """Whether the main trials are still so short that their first states matter."""
        return not subject.episodic and self.effort.main_steps < 4 * self.memory * self._chains(subject)

    def fewest_steps(self, subject: Subject) -> float:
        per_chain = self.memory * (1 if subject.episodic else 2)
        return per_chain * self._chains(subject) * steps_per_main_step(self.plan, self.visits)

    def _goals(self, subject: Subject) -> list[Goal]:
        targets = (target for target in subject.targets if target.column in self.rare)
        return [Goal.of(target.branches, self.visits.features.shape[1]) for target in targets]

    def _chains(self, subject: Subject) -> int:
        return len(self.streams) * subject.engine.chains

    def with_controls(self, subject: Subject, ahead: float) -> "Study":
        """Control variates slow each step and need code of their own, so they are for long runs."""
        suitable = (
            subject.engine.controls
            and not (self.plan.spread or subject.many_limits)
            and len(self.plan.importance.routes) == 1
        )
        if self.plan.stakes or not (suitable and self.lessons and len(self.plan.thresholds) > 3):
            return self
        if ahead < _WORTH_CONTROLS * subject.engine.pace:
            return self
        plan = with_stakes(self.plan, tail_under(self.plan, self.visits), self.lessons.births)
        return replace(self, plan=plan, quality=self.quality * _CONTROL_GAIN)

    def after_phase(self, subject: Subject, crew: Crew, steps: int, ahead: float) -> "Study":
        """Run the plan once, and refine it. `ahead` is the work that is expected to remain after that."""
        trials = steps_per_main_step(self.plan, self.visits)
        # The weight is fixed now. One from the phase's own variance would bias the result low.
        weight = self.quality * trials
        collects = self.lessons is not None and (
            self.lessons.successes < _ENOUGH_TO_LEARN or self.thinned_share > 0
        )
        work = Work(
            steps,
            math.ceil(max(steps / trials / _BATCHES, 1 if subject.episodic else 2 * self.memory)),
            patience=4 * steps + 100 * self.cost + 1_000_000 if self.plan.thresholds else math.inf,
            samples=SAMPLES if self.basis else 2000,
            lesson=self.rare[0] if collects else None,
        )
        runner = Runner(subject, crew, self.streams)
        raw = runner.run(self.plan, work, "estimation", weight)
        tally = controlled(raw, self.rare[0], subject.denominator) if self.plan.stakes else raw
        found = successes(raw.batches[:, self.rare[0]]) if self.rare else 0.0
        effort = Effort(
            self.steps + tally.steps,
            self.effort.main_steps + tally.main_steps,
            self.effort.successes + found,
            self.effort.thinned + tally.thinned * weight * tally.total(subject.denominator),
        )
        log = _logged(self.log, replace(runner.log[0], sums=tally.batches.sum(axis=0)))
        after = replace(
            self, streams=runner.streams, pool=self.pool.plus(tally, weight), log=log, effort=effort
        )
        if self.lessons and collects:
            lessons = replace(self.lessons, births=evidence(tally.births, found, self.lessons.births))
            after = replace(after, lessons=lessons)._relearned(subject, tally, ahead)
        outdated = after.plan is not self.plan or tally.thinned or tally.steps > 1.5 * self.basis
        return after._replaced(subject, tally) if self.basis and outdated else after

    def _relearned(self, subject: Subject, tally: Tally, ahead: float) -> "Study":
        """Fit again when the evidence has doubled and much lies ahead, or when the plan does worse than foreseen."""
        assert self.lessons
        due = (
            ahead > _WORTH_LEARNING * subject.engine.pace
            and self.lessons.successes > 1.8 * self.lessons.fitted
        )
        failing = tally.thinned or self.steps > 4 * self.cost * self.effort.successes
        if not (self.lessons.may_change_function and (due or failing)):
            return self
        study = replace(self, lessons=replace(self.lessons, fitted=self.lessons.successes))
        (goal,) = self._goals(subject)
        lesson = learn(
            self.plan.importance, goal.outside(self.lessons.births), self.rarity, not subject.many_limits
        )
        if lesson is None or not goal.is_uphill(lesson.function, tally.visits, self.rarity):
            return study
        better = math.exp(min(lesson.gain * (5 if self.plan.stakes else 2), 2.0))
        return replace(
            study, plan=replace(self.plan, importance=lesson.function), quality=self.quality * better
        )

    def _replaced(self, subject: Subject, tally: Tally) -> "Study":
        """With the thresholds placed anew."""
        fresher = len(tally.visits) > 100 and (tally.thinned or tally.steps > self.basis)
        visits, basis = (tally.visits, max(tally.steps, self.basis)) if fresher else (self.visits, self.basis)
        tail = tail_under(self.plan, visits)
        top = max(goal.top(self.plan.importance, visits, tail) for goal in self._goals(subject))
        plan = place(replace(self.plan, stakes=None), tail, top, max(tail.depth + 3, self.rarity))
        if self.plan.stakes and self.lessons and len(plan.thresholds) > 3:
            plan = with_stakes(plan, tail, self.lessons.births)
        return replace(self, plan=plan, visits=visits, basis=basis)


def _logged(log: list[Entry], entry: Entry) -> list[Entry]:
    """Phases in a row under one plan are one phase in the log."""
    last = log[-1]
    if (last.thresholds, last.retrials, last.weight) != (entry.thresholds, entry.retrials, entry.weight):
        return [*log, entry]
    return [*log[:-1], replace(entry, firings=last.firings + entry.firings, sums=last.sums + entry.sums)]
