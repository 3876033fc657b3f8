"""After the pilot: replace the wording of an event by its ways, and add the modes that bring it nearer."""

import math
from collections.abc import Sequence
from dataclasses import field
from statistics import median

import numpy as np

from adaptive.causes.explorer import Explorer, Habits
from adaptive.causes.modes import Modes, doubt_about, modes_of
from adaptive.causes.potential import closing_at, potential_of
from adaptive.causes.screening import MARGIN, UNSURE, Mode
from adaptive.causes.stand_in import firings_of
from adaptive.causes.timers import doubts_about_timers
from adaptive.causes.ways import LONGER, Ways, at_the_event, find_ways
from adaptive.problem.distance import Branch, closed, is_nearest_of_many
from adaptive.problem.problem import Problem, Target, has_ages, is_time_left, lasting_branch, lasting_condition
from adaptive.problem.rates import slow_transitions
from spn.errors import UnsupportedError
from spn.expressions import Expression, Operation, apply, as_condition
from spn.frozen import frozen
from spn.structure.conditions import linear_form
from spn.structure.envelope import envelope_of
from spn.structure.trends import trend_of

_GENTLE = 4  # firings' worth of a gap that the pilot has covered, from which its wording is a fair guide
_WIDE, _VERY_WIDE = 12, 40  # firings' worth of a gap that is too long for ways: if common ones move it, and if not
_FLAT = 1.5  # the mean rarity of a step, below which a long way is a drift and no chain of causes
_NOTICEABLE = 0.2  # the change in a mean that the screening can tell from its noise
_VISITS, _PATIENCE = 50, 5.0  # to a mode that matters; and the seconds, at the engine's pace, that they may take
_OFTEN, _LATE = 0.05, 0.02  # shares of the pilot's steps, and of the horizon
_MOST_PROBES = 12  # each is a tuning of its own; a further mode that matters raises a doubt
_ALIKE = 0.9  # the ratio of two screened rarities that noise explains
_SEEN = 10.0  # the rarity that a plain run reaches by itself
_GAIN = 3.0  # in rarity: a mode that helps less than this is covered by the route of another


@frozen
class Findings:
    """The problem in a basis that has the ways in it. By column, the transitions to spread and the modes to probe."""

    problem: Problem
    spread: dict[int, tuple[int, ...]] = field(default_factory=dict)
    modes: dict[int, list[Mode]] = field(default_factory=dict)
    doubts: tuple[str, ...] = ()


def search(habits: Habits, targets: Sequence[Target], by_wording: bool = False) -> Findings:
    """`by_wording` keeps the distance that the condition shows, and looks only for modes."""
    problem = habits.problem
    if not habits.is_explorable:
        if (doubts := _doubts_unexplored(habits)) and not problem.given:
            raise UnsupportedError(f"{doubts[0]}, or give an --importance")
        return Findings(problem)
    branches = {target.column: problem.gaps_of(target) for target in problem.targets}
    spread: dict[int, tuple[int, ...]] = {}
    pauses, doubts, drifting = [], [], []
    for target in targets:
        if problem.horizon and not by_wording and _fades(habits, target):
            branches[target.column] = [lasting_branch(problem.event_of(target), problem.horizon)]
            spread[target.column] = ()
            drifting.append(target)
            continue
        drifts = [branch for branch in branches[target.column] if _is_a_drift(habits, branch)]
        is_all = len(drifts) == len(target.branches) or (problem.many_limits and len(target.branches) == 1)
        if not (is_all or by_wording) and (found := _ways_to(habits, target, drifts)):
            explorer, ways = found
            branch, pause = _branch_along(explorer, ways, target)
            branches[target.column], spread[target.column] = [*drifts, branch], ways.rare_transitions
            pauses += [pause] if pause else []
            doubts += doubts_about_timers(explorer, ways)
        drifting += [target] if drifts or target.column not in spread else []
    helping, features, unprobed = _modes_for(habits, drifting)
    if spread or features:
        problem = problem.with_branches(branches, features, pauses)
    return Findings(problem, spread, helping, (*doubts, *unprobed))


def _modes_for(habits: Habits, targets: Sequence[Target]) -> tuple[dict[int, list[Mode]], list[Expression], list[str]]:
    """By column, the usual mode and those to probe; the features that tell them apart; and doubts about further ones."""
    if not targets or (modes := modes_of(habits, targets, are_rare=True)) is None:
        return {}, [], []
    helping = {target.column: _helping(modes, target.column) for target in targets}
    doubts = [doubt_about(habits.problem, rare[_MOST_PROBES]) for rare in helping.values() if rare[_MOST_PROBES:]]
    if any(map(modes.may_lack, helping)):
        doubts.append("the net has more rare modes than could be looked at, and they may change the measure")
    probed = [mode for rare in helping.values() for mode in rare[:_MOST_PROBES]]
    features = [*(mode.gap for mode in probed), *modes.graded * bool(probed), *(mode.sign for mode in probed)]
    return {column: [modes.usual, *rare[:_MOST_PROBES]] for column, rare in helping.items()}, features, doubts


def allowing_for_modes(habits: Habits, rel_error: float) -> tuple[float, list[str]]:
    """For rewards that are not rare: a memory that makes the run pass through each mode that matters, or a doubt."""
    problem, memory, doubts = habits.problem, habits.pilot.memory, []
    if not habits.is_explorable:
        return memory, _doubts_unexplored(habits)
    modes = modes_of(habits, problem.targets, are_rare=False)
    for mode in modes.rare if modes else ():
        usual, share = modes.usual.means if modes else {}, math.exp(-mode.cost)
        effect = max(abs(mode.means[column] - mean) / (abs(mean) or 1e-300) for column, mean in usual.items())
        steps = _VISITS * max(mode.lifetime, 1.0) / share
        if problem.episodic or effect < _NOTICEABLE or share * effect < rel_error / 4:
            continue
        if steps < _PATIENCE * problem.engine.pace:
            memory = max(memory, steps / (4 * len(habits.pilot.tally.markings)))
        else:
            doubts.append(doubt_about(problem, mode))
    return memory, doubts


def _doubts_unexplored(habits: Habits) -> list[str]:
    """A net that is too large to explore has only the wording of its event to go by."""
    assert habits.problem.experiment
    if not slow_transitions(habits.problem.experiment):
        return []
    return [
        f"the measure depends on {len(habits.problem.net.places):,} places, too many to search for rare causes among "
        "its slow transitions; count like components as tokens in one place"
    ]


def _fades(habits: Habits, target: Target) -> bool:
    """Whether the condition of an event at the horizon is common early on, and is not seen late."""
    problem, features = habits.problem, habits.pilot.tally.visits.features
    clocks = {gap for branch in target.branches for gap in branch if is_time_left(problem.features[gap])}
    if len(clocks) != 1:
        return False
    holds = np.any([(features[:, [*{*branch} - clocks]] <= 0).all(axis=1) for branch in target.branches], axis=0)
    return bool(holds.mean() > _OFTEN and features[holds, clocks.pop()].min() > _LATE)


def _is_a_drift(habits: Habits, branch: Branch) -> bool:
    """Whether the branch is closed by many ordinary firings, or by time. Its function is then learned."""
    problem, visits = habits.problem, habits.pilot.tally.visits.features
    if has_ages(branch):
        return False
    steps = envelope_of(problem.net, thorough=False).steps
    for gap in branch:
        values = visits[:, problem.features.index(gap)]
        if lasting_condition(gap) or is_nearest_of_many(gap):
            return True
        traced = gap.operands[1] if isinstance(gap, Operation) and gap.operator == "if" else gap
        if form := linear_form(traced):
            changes = np.abs([step.change_of(form.weights.items()) for step in steps])
            stirred = habits.effects[habits.common][:, habits.places_in([traced])].any()
            stride = changes[habits.common].max(initial=0) or changes[changes > 0].min(initial=2**31)
            is_wide = median(values.tolist()) >= (_WIDE if stirred else _VERY_WIDE) * stride
            if is_wide or (stirred and np.ptp(values) >= _GENTLE * stride):
                return True
    return False


def _ways_to(habits: Habits, target: Target, drifts: Sequence[Branch]) -> tuple[Explorer, Ways] | None:
    """Those that no drift covers, unless they are drifts themselves and the wording shows the way."""
    problem = habits.problem
    name = problem.reward_of(target).transition
    counted = [problem.net.transition_index[name]] if name else []
    event = firings_of(problem.net, counted[0]) if counted else problem.event_of(target)
    covered = (closed(tuple(gap for gap in branch if not is_time_left(gap))) for branch in drifts)
    explorer = Explorer(habits, [apply("and", event, *(apply("not", part) for part in covered))], counted)
    if (ways := find_ways(explorer, at_the_event, slice(0, 1))) is None:
        return None
    steps = np.count_nonzero(ways.exits[0] * explorer.is_timed[ways.fired[0]])
    gaps = habits.pilot.tally.visits.features[:, [gap for branch in target.branches for gap in branch]]
    if steps >= _WIDE and ways.costs[0].sum() < _FLAT * steps and len(np.unique(gaps)) > _GENTLE:
        return None
    return (explorer, ways) if ways.costs.any() else None


def _branch_along(explorer: Explorer, ways: Ways, target: Target) -> tuple[Branch, Expression | None]:
    problem = explorer.habits.problem
    reward = problem.reward_of(target)
    time_left = tuple(gap for gap in problem.gaps_of(target)[0] if is_time_left(gap))
    event = None if reward.transition else problem.event_of(target)
    can_end = event is not None and trend_of(problem.net, as_condition(event)) != 1
    lasting = can_end and (reward.kind == "time" or bool(time_left))
    potential = potential_of(explorer, ways, lasting, timely=bool(time_left))
    if event and potential.pause:
        event = apply("and", event, closed(time_left))
    return (closing_at(potential, event), *time_left), potential.pause


def _helping(modes: Modes, column: int) -> list[Mode]:
    """The modes that may carry a good part of the measure, the likeliest first."""
    ranked = sorted(modes.rare, key=lambda mode: -mode.log_part(column))
    usual = modes.usual.rarities[column]
    if modes.usual.says_nothing_of(column):  # each of the commonest modes may matter
        return [
            mode
            for mode in ranked
            if mode.cost > _GAIN and not any(set(other.causes) < set(mode.causes) for other in ranked)
        ]
    best, kept = max([-usual, *(mode.log_part(column) for mode in ranked)]), [modes.usual]
    ranked = [mode for mode in ranked if mode.log_part(column) > (1 + UNSURE) * best - MARGIN]
    for mode in ranked:
        covering = (other for other in kept if other is modes.usual or set(other.causes) & set(mode.causes))
        if all(_gains_on(mode, other, column) for other in covering):
            kept.append(mode)
    # The route of a mode leads straight to it, and so does not serve the milder grades of its cause on the way.
    worst = {mode.causes: mode.cost for mode in sorted(kept[1:], key=lambda mode: mode.cost)}
    milder = [
        m for m in ranked if m not in kept and _SEEN < m.cost < worst.get(m.causes, 0) and m.rarities[column] < usual
    ]
    return [mode for mode in (*kept[1:], *milder) if mode.cost > _GAIN]


def _gains_on(mode: Mode, other: Mode, column: int) -> bool:
    """Whether the event is so much nearer in the mode that the other's route would not do for it.

    Beyond what the screening has seen, a tail may bend down by far and hide most of the gain. So any gain counts there
    for a mode that the tuning would not meet by itself.
    """
    if other.causes and mode.condition == other.condition and mode.lifetime > LONGER * other.lifetime:
        return True
    is_hidden = not other.causes and min(other.rarities[column], mode.cost) > _SEEN
    return _ALIKE * other.rarities[column] - mode.rarities[column] > (0.0 if is_hidden else _GAIN)
