"""The incidence matrix, and weighted sums of tokens that no firing raises (sub-invariants)."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from spn.structure.boxes import Range, is_finite
from spn.structure.steps import Column, Step

_LARGEST_WEIGHT = 10**6


class Incidence:
    """The columns of some steps. `spent` counts the entries that searches have read."""

    def __init__(self, steps: Iterable[Step]) -> None:
        self.columns = [column for step in steps for column in step.columns if column]
        self.touching: dict[str, list[Column]] = defaultdict(list)
        for column in self.columns:
            for place in column:
                self.touching[place].append(column)
        self.size = sum(map(len, self.columns))
        self.spent = 0

    def fed_freely(self, ranges: Mapping[str, Range], known: Iterable[str] = ()) -> set[str]:
        """Places that no sub-invariant can bound, since sources or the `known` ones feed them."""
        fed = set(known)
        lacking = {
            id(column): sum(p not in fed if n < 0 else is_finite(ranges[p][1]) for p, n in column.items())
            for column in self.columns
        }
        free = [column for column in self.columns if not lacking[id(column)]]
        while free:
            for place in [p for p in free.pop() if p not in fed]:
                fed.add(place)
                for column in self.touching[place]:
                    if column[place] < 0:
                        lacking[id(column)] -= 1
                        if not lacking[id(column)]:
                            free.append(column)
        return fed

    def sub_invariant(self, weights: Mapping[str, int], ranges: Mapping[str, Range]) -> dict[str, int] | None:
        """Extend a sum, greedily, to one that no column raises.

        What a column adds is charged to a place that it takes from, or to the room in one that is bounded.
        """
        weights = dict(weights)
        pending = [column for place in weights for column in self.touching[place]]
        deadline = self.spent + 20 * self.size
        while pending:
            column = pending.pop()
            self.spent += len(column)
            gain = sum([weights.get(place, 0) * tokens for place, tokens in column.items()])
            if gain <= 0:
                continue
            payers = [
                place
                for place, tokens in column.items()
                if weights.get(place, 0) * tokens <= 0 and (tokens < 0 or is_finite(ranges[place][1]))
            ]
            if not payers or gain > _LARGEST_WEIGHT or self.spent > deadline:
                return None
            payer = min(payers, key=lambda place: (ranges[place][1], column[place]))
            share = -(-gain // abs(column[payer]))
            weights[payer] = weights.get(payer, 0) + (share if column[payer] < 0 else -share)
            pending += self.touching[payer]
            self.spent += len(self.touching[payer])
        return weights
