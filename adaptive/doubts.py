"""Rare causes that no route can be learned for, and that so can only make a result unreliable."""

import math
from collections.abc import Iterator

import numpy as np

from adaptive import regimes
from adaptive.climb import Summit, Unreached
from adaptive.pilot import Pilot
from adaptive.rates import can_be_boosted, hastened, typical_delay
from adaptive.routes import Memo, learn_routes
from adaptive.runner import Runner
from adaptive.subject import Target
from adaptive.suspects import (
    BOOSTED_SHARE,
    MOST_PROBES,
    Scout,
    Unsettled,
    can_boost,
    counted_places,
    doubt_about,
    runner_on,
    settled_pilot,
    steps_of,
    survey,
    suspects,
    unfamiliar,
)
from adaptive.tails import Tail
from restart.experiment import Column
from spn.expressions import Age, leaves
from spn.net import Net, Timed
from spn.semantics import enabling_degree

_RAREST_TRAP = 40.0
_HASTENED_RARITY = 6.0  # of the age at which a hastened timeout fires


def doubts_about_crude(runner: Runner, pilot: Pilot) -> Iterator[str]:
    """For measures that are not rare: the transitions that hardly fire, and yet could change them."""
    subject, real = runner.subject, survey(runner, pilot)
    for index, factor in list(suspects(subject, set(), real).items())[:MOST_PROBES]:
        if real is None or not can_boost(subject, [index]):
            continue
        try:
            scout = Scout.of(runner, {index: factor}, {})
        except Unsettled:
            yield doubt_about(subject, [index])
            continue
        # Effects that outlast the time between two boosted firings overlap, and look smaller than they are.
        share = 1 / 4 if scout.is_stuck else max(1.0, scout.pilot.memory * BOOSTED_SHARE) / scout.boosts[index]
        columns = [target.column for target in subject.targets]
        before, after = (
            t.batches[:, columns].sum(axis=0) / t.total(subject.denominator) for t in (real, scout.pilot.tally)
        )
        unseen = scout.is_stuck or share < 0.01  # else the run itself will see enough of it
        if unseen and (np.abs(after - before) * share > np.abs(before) * runner.crew.options.rel_error / 4).any():
            yield doubt_about(subject, [index])


def doubts_about_regimes(runner: Runner, pilot: Pilot) -> Iterator[str]:
    """For measures that are not rare: the rare states in which the net, once there, stays and behaves otherwise."""
    subject = runner.subject
    for regime in regimes.unseen_regimes(subject, [], [pilot.tally.visits], _RAREST_TRAP)[:MOST_PROBES]:
        if subject.episodic or not (shortcut := regimes.shortcut_to(regime, runner, pilot, _RAREST_TRAP)):
            continue
        other = runner_on(runner, shortcut.net)
        warm = settled_pilot(other)
        if warm is None or Scout(other, warm, {len(shortcut.net.transitions) - 1: 1.0}).is_stuck:
            yield regimes.doubt_about(regime, subject)


def doubts_about_slow_parts(runner: Runner, pilot: Pilot) -> Iterator[str]:
    """The transitions that hardly fire, but whose effect lasts so long that it holds for a good share of the time."""
    subject, census = runner.subject, pilot.tally.census
    if subject.episodic or subject.experiment is None:
        return
    net, steps, span = subject.experiment.net, steps_of(subject), pilot.tally.total(Column.TIME)
    delays = [typical_delay(net, t) if isinstance(t.timing, Timed) else 0.0 for t in net.transitions]
    quickest: dict[tuple[str, bool], float] = {}
    for step, delay in zip(steps, delays, strict=True):
        for move in step.moves():
            quickest[move] = min(quickest.get(move, math.inf), delay if delay >= 0 else 0.0)
    for index in np.flatnonzero((census.fired < 3) & (np.array(delays) > span)).tolist():
        undoing = max((quickest.get((place, not rises), math.inf) for place, rises in steps[index].moves()), default=0)
        if undoing > max(span, 0.01 * delays[index]) and _is_enabled_somewhere(net, index, pilot):
            yield doubt_about(subject, [index])


def _is_enabled_somewhere(net: Net, index: int, pilot: Pilot) -> bool:
    markings = (dict(zip(net.place_index, marking, strict=True)) for marking in pilot.tally.markings.tolist())
    return any(enabling_degree(net, net.transitions[index], marking) for marking in markings)


def doubts_about_timeouts(runner: Runner, pilot: Pilot, target: Target, summit: Summit) -> Iterator[str]:
    """The clocks that ran but hardly ever ran out, where the event is far likelier once they do."""
    subject, visits = runner.subject, pilot.tally.visits
    if (experiment := subject.experiment) is None:
        return
    net, features = experiment.net, experiment.features
    strange = unfamiliar(subject, counted_places(subject, target), pilot.tally, summit.exercised)
    awaited = {leaf for branch in target.branches for gap in branch for leaf in leaves(features[gap])}
    for feature, ages in zip(features, visits.features.T, strict=True):
        index = net.transition_index[feature.transition] if isinstance(feature, Age) else -1
        if index not in strange or feature in awaited or can_be_boosted(net.transitions[index]):
            continue
        tail, delay = Tail.of(ages, visits), typical_delay(net, net.transitions[index])
        early = tail.value_at(_HASTENED_RARITY)
        log_boost = float(tail.rarity_at(delay)) - _HASTENED_RARITY
        if tail.depth < _HASTENED_RARITY or not 0 < early < delay or not 2 < log_boost < summit.rarity + 5:
            continue
        other = runner_on(runner, hastened(net, index, delay / early))
        try:
            mean = (
                learn_routes(other, warm, target, Memo(), patience=0.3).mean
                if (warm := settled_pilot(other))
                else math.inf
            )
        except Unreached:
            continue
        if mean > 3 * summit.mean and mean * math.exp(-log_boost) > 0.003 * summit.mean:
            yield doubt_about(subject, [index])
