"""The minimal semiflows of a sparse integer matrix, by the Farkas algorithm."""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

Vector = dict[int, int]


def minimal_semiflows(rows: Sequence[Mapping[int, int]], work: int) -> tuple[list[Vector], bool]:
    """The weightings of minimal support under which the rows sum to 0, and whether these are all.

    There may be exponentially many, so the search ends once it has handled `work` entries.
    """
    tableau = _Tableau(rows, work)
    complete = tableau.solve()
    flows = [sorted(row.weights.items()) for row in tableau.rows.values() if not row.rest]
    return [dict(flow) for flow in sorted(flows)], complete


@dataclass(slots=True)
class _Row:
    """A weighting of the original rows, and their sum under it."""

    weights: Vector
    rest: Vector


class _Tableau:
    """The extreme weightings that annul the columns eliminated so far."""

    def __init__(self, rows: Sequence[Mapping[int, int]], work: int) -> None:
        self.work = work
        self.rows: dict[int, _Row] = {}
        self.using: dict[int, set[int]] = defaultdict(set)
        self.signs: dict[int, tuple[set[int], set[int]]] = defaultdict(lambda: (set(), set()))
        self.touched: set[int] = set()
        self.created = 0
        for index, row in enumerate(rows):
            self._insert(_Row({index: 1}, dict(row)))

    def solve(self) -> bool:
        """Eliminate the columns, always the one that adds the fewest rows. False if the work runs out."""
        queue: list[tuple[int, int]] = []
        while True:
            for column in self.touched:
                heapq.heappush(queue, (self._growth(column), column))
            self.touched.clear()
            if not queue:
                return True
            growth, column = heapq.heappop(queue)
            if any(self.signs[column]) and growth == self._growth(column) and not self._eliminate(column):
                return False

    def _growth(self, column: int) -> int:
        negative, positive = map(len, self.signs[column])
        return negative * positive - negative - positive

    def _eliminate(self, column: int) -> bool:
        negative, positive = map(sorted, self.signs[column])
        pairs = []
        for a in negative:
            for b in positive:
                if self.work < 0:
                    return False
                long, short = (a, b) if self._length(a) >= self._length(b) else (b, a)
                if self._are_adjacent(long, short):
                    pairs.append((long, short))
        uses = Counter(key for pair in pairs for key in pair)
        spent = {*negative, *positive}
        for long, short in pairs:
            if self.work < 0:
                return False
            uses.subtract((long, short))
            if uses[long]:
                row = self.rows[long]
                long = self._insert(_Row(dict(row.weights), dict(row.rest)))
            spent.discard(long)
            self._absorb(long, self.rows[short], column)
        for key in spent:
            self._remove(key)
        return True

    def _length(self, key: int) -> int:
        return len(self.rows[key].weights) + len(self.rows[key].rest)

    def _are_adjacent(self, long: int, short: int) -> bool:
        """Whether their sum has minimal support: no third row lies within it. One would meet both."""
        a, b = self.rows[long].weights, self.rows[short].weights
        others = set().union(*[self.using[index] for index in b if index not in a]) - {long, short}
        self.work -= len(b) + len(others)
        return not any(all(i in a or i in b for i in self.rows[key].weights) for key in others)

    def _absorb(self, key: int, other: _Row, column: int) -> None:
        """Cancel a row's entry in the column with another row. In place, so a long row is not read."""
        row = self.rows[key]
        divisor = math.gcd(row.rest[column], other.rest[column])
        own, factor = abs(other.rest[column]) // divisor, abs(row.rest[column]) // divisor
        self._scale(row, own, 1)
        self.work -= len(other.weights) + len(other.rest)
        for index, weight in other.weights.items():
            row.weights[index] = row.weights.get(index, 0) + factor * weight
            self.using[index].add(key)
        for index, entry in other.rest.items():
            before = row.rest.pop(index, 0)
            self.signs[index][before > 0].discard(key)
            if after := before + factor * entry:
                row.rest[index] = after
                self.signs[index][after > 0].add(key)
        self.touched.update(other.rest)
        common = 0
        for weight in row.weights.values():
            if (common := math.gcd(common, weight)) == 1:
                return
        self._scale(row, 1, common)

    def _scale(self, row: _Row, times: int, over: int) -> None:
        if times != over:
            for vector in (row.weights, row.rest):
                vector.update({index: entry * times // over for index, entry in vector.items()})
                self.work -= len(vector) * (1 + max(vector.values(), default=0).bit_length() // 64)

    def _insert(self, row: _Row) -> int:
        key = self.created = self.created + 1
        self.rows[key] = row
        self.work -= self._length(key)
        for index in row.weights:
            self.using[index].add(key)
        for index, entry in row.rest.items():
            self.signs[index][entry > 0].add(key)
        self.touched.update(row.rest)
        return key

    def _remove(self, key: int) -> None:
        row = self.rows.pop(key)
        for index in row.weights:
            self.using[index].discard(key)
        for index, entry in row.rest.items():
            self.signs[index][entry > 0].discard(key)
        self.touched.update(row.rest)
