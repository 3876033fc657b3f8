"""Ways through timers that splitting cannot follow."""

import math

import numpy as np

from adaptive.causes.explorer import Explorer
from adaptive.causes.screening import MARGIN
from adaptive.causes.ways import Ways
from adaptive.problem.rates import is_fixed
from spn.compiled.player import Play
from spn.parts import Timed

_UNLIKELY = 3.0  # in rarity


def doubts_about_timers(explorer: Explorer, ways: Ways) -> list[str]:
    return [
        *_about_ties(explorer, ways),
        *_about_long_tails(explorer, ways, "pareto", np.ones(len(ways), bool)),
        *_about_long_tails(explorer, ways, "lognormal", np.flatnonzero(ways.waits.any(axis=1))),
    ]


def _about_ties(explorer: Explorer, ways: Ways) -> list[str]:
    """Two fixed delays that run side by side run out together only if they have started together, long before."""
    fixed = [index for index, t in enumerate(explorer.net.transitions) if is_fixed(t) and index not in explorer.races]
    timers = np.isin(ways.fired, fixed) & (ways.costs > _UNLIKELY)
    together = np.where(timers, ways.fired, -1).max(axis=1) > np.where(timers, ways.fired, math.inf).min(axis=1)
    if explorer.habits.problem.episodic or not together.any() or ways[together].log_total < ways.log_total - MARGIN:
        return []
    names = " and ".join(
        explorer.net.transitions[i].name for i in np.unique(ways.fired[together][0][timers[together][0]])
    )
    return [
        f"the event can come about as the fixed delays of {names} run out together, which splitting cannot bring about"
    ]


def _about_long_tails(explorer: Explorer, ways: Ways, distribution: str, rivals: np.ndarray) -> list[str]:
    """The stand-in makes a timeout that outlasts such a delay seem far too rare, so the ways among `rivals` hide it."""
    timings = (transition.timing for transition in explorer.net.transitions)
    long = np.array([isinstance(timing, Timed) and timing.delay.distribution == distribution for timing in timings])
    if not long.any():
        return []
    outlasted: np.ndarray = (explorer.player.play(Play.STEP, ways.ends, 0).final_intensities > 0) & long
    outlasted[~ways.waits.any(axis=1)] = False
    if not outlasted.any() or outlasted[rivals].any(axis=1).all():
        return []
    name = explorer.net.transitions[outlasted.any(axis=0).argmax()].name
    return [
        f"a timeout during one very long delay of {name} leads to the event too, and the other ways hide that one; "
        "estimate the two apart"
    ]
