import csv
import os
import re
import subprocess
import sys

import pytest
from lxml import etree

import nets
import rarenet
from tests.rarenet.support import RARENET, full, outcome_of

RESULT_KEYS = {"name", "expression", "method", "status", "estimate", "interval", "rel_error", "confidence"}
RESULT_KEYS |= {"firings", "seconds", "warnings", "importance", "phases"}


def test_run_prints_the_documented_json(command, queue_file):
    done = command("run", queue_file, "-m", "full", "--set", "K=30", "--seed", 1, "--jobs", 2, "--json")
    assert (done.status, done.err) == (0, "")
    header = {"format": 1, "net": "queue", "parameters": {"K": 30, "load": 0.5}, "seed": 1, "jobs": 2}
    assert header.items() <= done.json.items()
    [result] = done.json["results"]
    assert result.keys() >= RESULT_KEYS
    assert (result["name"], result["status"], result["method"]) == ("full", "converged", "restart")
    assert abs(result["estimate"] - full(30)) <= result["interval"][1] - result["interval"][0]
    assert result["phases"][-1].keys() >= {
        "thresholds",
        "retrials",
        "level_probabilities",
        "weight",
        "firings",
    }


def test_run_states_estimate_interval_work_and_gain(command, queue_file):
    done = command("run", queue_file, "-m", "full", "--seed", 1, "--tail", "--details")
    assert done.status == 0
    for words in (
        "full = P{#Queue>=K}",
        "seed 1",
        "95% confidence",
        "firings in",
        "crude simulation",
        "P{#Queue>=k}",
    ):
        assert words in done.out


def test_the_drawn_seed_repeats_the_run(command, queue_file):
    first = command("run", queue_file, "-m", "full", "--json").json
    again = command("run", queue_file, "-m", "full", "--json", "--seed", first["seed"]).json
    assert outcome_of(again["results"][0]) == outcome_of(first["results"][0])


def test_a_spent_budget_exits_with_3_and_prints_what_there_is(command, queue_file):
    done = command("run", queue_file, "-m", "full", "--set", "K=700", "--max-firings", "1e3", "--seed", 1, "--json")
    [result] = done.json["results"]
    assert (done.status, result["status"], result["estimate"]) == (3, "budget", None)
    assert done.err.startswith("warning: full: ")


def test_solve_takes_all_measures_of_the_file(command, queue_file):
    done = command("solve", queue_file, "--json")
    assert [result["name"] for result in done.json["results"]] == ["full", "length"]
    result = done.json["results"][0]
    assert result.keys() >= RESULT_KEYS
    assert (done.status, result["status"], result["markings"]) == (0, "exact", 21)
    assert result["estimate"] == pytest.approx(full(20), rel=1e-9, abs=0)
    assert "2.465190e-32" in command("solve", queue_file, "-m", "full", "--set", "K=104").out


def test_an_infinite_value_is_null_with_a_warning(command, queue_file):
    done = command("solve", queue_file, "-m", "MTT{#Queue>K}", "--json")
    assert done.json["results"][0]["estimate"] is None
    assert done.err.startswith("warning: MTT{#Queue>K} is infinite: ")


def test_solve_gives_the_measures_that_it_can(command):
    net = rarenet.Net().place("Queue", capacity=3).exponential("arrive", 1, outputs="Queue")
    net.deterministic("serve", 0.5, inputs="Queue").measure("soon", "P{#Queue>=3 WITHIN 2}")
    rarenet.save(net.measure("length", "E{#Queue}"), "net.pnml")
    done = command("solve", "net.pnml", "--json")
    assert (done.status, [result["status"] for result in done.json["results"]]) == (
        3,
        ["unreliable", "exact"],
    )
    assert command("solve", "net.pnml", "-m", "soon").status == 2


def test_check(command):
    found = command("check", "mmpp_d_1_50", "--set", "K=7", "--json").json
    assert (found["places"], found["transitions"], found["bounds"]["P4"]) == (5, 7, 7)
    assert {"weights": {"P4": 1, "P5": 1}, "tokens": 7} in found["p_invariants"]
    assert "#P4 + #P5 = 50" in command("check", "mmpp_d_1_50").out


def test_nets_lists_every_bundled_net(command):
    assert [net["name"] for net in command("nets", "--json").json["nets"]] == nets.names()
    assert all(name in command("nets").out for name in nets.names()[:2])


def test_convert_writes_by_the_suffix(command, queue, queue_file):
    assert command("convert", queue_file, "copy.PNML", "--set", "K=3").status == 0
    assert rarenet.load("copy.PNML") == queue.build().with_parameters({"K": 3})
    assert command("convert", queue_file, "net.svg", "--json").json["file"] == "net.svg"
    assert etree.parse("net.svg").getroot().tag.endswith("svg")


def test_a_file_wins_over_a_bundled_net_of_its_name(command, queue_file):
    queue_file.rename("mmpp_d_1_50")
    assert command("check", "mmpp_d_1_50", "--json").json["net"] == "queue"


def test_sweep_writes_table_csv_and_plot(command, queue_file, tmp_path):
    over = ["--over", "K=10:30:10", "--over", "load=0.5,0.8"]
    done = command("sweep", queue_file, "-m", "full", *over, "--solve", "--csv", "a.csv", "--plot", "a.png")
    assert done.status == 0
    assert done.out.splitlines()[2].split() == ["K", "load", "full"]
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert [(row["K"], row["load"]) for row in rows[:3]] == [("10", "0.5"), ("10", "0.8"), ("20", "0.5")]
    for row in rows:
        assert float(row["estimate"]) == pytest.approx(full(int(row["K"]), float(row["load"])), rel=1e-9, abs=0)
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_size_prints_its_value(command, queue_file):
    words = ["size", queue_file, "-m", "full", "--below", "1e-9", "--solve"]
    found = command(*words, "--vary", "K=1:500", "--json").json
    assert (found["value"], found["status"], found["parameters"]) == (29, "exact", {"load": 0.5})
    assert "K = 29 is the smallest value with full below 1e-9." in command(*words, "--vary", "K=1:500").out
    short = command(*words, "--vary", "K=1:9", "--json")
    assert (short.status, short.json["value"], short.json["status"]) == (3, None, "unmet")


def test_an_unreadable_measure_is_a_warning(command, tmp_path):
    (tmp_path / "net.pnml").write_text(
        nets.path("mmpp_d_1_50").read_text().replace('expression="E{#P4}"', 'expression="E{#P4 ?}"')
    )
    done = command("solve", "net.pnml", "--set", "K=5", "--json")
    assert done.status == 0
    assert done.err.startswith("warning: measure queue is left out")
    assert "queue is left out" in done.json["warnings"][0]


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("run mmpp_d_1_5", "did you mean mmpp_d_1_50"),
        ("run missing.pnml", "missing.pnml"),
        ("run .", "."),
        ("run queue.pnml -m ful", "did you mean full"),
        ("run queue.pnml -m P{#Q>=1}", "no place Q"),
        ("run queue.pnml --set K", "--set K=50"),
        ("run queue.pnml --set k=3", "did you mean K"),
        ("run queue.pnml --set K=-1", "capacity"),
        ("run queue.pnml --rel-error nan", "--rel-error"),
        ("run queue.pnml --jobs 0", "--jobs"),
        ("run queue.pnml --method fast", "no method fast"),
        ("run queue.pnml --thresholds 3,x", "--thresholds 10,20,30"),
        ("run queue.pnml --retrials 2.5", "--retrials 7,7,8"),
        ("run queue.pnml --dialect other", "no dialect other"),
        ("run queue.pnml --report nowhere/a.html", "no folder"),
        ("run queue.pnml --report queue.pnml", "uses that file"),
        ("run queue.pnml --report a --checkpoint a", "uses that file"),
        ("run queue.pnml --checkpoint .", "is a folder"),
        ("sweep queue.pnml --over N=1:3", "no parameter N"),
        ("sweep queue.pnml --over K=1:3 --over K=4", "given twice"),
        ("sweep queue.pnml --over K=1:3 --set K=4", "given twice"),
        ("sweep queue.pnml --over K=1,2.5", "with K=2.5"),
        ("sweep queue.pnml --over K=1:3 --plot a.gif", ".png"),
        ("sweep queue.pnml --over K=1:3 --csv nowhere/a.csv", "no folder"),
        ("sweep queue.pnml --over K=1:3 --solve --checkpoint a", "--solve"),
        ("size queue.pnml --vary K=1:9 --below 0.1", "one measure"),
        ("size queue.pnml -m full --vary K=1:9", "--below"),
        ("size queue.pnml -m full --vary K=1:9 --below 1 --above 0", "one target"),
        ("size queue.pnml -m full --vary K=9:1 --below 0.1", "lower first"),
        ("convert queue.pnml a.txt", ".pnml, .rnet, .PNPRO"),
    ],
)
def test_bad_input_gets_one_message_before_any_work(command, queue_file, tmp_path, monkeypatch, words, named):
    monkeypatch.setattr("rarenet.simulation.Simulation.evaluate", lambda *_: pytest.fail("the run began"))
    done = command(*words.split())
    assert (done.status, done.out) == (2, "")
    [message] = done.err.splitlines()
    assert message.startswith("error: ") and named in message
    assert list(tmp_path.iterdir()) == [queue_file]


@pytest.mark.parametrize("words", ["run", "walk", "run queue.pnml --seed x", "sweep queue.pnml"])
def test_misuse_exits_with_2(command, words):
    assert command(*words.split()).status == 2


def test_a_bug_gives_no_traceback(command, monkeypatch):
    monkeypatch.setattr("rarenet.api.check", lambda net, **options: 1 / 0)
    done = command("check", "mmpp_d_1_50")
    assert (done.status, len(done.err.splitlines())) == (1, 1)
    assert "ZeroDivisionError" in done.err


@pytest.mark.parametrize("name", ["run", "solve", "explain", "check", "sweep", "size", "convert", "edit"])
def test_help_names_the_arguments_in_plain_words(command, name):
    text = command(name, "--help").out
    assert "NET is a file" in text
    assert not re.search(r"\{[A-Z]+\}|<\w+>|<=x", text)


def test_help_offers_nothing_that_the_command_refuses(command):
    for word in ("--checkpoint", "--tail", "tilt"):
        assert word in command("run", "--help").out and word not in command("explain", "--help").out


def test_a_port_out_of_range_is_refused(command):
    done = command("edit", "--no-browser", "--port", 70000)
    assert done.status == 2 and "--port must be from 0 to 65535" in done.err


def test_names_cannot_steer_the_terminal(command, queue_file):
    assert "\x1b" not in command("solve", queue_file, "-m", "\x1b[2J").err


def test_a_terminal_that_lacks_a_sign_gets_an_escape(queue_file):
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    words = [*RARENET, "run", queue_file, "-m", "length", "--seed", "1"]
    done = subprocess.run(words, capture_output=True, env=environment)
    assert (done.returncode, done.stderr) == (0, b"")


@pytest.mark.parametrize(
    ("words", "unwanted"),
    [
        (["--help"], {"numpy", "lxml", "llvmlite"}),
        (
            ["run", "mmpp_d_1_50", "-m", "b26", "--seed", "1"],
            {"rich", "matplotlib", "scipy", "networkx", "dask"},
        ),
    ],
)
def test_start_up_loads_nothing_heavy(words, unwanted):
    done = subprocess.run([sys.executable, "-X", "importtime", *RARENET[1:], *words], capture_output=True, text=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0 and "typer" in loaded
    assert not loaded & unwanted


@pytest.mark.parametrize("merged", [False, True])
def test_the_other_package_called_adaptive_is_named(tmp_path, merged):
    (tmp_path / "adaptive").mkdir()
    (tmp_path / "adaptive" / "__init__.py").write_text("from adaptive.learner import Learner1D\n")
    if merged:
        (tmp_path / "adaptive" / "options.py").touch()
    done = subprocess.run([*RARENET, "nets"], capture_output=True, text=True, cwd=tmp_path)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert "unrelated PyPI package" in done.stderr
