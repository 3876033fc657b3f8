"""Setting up the kernel's control variates, and taking them off the rewards."""

from dataclasses import replace

import numpy as np

from adaptive.thresholds.tails import Tail
from restart.plan import Plan, Samples, Stakes, Tally

_SMOOTHING = 2.5  # levels
_STEEPEST = 1.2  # of a stake, against that of the other levels
_FOLDS = 4


def with_stakes(plan: Plan, tail: Tail, births: Samples) -> Plan:
    """The yields of the births, smoothed over the levels, say what a trial at each threshold can expect."""
    anchors = np.array([plan.thresholds[0], *plan.thresholds])
    values, rarities = plan.importance(births.features), tail.rarity_at(anchors)
    levels = np.searchsorted(plan.thresholds, values, "right")
    # Yields grow about as fast as the tail falls. What is left over changes slowly.
    foreseen = np.exp(np.minimum(np.log(births.weights) + tail.rarity_at(values) - rarities[-1], 300))
    near = np.exp(-0.5 * (np.subtract.outer(*[np.arange(len(anchors))] * 2) / _SMOOTHING) ** 2) + 1e-9
    earned, expected = (near @ np.bincount(levels, x, len(anchors)) for x in (births.weights * births.yields, foreseen))
    log_yields = np.log(earned / expected) + rarities
    stakes = log_yields - np.log(plan.oversampling)
    stakes[-1] = -np.inf  # the yield stops growing somewhere in the top level
    above, below = (np.clip(np.arange(len(anchors)) + step, 1, len(anchors) - 1) for step in (2, -1))
    steepness = (log_yields[above] - log_yields[below]) / (anchors[above] - anchors[below])
    # Where the tail jumps, thresholds all but coincide. So steep a stake would drown the controls in noise.
    steepness = np.minimum(steepness, _STEEPEST * np.median(steepness))
    return replace(
        plan, stakes=Stakes(tuple(np.exp(stakes - stakes[len(stakes) // 2]).tolist()), tuple(steepness.tolist()))
    )


def controlled(tally: Tally, column: int, denominator: int) -> Tally:
    """The tally with the controls' part taken off one column.

    Each chain's coefficients come from other chains, so what is taken off it still has mean 0.
    """
    controls, batches = np.nan_to_num(tally.controls, posinf=0, neginf=0), tally.batches.copy()
    rewards, lengths = batches[:, column], batches[:, denominator]
    scale = np.abs(rewards).max(initial=0)
    if not (scale and lengths.any() and np.array_equal(controls, tally.controls)):
        return tally
    inputs = np.column_stack([controls, lengths])
    inputs = inputs / np.maximum(np.abs(inputs).max(axis=0), 1e-300)
    for fold in range(_FOLDS):
        own = tally.chains % _FOLDS == fold
        coefficients = np.linalg.lstsq(inputs[~own], tally.batches[~own, column] / scale, rcond=1e-6)[0]
        rewards[own] -= scale * inputs[own, :-1] @ coefficients[:-1]
    return replace(tally, batches=batches)
