"""Any number of jobs works, the budget of time is heard everywhere, and the clock steers nothing."""

import itertools
import time
from concurrent.futures import Future

import pytest

import rarenet
from spn.budget import OutOfBudget, limited, spend
from tests.adaptive.support import assert_right, run, tandem, units


@pytest.mark.parametrize("jobs", [3, 128, 1024])
def test_any_number_of_jobs_works(jobs):
    assert_right(run(tandem(), "P{#Q2>=30}", jobs=jobs), 3.0**-30)


def test_a_long_run_takes_on_more_streams_and_stays_right():
    class Counting:
        def __init__(self):
            self.seeds = set()

        def submit(self, task, *arguments):
            self.seeds |= {argument.seed[-1] for argument in arguments if hasattr(argument, "offshoot")}
            (future := Future()).set_result(task(*arguments))
            return future

    executor = Counting()
    assert_right(run(tandem(), "P{#Q2>=10}", jobs=12, rel_error=0.003, executor=executor), 3.0**-10)
    assert executor.seeds == set(range(12))


@pytest.fixture
def hasty_clock(monkeypatch):
    """Each look at the clock takes so many seconds."""

    def install(seconds):
        looks = itertools.count()
        monkeypatch.setattr(time, "perf_counter", lambda: seconds * next(looks))

    return install


def test_a_seed_repeats_a_run_whatever_the_clock_says(hasty_clock):
    def outcome(**options):
        result = run(tandem(), "P{#Q2>=20}", rel_error=0.02, method="restart", **options)
        return result.status, result.estimate, result.firings, result.wall_seconds

    *calm, _ = outcome()
    hasty_clock(1e-3)
    *_, needed = outcome()
    assert list(outcome(max_time=3 * needed)[:3]) == calm


def test_a_run_whose_steps_seldom_fire_is_not_taken_for_hopeless(hasty_clock):
    """Most episodes end without a firing, so firings say nothing of the work that the time allows."""

    def outcome(**options):
        net = rarenet.Net().place("Up", 1).exponential("fail", 1e-3, inputs="Up")
        result = run(net, "P{#Up=0 WITHIN 1}", method="crude", rel_error=0.03, **options)
        return result.status, result.estimate, result.wall_seconds

    hasty_clock(1e-3)
    *calm, needed = outcome()
    assert list(outcome(max_time=3 * needed)[:2]) == calm


@pytest.mark.parametrize("command", [rarenet.estimate, rarenet.solve])
def test_the_budget_ends_the_analysis_and_the_solver_too(hasty_clock, command):
    hasty_clock(1.0)
    with pytest.warns(UserWarning, match="budget ran out"):
        result = command(units(300), "P{#Down>=200}", max_time=2)
    assert (result.status, result.estimate) == ("budget", None)
    assert result.wall_seconds == result.to_json()["wall_seconds"] >= 2


def test_a_limit_on_work_does_not_depend_on_the_clock():
    with limited(work=1):
        spend(0.9)
        with pytest.raises(OutOfBudget):
            spend(0.2)
    spend(5)


def ring(stations):
    net = rarenet.Net()
    for k in range(stations):
        net.place(f"P{k}", k == 0).exponential(f"t{k}", 1, inputs=f"P{k}", outputs=f"P{(k + 1) % stations}")
    return net


def test_a_sum_of_many_places():
    assert_right(run(ring(300), f"E{{{'+'.join(f'{k}*#P{k}' for k in range(300))}}}"), 149.5)


def test_a_net_too_large_to_explore_is_answered_unless_it_has_slow_transitions(monkeypatch):
    monkeypatch.setattr("adaptive.causes.explorer._LARGEST_TABLE", 1)
    assert_right(run(tandem(), "P{#Q2>=20}"), 3.0**-20)
    with pytest.raises(rarenet.RarenetError, match="too many to search for rare causes"):
        run(units(), "P{#Up=0}")
