"""The kernel's main loop."""

import math

import numpy as np

from restart.experiment import Experiment
from restart.kernel import function
from restart.kernel.crowds import with_ceilings
from restart.kernel.densities import with_tables
from restart.kernel.floods import flood_in, without
from restart.kernel.ghosts import Ghosts
from restart.kernel.grouped import GroupedGame, is_worth_grouping
from restart.kernel.machine import Activity, Exit, Machine
from restart.kernel.records import Records
from restart.kernel.splitting import Splitting
from restart.kernel.step import Step
from restart.kernel.sums import tabulated
from restart.kernel.tabled import TabledGame
from restart.kernel.unrolled import UnrolledGame
from spn.compiled.rules import rule_of


def generate(
    experiment: Experiment, width: int, room: int, spread: bool, controls: int
) -> tuple[str, list[str], tuple[object, ...]]:
    """The LLVM text, the special functions that it calls, and the other fields of a `Program`.

    One lane plays the tabled game, and several play the unrolled one.
    """
    net = experiment.net
    machine = Machine(width, experiment.columns, controls, len(net.transitions))
    code, lanes, trial, shared, control = machine.code, machine.lanes, machine.trial, machine.shared, machine.control
    features = [tabulated(feature, machine.layout) for feature in experiment.features]
    rules = with_ceilings(with_tables(code, [rule_of(net, transition) for transition in net.transitions]))
    rules = without(flood := flood_in(experiment, rules), rules)
    small = GroupedGame if not spread and is_worth_grouping(rules) else UnrolledGame
    game = (TabledGame if width == 1 else small)(machine, experiment, rules, room)
    ghosts = Ghosts(machine, game) if spread else None
    step = Step(machine, experiment, game, ghosts, features, flood)

    records = Records(machine, experiment, step.features)
    splitting = Splitting(machine, game, ghosts, records.note_birth)

    with code.loop():
        records.close_batches()
        with code.when(~lanes[trial.activity].differs(Activity.RESTING).any(), seldom=True):
            code.exit(Exit.RESTING)
        with code.when((shared[control.steps_left] <= 0) | records.nearly_full(), seldom=True):
            code.exit(Exit.PAUSED)
        if step.journal:
            with code.when(step.journal.has_samples(), seldom=True):
                code.exit(Exit.PAUSED)
        shared[control.steps_left] -= 1

        if ghosts:
            with lanes.each(ghosts.draw()) as lane:
                splitting.suspend(lane)
                ghosts.become_ghost(lane)
        active, ended, arrival = step.emit()
        records.note_visits(arrival)

        rising, falling = code.variable(lanes.all(False)), code.variable(ended)
        learns = shared[control.learning].truth()
        splits = shared[control.routes].truth() & game.features_changed() & step.is_checked()
        with code.when(learns | splits):
            values = step.features(lanes)
            with code.when(learns):
                records.note_goal(values, arrival)
            with code.when(splits):
                importance, learned = function.importance(machine, values)
                lanes[trial.importance] = importance
                if controls:
                    lanes[trial.learned] = learned
                rising.value = (importance >= lanes[trial.ceiling]) & active & ~ended
                falling.value |= importance < lanes[trial.floor]
        with lanes.each(rising.value) as lane:
            splitting.rise(lane)
        with lanes.each(falling.value | splitting.ending() if ghosts else falling.value) as lane:
            splitting.fall(lane, lane.own(ended) if experiment.episode else None)

    text, data = code.finish()
    state = machine.state
    start = np.zeros(machine.layout.size)
    start[list(game.idle_rows())] = math.inf
    blocks = [block for block in machine.layout.blocks if block.start >= state.start]
    memory = data, width, controls, machine.layout.size, trial, control, state, blocks, start[state.start :]
    return text, list(code.externals), memory
