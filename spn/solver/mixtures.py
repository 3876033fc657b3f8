"""Every delay as a mixture of fixed delays: the nodes and weights of a quadrature rule.

Densities on the whole half line take the trapezoidal rule in log t, which converges geometrically
(Trefethen and Weideman, 2014) and reaches as far into the tails as floats do.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from spn.solver.limits import refusal

_NEGLIGIBLE = -690  # the logarithm of a weight, relative to the largest
_MAX_NODES = 5_000_000

LogDensity = Callable[[np.ndarray], np.ndarray]


class Mixture(NamedTuple):
    times: np.ndarray
    weights: np.ndarray


def fixed(time: float) -> Mixture:
    return Mixture(np.array([time]), np.ones(1))


def mixture(distribution: str, arguments: Sequence[float], fineness: int) -> Mixture:
    """The rule for a delay. Its nodes are `fineness` times as dense as those of the coarsest."""
    match distribution, arguments:
        case "deterministic", [delay]:
            return fixed(delay)
        case "uniform", [low, high]:
            return _uniform(low, high, fineness)
        case "erlang", [phases, mean]:
            return _gamma(phases, mean / phases, fineness)
        case "gamma", [shape, scale]:
            return _gamma(shape, scale, fineness)
        case "weibull", [shape, scale]:
            return _trapezoid(lambda u: shape * u - np.expm1(shape * u), scale, 1 / shape, fineness)
        case "lognormal", [mu, sigma]:
            return _trapezoid(lambda u: -((u / sigma) ** 2) / 2, math.exp(min(mu, 709)), sigma, fineness)
        case "normal", [mean, sd]:
            return _positive_normal(mean, sd, fineness)
    assert distribution == "hyperexponential", distribution
    weights, rates = np.split(np.array(arguments), 2)
    branches = [_gamma(1, 1 / rate, fineness) for rate in rates]
    shares = [
        weight / weights.sum() * branch.weights for weight, branch in zip(weights, branches, strict=True)
    ]
    return Mixture(np.concatenate([branch.times for branch in branches]), np.concatenate(shares))


def _gamma(shape: float, scale: float, fineness: int) -> Mixture:
    return _trapezoid(lambda u: shape * (u - np.expm1(u)), shape * scale, shape**-0.5, fineness)


def _positive_normal(mean: float, sd: float, fineness: int) -> Mixture:
    root = math.hypot(mean, 2 * sd)
    mode = (mean + root) / 2 if mean > 0 else 2 * sd**2 / (root - mean)

    def log_density(u: np.ndarray) -> np.ndarray:
        beyond = mode * np.expm1(u)
        return u - beyond * (beyond + 2 * (mode - mean)) / (2 * sd**2)

    return _trapezoid(log_density, mode, sd / math.hypot(mode, sd), fineness)


def _uniform(low: float, high: float, fineness: int) -> Mixture:
    """The tanh-sinh rule (Takahasi and Mori, 1974)."""
    steps = np.arange(-16 * fineness, 16 * fineness + 1) / (4 * fineness)
    stretched = np.pi * np.sinh(steps)
    weights = np.cosh(steps) * expit(stretched) * expit(-stretched)
    return Mixture(low + (high - low) * expit(stretched), weights / weights.sum())


def _trapezoid(log_density: LogDensity, mode: float, width: float, fineness: int) -> Mixture:
    """`log_density` is that of u = log(t/mode), less its value at the peak u = 0, which is `width` wide.

    A whole number of nodes goes to an octave, so that the double of a node is exactly another node.
    """
    per_octave = fineness * math.ceil(max(2, 1 / width))
    step = math.log(2) / per_octave

    def reach(direction: int) -> int:
        nodes = 1
        while nodes <= _MAX_NODES and log_density(np.array(direction * nodes * step)) > _NEGLIGIBLE:
            nodes *= 2
        return nodes

    with np.errstate(over="ignore"):
        below, above = reach(-1), reach(1)
        nodes = np.arange(-below, above + 1)
        logs = log_density(nodes * step)
        nodes, weights = nodes[logs > _NEGLIGIBLE], np.exp(logs[logs > _NEGLIGIBLE])
        octave, within = np.divmod(nodes, per_octave)
        times = np.ldexp(mode * np.exp2(within / per_octave), octave)
    if max(below, above) > _MAX_NODES or times[-1] > 1e200:
        raise refusal("a delay is spread over too many orders of magnitude")
    return Mixture(times, weights / weights.sum())
