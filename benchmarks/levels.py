"""How the work grows with the level: in theory with its square for RESTART, and linearly for tilting."""

import math
from collections.abc import Iterator, Sequence
from statistics import fmean, linear_regression

from benchmarks.markdown import Table, named, scientific
from benchmarks.runs import Run, mean_firings, mean_ratio, run
from benchmarks.settings import Settings


def tables(settings: Settings) -> Iterator[Table]:
    seeds, levels = settings.seeds(), settings.choose((10, 20, 40, 80, 160, 320), quick=(10, 20))
    for method in ("restart", "tilt"):
        runs = {
            level: [run("mm1", _measure(level), seed, method=method, max_time=60) for seed in seeds] for level in levels
        }
        highest = levels[-3:]
        exponent = _exponent(highest, [fmean(each.firings for each in runs[level]) for level in highest])
        yield Table(
            f"`{_measure('L')}` on `mm1` at load 0.5, with `--method {method}`. Means over {named(seeds)}, "
            "learning included.",
            ("L", "Exact", "Estimate / exact", "Firings to ±10%", "Precision reached"),
            [
                *(_row(level, runs[level]) for level in levels),
                (f"Power of L, from {highest[0]} on", "", "", exponent, ""),
            ],
        )


def _measure(level: int | str) -> str:
    return f"P{{#Q1>={level} BEFORE #Q1==0}}"


def _row(level: int, runs: Sequence[Run]) -> tuple[object, ...]:
    exact = 1 / (2**level - 1)  # the gambler's ruin
    reached = fmean(each.rel_error for each in runs)
    return level, scientific(exact), mean_ratio(runs, exact), mean_firings(runs), f"±{reached:.1%}"


def _exponent(levels: Sequence[int], costs: Sequence[float]) -> str:
    if not all(0 < cost < math.inf for cost in costs):
        return ""
    return f"{linear_regression(list(map(math.log, levels)), list(map(math.log, costs))).slope:.2f}"
