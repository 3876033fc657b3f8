"""How often the interval holds the exact value, on random nets that the solver can handle."""

from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import product
from multiprocessing import get_context
from pathlib import Path
from random import Random
from statistics import median

import rarenet
from benchmarks import machine
from benchmarks.families import FAMILIES
from benchmarks.markdown import Table, millions, named, scientific
from benchmarks.runs import Run, run, solved
from benchmarks.settings import Settings
from spn.net import Net

_SOLVER_ERROR = 1e-6


@dataclass(frozen=True)
class Trial:
    family: str
    seed: int
    net: Net
    exact: float
    run: Run

    @property
    def trusted(self) -> bool:
        return self.run.status in ("converged", "exact")

    @property
    def covers(self) -> bool:
        low, high = self.run.interval
        return low * (1 - _SOLVER_ERROR) <= self.exact <= high * (1 + _SOLVER_ERROR)

    @property
    def far_off(self) -> bool:
        """Whether the error is more than twice the half-width."""
        low, high = self.run.interval
        return not self.covers and abs(self.run.estimate - self.exact) > high - low


def tables(settings: Settings) -> Iterator[Table]:
    families = settings.families or settings.choose(list(FAMILIES), quick=["batch_arrivals", "outbreak"])
    seeds, cap = settings.seeds(4), settings.choose(5e8, quick=5e6)
    with ProcessPoolExecutor(machine.cores(), get_context("spawn")) as pool:
        trials = list(pool.map(partial(_trial, cap), product(families, seeds)))
    yield Table(
        f"Random nets, {named(seeds)} of each family, each with one measure between 1e-25 and 1e-6 (or a mean "
        f"time as extreme). Each is run to ±10% at 95% confidence, with one job and at most {millions(cap)} "
        "firings. Only a result that is `converged` or `exact` claims to cover. Far off is an error of more "
        "than twice the half-width.",
        ("Family", "Nets", "Statuses", "Covered", "Far off", "Median firings"),
        [
            *(_summary(f"`{name}`", [trial for trial in trials if trial.family == name]) for name in families),
            _summary("All", trials),
        ],
    )
    if suspects := [trial for trial in trials if trial.far_off or not trial.trusted]:
        if settings.keep:
            _save(suspects, settings.keep)
        yield Table(
            "The runs that were far off or did not converge. `python -m benchmarks coverage` repeats one with the "
            "options given. `--keep FOLDER` saves its net as `FAMILY_SEED.pnml`, for "
            "`rarenet run FILE --seed SEED --jobs 1`.",
            ("Options", "Status", "Exact", "Estimate / exact", "Half-width", "Far off"),
            [_details(trial) for trial in suspects],
        )


def _trial(cap: float, case: tuple[str, int]) -> Trial:
    family, seed = case
    try:
        net = FAMILIES[family](Random(f"{family} {seed}"))
        return Trial(family, seed, net, solved(net, "rare"), run(net, "rare", seed, jobs=1, max_firings=cap))
    except Exception as error:
        raise RuntimeError(f"{_options(family, seed)}: {error!r}") from error


def _options(family: str, seed: int) -> str:
    return f"--family {family} --first-seed {seed} --seeds 1"


def _summary(label: str, trials: Sequence[Trial]) -> tuple[object, ...]:
    statuses = Counter(trial.run.status for trial in trials)
    trusted = [trial for trial in trials if trial.trusted]
    covered = sum(trial.covers for trial in trusted)
    return (
        label,
        len(trials),
        ", ".join(f"{count} {status}" for status, count in statuses.most_common()),
        f"{covered} of {len(trusted)} ({covered / len(trusted):.0%})" if trusted else "",
        sum(trial.far_off for trial in trials),
        millions(median(trial.run.firings for trial in trials)),
    )


def _details(trial: Trial) -> tuple[str, ...]:
    return (
        f"`{_options(trial.family, trial.seed)}`",
        trial.run.status,
        scientific(trial.exact),
        f"{trial.run.estimate / trial.exact:.3g}",
        f"{trial.run.rel_error:.1%}" if trial.run.estimate else "never seen",
        "yes" if trial.far_off else "no",
    )


def _save(trials: Sequence[Trial], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for trial in trials:
        rarenet.save(trial.net, folder / f"{trial.family}_{trial.seed}.pnml")
