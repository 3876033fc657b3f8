"""The climb to a rare target: in stages, each run placing the thresholds and teaching the function for the next."""

import math
from dataclasses import dataclass, replace

import numpy as np

from adaptive.goals import Goal, Stages
from adaptive.learning import evidence, learn
from adaptive.pilot import Pilot
from adaptive.rates import seldom_fired, slow_transitions
from adaptive.runner import Runner, steps_per_main_step, successes, tail_under
from adaptive.tails import Tail
from adaptive.thresholds import DEEPEST, place
from restart.experiment import Column
from restart.importance import Importance
from restart.plan import Plan, Samples, Tally, Work

SAMPLES = 12_000
_TO_LEARN, _TO_PLACE = 40, 16  # independent successes per stage
_FEWEST_STEPS = 16_000
_STEEP = 3.0  # a jump in rarity that calls for spread retrials
_WORTH_HINGES = 0.5  # seconds of work ahead, at the engine's pace


class Unreached(Exception):
    """The climb got no further than `depth`, at `distance` from the target."""

    def __init__(self, depth: float, distance: float) -> None:
        self.depth, self.distance = depth, distance


@dataclass(frozen=True)
class Summit:
    """What a climb has learned. `rarity` is that of the goal, and `mean` the lesson's average.

    `effort` is the number of steps per independent success, over the square of the rarity.
    """

    plan: Plan
    tally: Tally
    births: Samples
    top: float
    rarity: float
    mean: float
    effort: float
    exercised: frozenset[int]
    learned: bool

    @property
    def cost(self) -> float:
        return self.effort * (self.rarity + 2) ** 2


def further(depth: float) -> float:
    """How far beyond what has been seen a plan may go."""
    return max(1.5 * depth, depth + 5)


class Climb:
    """`visits` are the best knowledge of the net so far. Without `learning`, only thresholds change."""

    def __init__(
        self, runner: Runner, pilot: Pilot, plan: Plan, visits: Samples, learning: bool, patience: float = 3.0
    ) -> None:
        self.runner, self.subject, self.pilot = runner, runner.subject, pilot
        self.plan, self.visits = plan, visits
        self.learning = learning and visits.features.shape[1] > 1
        self.patience = patience * self.subject.engine.pace
        self.effort, self.hopeless, self.straight = 4.0, DEEPEST, 0
        self.exercised: set[int] = set()
        self.slow = slow_transitions(self.subject.experiment) if self.subject.experiment else ()
        spread = tuple(sorted({*plan.spread, *seldom_fired(self.slow, pilot.tally.census)}))
        self.plan = replace(plan, spread=spread, ghost_share=plan.ghost_share if plan.spread else 0.15)

    def by_stages(self, branch: tuple[int, ...], column: int) -> Summit:
        """Reach easier goals first, since a function can only be learned from trials that get there."""
        stages, progress, usual = (
            Stages(branch, self.subject.pinned, self.pilot.tally.visits),
            0.0,
            self.pilot.tally.visits,
        )
        seen = stages.tail(self.visits)
        rarity = seen.depth / 1.5 if seen else 0.0
        while self.learning and (goal := stages.goal(self.visits, further(rarity), progress)).progress < 1:
            self._stretch(goal, progress, usual)
            progress, rarity = goal.progress, self.to(goal, Column.GOAL).rarity
        self._stretch(stages.target, progress, usual)
        return self.to(stages.target, column)

    def to(self, goal: Goal, lesson: int) -> Summit:
        """Run until enough independent trials have earned the reward in column `lesson`."""
        wanted = _TO_LEARN if self.learning else _TO_PLACE
        births, found, spent, fruitless, deepest = None, 0.0, 0, 0, 0.0
        while True:
            depth = self._plan_for(goal)
            steps = max(
                self.effort * (depth + 2) ** 2 * max(wanted - found, wanted / 3), self._fewest_steps()
            )
            tally = self._run(goal, lesson, int(steps))
            gained = successes(tally.batches[:, lesson]) if tally.finished else 0.0
            self.visits = tally.visits if len(tally.visits) > 100 else self.visits
            if gained:
                found, spent = found + gained, spent + tally.steps
                births = evidence(tally.births, gained, births)
                rarity = self._rarity(goal, tally, lesson)
                if rarity > self.hopeless and gained > 3:
                    raise Unreached(rarity, 0.0)
                self.effort = min(
                    tally.steps / gained / (rarity + 2) ** 2, 4 * self.effort if gained < 4 else math.inf
                )
                if self.learning and found >= 5:
                    self._learn(births, rarity, goal)
                if found >= 0.8 * wanted and not tally.thinned:
                    return self._summit(goal, tally, lesson, births, rarity)
                continue
            reached = tail_under(self.plan, self.visits).depth
            if reached > self.hopeless or (
                reached < deepest + 1 and fruitless > max(self.patience, 3 * steps / 2)
            ):
                raise Unreached(reached, float(goal.distance(self.visits.features).min()))
            if reached < depth - 3 or reached < deepest + 1:
                self.effort *= 2
            if reached < deepest + 1:
                fruitless += tally.steps
                self._widen(fruitless > 20 * _FEWEST_STEPS and not found)
            else:
                deepest, fruitless = reached, 0

    def _plan_for(self, goal: Goal) -> float:
        """Place the thresholds. The result is the rarity that they reach."""
        nearness = Tail.of(-goal.distance(self.visits.features), self.visits)
        if np.diff(nearness.rarities).max(initial=0) > _STEEP or (
            nearness.depth < 4 and nearness.values[-1] < 0
        ):
            self._spread_all()
        tail, top = tail_under(self.plan, self.visits), goal.top(self.plan.importance, self.visits)
        self.plan = place(self.plan, tail, top, further(tail.depth))
        return min(float(tail.rarity_at(top)), further(tail.depth))

    def _spread_all(self) -> None:
        self.plan = replace(self.plan, spread=tuple(sorted({*self.plan.spread, *self.slow})), ghost_share=0.5)

    def _fewest_steps(self) -> float:
        per_chain = self.pilot.memory * steps_per_main_step(self.plan, self.visits)
        return max(
            min(_FEWEST_STEPS * self.effort / 4, self.patience),
            _FEWEST_STEPS / 4,
            self.runner.chains * per_chain / 2,
        )

    def _run(self, goal: Goal, lesson: int, steps: int) -> Tally:
        self.runner.crew.report(replace(self.runner.crew.status, activity="tuning"))
        batch = max(self.pilot.memory, steps / steps_per_main_step(self.plan, self.visits) / 1000)
        work = Work(
            steps,
            math.ceil(batch),
            patience=4 * steps + 100_000,
            limit=20 * steps + 5_000_000,
            samples=SAMPLES,
            lesson=lesson,
            goal=tuple(goal.boxes[0].tolist()),
            census=bool(self.plan.spread),
        )
        tally = self.runner.run(self.plan, work, "tuning")
        busy = tally.census.fired + tally.census.seeded >= max(3e-4 * tally.steps, 10)
        self.exercised.update(np.flatnonzero(busy).tolist())
        return tally

    def _rarity(self, goal: Goal, tally: Tally, lesson: int) -> float:
        """Of the visits to the goal, or, where it holds no tangible marking, of those nearest to it."""
        if (lesson == Column.GOAL or len(goal.boxes) == 1) and tally.total(Column.GOAL) > 0:
            return max(math.log(tally.main_steps) - math.log(tally.total(Column.GOAL)), 0.0)
        return Tail.of(-goal.distance(tally.visits.features), tally.visits).depth

    def _learn(self, births: Samples, rarity: float, goal: Goal) -> None:
        """Hinges are tried where much work lies ahead, until they have twice failed to pay."""
        ahead = (
            self.effort * (rarity / goal.progress + 2) ** 2 * (2 / self.runner.crew.options.rel_error) ** 2
        )
        bend = (
            ahead > _WORTH_HINGES * self.subject.engine.pace and rarity > 10 and not self.subject.many_limits
        )
        bend &= self.straight < 2
        if lesson := learn(self.plan.importance, births, rarity, bend):
            self.plan = replace(self.plan, importance=lesson.function)
            self.effort /= math.exp(min(lesson.gain, 1.0))
        self.straight += bend and not self.plan.importance.routes[0].signs

    def _stretch(self, goal: Goal, progress: float, usual: Samples) -> None:
        if progress:
            (route,), origin = (
                self.plan.importance.routes,
                usual.weights @ usual.features / usual.weights.sum(),
            )
            self.plan = replace(
                self.plan, importance=Importance((route.stretched(origin, goal.progress / progress),))
            )

    def _widen(self, explore: bool) -> None:
        """When the distance shows no way on: spread retrials, and then count every rarity of a feature as progress."""
        self._spread_all()
        if explore and self.learning and len(self.plan.importance.routes) == 1:
            piece, usual = np.array(self.plan.importance.routes[0].pieces[0]), self.pilot.tally.visits
            for column in np.flatnonzero(piece[1:] == 0):
                up, down = (Tail.of(sign * usual.features[:, column], usual) for sign in (1, -1))
                if max(up.depth, down.depth) > 3:
                    piece[1 + column] = (up.slope if up.depth > down.depth else -down.slope) / 10
            self.plan = replace(self.plan, importance=Importance.linear(piece))

    def _summit(self, goal: Goal, tally: Tally, lesson: int, births: Samples, rarity: float) -> Summit:
        top = goal.top(self.plan.importance, self.visits)
        plan = place(self.plan, tail_under(self.plan, self.visits), top)
        mean = float(np.abs(tally.batches[:, lesson]).sum()) / tally.total(self.subject.denominator)
        return Summit(
            plan, tally, births, top, rarity, mean, self.effort, frozenset(self.exercised), self.learning
        )
