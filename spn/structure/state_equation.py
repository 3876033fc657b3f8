"""Linear programs over the state equation m = m0 + C·x, x >= 0.

The solver works in floating point, so it only proposes multipliers. They are checked in exact arithmetic.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from spn.structure.boxes import Range, is_finite
from spn.structure.conditions import AtMost, Formula, at_most
from spn.structure.incidence import Incidence

_SECONDS = 3
_LARGEST_DENOMINATOR = 10_000


class StateEquation:
    def __init__(self, incidence: Incidence, initial: Mapping[str, int]) -> None:
        self.incidence, self.initial = incidence, initial
        self.index = {place: index for index, place in enumerate(initial)}
        self.changes = self._matrix([list(column.items()) for column in incidence.columns])

    def limit_on(self, place: str, ranges: Mapping[str, Range]) -> Formula | None:
        """The sub-invariant that bounds a place most tightly, given the ranges of the others."""
        rows = self._walls(ranges)
        weights = self._sub_invariant({place: 1}, rows, self._multipliers({place: 1}, rows, None) or {})
        return None if weights is None else self._constraint(weights)

    def refutes(self, constraints: Sequence[AtMost], ranges: Mapping[str, Range]) -> bool:
        """Whether no solution lies within the ranges and meets the constraints (Farkas' lemma)."""
        rows = [*filter(_is_moderate, constraints), *self._walls(ranges)]
        multipliers = self._multipliers({}, rows, 1) or {}
        slack = sum(factor * self._slack(rows[row]) for row, factor in multipliers.items())
        return slack < 0 and self._sub_invariant({}, rows, multipliers) is not None

    def _walls(self, ranges: Mapping[str, Range]) -> list[AtMost]:
        floors = [AtMost(((p, -1),), -ranges[p][0]) for p in self.initial]
        return floors + [AtMost(((p, 1),), ranges[p][1]) for p in self.initial if is_finite(ranges[p][1])]

    def _multipliers(
        self, objective: Mapping[str, int], rows: Sequence[AtMost], largest: int | None
    ) -> dict[int, Fraction] | None:
        """The cheapest multiples of the rows to take from the objective, so that no firing raises it."""
        from scipy.optimize import linprog

        goal = self.changes @ self._matrix([list(objective.items())]).T
        solution = linprog(
            [float(self._slack(row)) for row in rows],
            A_ub=-(self.changes @ self._matrix([row.terms for row in rows]).T),
            b_ub=-goal.toarray().ravel(),
            bounds=(0, largest),
            options={"time_limit": _SECONDS},
        )
        if not solution.success:
            return None
        values = enumerate(solution.x.tolist())
        return {row: Fraction(x).limit_denominator(_LARGEST_DENOMINATOR) for row, x in values if x > 0}

    def _sub_invariant(
        self, objective: Mapping[str, int], rows: Sequence[AtMost], multipliers: Mapping[int, Fraction]
    ) -> dict[str, int] | None:
        """What the multiples leave of the objective, in whole numbers, if indeed no firing raises it."""
        scale = math.lcm(*(factor.denominator for factor in multipliers.values()))
        weights = defaultdict(int, {place: scale * weight for place, weight in objective.items()})
        for row, factor in multipliers.items():
            for place, weight in rows[row].terms:
                weights[place] -= int(scale * factor) * weight
        gains = (sum(weights.get(p, 0) * n for p, n in column.items()) for column in self.incidence.columns)
        return None if any(gain > 0 for gain in gains) else weights

    def _constraint(self, weights: Mapping[str, int]) -> Formula:
        return at_most(weights, sum(weight * self.initial[place] for place, weight in weights.items()))

    def _slack(self, row: AtMost) -> int:
        return row.limit - sum(weight * self.initial[place] for place, weight in row.terms)

    def _matrix(self, rows: Sequence[Sequence[tuple[str, int]]]) -> Any:
        """A sparse matrix with a column for each place."""
        from scipy.sparse import csr_array

        entries = [float(entry) for row in rows for _, entry in row]
        at = [i for i, row in enumerate(rows) for _ in row], [self.index[p] for row in rows for p, _ in row]
        return csr_array((entries, at), shape=(len(rows), len(self.index)))


def _is_moderate(constraint: AtMost) -> bool:
    """Whether floating point can hold it. The weights of an invariant may have any size."""
    return is_finite(constraint.limit) and all(is_finite(weight) for _, weight in constraint.terms)


def state_equation(incidence: Incidence, initial: Mapping[str, int | None]) -> StateEquation | None:
    """None if nothing can fire, or the initial marking waits for a template."""
    known = {place: tokens for place, tokens in initial.items() if tokens is not None}
    return StateEquation(incidence, known) if incidence.columns and len(known) == len(initial) else None
