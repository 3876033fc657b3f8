"""Averages up to a time, windows, and curves over time, against closed forms and the solver."""

import math

import pytest

import rarenet
from tests.adaptive.support import assert_right, assert_solved, queue, run, tandem, units


@pytest.mark.parametrize(
    "measure",
    [
        "P{#Down>=3 DURING 5}",
        "1-P{#Up>1 DURING 5}",
        "E{#Down DURING 0.01}",
        "X{repair DURING 0.01}",
        "P{#Down>=3 WITHIN [2, 30]}",
        "P{#Down>=3 WITHIN [200, 201]}",
        "P{#Down>=3 WITHIN [7, 7]}",
    ],
)
def test_a_span_of_time(measure):
    assert_solved(units(), measure, method="restart")


def test_a_queue_in_a_late_window():
    assert_solved(tandem(capacity=15), "P{#Q2>=12 WITHIN [95, 100]}", method="restart")


@pytest.mark.parametrize(("window", "truth"), [("[1, 1.5]", 0.5), ("[2, 3]", 0.25), ("[0.5, 1]", 0.5)])
def test_a_window_sees_what_is_due_at_its_ends(window, truth):
    """A coin is tossed at the time 1. Heads shows until 2, and from then on with the chance 1/2."""
    net = rarenet.Net().place("Coin", 1).place("Air").place("Heads").place("Again").place("Once", 1)
    net.deterministic("toss", 1, inputs="Coin", outputs="Air").deterministic(
        "retoss", 1, inputs=["Heads", "Once"], outputs="Air"
    )
    net.immediate("heads", inputs="Air", outputs="Heads").immediate("tails", inputs="Air")
    assert_right(run(net, f"P{{#Heads WITHIN {window}}}", rel_error=0.03), truth)


def curve(net, measure, times, **options):
    return rarenet.sweep(net, measure, over={"t": times}, seed=1, jobs=2, max_firings=1e7, **options)


@pytest.mark.parametrize(
    "measure", ["P{#Down>=3 WITHIN t}", "P{#Down>=3 AT t}", "t*P{#Down>=3 DURING t}", "P{#Down>=3 WITHIN [4, t]}"]
)
def test_a_curve_is_one_run_that_costs_little_more_than_a_point(measure):
    times = range(5, 101, 5)
    simulated, solved = curve(units(), measure, times, method="restart"), curve(units(), measure, times, solve=True)
    for point, truth in zip(simulated, solved, strict=True):
        assert_right(point[0], truth[0].estimate)
    assert sum(point[0].firings > 0 for point in simulated) == 1
    ends = (run(units().parameter("t", time), measure, method="restart") for time in (5, 100))
    if " AT " not in measure:  # times that lie further apart than the net remembers each need their own successes
        assert simulated.firings < 4 * max(result.firings for result in ends)


def test_a_steep_curve_takes_further_runs_and_starts_at_0():
    net = rarenet.Net().place("Up", 3).exponential("fail", 1e-4, inputs="Up", servers=3)
    times = [0, 0.1, 1, 10, 20, 100]
    first, *others = curve(net, "P{#Up=0 WITHIN t}", times, method="restart")
    assert first[0].estimate == 0
    for point, time in zip(others, times[1:], strict=True):
        assert_right(point[0], (-math.expm1(-1e-4 * time)) ** 3)


def test_the_runs_of_a_curve_share_the_budgets_of_its_points():
    times = [5, 10, 20, 40, 200]
    with pytest.warns(UserWarning, match="budget"):
        sweep = rarenet.sweep(
            queue(), "P{#Q>=25 WITHIN t}", over={"t": times}, seed=1, jobs=2, method="restart", max_firings=1e6
        )
    assert sweep[-1][0].estimate
    assert sweep[0][0].status == "budget"
    assert sweep.firings <= 1.01 * len(times) * 1e6


def test_a_falling_curve():
    net = rarenet.Net().place("Up", 1).exponential("fail", 1, inputs="Up").exponential("idle", 1)
    for point in curve(net, "P{#Up AT t}", range(2, 21, 2), method="restart"):
        assert_right(point[0], math.exp(-point.parameters["t"]))
