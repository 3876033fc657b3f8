"""A floor under a learned function: whatever else holds, a state next to the event is nearly as important as it.

A function is learned from the likeliest way to the event. Trials that leave that way close to the end, as when
the server is repaired with its queue all but full, may still earn a good part of the reward. If the function
let them fall by many levels, few would survive, with weights so large that a run could miss them altogether.
"""

import math

import numpy as np

from adaptive.importance.goals import Goal
from adaptive.problem.problem import Problem, Target
from adaptive.thresholds.tails import Tail
from restart.importance import Importance
from restart.plan import Plan, Samples

_SHORTFALL = 2.0  # in rarity
_MOST_TRIALS = 100.0  # beyond, the distance is a poor guide: its last steps are the hardest
_SHARE = 0.02  # of the visits near the event that fall so short


def with_floor(function: Importance, problem: Problem, target: Target, visits: Samples, steepest: float) -> Importance:
    """With a route down from the top along each branch that needs one. It falls by `steepest` per unit of distance."""
    if problem.ends_at_horizon:  # then being near the event early is worth little
        return function
    values = function(visits.features)
    tail = Tail.of(values, visits)
    top = Goal.of(target.branches, visits.features.shape[1]).top(Plan(function), visits, tail)
    if not tail.median < top < math.inf:
        return function
    depth = max(float(tail.rarity_at(top)), 1.0)
    unit, routes = (top - tail.median) / depth, list(function.routes)
    for distance in problem.distance_to(target).routes:
        floor = distance.rescaled(unit * steepest, top - unit * steepest * distance.pieces[0][0])
        lowest = np.minimum(floor(visits.features), top)
        # The trials that the floor asks for, against those in the top level.
        trials = visits.weights / visits.weights.sum() * np.exp((lowest - top) / unit + depth)
        near = trials * (lowest > top - 6 * unit)
        if near[values < lowest - _SHORTFALL * unit].sum() > _SHARE * near.sum() and trials.sum() < _MOST_TRIALS:
            routes.append(floor)
    return Importance(tuple(routes))


def steepest_fall(target: Target, *runs: Samples) -> float:
    """More than the rarity grows per unit of distance, in any of these runs."""
    return 1.2 * max(Goal.of(target.branches, visits.features.shape[1]).nearness(visits).slope for visits in runs)
