"""From the ways to an event to a gap: the rarity that is left along all of them together.

    gap = -log Σ_ways exp(-Σ_steps cost·(1 - taken))

Where the ways are too many to list, or to find, like ones are merged into a summand in which each step counts by
the share of them that take it. Such a summand covers ways that were never sampled, too.
"""

import math
from typing import NamedTuple

import numpy as np

from adaptive.causes.explorer import Explorer
from adaptive.causes.ways import Ways
from adaptive.problem.pauses import closing_pause
from adaptive.problem.rates import typical_delay
from restart.importance import Floats
from spn.expressions import ZERO, Age, Expression, Number, Time, Tokens, apply, subtract
from spn.frozen import frozen
from spn.structure.envelope import envelope_of

_MOST_LISTED, _MOST_MERGED = 96, 24  # summands; each costs time in every step
_COVERED = 0.999  # of the weight, by the listed ways, for the rest to make do with one summand
_FAR_BEHIND = 10.0  # in rarity, against the likeliest way
_HEAVY = 0.005  # of the weight, for one of very many ways to be listed
_LOOSER = 1.5  # the factor by which fewer groups of ways may scatter more
_LEAST_SHARE = 0.02  # of a step in a merged summand, against its share among all ways
_SHORT_LIVED = 20  # horizons per lifetime of a cause, from which it matters when it strikes
_LASTING = 1.5  # times the span after which a cause has lost its worth; to drop it early is the worse error
_STEPS = 2  # per unit of a gap; thresholds between values that all but coincide would rest on a few samples
ARRIVED = 0.1  # a gap below this is closed


@frozen
class Potential:
    """`rarity` is the gap in the usual marking. With a `pause`, the gap narrows towards the horizon."""

    gap: Expression
    rarity: float
    pause: Expression | None


class _Marker(NamedTuple):
    """`move` is as in `Ways.markers`. Unless it is -1, the age of the `clock` is progress towards that move."""

    move: int
    clock: int


def potential_of(explorer: Explorer, ways: Ways, lasting: bool, timely: bool = False, brief: bool = False) -> Potential:
    """A `lasting` event counts by how long it lasts. A `timely` one must hold at the horizon.

    A `brief` gap has few summands, for a net that takes many steps between two causes.
    """
    most_listed, most_merged = (_MOST_LISTED // 12, _MOST_MERGED // 12) if brief else (_MOST_LISTED, _MOST_MERGED)
    markers, needs, costs = _table(explorer, ways)
    ends = -np.log(ways.last_exits) * lasting
    log_weights = ways.log_rates + ends
    ends -= ends[log_weights.argmax()]
    unmarked = ways.costs.sum(axis=1) - costs.sum(axis=1)  # steps that no marking shows still lie ahead
    ends -= unmarked - unmarked[log_weights > log_weights.max() + math.log(_HEAVY)].min()
    order = np.argsort(-log_weights, kind="stable")
    shares = np.exp(log_weights[order] - np.logaddexp.reduce(log_weights))
    enough = int(np.searchsorted(shares.cumsum(), _COVERED)) + 1
    heavy = np.count_nonzero(shares[: most_listed // 8] > _HEAVY)
    listed, rest = np.split(order, [most_listed if enough <= most_listed else heavy * (not brief)])
    summands = [(needs[k], costs[k] / np.maximum(needs[k], 1), ends[k] - costs[k].sum()) for k in listed]
    if len(rest):
        groups = _groups(
            needs[rest] > 0, log_weights[rest], 1 if enough <= most_listed else most_merged, explorer.random
        )
        per_token = costs.sum(axis=0) / np.maximum(needs.sum(axis=0), 1)
        summands += [_merged(needs, per_token, rest[group], log_weights, ends) for group in groups]

    terms = _Terms(explorer, ways, timely)
    exponents = [
        apply(
            "+",
            round(constant, 3),
            *(
                apply("*", round(slope, 4), terms.of(marker, need))
                for marker, need, slope in zip(markers, need_row.tolist(), slopes.tolist(), strict=True)
                if need and slope > 1e-3
            ),
        )
        for need_row, slopes, constant in ((n, s, float(c)) for n, s, c in summands)
    ]
    total = apply("log", apply("+", *(apply("exp", e) for e in exponents))) if exponents[1:] else exponents[0]
    total = total if brief else apply("+", total, *_credits(explorer, ways))
    rarity = -float(np.logaddexp.reduce([constant for *_, constant in summands]))
    return Potential(apply("neg", total), rarity, terms.pause())


def _credits(explorer: Explorer, ways: Ways) -> list[Expression]:
    """A latent defect is as good as the failure that it will bring, whichever way that is on.

    The ways may count it too, so the gap is widened, lest it close before the event.
    """
    weighty = ways[ways.log_rates > ways.log_rates.max() - _FAR_BEHIND]
    latent = (weighty.precursors >= 0) & (weighty.costs > 0)
    places, costs = weighty.precursors[latent], weighty.costs[latent]
    credits = {place: round(float(costs[places == place].mean()), 3) for place in np.unique(places).tolist()}
    terms = [
        apply("*", credit, subtract(Tokens(explorer.net.places[p].name), explorer.usual[p]))
        for p, credit in credits.items()
    ]
    return [*terms, Number(-2 * max(credits.values()))] if credits else []


def closing_at(potential: Potential, event: Expression | None) -> Expression:
    """A gap that is at most 0 just where the event holds or, without one, where a way is complete."""
    if event is None:
        return subtract(potential.gap, ARRIVED)
    stepped = apply("/", apply("ceil", apply("*", _STEPS, potential.gap)), _STEPS)
    return apply("if", event, 0, apply("max", stepped, ARRIVED))


def _table(explorer: Explorer, ways: Ways) -> tuple[list[_Marker], Floats, Floats]:
    """The markers and, by way and marker, the tokens that it moves and what that costs."""
    real = ways.markers < 2 * len(explorer.net.places)
    used = (ways.markers >= 0) & (ways.costs > 0) & (real | ways.waits)
    pairs = np.column_stack([ways.markers[used], np.where(ways.waits, ways.fired, -1)[used]])
    unique, columns = np.unique(pairs, axis=0, return_inverse=True)
    markers = [_Marker(*pair) for pair in unique.tolist()]
    costs = np.zeros((len(ways), len(markers)))
    np.add.at(costs, (np.nonzero(used)[0], columns.ravel()), ways.costs[used])
    moved = ways.ends - explorer.usual
    needs = np.array(
        [moved[:, explorer.stages_from(m // 2)].sum(axis=1) if m % 2 else -moved[:, m // 2] for m, _ in markers]
    ).T
    return markers, np.maximum(needs.reshape(costs.shape), 1) * (costs > 0), costs


def _groups(taken: np.ndarray, log_weights: Floats, most: int, random: np.random.Generator) -> list[np.ndarray]:
    """Ways that take like steps, in few groups if more do not tell them apart, as in a vote among equals."""
    points, weights = taken.astype(np.float32), np.exp((log_weights - log_weights.max()) / 2) + 1e-12

    def scatter(groups: list[np.ndarray]) -> float:
        sums = ((weights[group] @ points[group], weights[group].sum()) for group in groups)
        return sum(float(total @ (1 - total / mass)) for total, mass in sums)

    tried = [_k_means(points, weights, count, random) for count in sorted({1, most // 6 or 1, most})]
    return next(groups for groups in tried if scatter(groups) <= _LOOSER * scatter(tried[-1]) + 1e-6)


def _k_means(points: np.ndarray, weights: Floats, count: int, random: np.random.Generator) -> list[np.ndarray]:
    """Heavy points are the likelier seeds."""
    centres = points[[weights.argmax()]]
    distances = np.abs(points - centres[0]).sum(axis=1)
    while len(centres) < count and distances.any():
        odds = weights * distances**2
        centres = np.vstack([centres, points[random.choice(len(points), p=odds / odds.sum())]])
        distances = np.minimum(distances, np.abs(points - centres[-1]).sum(axis=1))
    for _ in range(12):
        nearest = ((centres**2).sum(axis=1) - 2 * points @ centres.T).argmin(axis=1)
        groups = [np.flatnonzero(nearest == number) for number in np.unique(nearest)]
        centres = np.array([weights[group] @ points[group] / weights[group].sum() for group in groups], np.float32)
    return groups


def _merged(
    needs: Floats, per_token: Floats, group: np.ndarray, log_weights: Floats, ends: Floats
) -> tuple[Floats, Floats, float]:
    """The sampling has favoured heavy ways already, so the root of their weights does the rest."""
    weights = np.exp((log_weights[group] - log_weights[group].max()) / 2)
    weights /= weights.sum()
    most = np.maximum(needs[group].max(axis=0), 1)
    shares = np.maximum(weights @ needs[group] / most, _LEAST_SHARE * (needs > 0).mean(axis=0))
    slopes = np.logaddexp(np.log1p(-np.minimum(shares, 1 - 1e-9)), np.log(shares) + per_token)
    return most, slopes, float(weights @ (ends[group] - needs[group] @ slopes))


class _Terms:
    """How many of the tokens that a way needs at a marker have moved, as expressions."""

    def __init__(self, explorer: Explorer, ways: Ways, timely: bool) -> None:
        self.explorer, self.net, self.horizon = explorer, explorer.net, explorer.habits.problem.horizon
        self.ranges = envelope_of(self.net, thorough=False).ranges
        self.windows = self._windows(ways) if timely and self.horizon else {}

    def of(self, marker: _Marker, need: float) -> Expression:
        move, clock = marker
        term = self._moved(move, need) if move < 2 * len(self.net.places) else ZERO
        if clock >= 0:
            transition = self.net.transitions[clock]
            waited = apply("/", Age(transition.name), typical_delay(self.net, transition))
            term = apply("min", apply("+", term, apply("min", waited, 1)), need)
        elif window := self.windows.get(move):
            early = apply("/", subtract(self.horizon or 0, Time()), window)
            term = apply("*", term, apply("max", subtract(1, early), 0))
        return term

    def pause(self) -> Expression | None:
        return closing_pause(self.horizon, min(self.windows.values()) / 16) if self.horizon and self.windows else None

    def _moved(self, marker: int, need: float) -> Expression:
        index, rises = divmod(marker, 2)
        name, usual = self.net.places[index].name, float(self.explorer.usual[index])
        low, high = self.ranges[name]
        if not rises:
            moved, room = subtract(usual, Tokens(name)), usual - low
        else:
            stages = self.explorer.stages_from(index)[1:]
            total = apply("+", Tokens(name), *(Tokens(self.net.places[stage].name) for stage in stages))
            moved, room = subtract(total, usual) if usual else total, math.inf if stages else high - usual
        return moved if room <= need else apply("min", moved, need)

    def _windows(self, ways: Ways) -> dict[int, float]:
        """For each cause that is soon undone: how long before the horizon it stops being worth anything.

        That is when keeping all its tokens in place would cost more than moving them did.
        """
        assert self.horizon
        undoing = np.where(ways.exits > self.explorer.ending_rate, ways.exits, np.inf)
        least_later = np.minimum.accumulate(undoing[:, ::-1], axis=1)[:, ::-1]
        windows = {}
        for marker in np.setdiff1d(ways.markers[ways.costs > 0], ways.markers[ways.waits]).tolist():
            own = (ways.markers == marker) & (ways.costs > 0)
            if _SHORT_LIVED < least_later[own].min() * self.horizon < math.inf:
                rates = np.where(own & (least_later < np.inf), least_later, 0).max(axis=1)
                costs = (ways.costs * own).sum(axis=1)
                windows[marker] = _LASTING * float((costs[rates > 0] / rates[rates > 0]).max())
        return windows
