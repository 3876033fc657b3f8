"""The estimation proper of one experiment: phases that feed the pool and refine the plan."""

import math
from dataclasses import field, replace

from adaptive.importance.floor import with_floor
from adaptive.importance.goals import Goal
from adaptive.importance.learning import evidence, learn
from adaptive.importance.tuner import samples_for
from adaptive.importance.vetting import Smoothness, is_sound
from adaptive.importance.warm_start import WarmStart
from adaptive.phases.controls import controlled, with_stakes
from adaptive.phases.pool import Pool
from adaptive.problem.problem import Problem, Target
from adaptive.running.chains import Chains, steps_per_main_step, successes, tail_under
from adaptive.running.workers import LogEntry, Workers
from adaptive.thresholds.placement import place
from restart.experiment import Column
from restart.importance import Importance
from restart.plan import Plan, Samples, Stream, Tally, Work
from spn.frozen import frozen

_BATCHES = 400  # per phase
_ENOUGH_TO_LEARN, _ENOUGH_TO_JUDGE = 4000, 300  # independent successes, where much work lies ahead and where not
_MOST_BIRTHS = 40_000
_WORTH_LEARNING, _WORTH_CONTROLS = 0.5, 0.3  # seconds of work ahead, at the engine's pace
_FEWEST_CONTROLLED_LEVELS = 4
_FILLING = 300  # steps in which an overloaded queue fills, which its memory does not show
_SHORTEST_TASK, _FEWEST_SUCCESSES = 0.02, 10  # of each stream in a phase: seconds at the engine's pace, and successes
_LONG_TASK, _MOST_PER_JOB = 0.25, 4  # seconds, of each of several streams that share a job; and how many may
# New chains start as copies. They are few, and run many times the least length, so that they soon forget that.
_MOST_WIDENING, _SHORTEST_CHAIN = 4, 16
_CONTROL_GAIN = 4.0  # a cautious guess at the variance saved


@frozen
class TrainingData:
    """Births with their yields. `fitted` is how many of the successes behind them the function has seen.

    Without a `smoothness` to keep to, the function stays as it is.
    """

    births: Samples
    fitted: float
    smoothness: Smoothness | None

    @property
    def successes(self) -> float:
        return float(self.births.weights @ self.births.yields)


@frozen
class Reference:
    """A rough estimate with an automatic function, and its steps per independent success."""

    mean: float
    half_width: float
    cost: float


@frozen
class Effort:
    """What the phases have done so far. `thinned` is the pool's denominator from phases that were thinned."""

    steps: int = 0
    main_steps: float = 0.0
    successes: float = 0.0
    thinned: float = 0.0


@frozen
class Estimator:
    """All that must be saved to go on with an experiment.

    | `rare`      | the columns that the plan is for                                                  |
    | `cost`      | the expected steps per independent success                                        |
    | `quality`   | the expected information per step, against that of the first plan                 |
    | `basis`     | the steps of the run whose `visits` placed the thresholds; 0 if they must stay    |
    | `cluster`   | the reward that a visit to the event brings, with those that follow it            |
    | `learned`   | the automatic function, before it gets a floor with the `steepest` slope of each target |
    | `floors`    | by column, what the ways that were explored add up to                             |
    | `reference` | what a function that the user chose is checked against                             |
    """

    plan: Plan
    streams: list[Stream]
    pool: Pool
    log: list[LogEntry]
    visits: Samples
    memory: float
    cost: float
    rare: tuple[int, ...] = ()
    rarity: float = 0.0
    quality: float = 1.0
    basis: int = 0
    cluster: float = 0.0
    learned: Importance | None = None
    steepest: tuple[float, ...] = ()
    training: TrainingData | None = None
    effort: Effort = Effort()
    reference: Reference | None = None
    floors: dict[int, float] = field(default_factory=dict)
    warm_starts: dict[str, WarmStart] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)

    @property
    def steps(self) -> int:
        return self.effort.steps

    @property
    def thinned_share(self) -> float:
        return self.effort.thinned and self.effort.thinned / float(self.pool.batches[:, self.pool.denominator].sum())

    def after(self, earlier: "Estimator") -> "Estimator":
        """This plan, going on from the batches of an earlier one."""
        return replace(self, pool=earlier.pool, effort=earlier.effort, log=[*earlier.log, *self.log])

    def bias(self, problem: Problem) -> float:
        """A bound on the relative error from simulating the problem apart from the rest of its long run.

        That ignores the time that the net takes to settle, and to get to the event, after each change of part.
        """
        sums = self.pool.batches.sum(axis=0)
        changes = 1 / problem.lifetime + float(sums[list(problem.exits)].sum() / (sums[Column.STEPS] or 1))
        settling = 2 * self.memory + (self.memory * self.rarity + _FILLING if problem.lifetime < math.inf else 0)
        return settling * changes + problem.left_out

    def lacks_main_steps(self, problem: Problem) -> bool:
        """Whether the main trials are still so short that their first states matter."""
        return not problem.episodic and self.effort.main_steps < 4 * self.memory * self._chains(problem)

    def fewest_steps(self, problem: Problem) -> float:
        per_chain = self.memory * (1 if problem.episodic else 2)
        return per_chain * self._chains(problem) * self._trials()

    def _trials(self) -> float:
        """Steps per step of the main trial. Visits that were sampled under another plan can miss most of them."""
        foreseen, last = steps_per_main_step(self.plan, self.visits), self.log[-1]
        has_run = last.purpose == "estimation" and (last.thresholds, last.retrials) == (
            self.plan.thresholds,
            self.plan.retrials,
        )
        measured = last.firings / last.sums[Column.STEPS] if has_run and last.sums[Column.STEPS] else 0.0
        return measured if measured > 3 * foreseen else foreseen

    def _targets(self, problem: Problem) -> list[Target]:
        return [target for target in problem.targets if target.column in self.rare]

    def _goals(self, problem: Problem) -> list[Goal]:
        return [Goal.of(target.branches, self.visits.features.shape[1]) for target in self._targets(problem)]

    def _chains(self, problem: Problem) -> int:
        return len(self.streams) * problem.engine.chains

    def widened(self, problem: Problem, steps: float, jobs: int) -> "Estimator":
        """With as many streams as a phase of so many steps keeps busy.

        A long phase has several per job, so that quick workers can take over from a slow one.
        """
        count, pace = len(self.streams), problem.engine.pace
        least = max(_SHORTEST_CHAIN * self.fewest_steps(problem) / count, _FEWEST_SUCCESSES * self.cost)
        per_job = min(max(int(steps / jobs / max(least, _LONG_TASK * pace)), 1), _MOST_PER_JOB if jobs > 1 else 1)
        wanted = min(jobs * per_job, _MOST_WIDENING * count, int(steps / max(least, _SHORTEST_TASK * pace)))
        return replace(
            self, streams=[*self.streams, *(self.streams[n % count].offshoot(n) for n in range(count, wanted))]
        )

    def with_controls(self, problem: Problem, ahead: float) -> "Estimator":
        """Control variates slow each step and need code of their own, so they are for long runs."""
        if self.plan.stakes or self.training is None or ahead < _WORTH_CONTROLS * problem.engine.pace:
            return self
        simple = len((self.learned or self.plan.importance).routes) == 1 and not (
            self.plan.spread or problem.many_limits
        )
        if not (simple and problem.engine.controls and len(self.plan.thresholds) >= _FEWEST_CONTROLLED_LEVELS):
            return self
        plan = with_stakes(self.plan, tail_under(self.plan, self.visits), self.training.births)
        return replace(self, plan=plan, quality=self.quality * _CONTROL_GAIN)

    def after_phase(self, problem: Problem, workers: Workers, steps: int, ahead: float) -> "Estimator":
        """Run the plan once, and refine it. `ahead` is the work that is expected to remain after that."""
        trials = self._trials()
        # The weight is fixed now. One from the phase's own variance would bias the result low.
        weight = self.quality * trials
        enough = _ENOUGH_TO_LEARN if ahead > _WORTH_LEARNING * problem.engine.pace else _ENOUGH_TO_JUDGE
        collects = self.training and (self.training.successes < enough or self.thinned_share > 0)
        work = Work(
            steps,
            math.ceil(max(steps / trials / _BATCHES, 1 if problem.episodic else 2 * self.memory)),
            patience=4 * steps + 100 * self.cost + 1_000_000 if self.plan.thresholds else math.inf,
            samples=samples_for(self.rarity),
            yield_column=self.rare[0] if collects else None,
        )
        chains = Chains(problem, workers, self.streams)
        tally = chains.run(self.plan, work, "estimation", weight)
        found = successes(tally.batches[:, self.rare[0]]) if self.rare else 0.0
        after = replace(self._pooled(tally, chains.log[0], found), streams=chains.streams)
        if self.training and collects:
            training = replace(self.training, births=evidence(tally.births, found, self.training.births, _MOST_BIRTHS))
            after = replace(after, training=training)._relearned(problem, tally, ahead)
        if self.basis and len(tally.visits) > 100 and (tally.thinned or tally.steps > 1.5 * self.basis):
            visits = Samples.mixed([self.visits, tally.visits], [1, 1]) if tally.thinned else tally.visits
            return replace(after, visits=visits, basis=max(tally.steps, self.basis)).replanned(problem)
        return after if after.learned is self.learned else after.replanned(problem)

    def _pooled(self, tally: Tally, entry: LogEntry, found: float) -> "Estimator":
        denominator, effort = self.pool.denominator, self.effort
        if self.plan.stakes:
            tally = controlled(tally, self.rare[0], denominator)
        thinned = effort.thinned + tally.thinned * entry.weight * tally.total(denominator)
        return replace(
            self,
            pool=self.pool.plus(tally, entry.weight),
            log=_logged(self.log, replace(entry, sums=tally.batches.sum(axis=0))),
            effort=Effort(
                effort.steps + tally.steps, effort.main_steps + tally.main_steps, effort.successes + found, thinned
            ),
        )

    def _relearned(self, problem: Problem, tally: Tally, ahead: float) -> "Estimator":
        """Fit again when the evidence has doubled and much lies ahead, or when the plan does worse than foreseen."""
        if not (self.training and self.learned and (smoothness := self.training.smoothness)):
            return self
        due = ahead > _WORTH_LEARNING * problem.engine.pace and self.training.successes > 1.8 * self.training.fitted
        if not (due or tally.thinned or self.steps > 4 * self.cost * self.effort.successes):
            return self
        estimator = replace(self, training=replace(self.training, fitted=self.training.successes))
        (goal,) = self._goals(problem)
        fitted = learn(self.learned, goal.outside(self.training.births), self.rarity, bend=not problem.many_limits)
        births = self.training.births
        if not (
            fitted and is_sound(fitted.function, self.learned, goal, self.rarity, births, tally.visits, smoothness)
        ):
            return estimator
        better = math.exp(min(fitted.gain * (5 if self.plan.stakes else 2), 2.0))
        return replace(estimator, learned=fitted.function, quality=self.quality * better)

    def replanned(self, problem: Problem) -> "Estimator":
        """With the thresholds placed anew from the visits."""
        function = self.learned or self.plan.importance
        for target, steepest in zip(self._targets(problem), self.steepest, strict=False):
            function = with_floor(function, problem, target, self.visits, steepest)
        plan = replace(self.plan, importance=function, stakes=None)
        tail = tail_under(plan, self.visits)
        births = self.training.births if self.training else None
        top = max(goal.top(plan, self.visits, tail, births) for goal in self._goals(problem))
        plan = place(plan, tail, top, max(tail.depth + 3, self.rarity))
        if self.plan.stakes and self.training and len(plan.thresholds) >= _FEWEST_CONTROLLED_LEVELS:
            plan = with_stakes(plan, tail, self.training.births)
        return replace(self, plan=plan)


def _logged(log: list[LogEntry], entry: LogEntry) -> list[LogEntry]:
    """Phases in a row under one plan are one phase in the log."""
    last = log[-1]
    if (last.thresholds, last.retrials, last.weight) != (entry.thresholds, entry.retrials, entry.weight):
        return [*log, entry]
    return [*log[:-1], replace(entry, firings=last.firings + entry.firings, sums=last.sums + entry.sums)]
