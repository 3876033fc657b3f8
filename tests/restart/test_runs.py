"""Runs as the estimator sees them: repeatable, resumable, bounded, and at home in another process."""

import itertools
import os
import pickle

import numpy as np
import pytest

from restart.experiment import Column
from restart.kernel import engine as kernel_engine
from restart.plan import Stream, Work
from spn.builder import NetBuilder
from spn.compiled import jit
from tests.restart.support import CRUDE, GAMES, SEED, check, experiment_for, queue, splitting

PLAN, WORK = splitting([2, 4], [2, 2]), Work(400, 10, samples=50, yield_column=Column.REWARDS)


@pytest.fixture
def simulator(engine):
    net = NetBuilder().place("Queue").exponential("arrive", 0.5, outputs="Queue")
    net.uniform("serve", 0, 2, inputs="Queue")
    return engine(experiment_for(net, "P{#Queue>=5}", importance="#Queue"))


def contents(tally):
    arrays = tally.batches, tally.chains, tally.markings, tally.visits.features, tally.births.yields
    return tally.steps, tally.firings, [array.tolist() for array in arrays]


def test_the_seed_decides_the_tally(simulator):
    first, again, other = (simulator.run(PLAN, Stream((seed,)), WORK)[0] for seed in (1, 1, 2))
    assert contents(first) == contents(again) != contents(other)


def test_a_stream_goes_on_with_new_random_numbers_and_can_be_used_twice(simulator):
    first, stream = simulator.run(PLAN, SEED, WORK)
    second, again = (simulator.run(PLAN, stream, WORK)[0] for _ in range(2))
    assert contents(first) != contents(second) == contents(again)


def test_a_stream_keeps_the_marking_and_the_clocks(engine):
    net = NetBuilder().place("Days").place("Weeks").deterministic("day", 1, outputs="Days")
    simulator, stream = (
        engine(experiment_for(net.deterministic("week", 7.01, outputs="Weeks"), "E{#Days}")),
        SEED,
    )
    for _ in range(20):
        tally, stream = simulator.run(CRUDE, stream, Work(3 * simulator.chains, 1))
    assert all(weeks >= 3 and days // 7 - weeks in (0, 1) for days, weeks in tally.markings)


def test_everything_survives_pickling(simulator):
    _, stream = simulator.run(PLAN, SEED, WORK)
    copied_simulator, *arguments = pickle.loads(pickle.dumps((simulator, PLAN, stream, WORK)))
    tally, _ = copied_simulator.run(*arguments)
    assert contents(pickle.loads(pickle.dumps(tally))) == contents(simulator.run(PLAN, stream, WORK)[0])


def test_chains_differ(game):
    simulator = game(experiment_for(queue(), "E{#Queue}"))
    tally, _ = simulator.run(CRUDE, SEED, Work(10_000, 10_000))
    times = np.bincount(tally.chains, tally.batches[:, Column.TIME])
    assert len(set(times)) == simulator.chains


def test_a_run_can_be_halted(simulator):
    calls = itertools.count()
    tally, stream = simulator.run(PLAN, SEED, Work(10**12, 10), halted=lambda: next(calls) >= 2)
    assert tally.steps > 0 and not tally.finished
    assert simulator.run(PLAN, stream, WORK)[0].finished


@pytest.mark.parametrize(("limit", "count"), [("limit", "steps"), ("firings", "firings")])
def test_a_run_that_cannot_finish_is_given_up_at_its_limit(engine, limit, count):
    net = NetBuilder().place("A").exponential("grow", 1, outputs="A")
    simulator = engine(experiment_for(net, "E{#A}", importance="#A"))
    tally, _ = simulator.run(PLAN, SEED, Work(100, 10, **{limit: 3000}))
    assert not tally.finished
    assert 3000 <= getattr(tally, count) <= 3000 + 64 * simulator.chains


class Compiler:
    """Counts compilations. Each `use` is like the first in a new process."""

    def __init__(self, monkeypatch):
        self.count, compile_ = 0, jit._compile

        def counted(text):
            self.count += 1
            return compile_(text)

        monkeypatch.setattr(jit, "_compile", counted)

    def use(self, load=0.5):
        jit._load.cache_clear()
        kernel_engine._generated.cache_clear()
        check(GAMES["tabled"], queue(load), {"P{#Queue}": load})


@pytest.fixture
def compiler(monkeypatch, tmp_path):
    monkeypatch.setenv("RARENET_CACHE", str(tmp_path / "cache"))
    return Compiler(monkeypatch)


def test_nets_of_one_shape_are_compiled_once(compiler, tmp_path):
    compiler.use(load=0.5)
    compiler.use(load=0.3)
    assert compiler.count == len(list((tmp_path / "cache").glob("*.kernel"))) == 1


def test_code_is_generated_again_only_for_other_numbers_or_another_source(compiler, tmp_path, monkeypatch):
    def programs(load):
        compiler.use(load)
        return len(list((tmp_path / "cache").glob("*.program")))

    assert [programs(0.5), programs(0.5), programs(0.3)] == [1, 1, 2]
    monkeypatch.setattr("restart.kernel.program.source_version", lambda *packages: "edited")
    assert programs(0.5) == 3


@pytest.mark.parametrize(
    "damage",
    [lambda code: b"", lambda code: code[:-100], lambda code: code[:500] + bytes(8 * [7]) + code[508:]],
    ids=["empty", "cut short", "overwritten"],
)
def test_a_damaged_file_is_compiled_anew(compiler, tmp_path, damage):
    compiler.use()
    for file in (tmp_path / "cache").iterdir():
        file.write_bytes(damage(file.read_bytes()))
    compiler.use()
    compiler.use()
    assert compiler.count == 2


def test_a_cache_that_cannot_be_written_is_done_without(compiler, tmp_path):
    (tmp_path / "cache").write_text("a file, where the folder should be")
    compiler.use()
    compiler.use()
    assert compiler.count == 2


def test_the_cache_drops_its_oldest_files(compiler, tmp_path, monkeypatch):
    monkeypatch.setattr("spn.compiled.cache._MOST_FILES", 1)
    (tmp_path / "cache").mkdir()
    for name in ("old.kernel", "notes.txt"):
        (tmp_path / "cache" / name).touch()
        os.utime(tmp_path / "cache" / name, (0, 0))
    compiler.use()
    assert sorted(file.suffix for file in (tmp_path / "cache").iterdir()) == [".kernel", ".program", ".txt"]
    assert not (tmp_path / "cache" / "old.kernel").exists()


def test_short_runs_do_not_favour_their_first_steps():
    """As on a cluster, where each of many tasks samples only a few visits, and all of them start in level 0."""
    simulator = GAMES["unrolled"](experiment_for(queue(), "P{#Queue>=12}", importance="#Queue"))
    plan, stream, high, total = splitting([2, 4, 6, 8, 10], [4] * 5), SEED, 0.0, 0.0
    for _ in range(600):
        tally, stream = simulator.run(plan, stream, Work(8000, 50, samples=16))
        total += tally.visits.weights.sum()
        high += tally.visits.weights @ (tally.visits.features[:, 0] >= 8)
    # Of the steps in such a queue, a share 0.75·0.5^(k-1) arrives at k or more.
    assert high / total == pytest.approx(0.75 * 0.5**7, rel=0.15)
