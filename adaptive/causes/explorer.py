"""A net's behaviour around its usual marking, as far as it can be read off its rates without waiting."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from adaptive.causes.stand_in import Race, arguments_of, markovian
from adaptive.pilot.presimulation import Pilot, pilot_steps
from adaptive.problem.problem import Problem
from adaptive.problem.rates import has_clock, slow_transitions, typical_delay, unlikely_transitions
from adaptive.running.chains import Chains
from restart.experiment import Column
from restart.importance import Floats
from restart.plan import Plan, Work
from spn import semantics
from spn.compiled.markov import rivals_in
from spn.compiled.player import Play, Player, Trace
from spn.compiled.rules import rule_of
from spn.delays import fault_in
from spn.errors import UnsupportedError
from spn.expressions import ZERO, Age, Expression, Time, places_in, substitute
from spn.frozen import frozen
from spn.parts import Immediate, Timed
from spn.structure.envelope import envelope_of

COMMON = 1e-3  # of the pilot's steps: the share from which a transition's effects are taken to be known
_LARGEST_TABLE = 3000**2
_MEASURED = 10  # firings, from which a clock's rate is taken from the pilot
_MOST_CANDIDATES, _FAR_BRIEFER = 8, 100  # markings of the pilot; and the factor at which a stay is not typical
_SETTLING_STEPS = 500  # of the run in which the usual marking is looked for


@frozen
class Habits:
    """What a pilot has shown of each transition. `firings` includes those that ghosts stood for."""

    problem: Problem
    pilot: Pilot
    firings: Floats
    time: float
    seed: int

    @staticmethod
    def shown_by(problem: Problem, pilot: Pilot, seed: int) -> "Habits":
        return Habits(problem, pilot, pilot.tally.census.fired, pilot.tally.total(Column.TIME), seed)

    @staticmethod
    def of(chains: Chains, pilot: Pilot) -> "Habits":
        """A clock that hardly ever runs out fires at a rate that only its hazard can tell, and ghosts follow that."""
        problem, tally, seed = chains.problem, pilot.tally, chains.workers.options.seed
        unlikely = unlikely_transitions(problem.experiment, tally.census)
        if clocks := tuple(index for index in unlikely if has_clock(problem.net.transitions[index])):
            work = Work(pilot_steps(chains), math.ceil(pilot.memory), yield_column=Column.GOAL, census=True)
            tally = chains.run(Plan(problem.distances[0], spread=clocks), work, "pilot")
        return Habits(
            problem, pilot, np.maximum(tally.census.fired, tally.census.offered), tally.total(Column.TIME), seed
        )

    @property
    def is_explorable(self) -> bool:
        """Whether tables by transition and place are affordable."""
        return len(self.problem.net.transitions) * len(self.problem.net.places) <= _LARGEST_TABLE

    @cached_property
    def common(self) -> np.ndarray:
        return self.pilot.tally.census.fired >= COMMON * self.pilot.tally.steps

    @property
    def step_time(self) -> float:
        return self.pilot.tally.total(Column.TIME) / self.pilot.tally.main_steps or 1e-300

    @cached_property
    def lasting_marking(self) -> tuple[int, ...]:
        """One in which the pilot ended. Its chains stop after a count of steps, so some do in a state that is brief."""
        net = self.problem.net
        first, *others = list(dict.fromkeys(map(tuple, self.pilot.tally.markings.tolist())))[:_MOST_CANDIDATES]
        if not others:
            return first
        delays = [
            (t, delay) for t in net.transitions if isinstance(t.timing, Timed) and (delay := typical_delay(net, t))
        ]

        def pace(tokens: tuple[int, ...]) -> float:
            marking = dict(zip(net.place_index, tokens, strict=True))
            return sum(semantics.busy_servers(net, transition, marking) / delay for transition, delay in delays)

        calmest = min(others, key=pace)
        return calmest if pace(first) > _FAR_BRIEFER * pace(calmest) else first

    @cached_property
    def moves(self) -> np.ndarray:
        """By transition and place: whether the first may lower the second, and whether it may raise it."""
        net = self.problem.net
        moves = np.zeros((2, len(net.transitions), len(net.places)), bool)
        for index, step in enumerate(envelope_of(net, thorough=False).steps):
            for place, rises in step.moves():
                moves[int(rises), index, net.place_index[place]] = True
        return moves

    @cached_property
    def changes(self) -> np.ndarray:
        return np.asarray(self.moves.any(axis=0))

    @cached_property
    def effects(self) -> np.ndarray:
        """The changes of each transition, and of the immediate ones that it may set off."""
        net, effects = self.problem.net, self.changes.astype(np.float32)
        immediate = [index for index, t in enumerate(net.transitions) if isinstance(t.timing, Immediate)]
        onward = self.reads[immediate].T.astype(np.float32) @ effects[immediate]
        while (wider := np.minimum(effects + effects @ onward, 1)).sum() > effects.sum():
            effects = wider
        return effects > 0

    @cached_property
    def reads(self) -> np.ndarray:
        """By transition, the places that decide whether and how fast it fires."""
        rules = (rule_of(self.problem.net, transition) for transition in self.problem.net.transitions)
        return np.array(
            [self.places_in([rule.busy, *rule.arguments, *(change for _, change in rule.changes)]) for rule in rules]
        )

    def places_in(self, expressions: Sequence[Expression]) -> np.ndarray:
        read = {place for expression in expressions for place in places_in(expression)}
        return np.array([place in read for place in self.problem.net.place_index], bool)


class Explorer:
    """Plays the stand-in of a problem's net. Its places are the net's, and then those of the `counted` firings.

    `races` has the clocks that start afresh on the way to an event, as opposed to those that are always running.
    In the `watched` values, no clock has aged. Unless it `seeks_modes`, a counted firing is itself the event.
    """

    def __init__(
        self, habits: Habits, watched: Sequence[Expression], counted: Sequence[int] = (), seeks_modes: bool = False
    ) -> None:
        self.habits, self.net, self.counted, self.seeks_modes = habits, habits.problem.net, tuple(counted), seeks_modes
        self.random = np.random.default_rng([habits.seed, 1])
        self.is_timed = np.array([isinstance(t.timing, Timed) for t in self.net.transitions])
        horizon = habits.problem.horizon
        self.ending_rate = 1 / horizon if horizon else 0.0
        rates, self.timeouts = self._running_clocks()
        watched = [substitute(value, lambda leaf: ZERO if isinstance(leaf, Age | Time) else leaf) for value in watched]
        self.player = Player(markovian(self.net, rates, counted), watched, [habits.seed, 2])
        self.races = {
            index: race
            for index, transition in enumerate(self.net.transitions)
            if has_clock(transition) and index not in rates and (race := self._race_of(index))
        }
        self._has_choices = any(len(rivals) > 1 for rivals in rivals_in(self.net))
        self._stages: dict[int, list[int]] = {}
        self.usual = self._usual_marking()
        self.in_race = self._in_race(watched)

    @cached_property
    def _first_marking(self) -> dict[str, int]:
        problem = self.habits.problem
        assert problem.experiment
        tokens = problem.experiment.start if problem.episodic else self.habits.lasting_marking
        return dict(zip(self.net.place_index, tokens, strict=True))

    def _running_clocks(self) -> tuple[dict[int, float], set[int]]:
        """The measured rate of each clock that usually runs, and those that are always reset in time."""
        rates, timeouts, habits = {}, set(), self.habits
        for index, transition in enumerate(self.net.transitions):
            if has_clock(transition) and (busy := semantics.busy_servers(self.net, transition, self._first_marking)):
                firings, by_mean = (
                    habits.firings[index],
                    habits.time * busy / (typical_delay(self.net, transition) or 1e-300),
                )
                if firings == 0 and by_mean > _MEASURED:
                    timeouts.add(index)
                else:
                    seldom = 0 < firings < max(0.1 * by_mean, _MEASURED)
                    rates[index] = (firings if seldom else by_mean) / (habits.time * busy or 1.0)
        return rates, timeouts

    def _race_of(self, index: int) -> Race | None:
        timing = self.net.transitions[index].timing
        assert isinstance(timing, Timed)
        arguments = arguments_of(self.net, timing, {place: max(n, 1) for place, n in self._first_marking.items()})
        if fault_in(timing.delay.distribution, arguments) or not typical_delay(self.net, self.net.transitions[index]):
            return None
        try:
            return Race(timing.delay.distribution, arguments)
        except UnsupportedError:
            return None

    def _usual_marking(self) -> Floats:
        """The start of an episode, or else the marking nearest to where a long run spends its time."""
        first = np.array([*self._first_marking.values(), *[0] * len(self.counted)], np.float64)
        episodic = self.habits.problem.episodic
        trace = self.player.play(
            Play.REPLAY if episodic else Play.FREE, first, _SETTLING_STEPS, factors=self.habits.common
        )
        if episodic:
            return trace.last(trace.markings)[0]
        steps = np.flatnonzero(trace.tangible[0])
        markings, stays = trace.markings[0, steps], 1 / (trace.exit[0, steps] + 1e-200)
        markings[:, len(self.net.places) :] = 0
        middle = stays @ markings / stays.sum()
        return markings[np.abs(markings - middle).sum(axis=1).argmin()] if len(steps) else first

    def _in_race(self, watched: Sequence[Expression]) -> Floats:
        """1 for the transitions that matter to the odds of a path. Busy ones that only stir other places get 0."""
        habits, experiment = self.habits, self.habits.problem.experiment
        assert experiment
        unlikely = ~habits.common
        unlikely[list(slow_transitions(experiment))] = True
        touched = habits.places_in(watched) | habits.changes[unlikely & self.is_timed].any(axis=0)
        return (unlikely | ~self.is_timed | habits.effects[:, touched].any(axis=1)).astype(np.float64)

    def undoing(self, trace: Trace) -> Floats:
        """By run, the total rate of the seldom transitions in its last marking."""
        return trace.final_intensities @ (self.is_timed & ~self.habits.common) + self.ending_rate

    def stages_from(self, place: int) -> list[int]:
        """A place, and those that only its tokens pass through afterwards, as on their way to repair."""
        if place not in self._stages:
            lowers, raises = self.habits.moves
            stages = [place]
            empty = self.usual[: len(self.net.places)] == 0
            for stage in stages if place < len(empty) else ():
                for onward in np.flatnonzero(raises[lowers[:, stage]].any(axis=0) & empty).tolist():
                    sources, later = lowers[raises[:, onward]], raises[lowers[:, onward]].any(axis=0) & empty
                    if onward not in stages and (sources[:, stages].any(axis=1) | sources[:, later].any(axis=1)).all():
                        stages.append(onward)
            self._stages[place] = stages
        return self._stages[place]

    @cached_property
    def speeds(self) -> Floats:
        """Each transition's typical rate or weight."""
        marking = {place: max(tokens, 1) for place, tokens in self._first_marking.items()}
        speeds = [
            self.net.value_of(t.timing.weight, marking)
            if isinstance(t.timing, Immediate)
            else 1 / (typical_delay(self.net, t) or 1e-30)
            for t in self.player.net.transitions
        ]
        return np.array([speed if 0 < speed < math.inf else 1.0 for speed in speeds])

    def go_deep(
        self, runs: int, steps: int, power: float, scatter: float, allowed: ArrayLike = True, stride: int = 1
    ) -> Trace:
        """Away from the usual marking, with each rate raised to the `power` and its logarithm scattered at random."""
        logs, racing = np.log(self.speeds), self.in_race.astype(bool)
        typical = logs[racing & self.is_timed].mean() if (racing & self.is_timed).any() else 0.0
        wanted = power * np.where(racing, logs, typical) + scatter * self.random.standard_normal(len(logs))
        starts = np.tile(self.usual, (runs, 1))
        factors = np.exp(wanted - logs) * allowed
        return self.player.play(Play.OUTWARD, starts, steps, factors=factors, origin=self.usual, stride=stride)

    def replay(self, starts: Floats, scripts: np.ndarray, racing: Floats | None = None) -> "Replay":
        """With room for a choice after each firing. `racing` replaces `in_race`, run by run."""
        racing = self.in_race if racing is None else racing
        trace = self.player.play(Play.REPLAY, starts, scripts.shape[1] * (1 + self._has_choices) + 8, scripts, racing)
        defined = trace.defined[:, 1:]
        fired = np.where(defined, trace.fired[:, 1:], 0).astype(np.int64)
        own = np.where(defined, trace.intensity[:, 1:], 1.0)
        counted = racing[fired] if racing.ndim == 1 else np.take_along_axis(racing, fired, axis=1)
        rivals = np.maximum(np.where(defined, trace.exit[:, :-1], 0.0) - own * counted, 0)
        rivals = np.where(defined, rivals + self.ending_rate * self.is_timed[fired], 0.0)
        logs = np.log(own / (own + rivals))
        for index in self.races.keys() & set(fired[rivals > 0].tolist()):
            steps = (fired == index) & (rivals > 0)
            logs[steps] = self.races[index].log_chance(rivals[steps])
        return Replay(trace, fired, own, rivals, logs)

    def against_own_rivals(self, scripts: np.ndarray) -> "Replay":
        """From the usual marking, without the common transitions that leave alone what a run has moved.

        A run that this would leave with nothing to undo a step keeps them all.
        """
        starts, habits, places = np.tile(self.usual, (len(scripts), 1)), self.habits, len(self.net.places)
        whole = self.replay(starts, scripts)
        trace, episode = whole.trace, habits.problem.experiment and habits.problem.experiment.episode
        at_stake = ((trace.markings != self.usual) & trace.defined[:, :, None]).any(axis=1)[:, :places]
        for index in self.races.keys() | self.timeouts:
            at_stake |= np.outer(((whole.fired == index) & trace.defined[:, 1:]).any(axis=1), habits.reads[index])
        at_stake |= habits.places_in([episode.stop] if episode and episode.stop else [])
        bears = at_stake.astype(np.float32) @ habits.effects.T.astype(np.float32) > 0
        racing = self.in_race * (bears | ~(habits.common & self.is_timed))
        own = self.replay(starts, scripts, racing).trace
        stuck = ((own.exit == 0) & own.defined)[:, 1:].any(axis=1)
        return self.replay(starts, scripts, np.where(stuck[:, None], self.in_race, racing))


class Replay(NamedTuple):
    """By run and step: the transition, its rate or weight, the total of its rivals, and its chance (0 past the end)."""

    trace: Trace
    fired: np.ndarray
    own: Floats
    rivals: Floats
    log_chances: Floats
