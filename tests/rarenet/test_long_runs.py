"""Signals, the live display and resuming, with the command in a process of its own."""

import json
import os
import pty
import re
import signal
import subprocess

import pytest

import rarenet
from tests.rarenet.support import RARENET, outcome_of, start, wait_until

ENDLESS = ["-m", "full", "--rel-error", "1e-6", "--seed", 1]


def saved_by(process, checkpoint):
    wait_until(lambda: checkpoint.exists() or process.poll() is not None, "the checkpoint is written")
    assert process.poll() is None, process.communicate()


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_run_with_the_result_so_far_printed_and_saved(command, queue_file, tmp_path, sent):
    words = ["run", queue_file, *ENDLESS, "--json", "--checkpoint", tmp_path / "work"]
    with start(*words, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as process:
        saved_by(process, tmp_path / "work")
        process.send_signal(sent)
        out, err = process.communicate()
    [result] = json.loads(out)["results"]
    assert (process.returncode, result["status"]) == (130, "interrupted")
    assert all(line.startswith("warning: ") for line in err.splitlines())
    [resumed] = command(*words, "--rel-error", 0.1).json["results"]
    assert resumed["status"] == "converged" and resumed["firings"] >= result["firings"] > 0


@pytest.mark.parametrize(
    "words",
    [
        ["run", "--set", "K=40", "--rel-error", 0.01],
        ["sweep", "--over", "K=20:40:10", "--rel-error", 0.02],
        ["size", "--vary", "K=1:99", "--below", 1e-9],
    ],
    ids=lambda words: words[0],
)
def test_after_a_kill_the_same_command_gives_the_result_of_an_unbroken_run(command, queue_file, tmp_path, words):
    words = [*words, queue_file, "-m", "full", "--json"]
    with start(*words, "--seed", 5, "--checkpoint", tmp_path / "work") as process:
        saved_by(process, tmp_path / "work")
        process.kill()
    assert process.returncode == -signal.SIGKILL

    def outcomes(found):
        return [outcome_of(point["results"][0]) for point in found.get("points", [found])]

    resumed = command(*words, "--checkpoint", tmp_path / "work").json
    assert resumed["seed"] == 5
    assert outcomes(resumed) == outcomes(command(*words, "--seed", 5).json)


def test_more_precision_continues_from_the_saved_work(queue, tmp_path):
    rough = rarenet.estimate(queue, "full", checkpoint=tmp_path / "work", seed=1)
    seen = []
    fine = rarenet.estimate(
        queue, "full", checkpoint=tmp_path / "work", rel_error=rough.rel_error / 3, on_progress=seen.append
    )
    assert fine.status == "converged" and fine.rel_error <= rough.rel_error / 3
    assert min(progress.firings for progress in seen) >= rough.firings


def test_the_checkpoint_of_another_measure_is_refused_and_left_as_it_is(command, queue_file, tmp_path):
    command("run", queue_file, "-m", "full", "--checkpoint", "work", "--seed", 1)
    before = (tmp_path / "work").read_bytes()
    done = command("run", queue_file, "-m", "length", "--checkpoint", "work")
    assert done.status == 2 and "measures" in done.err
    assert (tmp_path / "work").read_bytes() == before


def test_a_terminal_sees_the_time_left_and_gets_its_cursor_back(queue_file):
    """The forecast stands from the second phase to the end of this run, so no moment has to be caught."""
    screen, terminal = pty.openpty()
    words = [*RARENET, "run", queue_file, *map(str, ENDLESS)]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "200"}
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=terminal, env=environment) as process:
        os.close(terminal)
        shown = b""
        while b"to converge" not in shown:
            shown += os.read(screen, 4096)
        process.terminate()
        while b"\x1b[?25h" not in shown:
            shown += os.read(screen, 4096)
        out, _ = process.communicate()
    os.close(screen)
    assert re.search(rb"full: phase \d+, .* about [\d.]+ \w+ to converge.* firings in ", shown)
    assert b"\x1b" not in out
