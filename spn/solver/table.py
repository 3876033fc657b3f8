"""Numbering states in the order in which they are first seen."""

from collections import defaultdict
from itertools import count

import numpy as np


class StateTable:
    """Rows are stored in the narrowest integer type that holds them all."""

    def __init__(self, states: np.ndarray) -> None:
        self._rows = np.empty((0, states.shape[1]), np.uint8)
        self._numbers: defaultdict[bytes, int] = defaultdict(count().__next__)
        self.number(states)

    def __len__(self) -> int:
        return len(self._numbers)

    @property
    def states(self) -> np.ndarray:
        return self._rows[: len(self)]

    def number(self, states: np.ndarray) -> np.ndarray:
        """The number of each state. New states are added."""
        needed = np.min_scalar_type(states.max(initial=0))
        if needed.itemsize > self._rows.itemsize:
            self._widen(needed)
        known, states = len(self), states.astype(self._rows.dtype, order="C")
        numbers = np.fromiter(map(self._numbers.__getitem__, _keys(states)), np.int32, len(states))
        if len(self) > len(self._rows):
            spare = np.empty((len(self), states.shape[1]), states.dtype)
            self._rows = np.concatenate([self._rows, spare])
        new = numbers >= known
        self._rows[numbers[new]] = states[new]
        return numbers

    def _widen(self, dtype: np.dtype) -> None:
        self._rows = self.states.astype(dtype)
        numbered = zip(_keys(self._rows), count())
        self._numbers = defaultdict(count(len(self._rows)).__next__, numbered)


def _keys(states: np.ndarray) -> list[bytes]:
    return states.view(f"V{states.shape[1] * states.itemsize}").ravel().tolist()
