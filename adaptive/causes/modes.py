"""Modes: rare states in which the busy part of a net follows other rules, as when its server is down.

A mode is a value of the switches. The ways to each mode are found like those to an event.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from adaptive.causes.explorer import Explorer, Habits
from adaptive.causes.potential import closing_at, potential_of
from adaptive.causes.screening import MARGIN, MOST_SCREENED, SURELY_NEGLIGIBLE, Mode, Screening
from adaptive.causes.switches import shocks_beyond, switches_on, unseen_comparisons
from adaptive.causes.ways import LONGER, Ways, find_ways
from adaptive.problem.problem import Problem, Target
from restart.importance import Floats
from spn.compiled.player import Play, Trace
from spn.expressions import Expression, apply
from spn.frozen import frozen

_EFFORT = 0.15  # of the work for the ways to an event
_GRADES = 10  # units in the range of a switch that is a feature


@frozen
class Modes:
    """`rare` are in the order of their costs. `graded` are the switches that take more than two values.

    `unscreened` is the least cost of the modes that were too many to look at.
    """

    usual: Mode
    rare: list[Mode]
    graded: list[Expression]
    unscreened: float = math.inf

    def may_lack(self, column: int) -> bool:
        """Whether a mode that was not looked at may matter."""
        return self.unscreened < MARGIN - max(mode.log_part(column) for mode in (self.usual, *self.rare))


def modes_of(habits: Habits, targets: Sequence[Target], are_rare: bool) -> Modes | None:
    quiet = ~habits.changes[habits.common].any(axis=0) & habits.changes.any(axis=0)
    gaps = [gap for target in targets for branch in habits.problem.gaps_of(target) for gap in branch]
    switches = [*switches_on(habits, quiet, targets), *unseen_comparisons(habits, quiet, gaps)]
    shocks = shocks_beyond(habits, quiet | habits.places_in(gaps))
    if not (switches or shocks):
        return None
    screening = Screening(habits, targets, switches, quiet, shocks)
    explorer, compared = screening.explorer, screening.compared
    ways = find_ways(explorer, partial(_at_a_change, explorer, compared), compared, effort=_EFFORT)
    return _along(ways, screening, are_rare) if ways else None


def _along(ways: Ways, screening: Screening, are_rare: bool) -> Modes:
    explorer, switches = screening.explorer, screening.switches
    values, members = np.unique(ways.values[:, screening.compared], axis=0, return_inverse=True)
    kinds = [
        kind for k, value in enumerate(values) for kind in _by_duration(explorer, value, ways[members.ravel() == k])
    ]
    kinds.sort(key=lambda kind: -kind.ways.log_total)
    graded = [apply("/", s, np.ptp(v) / _GRADES) for s, v in zip(switches, values.T, strict=False) if len(set(v)) > 2]
    usual, rare = screening.mode(screening.usual, explorer.usual, 0.0), list[Mode]()
    best = {c: -math.inf if are_rare and usual.says_nothing_of(c) else usual.log_part(c) for c in usual.rarities}
    for number, (value, own, is_lasting) in enumerate(kinds):
        potential = potential_of(explorer, own, lasting=False, brief=True)
        if number == MOST_SCREENED:
            return Modes(usual, rare, graded, potential.rarity)
        if potential.rarity > SURELY_NEGLIGIBLE - min(best.values()):
            continue
        mode = screening.mode(value, own.ends[0], potential.rarity)
        # The ways count one stay in their last marking, and the mode may outlast many.
        stays = np.clip(mode.lifetime * explorer.habits.step_time * own.last_exits[0], 1, 1e6)
        gap = closing_at(potential, None if is_lasting or value[len(switches) :].any() else mode.sign)
        # Causes are muted while the usual way is learned, so one that hardly adds to the mode must not count.
        causes = own.main_causes
        rare.append(mode := replace(mode, gap=gap, causes=causes, cost=max(mode.cost - math.log(stays), 0.0)))
        best = {column: max(part, mode.log_part(column)) for column, part in best.items()}
    return Modes(usual, sorted(rare, key=lambda mode: mode.cost), graded)


class _Kind(NamedTuple):
    value: Floats
    ways: Ways
    is_lasting: bool


def _by_duration(explorer: Explorer, value: Floats, ways: Ways) -> list[_Kind]:
    """Ways after which the mode lasts far longer make one of their own, as when the standby is down too."""
    undoing = explorer.undoing(explorer.player.play(Play.STEP, ways.ends, 0))
    lasts = undoing * LONGER < undoing[0]
    return [_Kind(value, ways[~lasts], False), *([_Kind(value, ways[lasts], True)] if lasts.any() else [])]


def causes_of(problem: Problem, mode: Mode) -> str:
    return "transition " + " and ".join(problem.net.transitions[index].name for index in mode.causes[:3])


def doubt_about(problem: Problem, mode: Mode) -> str:
    return (
        f"{causes_of(problem, mode)} is too unlikely to fire in this run, yet what follows from it may change the "
        "measure; estimate its part separately, or use `rarenet solve`"
    )


def _at_a_change(explorer: Explorer, compared: slice, trace: Trace) -> np.ndarray:
    """One of the steps at which the switches take new values, mostly an early one."""
    values, steps = trace.values[:, :, compared], np.arange(trace.fired.shape[1])
    tangible = trace.tangible
    before = values[np.arange(len(values))[:, None], np.maximum.accumulate(tangible * steps, axis=1)][:, :-1]
    new = np.pad((values[:, 1:] != before).any(axis=2), ((0, 0), (1, 0))) & tangible
    new &= (values != values[:, :1]).any(axis=2)
    rank = np.ceil(np.maximum(new.sum(axis=1), 1) ** explorer.random.uniform(-0.3, 1, len(new)))
    return (new & (new.cumsum(axis=1) == rank[:, None])).argmax(axis=1)
