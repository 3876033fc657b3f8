"""Tuning for a rare target, in stages: each run placing the thresholds and teaching the function for the next."""

import math
from collections.abc import Mapping
from dataclasses import field, replace

import numpy as np

from adaptive.importance.goals import Goal, Stages
from adaptive.importance.learning import calibration, evidence, foresight, learn
from adaptive.importance.vetting import Smoothness, is_sound
from adaptive.importance.warm_start import WarmStart
from adaptive.pilot.presimulation import Pilot
from adaptive.problem.problem import is_time_left
from adaptive.problem.rates import slow_transitions, unlikely_transitions
from adaptive.running.chains import Chains, steps_per_main_step, successes, tail_under
from adaptive.thresholds.placement import DEEPEST, place
from adaptive.thresholds.tails import Tail
from restart.experiment import Column
from restart.importance import Importance, Route
from restart.plan import Census, Plan, Samples, Tally, Work
from spn.frozen import frozen
from spn.parts import Timed

TO_LEARN, TO_PLACE = 40, 16  # independent successes per stage
_TO_BEND = 20  # likewise, before hinges are tried
_TO_EXPLORE, _TO_TURN = 4, 6  # runs in a row that bring nothing, after which it explores, and does so the other way
_MOST_EXPLOSIONS = 5
_WORSE, _MOST_RELAPSES = 6.0, 3  # times the best effort, at which a learned function is dropped; and how often
_SLOW = 2.0  # times the patience, after which a stage ends with the successes that it has
_FLUKE, _FEWEST_FOR_A_FLOOR = 8.0, 5  # the factor by which a run may come out too high, with so many successes
_SHALLOW = 3.0  # in rarity: by how much the thresholds of a last run may fall short
_BOLD = 0.5  # a gain in deviance so large that the new function must prove itself in a run
_FEWEST_STEPS, _LONGEST_RUN = 16_000, 0.7  # of a run; and its seconds at the engine's pace
_PER_LEVEL = 10  # steps per step of the main trial, beyond which a plan is bound to be thinned
_STEEP = 2.3  # a rise in rarity per unit of distance that calls for spread retrials
_FEW_GHOSTS, _MANY_GHOSTS = 0.15, 0.5
_FEW_RETRIALS = 0.5  # per real firing, on average
_MUTED = 1e-25  # firings that ghosts stood for, below which a transition has been switched off
_WORTH_LEARNING = 3e6  # steps of work ahead
_WORTH_HINGES = 0.4  # seconds of work ahead, at the engine's pace


class Unreached(Exception):
    """The tuning got no further than `depth`, at `distance` from the target."""

    def __init__(self, depth: float, distance: float) -> None:
        self.depth, self.distance = depth, distance


class Exploding(Unreached):
    """Whatever the thresholds, the retrials had to be thinned."""


@frozen
class Tuned:
    """What the tuning for one goal has found. `rarity` is that of the goal, and `mean` its reward's average.

    `effort` is the number of steps per independent success, over the square of the rarity. A function that
    may be learned further has a `smoothness` to keep to.
    The reward's average is known to lie above `floor`. `doubts` make a result unreliable. `warm_starts` are by column and branch.
    """

    plan: Plan
    tally: Tally
    births: Samples
    top: float
    rarity: float
    mean: float
    effort: float
    smoothness: Smoothness | None
    floor: float = 0.0
    doubts: tuple[str, ...] = ()
    warm_starts: Mapping[str, WarmStart] = field(default_factory=dict)

    @property
    def cost(self) -> float:
        return self.effort * (self.rarity + 2) ** 2


def samples_for(depth: float) -> int:
    """How many visits to sample, so that each level gets its hundred or so."""
    return int(min(3000 + 120 * depth, 16_000))


def further(depth: float) -> float:
    """How far beyond what has been seen a plan may go."""
    return max(1.5 * depth, depth + 5)


@frozen
class _Stall:
    """The `steps` and the `runs` in a row that have got no further than this `depth`."""

    depth: float = 0.0
    steps: int = 0
    runs: int = 0


class Tuner:
    """`visits` are the best knowledge of the net so far. Without `learning`, only thresholds change.

    The tuning is given up after `patience` seconds' worth of steps that bring nothing, or at the rarity
    `hopeless`. A `hint` is a tail to place the first thresholds by.
    """

    def __init__(
        self, chains: Chains, pilot: Pilot, plan: Plan, visits: Samples, learning: bool, patience: float = 3.0
    ) -> None:
        self.chains, self.problem, self.pilot, self.usual = chains, chains.problem, pilot, pilot.tally.visits
        self.slow = slow_transitions(self.problem.experiment) if self.problem.experiment else ()
        spread = tuple(sorted({*plan.spread, *unlikely_transitions(self.problem.experiment, pilot.tally.census)}))
        self.plan = replace(plan, spread=spread, ghost_share=plan.ghost_share if plan.spread else _FEW_GHOSTS)
        self.visits = visits
        self.learning = learning and visits.features.shape[1] > 1
        self.wanted = TO_LEARN if self.learning else TO_PLACE
        self.patience, self.hopeless = patience * self.problem.engine.pace, DEEPEST
        self.effort = 4.0
        self.hint: Tail | None = None
        self.relevant = np.ones(visits.features.shape[1], bool)
        self.relevant[-1] = self.problem.given is None  # the user's own function is the last feature
        self.distance = plan.importance
        self.smoothness = Smoothness.of(plan.importance, self.usual)
        self._asked_spread = set(plan.spread)
        self._best, self._relapses, self._straight = (plan.importance, math.inf), 0, 0

    def start_from(self, known: WarmStart, branch: tuple[int, ...]) -> None:
        """Take over a similar net's function, if our pilot bears its tail out."""
        if moved := known.moved_to(self.usual, branch):
            route, self.hint = moved
            self.plan, self.effort = replace(self.plan, importance=Importance((route,))), known.effort
            self.wanted = self.wanted if route.signs else TO_PLACE

    def by_stages(self, branch: tuple[int, ...], column: int, enough: float = math.inf) -> Tuned:
        """Reach easier goals first, since a function can only be learned from trials that get there.

        At the rarity `enough`, the tuning ends with its function stretched to the target.
        """
        stages, progress = Stages(branch, self.usual), 0.0
        seen = stages.tail(self.usual)
        if self.learning and seen and not self.hint and seen.depth > 5:
            self._learn_from_pilot(stages.progress(self.usual) >= seen.value_at(4.0), stages.target)
        rarity = further(self.hint.depth) if self.hint else max(seen.depth if seen else 0.0, 5.0)
        while (self.learning or enough < math.inf) and (
            goal := stages.goal(self.visits, rarity, progress)
        ).progress < 1:
            self._stretch(goal, progress)
            tuned = self.to(goal, Column.GOAL)
            progress, rarity = goal.progress, further(tuned.rarity)
            if tuned.rarity > enough:
                function = self.plan.importance.rescaled(*calibration(self.plan.importance, goal.outside(tuned.births)))
                self.plan = replace(self.plan, importance=function)
                self._stretch(stages.target, progress)
                return replace(tuned, plan=self.plan, births=tuned.births[:0])
        self._stretch(stages.target, progress)
        return self.to(stages.target, column)

    def to(self, goal: Goal, column: int) -> Tuned:
        """Run until enough independent trials have earned the reward in this column."""
        births: Samples | None = None
        found, steps, explosions, stall, floor = 0.0, 0, 0, _Stall(), 0.0
        while True:
            depth = self._plan_for(goal, births, beyond=stall.runs >= _TO_EXPLORE)
            tally = self._run(goal, column, depth, max(self.wanted - found, self.wanted / 3))
            steps += tally.steps
            if (explosions := explosions + tally.thinned) > _MOST_EXPLOSIONS:
                raise Exploding(0.0, 0.0)
            if not (gained := successes(tally.batches[:, column]) if tally.finished else 0.0):
                stall = self._after_nothing(goal, depth, tally.steps, stall)
                continue
            found, births, stall = found + gained, evidence(tally.births, gained, births), replace(stall, runs=0)
            rarity = self._rarity(goal, tally, column)
            if rarity > self.hopeless and gained > 3:
                raise Unreached(rarity, 0.0)
            measured = tally.steps / gained / (rarity + 2) ** 2
            self.effort = measured if gained > 4 else min(measured, 3 * self.effort)
            if gained >= _FEWEST_FOR_A_FLOOR and tally.batches[:, column].min() >= 0:
                mean = tally.total(column) / tally.total(self.problem.denominator)
                # Each run is unbiased. A function that finds far less than another did is quick only by missing the most.
                measured, floor = math.inf if mean < floor else measured, max(floor, mean / _FLUKE)
            if steps > _SLOW * self.patience:  # the estimation will show whether this is good enough
                return self._result(goal, tally, column, births, rarity, floor)
            if (
                self._kept_function(measured, gained)
                and self.learning
                and found >= 5
                and self._learn(births, rarity, goal, found)
            ):
                continue
            if self.plan.spread and self._plan_for(goal, births, beyond=False) > max(depth, rarity / 2) + _SHALLOW:
                found = 0.0  # ghosts got there, but no trial stayed to show what follows
            if found >= 0.8 * self.wanted and not tally.thinned:
                return self._result(goal, tally, column, births, rarity, floor)

    def _after_nothing(self, goal: Goal, depth: float, steps: int, stall: "_Stall") -> "_Stall":
        """After a run without a success: go deeper if it got further, else change course, and at last give up."""
        nearness = goal.nearness(self.visits)
        reached = nearness.depth
        if stall.runs >= _TO_EXPLORE or len(nearness.values) == 1:  # the distance says nothing
            reached = max(reached, tail_under(self.plan, self.visits).depth)
        if reached > stall.depth + 1:
            stall = _Stall(reached, 0, stall.runs * (stall.runs >= _TO_EXPLORE))
        else:
            is_blind = len(nearness.values) == 1 and stall.runs == 1  # so no earlier function is any better
            stall = _Stall(stall.depth, stall.steps + steps, _TO_EXPLORE if is_blind else stall.runs + 1)
            self._change_course(stall.runs)
        if stall.runs > _TO_TURN:
            self.chains.workers.struggle()
        if (
            nearness.depth > self.hopeless
            or reached > DEEPEST
            or (stall.steps > self.patience and stall.runs > _TO_EXPLORE)
        ):
            raise Unreached(max(nearness.depth, reached * (reached > DEEPEST)), -float(nearness.values[-1]))
        if reached < depth - 3 or stall.steps:
            self.effort *= 2
        return stall

    def _kept_function(self, effort: float, gained: float) -> bool:
        """Go back to the best function so far if a learned one has done far worse. The third time, stop learning."""
        best, least = self._best
        if self.plan.importance is not best and effort > _WORSE * least and self._relapses < _MOST_RELAPSES:
            self.plan, self.effort = replace(self.plan, importance=best), 2 * least
            self._relapses += 1
            self.learning &= self._relapses < _MOST_RELAPSES
            return False
        if gained > 4 and (effort < 2 * least or self.plan.importance is best):
            self._best = self.plan.importance, effort
        return True

    def _plan_for(self, goal: Goal, births: Samples | None, beyond: bool) -> float:
        """Place the thresholds, `beyond` the goal if reaching it earns nothing. The result is their depth."""
        nearness = goal.nearness(self.visits)
        steep = nearness.depth > _STEEP * max(nearness.values[-1] - nearness.values[0], 1.0)
        if steep or (nearness.depth < 4 and nearness.values[-1] < 0):
            self._spread_all()
        tail, self.hint = self.hint or tail_under(self.plan, self.visits), None
        top = math.inf if beyond else goal.top(self.plan, self.visits, tail, births)
        self.plan = place(self.plan, tail, top, further(tail.depth))
        return min(float(tail.rarity_at(top)), further(tail.depth))

    def _spread_all(self) -> None:
        self.plan = replace(self.plan, spread=tuple(sorted({*self.plan.spread, *self.slow})), ghost_share=_MANY_GHOSTS)

    def _run(self, goal: Goal, column: int, depth: float, wanted: float) -> Tally:
        self.chains.workers.report(replace(self.chains.workers.status, activity="tuning"))
        trials = min(steps_per_main_step(self.plan, self.visits), _PER_LEVEL * (len(self.plan.thresholds) + 1))
        waits = any(
            is_time_left(f) for f, bound in zip(self.problem.features, goal.boxes[0], strict=False) if bound < math.inf
        )
        stretch = None if waits else self.pilot.stretch
        memory = stretch or self.pilot.memory
        fewest = max(
            min(_FEWEST_STEPS * max(self.effort, 1) / 4, self.patience / 4),
            self.chains.count * memory * trials / 2,
        )
        longest = _LONGEST_RUN * self.problem.engine.pace
        steps = int(max(min(self.effort * (depth + 2) ** 2 * wanted, longest), fewest))
        patience = steps + min(3 * steps, max(longest, 3 * fewest)) + 100_000
        work = Work(
            steps,
            math.ceil(max(memory, steps / trials / 1000)),
            patience=patience,
            limit=3 * patience + 5_000_000,
            samples=samples_for(depth),
            yield_column=column,
            goal=tuple(goal.boxes[0].tolist()),
            census=bool(self.plan.spread),
            stretches=bool(stretch),
        )
        tally = self.chains.run(self.plan, work, "tuning")
        self._drop_idle_ghosts(tally.census)
        if len(tally.visits) > 100:
            visits = goal.final().credible(tally.visits) if self.plan.spread else tally.visits
            # A thinned run shows where the tail is heavier than was thought, but it has holes elsewhere.
            self.visits = Samples.mixed([self.visits, visits], [1, 1]) if tally.thinned else visits
        return tally

    def _drop_idle_ghosts(self, census: Census) -> None:
        """A firing that starts few retrials is not worth its ghosts, unless they were asked for."""
        if self.plan.thresholds and self.plan.spread:
            idle = (census.seeded <= _FEW_RETRIALS * census.offered) | (census.offered < _MUTED)
            # A choice that only ghosts come to is made on their behalf.
            idle &= (census.fired > 0) | [isinstance(t.timing, Timed) for t in self.problem.net.transitions]
            self.plan = replace(
                self.plan, spread=tuple(i for i in self.plan.spread if i in self._asked_spread or not idle[i])
            )

    def _rarity(self, goal: Goal, tally: Tally, column: int) -> float:
        """Of the visits to the goal, or, where it holds no tangible marking, of those nearest to it."""
        if (column == Column.GOAL or len(goal.boxes) == 1) and tally.total(Column.GOAL) > 0:
            return max(math.log(tally.main_steps) - math.log(tally.total(Column.GOAL)), 0.0)
        return goal.nearness(self.visits).depth

    def _learn_from_pilot(self, nearby: np.ndarray, target: Goal) -> None:
        """Retrials are born only where the function rises, so a feature that acts early must count from the start."""
        births = foresight(
            self.usual, nearby, (self.pilot.stretch or self.pilot.memory) * len(self.usual) / self.pilot.tally.steps
        )
        if fitted := learn(self.distance, self._focused(births), 4.0, straighten=True):
            # Looking a fixed time ahead flattens the yields, so only the proportions are kept.
            tail = Tail.of(fitted.function(self.usual.features), self.usual)
            scale = tail.depth / max(tail.values[-1] - tail.values[0], 1e-9)
            self.plan = replace(
                self.plan, importance=target.pulling(fitted.function.rescaled(scale, 0), self.usual, 0.7)
            )

    def _learn(self, births: Samples, rarity: float, goal: Goal, found: float) -> bool:
        """Whether the function has changed boldly.

        Hinges are tried where much work lies ahead, and less readily each time that they fail to pay.
        """
        ahead = self.effort * (rarity / goal.progress + 2) ** 2 * (2 / self.chains.workers.options.rel_error) ** 2
        if ahead < _WORTH_LEARNING and self.plan.ghost_share == _MANY_GHOSTS and self.plan.spread:
            return False  # spread retrials make the distance cheap, and their yields are too wild to improve on it
        worthwhile = ahead > _WORTH_HINGES * self.problem.engine.pace * 3**self._straight
        bend = worthwhile and rarity > 10 and found >= _TO_BEND and not self.problem.many_limits
        function = self.plan.importance
        fitted = learn(
            function, self._focused(goal.outside(births)), rarity, bend, straighten=function is self.distance
        )
        learned = fitted and goal.pulling(fitted.function, self.visits, 0.25)
        if fitted and learned and is_sound(learned, function, goal, rarity, births, self.visits, self.smoothness):
            self.plan = replace(self.plan, importance=learned)
            self.effort /= math.exp(min(1.5 * fitted.gain, 3.0))
        self._straight += bend and not self.plan.importance.routes[0].signs
        return (
            self.plan.importance is not function
            and fitted is not None
            and fitted.gain > _BOLD
            and goal.progress == 1
            and found < 2 * self.wanted
        )

    def _focused(self, births: Samples) -> Samples:
        """With the features that cannot matter held still, so that nothing is fitted to their noise."""
        return replace(births, features=births.features * self.relevant)

    def _stretch(self, goal: Goal, progress: float) -> None:
        def stretched(function: Importance) -> Importance:
            if not progress or function is self.distance:
                return function
            return Importance(
                tuple(route.stretched(self.usual.mean(), goal.progress / progress) for route in function.routes)
            )

        best, least = self._best
        self.plan = replace(self.plan, importance=(function := stretched(before := self.plan.importance)))
        self._best = function if best is before else stretched(best), least

    def _change_course(self, setbacks: int) -> None:
        """When a run brings nothing: spread retrials, go back to earlier functions, and at last explore."""
        if setbacks < 2:
            return
        self._spread_all()
        if not self.learning:
            return
        function = self._best[0] if setbacks == 2 else self.distance
        self.plan = replace(
            self.plan,
            importance=_exploring(function, self._focused(self.usual), setbacks < _TO_TURN)
            if setbacks >= _TO_EXPLORE
            else function,
        )

    def _result(self, goal: Goal, tally: Tally, column: int, births: Samples, rarity: float, floor: float) -> Tuned:
        tail = tail_under(self.plan, self.visits)
        top = goal.top(self.plan, self.visits, tail, births)
        mean = float(np.abs(tally.batches[:, column]).sum()) / tally.total(self.problem.denominator)
        return Tuned(
            place(self.plan, tail, top),
            tally,
            births,
            top,
            rarity,
            mean,
            self.effort,
            self.smoothness if self.learning and self.relevant[:-1].all() else None,
            floor * (column >= Column.REWARDS),
        )


def _exploring(distance: Importance, usual: Samples, rarer: bool) -> Importance:
    """Where the distance shows no way on: count it as progress when any other place gets to a rare value.

    That is on the side where its tail was seen to be `rarer`, or else on the other, if it has one there too.
    """
    (route,) = distance.rescaled(4, 0).routes
    pieces = np.array(route.pieces)
    counts = (usual.features == np.round(usual.features)).all(axis=0)
    for column in np.flatnonzero(~pieces[:, 1:].any(axis=0) & counts):
        up, down = (Tail.of(sign * usual.features[:, column], usual) for sign in (1, -1))
        if max(up.depth, down.depth) > 3:
            rises = (up.depth > down.depth) == (rarer or min(up.depth, down.depth) <= 3)
            pieces[0, 1 + column] = up.slope if rises else -down.slope
    return Importance((Route.of(pieces, route.signs),))
