"""How often the interval holds the exact value: on random nets that the solver can handle, and on models from practice."""

from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from multiprocessing import get_context
from pathlib import Path
from random import Random
from statistics import fmean, median, stdev

import rarenet
from benchmarks import machine
from benchmarks.families import FAMILIES
from benchmarks.markdown import Table, millions, named, scientific
from benchmarks.practice import KINDS
from benchmarks.runs import Run, run, solved
from benchmarks.settings import Settings
from spn.net import Net
from spn.parser import parse
from spn.parts import Measure

_SOLVER_ERROR = 1e-6
_PRACTICE = {family.__name__: family for families in KINDS.values() for family in families}
ALL_FAMILIES = [*FAMILIES, *_PRACTICE]
_UNSEEN_MODELS = (
    "These families guided the development, so they flatter it. **Measured separately,** each at first sight, for 15 s "
    "on two cores: of 24 everyday models with independent values, 23 converged to the right value and one to twice "
    "it. Of 36 that were written to be hard, with several rival causes and no solver allowed, 22 were right, ten gave "
    "no trusted answer, and four converged too low. Those five faults are mended or now raise a warning, but expect "
    "[others like them](method.md#when-not-to-trust-it)."
)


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
    families = settings.families or settings.choose(ALL_FAMILIES, quick=["outbreak", "back_ordered_repair"])
    seeds, cap = settings.seeds(5), settings.choose(40, quick=5)
    with ProcessPoolExecutor(machine.cores(), get_context("spawn")) as pool:
        trials = list(pool.map(partial(_trial, cap), product(families, seeds)))
    small = {f"`{name}`": [name] for name in FAMILIES} if settings.details else {"small random nets": list(FAMILIES)}
    rows = small | {kind: [family.__name__ for family in own] for kind, own in KINDS.items()}
    groups = {label: [trial for trial in trials if trial.family in names] for label, names in rows.items()}
    yield Table(
        "**Can I trust the interval?** A 95% interval should hold the true value 19 times in 20. The small nets are "
        f"{len(FAMILIES)} families of queues, redundant systems and epidemics, with values from 1e-25 to 1e-6 that the "
        "solver gives. Each other row has two families of models from practice, mostly too large to solve, whose values "
        f"follow from independence, symmetry or a product form. Each family runs with {named(seeds)}, by "
        f"`--method restart` to ±10%, on one core and for at most {cap} s. Only `converged` and `exact` results claim "
        "to cover, and only they are judged; the others can be wrong by orders of magnitude. Far off is an error of over "
        "twice the half-width; ± is a standard error. `--details` lists the runs that fell short.",
        ("Models", "Statuses", "Covered", "Far off", "Estimate / exact", "Median firings", "Median time"),
        [_summary(label, group) for label, group in groups.items() if group],
        _UNSEEN_MODELS,
    )
    suspects = [trial for trial in trials if trial.far_off or not trial.trusted]
    if suspects and (settings.details or settings.keep):
        if settings.keep:
            _save(suspects, settings.keep)
        yield Table(
            "The runs that were far off or did not converge. `python -m benchmarks coverage` repeats one with the "
            "options given. `--keep FOLDER` saves its net as `FAMILY_SEED.pnml`, for "
            "`rarenet run FILE --seed SEED --jobs 1 --method restart`.",
            ("Options", "Status", "Exact", "Estimate / exact", "Half-width", "Far off"),
            [_details(trial) for trial in suspects],
        )


def _trial(cap: float, case: tuple[str, int]) -> Trial:
    family, seed = case
    try:
        random = Random(f"{family} {seed}")
        if family in FAMILIES:
            net = FAMILIES[family](random)
            exact = solved(net, "rare")
        else:
            model = _PRACTICE[family](random)
            net, exact = replace(model.net, measures=(Measure("rare", parse(model.measure)),)), model.exact
        return Trial(family, seed, net, exact, run(net, "rare", seed, jobs=1, max_time=cap, method="restart"))
    except Exception as error:
        raise RuntimeError(f"{_options(family, seed)}: {error!r}") from error


def _options(family: str, seed: int) -> str:
    return f"--family {family} --first-seed {seed} --seeds 1"


def _summary(label: str, trials: Sequence[Trial]) -> tuple[object, ...]:
    statuses = Counter(trial.run.status for trial in trials)
    trusted = [trial for trial in trials if trial.trusted]
    ratios = [trial.run.estimate / trial.exact for trial in trusted]
    covered = sum(trial.covers for trial in trusted)
    return (
        label,
        ", ".join(f"{count} {status}" for status, count in statuses.most_common()),
        f"{covered} of {len(trusted)} ({covered / len(trusted):.0%})" if trusted else "",
        sum(trial.far_off for trial in trusted),
        f"{fmean(ratios):.3f} ± {stdev(ratios) / len(ratios) ** 0.5:.3f}" if ratios[1:] else "",
        millions(median(trial.run.firings for trial in trials)),
        f"{median(trial.run.seconds for trial in trials):.1f} s",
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
