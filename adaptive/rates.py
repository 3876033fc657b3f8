"""Which transitions are unlikely ones, and how to make one likelier."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from restart.experiment import Experiment
from restart.plan import Census, can_be_spread
from spn.delays import Delay
from spn.expressions import Expression, apply
from spn.net import Immediate, Net, Timed, Transition

_SLOW = 0.1  # of the fastest rate, or of the largest weight
_SELDOM = 1e-3  # of the firings of the busiest transition


def slow_transitions(experiment: Experiment) -> tuple[int, ...]:
    """Those that are much slower than others, or whose speed depends on the marking in unknown ways."""
    net, episode = experiment.net, experiment.episode
    marking = {place: max(tokens, 1) for place, tokens in net.initial_marking.items()}
    speeds = [_speed(net, transition, marking) for transition in net.transitions]
    timed = [isinstance(transition.timing, Timed) for transition in net.transitions]
    fastest = {
        kind: max((s for s, t in zip(speeds, timed, strict=True) if t == kind and s < math.inf), default=0.0)
        for kind in (False, True)
    }
    if episode and episode.horizon:
        fastest[True] = max(fastest[True], 1 / episode.horizon)
    return tuple(
        index
        for index, transition in enumerate(net.transitions)
        if not speeds[index] > _SLOW * fastest[timed[index]] and can_be_spread(transition)
    )


def seldom_fired(candidates: tuple[int, ...], census: Census) -> tuple[int, ...]:
    return tuple(index for index in candidates if census.fired[index] <= _SELDOM * np.max(census.fired))


def _speed(net: Net, transition: Transition, marking: Mapping[str, int]) -> float:
    """The weight, or roughly one over the delay."""
    timing = transition.timing
    if not isinstance(timing, Timed):
        return net.value_of(timing.weight, marking) if timing else 0.0
    values = [net.value_of(argument, marking) for argument in timing.delay.arguments]
    match timing.delay.distribution:
        case "exponential" | "hyperexponential":
            return values[-1]
        case "lognormal":
            return math.exp(min(-values[0], 700))
        case "gamma":
            delay = values[0] * values[1]
        case "normal":
            delay = max(values)
        case _:
            delay = values[-1]
    return 1 / delay if delay else math.inf


def can_be_boosted(transition: Transition) -> bool:
    return not isinstance(transition.timing, Timed) or transition.timing.delay.distribution in (
        "exponential",
        "weibull",
    )


def boosted(net: Net, factors: Mapping[int, float]) -> Net:
    """The net with the weight or the hazard of some transitions multiplied."""
    transitions = list(net.transitions)
    for index, factor in factors.items():
        timing = transitions[index].timing
        if isinstance(timing, Timed):
            arguments = _boosted_arguments(timing.delay, factor)
            timing = replace(timing, delay=replace(timing.delay, arguments=arguments))
        elif isinstance(timing, Immediate):
            timing = replace(timing, weight=apply("*", factor, timing.weight))
        transitions[index] = replace(transitions[index], timing=timing)
    return replace(net, transitions=tuple(transitions))


def _boosted_arguments(delay: Delay, factor: float) -> tuple[Expression, ...]:
    if delay.distribution == "exponential":
        return (apply("*", factor, delay.arguments[0]),)
    shape, scale = delay.arguments
    return shape, apply("*", scale, apply("^", factor, apply("/", -1, shape)))
