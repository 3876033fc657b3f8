"""The frame of the benchmarks, their skipping, and their nets. No time is asserted."""

import csv
import sys
from dataclasses import replace

import pytest

import rarenet
from benchmarks import coverage, machine, models, peers, published, reading, speed
from benchmarks.__main__ import BENCHMARKS, main
from benchmarks.command import command
from benchmarks.markdown import Table
from benchmarks.requirements import AtLeast, AtMost, ratio
from benchmarks.runs import Run, in_turn, shortfall, solved
from benchmarks.settings import Settings
from spn.expressions import evaluate


def test_a_benchmark_prints_its_table_under_the_machine(capsys):
    assert main(["reading", "--quick"]) == 0
    output = capsys.readouterr().out
    assert output.startswith("Processor: ")
    assert f"rarenet {rarenet.__version__}" in output
    assert all(f"| {name} | 1,000 |" in output for name in reading.FORMATS)


def test_all_run_by_default_and_one_that_fails_stops_no_other(monkeypatch, capsys):
    for name in BENCHMARKS:
        monkeypatch.setattr(f"benchmarks.{name}.tables", lambda _, name=name: [Table("", [name], [])])
    monkeypatch.setattr("benchmarks.speed.tables", lambda _: 1 / 0)
    assert main([]) == 1
    output = capsys.readouterr().out
    assert "Failed: division by zero" in output
    assert all(f"| {name} |" in output for name in BENCHMARKS if name != "speed")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["sped"], "no benchmark sped"), (["--family", "x"], "no family x"), (["--seeds", "0"], "above 0")],
)
def test_bad_arguments_are_refused(arguments, message, capsys):
    with pytest.raises(SystemExit):
        main(arguments)
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("case", "reason"),
    [
        (speed.mmpp_against_baseline, "the C baseline"),
        (speed.tandem_against_baseline, "the C baseline"),
        (speed.crude_against_rebop, "rebop"),
        (speed.two_cores, "two cores"),
    ],
)
def test_a_case_is_skipped_with_the_reason(case, reason, monkeypatch, tmp_path):
    monkeypatch.setattr(peers, "BASELINE", tmp_path / "absent.c")
    monkeypatch.setitem(sys.modules, "rebop", None)
    monkeypatch.setattr(machine, "cores", lambda: 1)
    monkeypatch.setattr(speed, "CASES", {"first": case, "second": lambda _: [("it ran", "1")]})
    (table,) = speed.tables(Settings(quick=True))
    assert f"| first | skipped: needs {reason}" in str(table)
    assert "| second: it ran | 1 |" in str(table)


def test_the_baseline_needs_a_compiler(monkeypatch, tmp_path):
    monkeypatch.setattr(peers, "BASELINE", tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(peers.Absent, match="gcc"), peers.baseline("mmpp", 1):
        pass


def test_a_table_is_markdown():
    assert str(Table("Caption.", ["a", "b"], [["x|y"]])) == "Caption.\n\n| a | b |\n|---|---|\n| x\\|y |  |"


def test_contestants_take_turns():
    clock = iter(range(4))
    assert in_turn([1, 2], lambda _: next(clock), lambda _: next(clock)) == [(0, 2), (1, 3)]


def test_medians_are_judged_and_weak_runs_marked():
    assert ratio("case", str, [1, 6, 90], [3], AtLeast(2)) == ("case", "6", "3", "2", "≥ 2", "yes")
    assert ratio("case", str, [6], [3], AtMost(1))[-1] == "**no**"
    assert shortfall(["converged"]) == ""
    assert shortfall(["converged", "budget", "budget"]) == " (2 budget of 3)"


def test_peak_memory_is_that_of_the_command_alone():
    ballast = b"x" * 400_000_000
    assert command("check", "mm1").peak_bytes < len(ballast)


@pytest.mark.parametrize(
    ("exact", "covers", "far_off"), [(1.05, True, False), (1.15, False, False), (0.75, False, True)]
)
def test_a_miss_is_far_off_beyond_twice_the_half_width(exact, covers, far_off):
    trial = coverage.Trial("tandem", 1, None, exact, Run("converged", 1, (0.9, 1.1), 0.1, 1, 1, 1))
    assert (trial.covers, trial.far_off) == (covers, far_off)


@pytest.fixture
def reference_values(shared):
    with open(shared / "reference" / "values.tsv") as table:
        return {(row["net"], row["measure"]): float(row["exact"]) for row in csv.DictReader(table, delimiter="\t")}


@pytest.mark.parametrize(
    "net",
    [
        models.three_subsystems(),
        models.consecutive_4_of_10(),
        models.garvels_tandem(20),
        models.breakdowns(100),
    ],
    ids=lambda net: net.name,
)
def test_a_solvable_net_has_the_reference_values(net, reference_values):
    for measure in net.measures:
        assert solved(net, measure.name) == pytest.approx(reference_values[net.name, measure.name], rel=1e-6, abs=0)


@pytest.mark.parametrize("name", published.ARRIVALS_AND_FIRINGS)
def test_a_network_is_the_reference_net(name, shared, reference_values):
    def rates(net):
        return {t.name: evaluate(t.timing.delay.arguments[0], net.parameters) for t in net.transitions}

    def arcs(net):
        return {replace(arc, bends=()) for arc in net.arcs}

    (net, exact), reference = (
        published.network(name),
        rarenet.load(shared / "reference/nets" / f"{name}.pnml"),
    )
    assert arcs(net) == arcs(reference)
    assert rates(net) == pytest.approx(rates(reference), rel=1e-5)
    assert exact == pytest.approx(reference_values[name, "overflow"], rel=1e-6, abs=0)
