"""RESTART for a simulator of one's own, as in the ASTRO library (Villén-Altamirano, 1994)."""

import math
from functools import partial
from typing import Protocol, Self, runtime_checkable

import numpy as np

from restart.experiment import Column
from restart.twin import Move, PlainEngine
from spn.errors import RarenetError


@runtime_checkable
class Simulator(Protocol):
    """A stochastic process in one state. rarenet estimates the long-run time average of its reward.

    If the object also has a method `finished() -> bool`, its runs come to an end, and rarenet estimates the
    mean of the reward in the state where they do.
    """

    def step(self, random: np.random.Generator) -> float:
        """Move to the next state, and return the time spent in the one before.

        Take all randomness from `random`, and draw nothing ahead of time: copies must not share a future.
        """

    def copy(self) -> Self:
        """An object in the same state that changes independently of this one."""

    def importance(self) -> float:
        """Any number that grows as the state nears the rare event."""

    def reward(self) -> float:
        """What is averaged. For a probability, 1 in the rare event and 0 elsewhere."""


def engine_for(simulator: Simulator) -> PlainEngine:
    """Its one reward is in column `REWARDS`. Its features are whether the reward is 0, and the importance."""
    return PlainEngine(partial(_SimulatorWalker, simulator), Column.REWARDS + 1, hasattr(simulator, "finished"))


class _SimulatorWalker:
    def __init__(self, simulator: Simulator, started: bool = False) -> None:
        self.simulator, self.started = simulator.copy(), started
        if self.simulator is simulator:
            raise RarenetError(f"{type(simulator).__name__}.copy() returned the object itself; it must make a new one")

    def step(self, random: np.random.Generator) -> Move:
        finished, moves = getattr(self.simulator, "finished", None), self.started
        reward = 0.0 if finished else self._checked("reward", self.simulator.reward())
        wait = self._checked("step", self.simulator.step(random), 0) if moves else 0.0
        self.started = True
        if finished and finished():
            return Move(wait, [self._checked("reward", self.simulator.reward())], ended=True, is_firing=moves)
        return Move(wait, [reward * wait], is_firing=moves)

    def copy(self, random: np.random.Generator) -> "_SimulatorWalker":
        return _SimulatorWalker(self.simulator, self.started)

    def features(self) -> list[float]:
        return [float(not self.simulator.reward()), self._checked("importance", self.simulator.importance())]

    def marking(self) -> list[int]:
        return []

    def _checked(self, method: str, value: float, least: float = -math.inf) -> float:
        try:
            if least <= float(value) and math.isfinite(value):
                return float(value)
        except (TypeError, ValueError):
            pass
        wanted = "a finite number" + (", at least 0" if least == 0 else "")
        raise RarenetError(f"{type(self.simulator).__name__}.{method}() returned {value!r}; it must return {wanted}")
