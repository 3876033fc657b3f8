"""Speed, start-up and memory, each beside what is required of it."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from benchmarks import machine, models, peers
from benchmarks.command import Process, command
from benchmarks.markdown import Table, megabytes, millions, named, seconds
from benchmarks.requirements import COLUMNS, AtLeast, AtMost, Row, absolute, ratio
from benchmarks.runs import UNREACHED, Run, in_turn, run, shortfall
from benchmarks.settings import Settings
from rarenet.sources import Source

_FULL = "P{#P4>=50}"


def tables(settings: Settings) -> Iterator[Table]:
    rows: list[Row] = []
    for subject, case in CASES.items():
        try:
            rows += [(f"{subject}: {what}", *cells) for what, *cells in case(settings)]
        except peers.Absent as reason:
            rows.append((subject, f"skipped: {reason}"))
    yield Table(
        f"Medians over {named(settings.seeds())}, on one core unless stated. The two sides of a ratio take "
        "turns. Tuning is included. The baseline is RESTART written in C for one net, with fixed thresholds; "
        "its time is processor time, scaled to exactly the precision. That of rarenet is the wall time of the "
        "whole run. The time until simulating is that of a whole command with `--max-firings 1` and an "
        "empty kernel cache. rebop has single servers only through rate expressions, which it runs more slowly "
        "than mass action.",
        COLUMNS,
        rows,
    )


def mmpp_against_baseline(settings: Settings) -> Iterator[Row]:
    def whole_command(seed: int) -> Process:
        return command("run", "mmpp_d_1_50", "-m", _FULL, "--seed", seed)

    with peers.baseline("mmpp", settings.choose(2.5e8, quick=2e7)) as baseline:
        whole_command(0)  # the first use compiles
        ours = _to_precision(settings, "mmpp_d_1_50", "full")
        runs, baselines, commands = in_turn(settings.seeds(), ours, baseline, whole_command)
    yield from _against_baseline(settings, runs, baselines)
    yield ratio(
        f"the whole command with `-m '{_FULL}'`, after first use, on all cores, against the baseline to ±10%",
        seconds,
        (each.seconds for each in commands),
        (each.seconds_to(0.1) for each in baselines),
        AtMost(5),
    )


def tandem_against_baseline(settings: Settings) -> Iterator[Row]:
    with peers.baseline("tandem", settings.choose(6e8, quick=2e7)) as baseline:
        ours = _to_precision(settings, models.tandem3("d"), "overflow")
        runs, baselines = in_turn(settings.seeds(), ours, baseline)
    yield from _against_baseline(settings, runs, baselines)


def crude_against_rebop(settings: Settings) -> Iterator[Row]:
    rebop = peers.rebop_tandem(models.TANDEM3_RATES["d"], settings.choose(1e7, quick=1e5))
    ours = _rate(models.tandem3("d"), "P{#Q3>=5}", settings.choose(2e8, quick=2e6), method="crude")
    our_rates, its_rates = in_turn(settings.seeds(), ours, rebop)
    yield ratio("firings per second, against rebop", millions, our_rates, its_rates, AtLeast(5))


def many_transitions(settings: Settings) -> Iterator[Row]:
    firings = settings.choose(1e8, quick=2e6)
    for label, method, level in (("crude", "crude", 5), ("with splitting", "auto", 70)):
        jackson, tandem = in_turn(
            settings.seeds(),
            _rate(models.jackson7("a"), f"P{{#Q7>={level}}}", firings, method=method),
            _rate(models.tandem3("d"), f"P{{#Q3>={level}}}", firings, method=method),
        )
        yield ratio(f"firings per second {label}, against `tandem3_d`", millions, jackson, tandem, AtLeast(0.5))


def rings(settings: Settings) -> Iterator[Row]:
    few, many = settings.choose((100, 1000), quick=(20, 200))

    def ring(stations: int, firings: float) -> Callable[[int], Process]:
        return partial(_first_use, models.ring(stations), "crowded", firings, method="crude")

    firings = settings.choose(2e7, quick=2e5)
    small_start, large_start, small, large = in_turn(
        settings.seeds(), ring(few, 1), ring(many, 1), ring(few, firings), ring(many, firings)
    )
    rates = [[each.result["firings"] / each.result["seconds"] for each in side] for side in (large, small)]
    yield ratio(f"crude firings per second, {many:,} against {few}", millions, rates[0], rates[1], AtLeast(0.5))
    for stations, starts, whole in ((few, small_start, small), (many, large_start, large)):
        yield absolute(f"time until simulating, {stations:,}", seconds, (p.seconds for p in starts), AtMost(5))
        yield absolute(f"peak memory, {stations:,}", megabytes, (p.peak_bytes for p in whole), AtMost(500e6))


def two_cores(settings: Settings) -> Iterator[Row]:
    if machine.cores() < 2:
        raise peers.Absent("needs two cores")
    firings = settings.choose(1e9, quick=5e6)
    two, one = in_turn(settings.seeds(), *(_rate("mmpp_d_1_50", "full", firings, jobs=jobs) for jobs in (2, 1)))
    yield ratio("firings per second on `mmpp_d_1_50`, against one", millions, two, one, AtLeast(1.7))


def new_net(settings: Settings) -> Iterator[Row]:
    _first_use("mmpp_d_1_50", _FULL, 1, seed=0)  # compiles the bytecode
    starts = [_first_use("mmpp_d_1_50", _FULL, 1, seed=seed).seconds for seed in settings.seeds()]
    yield absolute("time until simulating", seconds, starts, AtMost(1))


def memory(settings: Settings) -> Iterator[Row]:
    lengths = settings.choose((2e7, 1e9), quick=(2e6, 1e7))
    short, long = (_first_use("mmpp_d_1_50", _FULL, length, seed=settings.first_seed) for length in lengths)
    for length, process in zip(lengths, (short, long), strict=True):
        yield absolute(f"{millions(length)} firings", megabytes, [process.peak_bytes], AtMost(300e6))


def tenfold_level(settings: Settings) -> Iterator[Row]:
    def overflow(level: int) -> Callable[[int], Run]:
        return partial(run, "mm1", f"P{{#Q1>={level}}}", jobs=1)

    level = settings.choose(33, quick=8)
    high, low = in_turn(settings.seeds(), overflow(10 * level), overflow(level))
    case = f"firings for ±10% at level {10 * level}, against {level}"
    case += shortfall(each.status for each in high + low)
    yield ratio(case, millions, (each.firings for each in high), (each.firings for each in low), AtMost(150))


def _precision(settings: Settings) -> float:
    return settings.choose(0.02, quick=0.2)


def _to_precision(settings: Settings, net: Source, measure: str) -> Callable[[int], Run]:
    run(net, measure, 0, jobs=1, rel_error=0.2)  # the first use compiles
    return partial(run, net, measure, jobs=1, rel_error=_precision(settings))


def _against_baseline(settings: Settings, ours: Sequence[Run], theirs: Sequence[peers.BaselineRun]) -> Iterator[Row]:
    precision = _precision(settings)
    yield ratio(
        f"time to ±{precision:.0%}, against the baseline{shortfall(each.status for each in ours)}",
        seconds,
        (each.seconds for each in ours),
        (each.seconds_to(precision) for each in theirs),
        AtMost(1),
    )
    rates = [each.rate for each in ours], [each.rate for each in theirs]
    yield ratio("firings per second, against the baseline", millions, *rates, AtLeast(0.5))


def _rate(net: Source, measure: str, firings: float, *, method: str = "auto", jobs: int = 1) -> Callable[[int], float]:
    """The firings per second in a run of that length, as a function of the seed."""
    options = {"method": method, "jobs": jobs, "rel_error": UNREACHED, "max_firings": firings}
    return lambda seed: run(net, measure, seed, **options).rate


def _first_use(net: Source, measure: str, firings: float, seed: int, method: str = "auto") -> Process:
    """A run of that length on one core, in a process that has to compile the net."""
    length = "--rel-error", UNREACHED, "--max-firings", firings
    options = "--method", method, "--seed", seed, "--jobs", 1, "--json"
    return command("run", net, "-m", measure, *length, *options, cached=False)


CASES: dict[str, Callable[[Settings], Iterator[Row]]] = {
    "`mmpp_d_1_50`": mmpp_against_baseline,
    "`tandem3_d`": tandem_against_baseline,
    "Crude `tandem3_d`": crude_against_rebop,
    "`jackson7_a`": many_transitions,
    "Ring of stations, a quarter deterministic": rings,
    "Two cores": two_cores,
    "`mm1`": tenfold_level,
    "A new small net (`mmpp_d_1_50`)": new_net,
    "Peak memory on `mmpp_d_1_50`, one run": memory,
}
