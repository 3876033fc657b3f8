"""Delays whose mean comes in good part from draws that a short run never sees."""

import numpy as np

from adaptive.problem.equivalents import is_never_cut_off
from adaptive.problem.rates import busy_marking, has_clock
from spn.delays import fault_in
from spn.net import Net
from spn.parts import Timed

_MAY_BE_HEAVY = ("pareto", "general", "hyperexponential")
_RARE, _DRAWS = 1e-4, 60  # the chance of a tail that a run may miss; and how often it must be drawn


def has_heavy_tail(net: Net) -> bool:
    """Splitting follows a single very long delay poorly, and its intervals then tend to lie low."""
    return any(isinstance(t.timing, Timed) and t.timing.delay.distribution == "pareto" for t in net.transitions)


def least_steps(net: Net, simulated: Net, rel_error: float) -> float:
    """For the time that passes to be right: no tail that holds a third of the error may go unseen.

    The `simulated` net may have exponential delays in place of some.
    """
    steps, marking = 0.0, None
    for transition in filter(has_clock, net.transitions):
        timing, index = transition.timing, simulated.transition_index.get(transition.name)
        assert isinstance(timing, Timed)
        if index is None or timing.delay.distribution not in _MAY_BE_HEAVY:
            continue
        own, marking = simulated.transitions[index].timing, marking or busy_marking(net)
        arguments = [net.value_of(argument, marking) for argument in timing.delay.arguments]
        if (isinstance(own, Timed) and own.is_exponential) or fault_in(timing.delay.distribution, arguments):
            continue
        if timing.memory == "age" or is_never_cut_off(net, transition):
            chance = _chance_of_tail(timing.delay.distribution, arguments, rel_error / 3)
            steps = max(steps, _DRAWS / (chance + 1e-300) if chance < _RARE else 0.0)
    return steps


def _chance_of_tail(distribution: str, arguments: list[float], share: float) -> float:
    """That of the longest delays, which make up this share of the mean."""
    if distribution == "pareto":
        shape = arguments[1]
        return share ** (shape / (shape - 1)) if shape > 1 else 0.0
    if distribution == "hyperexponential":
        weights, rates = np.split(np.array(arguments), 2)
        times = 1 / rates
    else:
        from spn.expolynomials import expolynomial

        law = expolynomial(*arguments)
        times = np.concatenate([[time for time, _ in law.impulses], *(cells.times.ravel() for cells in law.cells)])
        weights = np.concatenate([[mass for _, mass in law.impulses], *(cells.masses.ravel() for cells in law.cells)])
    order = np.argsort(-times)
    count = np.searchsorted(np.cumsum((times * weights)[order]), share * (times @ weights)) + 1
    return float(weights[order[:count]].sum() / weights.sum())
