"""The estimation proper of one experiment: phases that feed the pool and refine the plan."""

import math
from dataclasses import dataclass, field, replace

from adaptive.climb import SAMPLES
from adaptive.crew import Crew
from adaptive.goals import Goal
from adaptive.learning import evidence, learn
from adaptive.pool import Pool
from adaptive.routes import Experience
from adaptive.runner import Entry, Runner, steps_per_main_step, successes, tail_under
from adaptive.subject import Subject
from adaptive.thresholds import place
from restart.plan import Plan, Samples, Stream, Tally, Work

_BATCHES = 256  # per phase
_ENOUGH_TO_LEARN = 4000  # independent successes
_WORTH_LEARNING = 0.4  # seconds of work ahead, at the engine's pace


@dataclass
class Study:
    """All that must be saved to go on with an experiment.

    `rare` lists the columns that the plan is for. `cost` is the expected number of steps per independent
    success, and `quality` the expected information per step, relative to that of the first plan. `evidence`
    and `fitted` count the successes behind `births`, and behind the current function.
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
    refines: bool = False
    births: Samples | None = None
    evidence: float = 0.0
    fitted: float = 0.0
    quality: float = 1.0
    cluster: float = (
        0.0  # the reward that one visit to the event brings on average, with those that follow it
    )
    steps: int = 0
    main_steps: float = 0.0
    largest_phase: int = 0
    thinned_weight: float = 0.0
    reference: tuple[float, float] | None = None  # an independent estimate and its half-width
    experience: dict[str, Experience] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    @property
    def thinned_share(self) -> float:
        return self.thinned_weight and self.thinned_weight / float(
            self.pool.batches[:, self.pool.denominator].sum()
        )

    def lacks_main_steps(self, subject: Subject) -> bool:
        """Whether the main trials are still so short that their first states matter."""
        return (
            not subject.episodic
            and self.main_steps < 4 * self.memory * len(self.streams) * subject.engine.chains
        )

    def fewest_steps(self, subject: Subject) -> float:
        chains = len(self.streams) * subject.engine.chains
        return (
            (1 if subject.episodic else 2)
            * chains
            * self.memory
            * steps_per_main_step(self.plan, self.visits)
        )

    def run_phase(self, subject: Subject, crew: Crew, steps: int, ahead: float) -> None:
        """Run the plan once, and refine it. `ahead` is the work that is expected to remain after that."""
        trials = steps_per_main_step(self.plan, self.visits)
        weight = (
            self.quality * trials
        )  # fixed now: a weight from the phase's own variance would bias the result low
        learning = self.births is not None and (self.evidence < _ENOUGH_TO_LEARN or self.thinned_share > 0.1)
        learning &= ahead > _WORTH_LEARNING * subject.engine.pace or self.steps > 0
        work = Work(
            steps,
            math.ceil(max(steps / trials / _BATCHES, 1 if subject.episodic else 2 * self.memory)),
            patience=4 * steps + 100 * self.cost + 1_000_000 if self.plan.thresholds else math.inf,
            samples=SAMPLES if self.refines else 2000,
            lesson=self.rare[0] if learning else None,
        )
        runner = Runner(subject, crew, self.streams, [])
        tally = runner.run(self.plan, work, "estimation", weight)

        after = replace(
            self,
            streams=runner.streams,
            pool=self.pool.plus(tally, weight),
            log=_logged(self.log, runner.log[0]),
        )
        after.steps, after.main_steps = self.steps + tally.steps, self.main_steps + tally.main_steps
        after.thinned_weight += tally.thinned * weight * tally.total(subject.denominator)
        if self.refines:
            after._refine(subject, tally, learning, ahead)
        vars(self).update(vars(after))  # all at once, so that an interrupt finds the study whole

    def _refine(self, subject: Subject, tally: Tally, learning: bool, ahead: float) -> None:
        changed = tally.thinned or tally.steps > 1.5 * self.largest_phase
        if changed and len(tally.visits) > 100:
            self.visits, self.largest_phase = tally.visits, max(tally.steps, self.largest_phase)
        if learning:
            found = successes(tally.batches[:, self.rare[0]])
            self.births, self.evidence = evidence(tally.births, found, self.births), self.evidence + found
            worthwhile = ahead > _WORTH_LEARNING * subject.engine.pace and self.evidence > 1.8 * self.fitted
            if worthwhile or tally.thinned or self.steps > 4 * self.cost * self.evidence:
                self.fitted = self.evidence
                if lesson := learn(self.plan.importance, self.births, self.rarity, not subject.many_limits):
                    self.plan, changed = replace(self.plan, importance=lesson.function), True
                    self.quality *= math.exp(min(2 * lesson.gain, 2.0))
        if changed:
            features = self.visits.features.shape[1]
            goals = (
                Goal.of(target.branches, features) for target in subject.targets if target.column in self.rare
            )
            top = max(goal.top(self.plan.importance, self.visits) for goal in goals)
            tail = tail_under(self.plan, self.visits)
            self.plan = place(self.plan, tail, top, max(tail.depth + 3, self.rarity))


def _logged(log: list[Entry], entry: Entry) -> list[Entry]:
    """Phases in a row under one plan are one phase in the log."""
    last = log[-1]
    if (last.thresholds, last.retrials, last.weight) != (entry.thresholds, entry.retrials, entry.weight):
        return [*log, entry]
    return [*log[:-1], replace(entry, firings=last.firings + entry.firings, sums=last.sums + entry.sums)]
