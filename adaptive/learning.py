"""Learning the importance function from the yields of retrials.

The ideal importance of a state is the logarithm of the reward that a trial from it can expect, so Φ is fitted
by Poisson regression of the yields. With each birth's own weight, every level counts about equally. A new
function is kept only if it beats the old one on batches that it was not fitted to.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from restart.plan import Floats, Importance, Samples

_MOST_HINGES = 12
_CANDIDATES = 96  # directions tried for each new hinge
_LEAST_GAIN = 0.004  # in deviance per unit of reward; less is not worth a change
_MOST_BIRTHS = 16_000


@dataclass(frozen=True)
class Lesson:
    """A function in units of log-yield, and by how much it beat the one before."""

    function: Importance
    gain: float


def evidence(births: Samples, successes: float, earlier: Samples | None = None) -> Samples:
    """Births, weighted so that their rewards add up to the independent successes behind them."""
    total = float(births.weights @ births.yields)
    fresh = replace(births, weights=births.weights * (successes / total)) if total > 0 else births[:0]
    if earlier is not None and len(earlier):
        fresh = Samples.joined([earlier, replace(fresh, groups=fresh.groups + earlier.groups.max() + 1)])
    if len(fresh) <= _MOST_BIRTHS:
        return fresh
    rewards = fresh.weights * fresh.yields
    chance = np.minimum(_MOST_BIRTHS / 2 * (1 / len(fresh) + rewards / rewards.sum()), 1)
    kept = np.diff(np.floor(np.cumsum(chance) + 0.5), prepend=0) > 0
    return replace(fresh, weights=fresh.weights / chance)[kept]


def learn(function: Importance, births: Samples, depth: float, concave: bool = False) -> Lesson | None:
    """A better function, or None. `depth` is the rarity of the goal."""
    births = births[np.isfinite(births.features).all(axis=1)]
    if np.count_nonzero(births.yields) < 10:
        return None
    data = _Data.of(births, independent_parts=max(depth / 4, 1.0))
    function = calibrated(function, births)
    nearest = function.by_route(births.features).argmax(axis=0)
    routes, gain = [], 0.0
    for number, route in enumerate(function.routes):
        own = data[nearest == number]
        pieces, own_gain = (
            _improved(np.array(route), own, concave) if own.mass > 8 else (np.array(route), 0.0)
        )
        routes.append(tuple(map(tuple, pieces.tolist())))
        gain += own_gain * own.mass / data.mass
    return Lesson(Importance(tuple(routes)), gain) if gain > _LEAST_GAIN else None


def calibrated(function: Importance, births: Samples) -> Importance:
    """The same levels, shifted and scaled to units of log-yield."""
    values = function(births.features)
    earned = births.yields > 0
    if not earned.any():
        return function
    data = _Data.of(replace(births, features=values[:, None]), 1.0)
    # Weights fall about as fast as yields rise, which gives the slope to start from.
    spread = values[earned] - values[earned].mean()
    slope = spread @ np.log(births.yields[earned]) / (spread @ spread) if np.ptp(spread) > 1e-9 else 1.0
    start = data.centred(np.array([[0.0, slope]]))
    (shift, scale), *_ = _Fit(data, start, np.array([1e-6, 1e-3 * max(np.ptp(values), 1) ** 2])).minimised(
        start
    )
    return rescaled(function, scale, shift) if scale > 0 else function


def rescaled(function: Importance, scale: float, shift: float) -> Importance:
    routes = [np.array(route) * scale for route in function.routes]
    for pieces in routes:
        pieces[0, 0] += shift
    return Importance(tuple(tuple(map(tuple, pieces.tolist())) for pieces in routes))


def stretched(function: Importance, origin: Floats, factor: float) -> Importance:
    """The function for a goal `factor` times as far from `origin`: the same slopes, and the bends moved out."""
    routes = [np.array(route) for route in function.routes]
    for pieces in routes:
        pieces[1:, 0] += (factor - 1) * (pieces[1:, 0] + pieces[1:, 1:] @ origin)
    return Importance(tuple(tuple(map(tuple, pieces.tolist())) for pieces in routes))


@dataclass(frozen=True)
class _Data:
    """`inputs` has a column of ones and the features. `rewards` are scaled to count as independent events."""

    inputs: Floats
    log_weights: Floats
    rewards: Floats
    folds: Floats

    @staticmethod
    def of(births: Samples, independent_parts: float) -> "_Data":
        inputs = np.column_stack([np.ones(len(births)), births.features])
        rewards = births.weights * births.yields * independent_parts
        # Deal the groups into folds by size, so that each fold gets its share of the large ones.
        _, members = np.unique(births.groups, return_inverse=True)
        ranks = np.argsort(np.argsort(-np.bincount(members, rewards), kind="stable"))
        return _Data(inputs, np.log(births.weights * independent_parts), rewards, (ranks % 3)[members])

    def __getitem__(self, chosen: np.ndarray) -> "_Data":
        return _Data(self.inputs[chosen], self.log_weights[chosen], self.rewards[chosen], self.folds[chosen])

    @property
    def mass(self) -> float:
        return float(self.rewards.sum())

    def importance(self, pieces: Floats) -> Floats:
        values = self.inputs @ pieces.T
        return values[:, 0] - np.maximum(values[:, 1:], 0).sum(axis=1)

    def expected(self, pieces: Floats) -> Floats:
        return np.exp(np.minimum(self.log_weights + self.importance(pieces), 50))

    def centred(self, pieces: Floats) -> Floats:
        """With the intercept at which the expected rewards add up to the real ones."""
        logs = self.log_weights + self.importance(pieces)
        pieces = pieces.copy()
        pieces[0, 0] += (
            math.log(max(self.mass, 1e-300)) - logs.max() - math.log(np.exp(logs - logs.max()).sum())
        )
        return pieces

    def loss(self, pieces: Floats) -> float:
        importance = self.importance(pieces)
        return float(np.exp(np.minimum(self.log_weights + importance, 50)).sum() - self.rewards @ importance)


@dataclass(frozen=True)
class _Fit:
    """Poisson regression, with each coefficient held near its `prior` with the `stiffness` of its column."""

    data: _Data
    prior: Floats
    stiffness: Floats

    def _objective(self, pieces: Floats) -> float:
        return self.data.loss(pieces) + 0.5 * float((self.stiffness * (pieces - self.prior) ** 2).sum())

    def _jacobian(self, pieces: Floats) -> Floats:
        signs = -(self.data.inputs @ pieces.T > 0).astype(np.float64)
        signs[:, 0] = 1
        return (signs[:, :, None] * self.data.inputs[:, None, :]).reshape(len(signs), -1)

    def minimised(self, pieces: Floats, rounds: int = 12) -> Floats:
        """Gauss-Newton, with the step halved until it helps."""
        best, stiffness = self._objective(pieces), np.tile(self.stiffness, len(pieces))
        for _ in range(rounds):
            jacobian, expected = self._jacobian(pieces), self.data.expected(pieces)
            gradient = (expected - self.data.rewards) @ jacobian + stiffness * (pieces - self.prior).ravel()
            jacobian *= np.sqrt(expected)[:, None]
            curvature = jacobian.T @ jacobian
            curvature += np.diag(stiffness + 1e-12 * curvature.diagonal())
            step = np.linalg.solve(curvature, gradient).reshape(pieces.shape)
            while not (objective := self._objective(pieces - step)) <= best + 1e-9:
                step /= 2
                if not np.abs(step).max() > 1e-9:
                    return pieces
            pieces, gained, best = pieces - step, best - objective, objective
            if gained < 5e-4 * self.data.mass:
                break
        return pieces

    def with_hinge(self, pieces: Floats, random: np.random.Generator) -> Floats:
        """One more hinge: of many random ones, the one along which the yields fall short the most."""
        inputs, expected = self.data.inputs, self.data.expected(pieces)
        shares = expected / expected.sum()
        centred = inputs[:, 1:] - shares @ inputs[:, 1:]
        variances, axes = np.linalg.eigh(centred.T @ (centred * shares[:, None]))
        varied = variances > 1e-9 * variances.max()
        mixes = random.standard_normal((varied.sum(), _CANDIDATES)) * (
            random.random((varied.sum(), _CANDIDATES)) < 0.7
        )
        slopes = axes[:, varied] / np.sqrt(variances[varied]) @ mixes
        through = inputs[random.choice(len(inputs), _CANDIDATES, p=shares), 1:]
        hinges = np.vstack([-(through * slopes.T).sum(axis=1), slopes])
        bends = np.maximum(inputs @ hinges, 0)
        jacobian = self._jacobian(pieces)
        weighted = jacobian * expected[:, None]
        curvature = weighted.T @ jacobian + np.diag(np.tile(self.stiffness, len(pieces)))
        overlap = weighted.T @ bends
        novelty = expected @ bends**2 - (overlap * np.linalg.solve(curvature, overlap)).sum(axis=0) + 1.0
        shortfall = (expected - self.data.rewards) @ bends
        best = np.argmax(shortfall / np.sqrt(novelty))
        return np.vstack([pieces, hinges[:, best] * max(0.3 * shortfall[best] / novelty[best], 1e-3)])


def _improved(pieces: Floats, data: _Data, concave: bool) -> tuple[Floats, float]:
    """One route refitted, and its gain on held-out batches. Without a gain, the route as it was."""
    # Work around the middle of the data, where intercepts and slopes are least entangled.
    middle = data.rewards @ data.inputs / data.mass
    shift = np.eye(len(middle))
    shift[0, 1:] = middle[1:]
    data, old = replace(data, inputs=data.inputs @ np.linalg.inv(shift)), pieces @ shift.T
    stiffness = _stiffness(data, old)

    def fit(part: _Data, start: Floats, rounds: int = 12) -> Floats:
        prior = np.vstack([old, np.zeros((len(start) - len(old), old.shape[1]))])
        return _Fit(part, prior, stiffness).minimised(part.centred(start), rounds)

    def gain(new: Floats, test: _Data) -> float:
        return test.loss(test.centred(old)) - test.loss(test.centred(new))

    best, best_gain = old, 0.0
    if concave:
        train, test, random = data[data.folds > 0], data[data.folds == 0], np.random.default_rng(0)
        new, failures = fit(train, old), 0
        while failures < 2:
            if (found := gain(new, test) / max(test.mass, 1e-9)) > best_gain + _LEAST_GAIN:
                best, best_gain, failures = new, found, 0
            else:
                failures += 1
            if len(new) > _MOST_HINGES:
                break
            new = fit(train, _Fit(train, new, stiffness).with_hinge(new, random), rounds=6)
    else:
        folds = [(data[data.folds != fold], data[data.folds == fold]) for fold in range(3)]
        best_gain = (
            sum(gain(fit(train, old), test) for train, test in folds if train.mass and test.mass) / data.mass
        )
    if not best_gain > _LEAST_GAIN:
        return pieces, 0.0
    return fit(data, best) @ np.linalg.inv(shift).T, best_gain


def _stiffness(data: _Data, pieces: Floats) -> Floats:
    """A prior under which a feature's spread within a level, or else one token, moves Φ by about 1."""
    shares = data.expected(data.centred(pieces)) + data.rewards
    shares /= shares.sum()
    importance = data.importance(pieces)
    importance -= shares @ importance
    rest = data.inputs - shares @ data.inputs
    rest -= np.outer(importance, (shares * importance) @ rest / (shares @ importance**2 + 1e-12))
    unit = np.minimum(np.ptp(data.inputs, axis=0) / 2, 1.0)
    stiffness = np.maximum(shares @ rest**2, unit**2)
    stiffness[0] = 0.01
    return np.where(stiffness > 1e-18, stiffness, 1e6)  # a feature that never varied keeps its coefficient
