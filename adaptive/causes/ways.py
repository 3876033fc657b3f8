"""The ways to an event, from behaviour: go deep with flattened rates, then drop each firing that does not help.

In a fault tree, however it is worded, what is left are the minimal cut sets.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import fields
from itertools import product

import numpy as np

from adaptive.causes.explorer import Explorer, Replay
from restart.importance import Floats
from spn.compiled.player import Trace
from spn.frozen import frozen

Ends = Callable[[Trace], np.ndarray]
"""The step at which to cut off each deep run, or 0 to drop it."""

_POWERS = (0.0, 0.25, 0.5, 0.8)  # of the rates: 0 finds short ways of very rare firings, and 0.8 long ways
_SCATTERS = (0.0, 2.0)  # the second lets a few transitions run ahead of the others
_FEWEST_STEPS, _MOST_STEPS = 64, 512  # of a deep run
_RUNS = 48  # per round, power and scatter; fewer if they are long, since pruning takes the square of the length
_ROUND = 3e6  # numbers in the traces of a round, which bounds the memory
_WORK = 6e7  # of the player: a second or two
_SATURATED = 0.003  # of the weight, which two rounds in a row must fail to add
_LIKELY = math.log(0.3)  # a step with a better chance is no rare firing
LONGER = 5.0  # the factor between the lifetimes of two modes that one route does not serve
_FAR_BEHIND = 12.0  # in rarity: of a way, against all of them
_LATENT = 3.0  # the rarity of a choice that deserves credit before anything has come of it
_UNSEEN = 10.0  # the least rarity of a timeout that the pilot never saw


@frozen
class Ways:
    """One row per way, padded with steps that cost nothing.

    | `fired`, `costs` | each step's transition, and the rarity that it accounts for                       |
    | `exits`          | the total rate of the race after each step                                        |
    | `markers`        | the place that shows that a step has been taken: 2·place, plus 1 if it has risen  |
    | `waits`          | whether the step is a clock that has to outlast its rivals                        |
    | `precursors`     | the place that an unlikely choice marks until a later step takes its token, or -1 |
    | `is_rare`        | by transition, whether it is a rare firing here or on another way to the same end |
    | `log_rates`      | how often the usual marking is left along this way, with its steps in any order   |
    """

    ends: Floats
    values: Floats
    fired: np.ndarray
    costs: Floats
    exits: Floats
    markers: np.ndarray
    waits: np.ndarray
    precursors: np.ndarray
    is_rare: np.ndarray
    log_rates: Floats
    last_exits: Floats

    def __len__(self) -> int:
        return len(self.ends)

    def __getitem__(self, chosen: np.ndarray) -> "Ways":
        return Ways(*(getattr(self, field.name)[chosen] for field in fields(self)))

    @staticmethod
    def merged(parts: Iterable["Ways"]) -> "Ways":
        """Of the ways to one marking by the same precursors, the likeliest stays."""
        columns = [_stacked(column) for column in zip(*(vars(part).values() for part in parts), strict=True)]
        ways = Ways(*columns)[np.argsort(-columns[-2], kind="stable")]
        keys = ways.ends @ np.random.default_rng(0).random(ways.ends.shape[1])
        keys += np.sqrt(np.pi * (ways.precursors + 1) * (ways.costs > 0)).sum(axis=1)
        _, firsts, groups = np.unique(keys.round(9), return_index=True, return_inverse=True)
        others, transitions = np.nonzero(ways.is_rare)
        ways.is_rare[firsts[groups[others]], transitions] = True
        return ways[np.sort(firsts)]

    @property
    def log_total(self) -> float:
        return float(np.logaddexp.reduce(self.log_rates))

    @property
    def rare_transitions(self) -> tuple[int, ...]:
        return tuple(np.flatnonzero(self.is_rare.any(axis=0)).tolist())

    @property
    def main_causes(self) -> tuple[int, ...]:
        """The rare firings on the weighty ways themselves."""
        weighty = self[self.log_rates > self.log_total - _FAR_BEHIND]
        return tuple(np.unique(weighty.fired[weighty.costs > -_LIKELY]).tolist())


def _stacked(arrays: Iterable[np.ndarray]) -> np.ndarray:
    parts = list(arrays)
    if parts[0].ndim == 1:
        return np.concatenate(parts)
    width = max(part.shape[1] for part in parts)
    return np.concatenate([np.pad(part, ((0, 0), (0, width - part.shape[1]))) for part in parts])


def at_the_event(trace: Trace) -> np.ndarray:
    return (trace.lengths - 1) * (trace.last(trace.values)[:, 0] != 0)


def find_ways(explorer: Explorer, ends: Ends, compared: slice, effort: float = 1.0) -> Ways | None:
    """Sample until nothing of weight is new. A way must lead to the same `compared` values as its deep run."""
    ways: Ways | None = None
    steps, calm, limit = _FEWEST_STEPS, 0, explorer.player.work + effort * _WORK
    while calm < 2 and explorer.player.work < limit:
        runs = int(
            np.clip(
                _ROUND / steps / len(explorer.usual) / len(_POWERS) / len(_SCATTERS),
                1,
                _RUNS * (_FEWEST_STEPS / steps) ** 1.5,
            )
        )
        traces = [explorer.go_deep(runs, steps, *settings) for settings in product(_POWERS, _SCATTERS)]
        deep = [(trace, ends(trace)) for trace in traces]
        if sum(np.count_nonzero(last) for _, last in deep) < runs and steps < _MOST_STEPS:
            steps *= 2
        before = ways.log_total if ways else -math.inf
        if found := pruned_ways(explorer, deep, compared):
            ways = Ways.merged([found, ways] if ways else [found])
        calm = calm + 1 if (ways.log_total - before < _SATURATED if ways else steps == _MOST_STEPS) else 0
    return ways


def pruned_ways(explorer: Explorer, deep: list[tuple[Trace, np.ndarray]], compared: slice) -> Ways | None:
    scripts = [_script(explorer, trace, last)[last > 0] for trace, last in deep if last.any()]
    if not scripts:
        return None
    wanted = np.concatenate([trace.values[np.arange(len(last)), last][last > 0] for trace, last in deep])[:, compared]
    width = max(script.shape[1] for script in scripts)
    script = np.concatenate(
        [np.pad(s, ((0, 0), (0, width - s.shape[1])), constant_values=explorer.player.nothing) for s in scripts]
    )
    return ways_along(explorer, script, wanted, compared)


def ways_along(explorer: Explorer, script: np.ndarray, wanted: Floats, compared: slice) -> Ways | None:
    for _ in range(2):  # a firing may have been needed only for one that was dropped after it
        script = _pruned(explorer, script, wanted, compared)
    trace = (replay := explorer.against_own_rivals(script)).trace
    sound = (trace.last(trace.values)[:, compared] == wanted).all(axis=1) & (trace.lengths > 1)
    return Ways.merged([_weighed(explorer, replay)[sound]]) if sound.any() else None


def _script(explorer: Explorer, trace: Trace, last: np.ndarray) -> np.ndarray:
    steps = np.arange(1, last.max() + 1)
    return np.where(steps <= last[:, None], trace.fired[:, steps], explorer.player.nothing).astype(np.int64)


def _pruned(explorer: Explorer, script: np.ndarray, wanted: Floats, compared: slice) -> np.ndarray:
    """Drop steps, the last first, wherever the rest leads to the same and is likelier without them.

    A step that makes a mode last far longer stays.
    """
    nothing = explorer.player.nothing
    whole, fired, _, _, chances = explorer.replay(np.tile(explorer.usual, (len(script), 1)), script)
    undoing = explorer.undoing(whole)
    rest, log_rest = np.full((len(script), 1), nothing), np.zeros(len(script))
    for step in reversed(range(whole.lengths.max() - 1)):
        runs: np.ndarray = np.flatnonzero(whole.lengths > step + 1)
        without, *_, chances_without = explorer.replay(whole.markings[runs, step], rest[runs])
        log_with, log_without = log_rest[runs] + chances[runs, step], chances_without.sum(axis=1)
        dropped = (without.last(without.values)[:, compared] == wanted[runs]).all(axis=1) & (
            log_without > log_with - 1e-9
        )
        if explorer.seeks_modes:
            dropped &= explorer.undoing(without) <= LONGER * undoing[runs]
        log_rest[runs] = np.where(dropped, log_without, log_with)
        kept = runs[~dropped]
        if (rest[kept, -1] != nothing).any():
            rest = np.pad(rest, ((0, 0), (0, 1)), constant_values=nothing)
        rest[kept] = np.column_stack([fired[kept, step], rest[kept, :-1]])
    return rest


def _weighed(explorer: Explorer, replay: Replay) -> Ways:
    """To first order. A step that a rival merely undoes can be tried again, so its odds count, not its chance."""
    trace, fired, own, rivals, log_chances = replay
    width = max(trace.lengths.max() - 1, 1)
    defined = trace.defined[:, 1 : width + 1]
    fired, own, rivals = fired[:, :width], own[:, :width], rivals[:, :width]
    racing = np.isin(fired, [*explorer.races]) & defined
    logs = np.where(racing, log_chances[:, :width], np.log(own / np.maximum(rivals, own)))
    timeouts = np.isin(fired, [*explorer.timeouts]) & defined
    logs[timeouts] = np.minimum(logs[timeouts], -_UNSEEN)
    waits = timeouts.copy()
    for index in explorer.races.keys() & set(fired[racing].tolist()):
        steps = racing & (fired == index)
        waits[steps] |= explorer.races[index].wins_by_waiting(float(np.median(rivals[steps])))

    # Rare firings may come in any order, and each is as rare as its rate is low against the way's typical rival.
    rare = defined & explorer.is_timed[fired] & ~racing & (logs < _LIKELY)
    rare[:, 0] = explorer.is_timed[fired[:, 0]] & ~racing[:, 0]
    log_orders = sum(np.log(factor).sum(axis=1) * sign for factor, sign in _orders(fired, rare))
    later, count = rare[:, 1:], rare[:, 1:].sum(axis=1)
    last_exits = trace.last(trace.exit) + explorer.ending_rate + 1e-200
    log_rivals = (np.where(later, np.log(rivals[:, 1:] + 1e-300), 0).sum(axis=1) - log_orders) / np.maximum(count, 1)
    exits = np.where(defined, trace.exit[:, 1 : width + 1], 0) + explorer.ending_rate
    typical = np.where(count > 0, log_rivals, np.log(exits[:, 0] + 1e-200))
    costs = np.where(rare, np.maximum(typical[:, None] - np.log(own), 0), -logs)
    log_rates = np.log(own[:, 0]) + np.where(rare[:, 0], 0, logs[:, 0]) + logs[:, 1:].sum(axis=1) + log_orders
    markings = _markings_along(explorer, trace, fired)
    markers, traceless = _markers(explorer, markings, fired)
    is_latent = traceless & defined & ~explorer.is_timed[fired] & (costs > _LATENT)
    precursors = np.where(is_latent, _marked_by(explorer, trace, fired), -1)
    costs = _shared_out(costs, explorer.is_timed[fired] | ~defined, traceless & ~waits)
    is_rare = np.zeros((len(fired), len(explorer.is_timed)), bool)
    is_rare[np.nonzero(costs > -_LIKELY)[0], fired[costs > -_LIKELY]] = True
    ends, values = markings[:, -1], trace.last(trace.values)
    return Ways(ends, values, fired, costs, exits, markers, waits, precursors, is_rare, log_rates, last_exits)


def _orders(fired: np.ndarray, rare: np.ndarray) -> Iterator[tuple[np.ndarray, int]]:
    """The factors of the multinomial coefficient, above and below the line."""
    same = (fired[:, :, None] == fired[:, None, :]) & rare[:, None, :] & np.tri(fired.shape[1], dtype=bool)
    yield np.where(rare, rare.cumsum(axis=1), 1), 1
    yield np.where(rare, same.sum(axis=2), 1), -1


def _markings_along(explorer: Explorer, trace: Trace, fired: np.ndarray) -> Floats:
    """By run, before each step and after the last.

    A firing that is the event may clear away what led to it, so the places then stay as they were before its instant.
    """
    steps, runs = np.arange(fired.shape[1] + 1), np.arange(len(fired))[:, None]
    markings = trace.markings[runs, np.minimum(steps, trace.lengths[:, None] - 1)]
    if explorer.counted and not explorer.seeks_modes:
        last_timed = (explorer.is_timed[fired] * trace.defined[:, steps[1:]] * steps[:-1]).max(axis=1)
        places = slice(len(explorer.net.places))
        markings[:, :, places] = markings[runs, np.minimum(steps, last_timed[:, None]), places]
    return markings


def _markers(explorer: Explorer, markings: Floats, fired: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of the places that a step moves for good, the one that the fewest others move that way, common ones above all.

    A step that leaves no trace gets the marker of the next. The second result says which those are.
    """
    counters = len(explorer.usual) - len(explorer.net.places)
    moves = np.pad(explorer.habits.moves, ((0, 0), (0, 0), (0, counters)))
    tie_breaks = (moves.sum(axis=1) + np.array([[0], [0.5]])) / (len(moves[0]) + 1)
    movers = moves[:, explorer.habits.common].sum(axis=1) + tie_breaks
    movers = np.where(moves.any(axis=1), movers, 10 * len(moves[0]))
    ends, places = markings[:, -1], np.arange(len(explorer.usual))
    displaced = markings - explorer.usual
    for place in np.flatnonzero((markings.max(axis=1) > np.maximum(ends, explorer.usual)).any(axis=0)).tolist():
        displaced[:, :, place] = markings[:, :, explorer.stages_from(place)].sum(axis=2) - explorer.usual[place]
    runs, rises = np.arange(len(fired)), (displaced[:, -1] > 0).astype(np.int64)
    displaced *= np.sign(displaced[:, -1:])
    least_later = np.minimum.accumulate(displaced[:, ::-1], axis=1)[:, ::-1]
    sharing = movers[rises, places]
    markers, following = np.zeros(fired.shape, np.int64), np.full(len(fired), -1)
    traceless = np.zeros(fired.shape, bool)
    for step in reversed(range(fired.shape[1])):
        lasting = least_later[:, step + 1] > np.maximum(displaced[:, step], 0)
        direct = moves[rises, fired[:, step, None], places]
        place = np.where(lasting, sharing + ~direct * len(moves[0]), np.inf).argmin(axis=1)
        markers[:, step] = following = np.where(lasting.any(axis=1), 2 * place + rises[runs, place], following)
        traceless[:, step] = ~lasting.any(axis=1)
    return markers, traceless


def _shared_out(costs: Floats, is_timed: np.ndarray, traceless: np.ndarray) -> Floats:
    """A firing that only sets off choices, as a common cause does, passes most of its cost on to the unlikely ones."""
    instants = is_timed.cumsum(axis=1) + np.arange(len(costs))[:, None] * (costs.shape[1] + 1)
    choices, causes = costs * ~is_timed, np.maximum(costs + 2 * _LIKELY, 0) * (is_timed & traceless)
    taking, giving = (np.bincount(instants.ravel(), part.ravel())[instants] for part in (choices, causes))
    return np.where(taking > 0, costs - causes + giving * choices / (taking + 1e-300), costs)


def _marked_by(explorer: Explorer, trace: Trace, fired: np.ndarray) -> np.ndarray:
    """For each step, a place in which its own transition has left a token, or -1."""
    steps = slice(fired.shape[1] + 1)
    markings = np.where(trace.defined[:, steps, None], trace.markings[:, steps, : len(explorer.net.places)], 0)
    rises = (np.diff(markings, axis=1) > 0) & explorer.habits.moves[1, fired]
    return np.where(rises.any(axis=2), rises.argmax(axis=2), -1)
