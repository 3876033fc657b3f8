"""The kernel's main loop, and the compiled model that results."""

import math
from dataclasses import dataclass

import numpy as np

from restart.experiment import Experiment
from restart.kernel import jit
from restart.kernel.code import Value
from restart.kernel.ghosts import Ghosts
from restart.kernel.lanes import Lanes
from restart.kernel.machine import ARRAYS, Control, Exit, Gait, Machine, Trial
from restart.kernel.records import Records
from restart.kernel.rules import rule_of
from restart.kernel.splitting import Splitting
from restart.kernel.step import Step
from restart.kernel.tabled import TabledGame
from restart.kernel.unrolled import UnrolledGame
from restart.plan import Floats


@dataclass(frozen=True)
class Program:
    """Machine code for one experiment, with what Python must know of its memory.

    `start` is the state before the first step. `blocks` are the parts of the state, whose sizes depend on
    the room for clocks.
    """

    code: jit.MachineCode
    data: Floats
    width: int
    rows: int
    trial: Trial
    control: Control
    state: range
    blocks: list[range]
    start: Floats


def generate(experiment: Experiment, width: int, room: int, spread: bool) -> Program:
    """One lane plays the tabled game, and several play the unrolled one."""
    net = experiment.net
    machine = Machine(width, experiment.columns, len(net.transitions))
    code, lanes, trial, shared, control = (
        machine.code,
        machine.lanes,
        machine.trial,
        machine.shared,
        machine.control,
    )
    rules = [rule_of(net, transition) for transition in net.transitions]
    game = (TabledGame if width == 1 else UnrolledGame)(machine, net, rules, room)
    ghosts = Ghosts(machine, game) if spread else None
    step = Step(machine, experiment, game, ghosts)

    def features_of(view: Lanes) -> list[Value]:
        return [step.read(view, feature).real() for feature in experiment.features]

    records = Records(machine, experiment, features_of)
    splitting = Splitting(machine, game, ghosts, records.note_birth)

    with code.loop():
        records.close_batches()
        with code.when(~lanes[trial.gait].differs(Gait.RESTING).any(), seldom=True):
            code.exit(Exit.RESTING)
        with code.when((shared[control.fuel] <= 0) | records.nearly_full(), seldom=True):
            code.exit(Exit.PAUSED)
        shared[control.fuel] -= 1

        if ghosts:
            with lanes.each(ghosts.summoned()) as lane:
                splitting.suspend(lane)
                ghosts.haunt(lane)
        active, ended, arrival = step.emit()
        features = features_of(lanes)
        records.note_arrivals(features, arrival)

        lanes[trial.importance] = importance = _importance(machine, features)
        rising = (importance >= lanes[trial.ceiling]) & active & ~ended
        falling = (importance < lanes[trial.floor]) | ended
        with lanes.each(rising) as lane:
            splitting.rise(lane)
        with lanes.each(falling | splitting.doomed() if ghosts else falling) as lane:
            splitting.fall(lane, lane.own(ended) if experiment.episode else None)

    text, data = code.finish()
    state = machine.state
    start = np.zeros(machine.layout.size)
    start[list(game.idle_slots())] = math.inf
    start[state.start : state.start + len(net.places)] = experiment.start
    blocks = [block for block in machine.layout.blocks if block.start >= state.start]
    machine_code = jit.load(text, 1 + len(ARRAYS), code.externals)
    return Program(
        machine_code, data, width, machine.layout.size, trial, control, state, blocks, start[state.start :]
    )


def _importance(machine: Machine, features: list[Value]) -> Value:
    """See `Importance`. The numbers of routes and pieces are data, like the coefficients."""
    code, lanes, pieces = machine.code, machine.lanes, machine.shared[machine.control.pieces]

    def affine(number: Value) -> Value:
        piece = machine.arrays["pieces"].after(number * (1 + len(features)))
        value = piece[0]
        for column, feature in enumerate(features, 1):
            value = code.intrinsic("fmuladd", feature, piece[column], value)
        return value

    highest = code.variable(lanes.all(-math.inf))
    with code.range(0, machine.shared[machine.control.routes]) as route:
        total = code.variable(affine(route * pieces))
        with code.range(route * pieces + 1, (route + 1) * pieces) as hinge:
            total.value -= affine(hinge).max(0.0)
        highest.value = total.value.max(highest.value)
    return highest.value
