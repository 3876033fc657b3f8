"""Learning the importance function from the yields of retrials.

The ideal importance of a state is the logarithm of the reward that a trial from it can expect, so Φ is fitted
by Poisson regression of the yields. With each birth's own weight, every level counts about equally. A new
function is kept only if it beats the old one on batches that it was not fitted to.
"""

from dataclasses import replace

import numpy as np

from adaptive.importance.regression import FOLDS, Data, Space, evaluate, fit
from restart.importance import Floats, Importance
from restart.plan import Samples
from spn.frozen import frozen

_HINGES = 8
_LEAST_GAIN = 0.005  # in deviance per unit of reward; less is not worth a change
_WORTH_HINGES = 0.06  # likewise; they slow every step down. The many births of a long run lower it
_MOST_BIRTHS = 10_000
_NO_HINGES = np.zeros(0)


@frozen
class Fit:
    """A function in units of log-yield, and by how much it beat the one before."""

    function: Importance
    gain: float


def evidence(births: Samples, successes: float, earlier: Samples | None = None, most: int = _MOST_BIRTHS) -> Samples:
    """Births, weighted so that their rewards add up to the independent successes behind them.

    Where there are too many, the earlier and the fresh ones get room in proportion to their successes.
    """
    total = float(births.weights @ births.yields)
    fresh = replace(births, weights=births.weights * (successes / total)) if total * successes > 0 else births[:0]
    earlier = earlier or fresh[:0]
    fresh = replace(fresh, groups=fresh.groups + earlier.groups.max(initial=-1) + 1)
    if len(earlier) + len(fresh) > most:
        share = successes / (successes + float(earlier.weights @ earlier.yields))
        if len(fresh) > (room := max(share * most, most - len(earlier))):
            fresh = _thinned(fresh, room / 2 * (1 / len(fresh) + fresh.weights * fresh.yields / successes))
        earlier = _thinned(earlier, np.full(len(earlier), (most - len(fresh)) / max(len(earlier), 1)))
    return Samples.joined([earlier, fresh])


def _thinned(births: Samples, chances: Floats) -> Samples:
    """By systematic sampling, with compensating weights."""
    chances = np.minimum(chances, 1)
    kept = np.diff(np.floor(np.cumsum(chances) + 0.5), prepend=0) > 0
    return replace(births[kept], weights=births.weights[kept] / chances[kept])


def foresight(visits: Samples, in_goal: np.ndarray, window: float) -> Samples:
    """The visits of a crude run as births: each yields the visits to the goal among the next few of its batch."""
    order = np.argsort(visits.groups, kind="stable")
    visits, total = visits[order], np.append(0, np.cumsum(in_goal[order]))
    starts = np.arange(len(visits)) + 1
    ends = np.minimum(starts + max(round(window), 2), np.searchsorted(visits.groups, visits.groups, "right"))
    births = replace(visits, yields=(total[ends] - total[starts]).astype(np.float64))[~in_goal[order]]
    return evidence(births, len(set(visits.groups[in_goal[order]].tolist())) / 2)


def learn(
    function: Importance, births: Samples, depth: float, bend: bool = False, straighten: bool = False
) -> Fit | None:
    """A better function of one route, or None. `depth` is the rarity of the goal.

    `bend` tries new hinges, and `straighten` drops those that the function has.
    """
    births = births[np.isfinite(births.features).all(axis=1)]
    if np.count_nonzero(births.yields) < 10 or np.count_nonzero(np.ptp(births.features, axis=0) > 1e-9) < 2:
        return None
    (route,) = function.rescaled(*calibration(function, births)).routes
    raw, old = Data.of(births, max(depth / 4, 1.0)), route(births.features)
    space = Space(raw, old)
    data = space.data
    start, signs = (
        (space.closest(old[:, None]), _NO_HINGES) if straighten else (space.inward(route), np.array(route.signs))
    )
    unseen = np.array(route.pieces[0]) + (route.signs @ np.array(route.pieces[1:]) if straighten and route.signs else 0)

    def held_out(pieces: Floats, signs: Floats, fold: int, rounds: int) -> tuple[float, Floats]:
        test = data.folds == fold
        fitted, unseen_data = fit(data[~test], pieces, signs, rounds), data[test]
        gain = unseen_data.deviance(old[test]) - unseen_data.deviance(evaluate(unseen_data.inputs, fitted, signs))
        return gain / max(unseen_data.mass, 1e-300), fitted

    if not np.bincount(data.folds, data.rewards, FOLDS).all():
        return None
    if len(signs):
        gain, best = held_out(start, signs, 0, 8)
    else:
        gains, fits = zip(*(held_out(start, signs, fold, 8) for fold in range(FOLDS)), strict=True)
        gain, best = float(np.mean(gains)), fits[0]
    if bend:
        worth = _WORTH_HINGES * min(_MOST_BIRTHS / len(births), 1.0)
        plain = max(gain, 0.0) if len(signs) else max(gains[0], gain, 0.0) + worth
        fresh, fresh_signs = _random_hinges(space, evaluate(data.inputs, best, signs), len(births))
        bent_gain, bent = held_out(fresh, fresh_signs, 0, 14)
        if bent_gain > plain:
            gain, best, signs = bent_gain, bent, fresh_signs
    if not gain > _LEAST_GAIN:
        return None
    pieces = fit(data, best if len(signs) else start, signs, 4 if len(signs) else 8)
    # A hinge that is nearly flat, or that is never or always open, is better off in the first piece.
    bends = np.maximum(data.inputs @ pieces[1:].T, 0)
    straight = space.closest(bends)
    useful = space.shares @ (bends - data.inputs @ straight.T) ** 2 > 1e-3
    pieces[0] += signs[~useful] @ straight[~useful]
    learned = space.outward(pieces[np.append(True, useful)], signs[useful], unseen)
    return Fit(Importance((learned,)), gain)


def _random_hinges(space: Space, importance: Floats, seed: int) -> tuple[Floats, Floats]:
    """Gentle hinges of both signs through random births, and the first piece that makes up for them."""
    random, inputs = np.random.default_rng(seed), space.data.inputs
    hinges = random.standard_normal((_HINGES, inputs.shape[1])) * 0.6 / np.sqrt(inputs.shape[1] - 1)
    through = inputs[random.choice(len(inputs), _HINGES, p=space.shares / space.shares.sum())]
    hinges[:, 0] = -(hinges[:, 1:] * through[:, 1:]).sum(axis=1)
    signs = np.resize([-1.0, 1.0], _HINGES)
    return np.vstack([space.closest(importance - np.maximum(inputs @ hinges.T, 0) @ signs), hinges]), signs


def calibration(function: Importance, births: Samples) -> tuple[float, float]:
    """The scale and the shift that bring a function to units of log-yield."""
    values, earned = function(births.features), births.yields > 0
    if not earned.any() or np.ptp(values[earned]) < 1e-9:
        return 1.0, 0.0
    middle, width = values[earned].mean(), values[earned].std()
    data = Data.of(replace(births, features=(values[:, None] - middle) / width))
    slope = np.mean(data.inputs[earned, 1] * np.log(births.yields[earned]))
    ((shift, slope),) = fit(data, np.array([[0.0, slope]]), _NO_HINGES, 10, stiffness=1e-3 * data.mass / 40)
    return (float(slope / width), float(shift - slope * middle / width)) if slope > 0 else (1.0, 0.0)
