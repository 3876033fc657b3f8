"""What the kernel writes down for Python: batches, and samples of visits and births."""

import operator
from collections.abc import Callable
from functools import reduce

from restart.experiment import Column, Experiment
from restart.kernel.machine import BUFFER_ROWS, Activity, Frame, Machine
from spn.compiled.code import Array, Operand, Value
from spn.compiled.lanes import Lanes, Slot


class Records:
    def __init__(self, machine: Machine, experiment: Experiment, features: Callable[[Lanes], list[Value]]) -> None:
        self.machine, self.experiment, self.features = machine, experiment, features
        self.code, self.trial, self.shared, self.control = (
            machine.code,
            machine.trial,
            machine.shared,
            machine.control,
        )

    def nearly_full(self) -> Value:
        control = self.control
        most = self.shared[control.batches].max(self.shared[control.visits]).max(self.shared[control.births])
        return most >= BUFFER_ROWS // 2

    def close_batches(self) -> None:
        """A batch ends between two episodes, or while the main trial is below the first threshold."""
        machine, lanes, trial, shared, control = (
            self.machine,
            self.machine.lanes,
            self.trial,
            self.shared,
            self.control,
        )
        activity, columns = lanes[trial.activity], machine.columns + machine.controls
        at_rest = (lanes[trial.level] | activity).equals(0)
        if self.experiment.is_episodic:
            at_rest = activity.equals(Activity.FRESH) | (at_rest & shared[control.whole_episodes].equals(0))
        due = lanes[machine.sum(Column.STEPS)] >= shared[control.batch]
        with lanes.each(due & at_rest & lanes[trial.top].equals(0), seldom=True) as lane:
            row = machine.arrays["batches"].after(shared[control.batches] * (columns + 1))
            row[0] = lane.number.real()
            with self.code.range(0, columns) as column:
                row[column + 1] = lane[machine.sum(column)]
                lane[machine.sum(column)] = 0.0
            shared[control.batches] += 1
            lane[trial.group] += float(lanes.count)
            lane[trial.activity] = shared[control.draining].truth().choose(int(Activity.RESTING), lane[trial.activity])

    def note_goal(self, features: list[Value], weight: Value) -> None:
        """Count the arrivals in the goal."""
        machine = self.machine
        inside = [feature <= machine.arrays["goal"][k] for k, feature in enumerate(features)]
        machine.lanes[machine.sum(Column.GOAL)] += reduce(operator.and_, inside).choose(weight, 0.0)

    def note_visits(self, weight: Value) -> None:
        """Sample them now and then."""
        machine, lanes, shared, control = self.machine, self.machine.lanes, self.shared, self.control
        shared[control.visit_wait] -= 1
        with self.code.when(shared[control.visit_wait] <= 0, seldom=True):
            spacing = machine.random.uniform(lanes).in_lane(0) * (2.0 * shared[control.visit_gap] - 1.0)
            shared[control.visit_wait] = spacing.integer() + 1  # at random, lest it fall in step with the net
            with lanes.each(weight > 0.0) as lane:
                self._sample("visits", control.visits, lane, lane.own(weight), 0.0)

    def note_birth(self, lane: Lanes, frame: Array) -> None:
        """Sample a frame whose retrials are over. One that earned more is more likely to be taken."""
        shared, control = self.shared, self.control
        with self.code.when(shared[control.learning].truth()), self.code.when(frame[Frame.WEIGHT] > 0.0):
            reward = self.code.intrinsic(
                "fabs", lane[self.machine.sum(shared[control.yield_column])] - frame[Frame.MARK]
            )
            shared[control.frames] += 1.0
            shared[control.frame_rewards] += reward
            relative = reward / (shared[control.frame_rewards] + 1e-300) * shared[control.frames]
            chance = (shared[control.birth_rate] * (1.0 + relative)).min(1.0)
            shared[control.birth_credit] -= chance
            with self.code.when((shared[control.birth_credit] < 0.0) & (shared[control.births] < BUFFER_ROWS), True):
                shared[control.birth_credit] += 1.0
                self._sample("births", control.births, lane, frame[Frame.WEIGHT] / chance, reward / frame[Frame.WEIGHT])

    def _sample(self, buffer: str, count: Slot, lane: Lanes, weight: Value, yield_: Operand) -> None:
        fields = [weight, lane[self.trial.group], yield_, *self.features(lane)]
        row = self.machine.arrays[buffer].after(self.shared[count] * len(fields))
        for column, field in enumerate(fields):
            row[column] = field
        self.shared[count] += 1
