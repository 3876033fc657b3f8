"""RESTART proper: crossing thresholds, starting retrials and ending them, depth first on a stack per lane."""

from collections.abc import Callable

from restart.experiment import Column
from restart.kernel.game import Game
from restart.kernel.ghosts import Ghosts
from restart.kernel.machine import Activity, Frame, Level, Machine
from spn.compiled.code import INTEGER, Array, Value
from spn.compiled.lanes import Lanes


class Splitting:
    def __init__(
        self, machine: Machine, game: Game, ghosts: Ghosts | None, on_return: Callable[[Lanes, Array], None]
    ) -> None:
        """`on_return` is emitted where the retrials of a frame are over and its state is back."""
        self.machine, self.code, self.trial = machine, machine.code, machine.trial
        self.game, self.ghosts, self.on_return = game, ghosts, on_return
        self.frame_words = len(Frame) + len(machine.state)

    def rise(self, lane: Lanes) -> None:
        """The importance has reached the next threshold or more: start the retrials of each."""
        code, trial = self.code, self.trial
        old, importance = lane[trial.level], lane[trial.importance]
        level = code.variable(old)
        with code.loop() as loop:
            level.value += 1
            loop.leave_if(~(importance >= self._level(level.value, Level.CEILING)))
        new, below = level.value, self._level(old, Level.OVERSAMPLING)
        expected = self._level(new, Level.OVERSAMPLING) * self._level(old, Level.WEIGHT) - 1.0
        stride, offset = below, code.value(0.5)
        if self.ghosts:  # the number is no longer whole, and is rounded at random
            expected, stride = expected * lane[trial.mass], below / lane[trial.mass]
            offset = self.ghosts.is_ghost(lane).choose(self.machine.random.uniform(lane), 0.5)
            self.machine.arrays["census"][self.ghosts.transition(lane) * 3 + 2] += expected
        count = code.intrinsic("ceil", expected - offset)
        self._enter(lane, new)
        with code.when(count > 0.0):
            frame = self._push(lane, count)
            frame[Frame.BASE], frame[Frame.STRIDE] = below + offset * stride, stride
            self._start_retrial(lane, frame)

    def fall(self, lane: Lanes, ended: Value | None) -> None:
        """The importance has dropped out of its level, or the episode has ended."""
        code, trial = self.code, self.trial
        importance = lane[trial.importance]
        over = importance < self._level(lane[trial.born], Level.FLOOR)
        if ended is not None:
            over |= ended
        if self.ghosts:
            over |= lane[trial.born].equals(self._dead)
        main = lane[trial.top].equals(0)
        with code.when(~over):
            level = code.variable(lane[trial.level])
            with code.loop() as loop:
                level.value -= 1
                loop.leave_if(~(importance < self._level(level.value, Level.FLOOR)))
            self._enter(lane, level.value)
        with code.when(over if ended is None else over & ~main):
            self._next_trial(lane)
        if ended is not None:
            with code.when(over & main):
                self._next_episode(lane)

    def suspend(self, lane: Lanes) -> None:
        """Save the trial, and leave in its place one that ends after a single step."""
        self._push(lane, self.code.value(0.0))
        lane[self.trial.born] = self._dead

    def ending(self) -> Value:
        return self.machine.lanes[self.trial.born].equals(self._dead)

    @property
    def _dead(self) -> Value:
        return self.machine.shared[self.machine.control.dead_level]

    def _level(self, level: Value, field: Level) -> Value:
        return self.machine.arrays["levels"][level * len(Level) + field]

    def _enter(self, lane: Lanes, level: Value) -> None:
        trial = self.trial
        lane[trial.level] = level
        lane[trial.floor], lane[trial.ceiling] = (self._level(level, Level.FLOOR), self._level(level, Level.CEILING))
        lane[trial.weight] = lane[trial.factor] * self._level(level, Level.WEIGHT)
        if self.machine.controls:
            lane[trial.anchor] = self._level(level, Level.ANCHOR)
            lane[trial.steepness] = self._level(level, Level.STEEPNESS)
            lane[trial.stake] = lane[trial.factor] * self._level(level, Level.STAKE)

    def _top_frame(self, lane: Lanes) -> Array:
        bottom = lane.number * self.machine.shared[self.machine.control.stack_words]
        return self.machine.arrays["stack"].after(bottom + lane[self.trial.top] - self.frame_words)

    def _push(self, lane: Lanes, retrials: Value) -> Array:
        machine, trial = self.machine, self.trial
        lane[trial.top] += self.frame_words
        frame = self._top_frame(lane)
        whole = frame.of(INTEGER)
        whole[Frame.LEVEL], whole[Frame.PARENT_BORN] = lane[trial.level], lane[trial.born]
        frame[Frame.FACTOR] = frame[Frame.PARENT_FACTOR] = lane[trial.factor]
        frame[Frame.LEFT], frame[Frame.WEIGHT] = retrials, retrials * lane[trial.weight]
        frame[Frame.MARK] = lane[machine.sum(machine.shared[machine.control.yield_column])]
        if self.ghosts:
            whole[Frame.PARENT_ACTIVITY] = lane[trial.activity]
        if machine.controls:
            frame[Frame.LEARNED] = lane[trial.learned]
        lane.save(frame.after(len(Frame)), machine.state)
        return frame

    def _start_retrial(self, lane: Lanes, frame: Array) -> None:
        """The lane holds the frame's state. Give it a level of birth, and a future of its own."""
        frame[Frame.LEFT] -= 1.0
        point = frame[Frame.BASE] + frame[Frame.LEFT] * frame[Frame.STRIDE]
        born = self.code.variable(frame.of(INTEGER)[Frame.LEVEL])
        with self.code.loop() as loop:
            loop.leave_if(~(self._level(born.value - 1, Level.OVERSAMPLING) > point))
            born.value -= 1
        lane[self.trial.born] = born.value
        for clock in self.game.each_clock(lane) if self.game.has_random_clocks else ():
            clock.redraw(lane)

    def _next_trial(self, lane: Lanes) -> None:
        """Go on with the next retrial on the stack or, after the last, with the trial that started them."""
        code, trial = self.code, self.trial
        with code.loop() as loop:
            frame = self._top_frame(lane)
            whole, more = frame.of(INTEGER), frame[Frame.LEFT] > 0.0
            lane.restore(frame.after(len(Frame)), self.machine.state)
            lane[trial.factor] = more.choose(frame[Frame.FACTOR], frame[Frame.PARENT_FACTOR])
            self._enter(lane, whole[Frame.LEVEL])
            if self.machine.controls:
                lane[trial.learned] = frame[Frame.LEARNED]
            if self.ghosts:
                lane[trial.activity] = whole[Frame.PARENT_ACTIVITY]
            with code.when(more):
                self._start_retrial(lane, frame)
            loop.leave_if(more)
            self.on_return(lane, frame)
            lane[trial.top] -= self.frame_words
            lane[trial.born] = whole[Frame.PARENT_BORN]
            loop.leave_if(lane[trial.born].differs(self._dead))

    def _next_episode(self, lane: Lanes) -> None:
        lane[self.machine.sum(Column.EPISODES)] += 1.0
        lane.restore(self.machine.arrays["start"], self.machine.state)
        lane[self.trial.activity] = Activity.FRESH
        self._enter(lane, self.code.value(0))
