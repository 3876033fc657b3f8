"""Runs of rarenet in this process, and what they come to."""

import math
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

import rarenet
from benchmarks.markdown import millions
from rarenet.sources import Source

UNREACHED = 1e-4  # a precision that leaves it to `max_firings` to end the run


@dataclass(frozen=True)
class Run:
    """`seconds` is the time of the whole call, and `simulating` leaves out preparation and compilation."""

    status: str
    estimate: float
    interval: tuple[float, float]
    rel_error: float
    firings: int
    seconds: float
    simulating: float

    @property
    def rate(self) -> float:
        """Firings per second."""
        return self.firings / self.simulating

    def work(self, asked: float) -> float:
        """The firings, scaled to ±10%. Being more precise than asked earns nothing."""
        return self.firings * (max(self.rel_error, asked) / 0.1) ** 2


def run(net: Source, measure: str, seed: int, **options: Any) -> Run:
    """A run that never saw its event has the estimate 0, and an infinite error."""
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # the status tells as much
        result = rarenet.estimate(net, measure, seed=seed, **options)
    return Run(
        status=result.status,
        estimate=result.estimate or 0.0,
        interval=result.interval or (0.0, math.inf),
        rel_error=math.inf if result.rel_error is None else result.rel_error,
        firings=result.firings,
        seconds=time.perf_counter() - start,
        simulating=result.seconds,
    )


def solved(net: Source, measure: str) -> float:
    value = rarenet.solve(net, measure).estimate
    assert value is not None
    return value


def in_turn(seeds: Iterable[int], *contestants: Callable[[int], Any]) -> list[tuple[Any, ...]]:
    """Each contestant's outcomes. They take turns, so that a slow spell of the machine hits all alike."""
    rounds = [[contestant(seed) for contestant in contestants] for seed in seeds]
    return list(zip(*rounds, strict=True))


def mean_firings(runs: Sequence[Run]) -> str:
    return millions(fmean(run.firings for run in runs)) + shortfall(run.status for run in runs)


def mean_ratio(runs: Sequence[Run], exact: float) -> str:
    """The estimates over the exact value."""
    return f"{fmean(run.estimate for run in runs) / exact:.3f}"


def shortfall(statuses: Iterable[str]) -> str:
    """The mark for a figure from runs that did not all converge."""
    counts = Counter(statuses)
    weak = [f"{count} {status}" for status, count in counts.items() if status != "converged"]
    return f" ({', '.join(weak)} of {counts.total()})" if weak else ""
