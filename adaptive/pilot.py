"""The pilot: crude simulation until the chains have forgotten where they started."""

import math
from dataclasses import dataclass

import numpy as np

from adaptive.runner import Runner
from restart.experiment import Column
from restart.importance import Floats
from restart.plan import Plan, Samples, Tally, Work
from spn.errors import ModelError, RarenetError
from spn.structure.envelope import envelope_of

_SAMPLES = 16_000
_BLOCKS = 128  # per run, and at least 4 per chain
_SETTLED = 0.25  # the variance of a block's mean over that of a single state
_HEAP = 200_000  # tokens in a place that has grown in proportion to the time
_PATIENCE = 3.0  # seconds at the engine's pace


class Endless(RarenetError):
    """The episodes of a pilot did not end."""


@dataclass(frozen=True)
class Pilot:
    """`memory` is how many steps a chain takes to forget its state: the length of an episode, if there are any.

    `unsettled` names what had not forgotten its start when the pilot gave up.
    """

    tally: Tally
    memory: float
    unsettled: str | None = None


def pilot_steps(runner: Runner) -> int:
    return int(min(2**16, runner.subject.engine.pace / 20))


def run_pilot(runner: Runner, steps: int | None = None, patience: float = _PATIENCE) -> Pilot:
    steps = steps or pilot_steps(runner)
    limit = max(patience * runner.subject.engine.pace, 16 * steps)
    return _run_episodes(runner, steps, limit) if runner.subject.episodic else _warm_up(runner, steps, limit)


def _crude(runner: Runner, steps: int, limit: float = math.inf) -> Tally:
    batch = steps // max(_BLOCKS, 4 * runner.chains)
    work = Work(steps, batch, limit=limit, samples=_SAMPLES, lesson=Column.GOAL, census=True)
    return runner.run(Plan(runner.subject.distances[0]), work, "pilot")


def _run_episodes(runner: Runner, steps: int, limit: float) -> Pilot:
    experiment = runner.subject.experiment
    has_horizon = experiment is not None and experiment.episode is not None and experiment.episode.horizon is not None
    tally = _crude(runner, steps, math.inf if has_horizon else limit)
    if not tally.finished:
        raise Endless(
            f"after {tally.steps:,} steps, some runs have reached neither of their ends; "
            "the net may drift away from both, so give the measure a time bound with WITHIN"
        )
    return Pilot(tally, tally.main_steps / tally.total(Column.EPISODES))


def _warm_up(runner: Runner, steps: int, limit: float) -> Pilot:
    """Run four times longer each time, until no feature tells one stretch of a chain from another."""
    steps = max(steps, 256 * runner.chains)
    _crude(runner, steps // 4)
    contents: list[Floats] = []
    while True:
        tally = _crude(runner, steps)
        contents.append(tally.markings.mean(axis=0))
        shares = _between_blocks(tally.visits)
        growing = _growing(contents[-2:])
        if shares.max() <= _SETTLED and not growing.any():
            return Pilot(tally, max(shares.max() * tally.main_steps / len(tally.batches), 1.0))
        if 2 * steps >= limit or contents[-1][_growing(contents[-3:], 3.0)].max(initial=0) > _HEAP:
            _refuse_growth(runner, contents)
        if 2 * steps >= limit:
            experiment = runner.subject.experiment
            name = str(experiment.features[shares.argmax()]) if experiment else "the importance"
            return Pilot(tally, steps / runner.chains / 4, unsettled=name)
        steps *= 4


def _between_blocks(visits: Samples) -> Floats:
    """Per feature, the share of its variance that lies between batches: its memory over their length."""
    values = np.nan_to_num(visits.features, posinf=0, neginf=0)
    values = values - values.mean(axis=0)
    blocks = np.searchsorted(np.sort(visits.groups), visits.groups)
    sizes = np.maximum(np.bincount(blocks), 1)
    between = np.array([(np.bincount(blocks, column) ** 2 / sizes).sum() for column in values.T])
    return np.where(np.ptp(values, axis=0) > 0, between / ((values**2).sum(axis=0) + 1e-300), 0.0)


def _growing(contents: list[Floats], factor: float = 1.5) -> np.ndarray:
    """Which places hold many tokens, and so many times more after each run."""
    history = np.array(contents)
    return (history[-1] > 200) & (history[1:] > factor * history[:-1]).all(axis=0) & (len(history) > 1)


def _refuse_growth(runner: Runner, contents: list[Floats]) -> None:
    if (experiment := runner.subject.experiment) is None:
        return
    net, trend = experiment.net, _growing([contents[max(len(contents) - 4, 0)] * 2.5, contents[-1]])
    for index in np.flatnonzero(trend):
        place = net.places[index]
        if envelope_of(net, thorough=False).ranges[place.name][1] > 2**31:
            raise ModelError(
                f"no steady state: it keeps growing ({contents[-1][index]:,.0f} tokens after "
                f"{runner.crew.firings:,} firings); take tokens out faster than they come, give it a capacity, "
                "or use a measure with AT or WITHIN",
                f"place {place.name}",
                place.line,
                net.file,
            )
