"""Screening a mode: a run that is held in it shows, roughly, how much nearer the event is there."""

import math
from collections.abc import Sequence
from itertools import compress

import numpy as np

from adaptive.causes.explorer import Explorer, Habits
from adaptive.causes.stand_in import firings_of
from adaptive.causes.switches import reads_time
from adaptive.problem.distance import distance_along
from adaptive.problem.problem import Target
from adaptive.thresholds.tails import Tail
from restart.importance import Floats
from restart.plan import Samples
from spn.compiled.player import Play, Trace
from spn.expressions import ZERO, Expression, apply
from spn.frozen import frozen

_LIFETIMES = (4, 16, 48)  # for which a mode is held; it may last that long, at a rarity that grows likewise
_STEPS, _SAMPLES = 60_000, 4000  # of all runs of one screening
_LONGEST_RUN, _RELEASED_STEPS = 10_000, 500
_UNMOVED = 10.0  # the rarity of a unit of distance that no run has covered
_COMMON = 4.0  # in rarity
MOST_SCREENED = 200  # modes, the commonest first
SURELY_NEGLIGIBLE = 22.0  # the rarity by which a mode's cost alone exceeds that of the best way
UNSURE = 0.3  # of a rarity that the screening has extrapolated
MARGIN = 6.0  # the rarity by which a mode may seem to fall short of the best, and still matter


@frozen
class Mode:
    """`cost` is the rarity of being in it, and `lifetime` is in steps. `marking` is one that is typical of it.

    By column, `rarities` are those of the event while the mode lasts, and `means` are the rewards then; all roughly.
    The `gap` closes in the mode, by firings of its `causes`; `sign` is what then differs from the usual.
    """

    condition: Expression
    sign: Expression
    gap: Expression
    causes: tuple[int, ...]
    marking: tuple[int, ...]
    cost: float
    lifetime: float
    rarities: dict[int, float]
    means: dict[int, float]

    def log_part(self, column: int) -> float:
        return -self.cost - self.rarities[column]

    def says_nothing_of(self, column: int) -> bool:
        """Of an event that is known to be rare: whether its marking is common, so that only time makes it rare."""
        return self.rarities[column] < _COMMON


def _readings(habits: Habits, target: Target) -> tuple[Expression, Expression]:
    """The distance to a target, as far as the marking tells it, and its reward."""
    branches = habits.problem.gaps_of(target)
    plain = [tuple(gap for gap in branch if not reads_time(gap)) for branch in branches]
    return distance_along(plain), habits.problem.reward_of(target).value


class Screening:
    """For the modes of these `switches` and `shocks`. While one is held, the `quiet` places stay as they are."""

    def __init__(
        self,
        habits: Habits,
        targets: Sequence[Target],
        switches: list[Expression],
        quiet: np.ndarray,
        shocks: Sequence[int] = (),
    ) -> None:
        self.targets, self.switches, self.quiet = targets, switches, quiet
        watched = [ZERO, *switches, *(apply("min", firings_of(habits.problem.net, index), 1) for index in shocks)]
        readings = [value for target in targets for value in _readings(habits, target)]
        self.explorer = Explorer(habits, [*watched, *readings], shocks, seeks_modes=True)
        self.compared = slice(1, len(watched))
        self.usual = self.explorer.player.play(Play.REPLAY, self.explorer.usual, 0).values[0, 0, self.compared]

    def mode(self, values: Floats, marking: Floats, cost: float, effort: int = 1) -> Mode:
        """The one in which the switches have these values, as they do in this marking. `effort` multiplies the runs."""
        explorer, places = self.explorer, len(self.quiet)
        displaced = (marking != explorer.usual)[:places] & explorer.habits.places_in(self.switches)
        holding = explorer.habits.changes[:, self.quiet | displaced].any(axis=1) & explorer.is_timed
        duration = self._duration(marking, holding) if (values != self.usual).any() else math.inf
        lifetime, episode = (
            max(duration / explorer.habits.step_time, 1.0),
            explorer.habits.pilot.memory if explorer.habits.problem.horizon else math.inf,
        )
        rarities, means = dict.fromkeys((target.column for target in self.targets), math.inf), dict[int, float]()
        for lifetimes in _LIFETIMES:
            steps = math.ceil(min(lifetimes * lifetime, episode, _LONGEST_RUN))
            traces = self._held_and_released(
                marking, holding, steps, min(episode - steps, _RELEASED_STEPS) * (steps < _LONGEST_RUN), effort
            )
            for number, target in enumerate(self.targets):
                column = self.compared.stop + 2 * number
                rarity = min(_rarity(trace, column) for trace in traces) + max(steps / lifetime / 2 - 2, 0)
                rarities[target.column] = min(rarities[target.column], rarity)
                means.setdefault(target.column, float(traces[0].values[:, :, column + 1][traces[0].tangible].mean()))
            if steps >= min(episode, _LONGEST_RUN):
                break
        tokens = tuple(int(count) for count in marking[:places])
        tests = [apply("==", switch, value) for switch, value in zip(self.switches, values.tolist(), strict=False)]
        condition, sign = apply("and", *tests), apply("and", *compress(tests, values != self.usual))
        return Mode(condition, sign, ZERO, (), tokens, cost, lifetime, rarities, means)

    def _held_and_released(
        self, marking: Floats, holding: np.ndarray, steps: int, released: float, effort: int
    ) -> list[Trace]:
        """What a mode did may reach the event only once it is over, as a backlog does."""
        player, runs = self.explorer.player, int(np.clip(_STEPS / (steps + released), 8, 200))
        runs, samples = runs * effort, _SAMPLES // runs
        traces = [
            player.play(Play.FREE, np.tile(marking, (runs, 1)), steps, factors=~holding, stride=steps // samples + 1)
        ]
        if released >= 1:
            traces.append(
                player.play(
                    Play.FREE, traces[0].last(traces[0].markings), int(released), stride=int(released) // samples + 1
                )
            )
        return traces

    def _duration(self, marking: Floats, holding: np.ndarray) -> float:
        """The mean time until the switches change, going by the transitions that hold the mode."""
        explorer = self.explorer
        trace = explorer.player.play(Play.FREE, np.tile(marking, (16, 1)), 40, factors=holding | ~explorer.is_timed)
        values = trace.values[:, :, self.compared]
        same = np.logical_and.accumulate(
            ((values == values[:, :1]).all(axis=2) | (trace.is_choice != 0)) & trace.defined, axis=1
        )
        stays = 1 / (trace.exit[same & (trace.is_choice == 0)] + explorer.ending_rate + 1e-200)
        return float(stays.sum()) / len(values)


def _rarity(trace: Trace, column: int) -> float:
    """Of a distance of 0, by regression on the tail. Each quarter of a run is a witness of its own."""
    runs, steps = np.nonzero(sampled := trace.tangible)
    distances, groups = trace.values[:, :, column][sampled], 4.0 * runs + steps * 4 // trace.fired.shape[1]
    tail = Tail.of(-distances, Samples(distances[:, None], np.ones(len(runs)), groups, np.zeros(len(runs))))
    return float(tail.rarity_at(0.0)) if len(tail.values) > 1 else -_UNMOVED * float(tail.values[0])
