"""Measures at their edges: decided at the start, impossible, infinite; and `run` against `solve` on all of them."""

import math
import random
import warnings

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import rarenet
from tests.adaptive.support import run, units
from tests.restart.test_random_nets import CONDITIONS, DELAYS, random_net


def solve(net, measure):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return rarenet.solve(net, measure)


@pytest.fixture(params=["run", "solve"])
def answer(request):
    return solve if request.param == "solve" else lambda net, measure: run(net, measure, method="restart")


def fleeting():
    net = rarenet.Net().place("Idle", 1).place("Alarm").place("Spare")
    net.exponential("trip", 1, inputs="Idle", outputs="Alarm").immediate("react", inputs="Alarm", outputs="Idle")
    return net.place("Parts").exponential("build", 1, inputs="Parts", outputs="Spare")


@pytest.mark.parametrize(
    ("measure", "value"),
    [
        ("MTT{#Up=4}", 0),
        ("P{#Up WITHIN 5}", 1),
        ("P{#Up BEFORE #Up}", 1),
        ("E{#Up AT 0}", 4),
        ("P{#Down AT 0}", 0),
        ("P{#Down WITHIN 0}", 0),
    ],
)
def test_what_the_start_decides_takes_no_firing(answer, measure, value):
    result = answer(units(), measure)
    assert (result.status, result.estimate, result.firings) == ("exact", value, 0)


def test_choices_at_the_start_are_weighed(answer):
    net = units().place("Coin", 1).place("Edge")
    net.immediate("flat", 1, inputs="Coin").immediate("edge", 1e-20, inputs="Coin", outputs="Edge")
    assert answer(net, "P{#Edge AT 0}").estimate == pytest.approx(1e-20, rel=1e-9, abs=0)


def test_a_delay_of_0_fires_at_the_start():
    net = rarenet.Net().place("Done", capacity=1).deterministic("now", 0, outputs="Done")
    assert run(net, "P{#Done AT 0}", max_firings=1e6).estimate != 0


@pytest.mark.parametrize(
    ("net", "measure", "reason"),
    [
        (units(), "P{#Up+#Down=3}", "invariant #Up + #Down = 4"),
        (units(), "X{fail}*P{#Down>4}", "invariant #Up + #Down = 4"),
        (units(), "1-P{#Up WITHIN 3}", "is 1"),
        (units(), "MTT{#Up}", "holds from the start"),
        (fleeting(), "P{#Alarm WITHIN 10}", "only in vanishing markings, which immediate transitions (react)"),
        (fleeting(), "X{build}", "build never fires"),
        (fleeting().exponential("leak", 1, inputs="Spare"), "P{#Spare}", "can never fire"),
        (fleeting().immediate("spin", 1, 2, tests="Alarm"), "P{#Spare}", "timeless trap"),
    ],
)
def test_a_value_of_0_says_why(answer, net, measure, reason):
    try:
        result = answer(net, measure)
    except rarenet.RarenetError as error:
        assert reason == "timeless trap" and reason in str(error)
    else:
        assert result.estimate == 0
        assert reason in " ".join(result.warnings)


def test_an_infinite_mean_time_says_why():
    assert "invariant" in solve(units(), "MTT{#Down=5}").warnings[0]
    with pytest.raises(rarenet.RarenetError, match="infinite: the net keeps the invariant"):
        run(units(), "MTT{#Down=5}")


def test_an_event_that_only_the_start_allows_is_left_to_the_solver_early():
    net = units().place("New", 1).exponential("age", 1, inputs="New", tests="Up")
    result = run(net, "P{#New}")
    assert (result.status, result.estimate) == ("exact", 0)
    assert "leaves for good" in result.warnings[0]
    assert result.firings < 5e7


@pytest.mark.parametrize(
    ("delay", "problem"), [(("exponential", 1e308), "the rate is 1e.308"), (("deterministic", 0), "timeless trap")]
)
def test_a_net_in_which_time_cannot_pass_is_refused(delay, problem):
    net = getattr(units(), delay[0])("spin", delay[1], servers="infinite", inputs="Up", outputs="Up")
    with pytest.raises(rarenet.RarenetError, match=problem):
        run(net, "X{spin}")


EDGES = [*CONDITIONS, "#A>=0", "#A>9", "1", "0", "#A+#B+#C==0", "#A<=1", "#B>=3 AND #C>=3"]
FORMS = ["P{c}", "E{#A-#B IF c}", "FREQ{c}", "X{t1}", "1/P{c}", "MTT{c}", "P{c BEFORE d}"]
TIMED_FORMS = ["P{c AT t}", "E{#A*#B AT t}", "P{c WITHIN t}", "1-P{c WITHIN t}"]


@settings(max_examples=40, phases=[Phase.generate])
@given(st.integers(0, 2**32))
def test_run_agrees_with_solve_or_both_refuse(seed):
    """Nothing but a refusal is raised, and no run ends without an answer."""
    rng = random.Random(seed)
    delay = rng.choice([*DELAYS, ("deterministic", 0)]) if rng.random() < 0.3 else None
    net, form = random_net(rng, delay), rng.choice(FORMS + TIMED_FORMS * (delay is None))
    measure = form.replace(" t}", f" {rng.choice([0, 0, 1e-9, 1])}}}")
    measure = measure.replace("c", f"({rng.choice(EDGES)})").replace(" d}", f" {rng.choice(EDGES)}}}")
    try:
        truth = solve(net, measure)
    except rarenet.RarenetError:
        truth = None
    try:
        result = run(net, measure, jobs=1)
    except rarenet.RarenetError:
        assert truth is None or not math.isfinite(truth.estimate), measure
        return
    if truth and math.isfinite(truth.estimate):
        assert result.status in ("converged", "exact"), (measure, result.warnings)
        low, high = result.interval
        assert result.estimate == pytest.approx(truth.estimate, rel=1e-6, abs=high - low), measure
        assert all(each.estimate or each.warnings for each in (result, truth)), measure


@pytest.mark.parametrize(
    ("delay", "mean"),
    [
        (("general", "I[1] + 1e-7*I[1e7]"), 2),
        (("general", "R[0, 1] + 1e-5*I[1e5]"), 1.5),
        (("hyperexponential", [1, 1e-7], [1, 1e-7]), 2),
        (("pareto", 1, 1.2), 6),
    ],
)
def test_rare_long_draws_count_in_a_mean_time(delay, mean):
    net = getattr(rarenet.Net().place("A", 1).place("B"), delay[0])("t", *delay[1:], inputs="A", outputs="B")
    result = run(net, "MTT{#B}")
    assert result.status in ("converged", "exact")
    assert result.estimate == pytest.approx(mean, rel=0.2 if result.status == "converged" else 1e-4)


def test_an_infinite_mean_delay_gives_no_trusted_mean_time():
    net = rarenet.Net().place("A", 1).place("B").pareto("t", 1, 1, inputs="A", outputs="B")
    result = run(net, "MTT{#B}", max_firings=1e7)
    assert result.status not in ("converged", "exact")


def test_a_conditional_mean_that_the_structure_settles_names_its_proviso():
    net = rarenet.Net().place("New", 1).place("Used").exponential("start", 1, inputs="New", outputs="Used")
    result = run(net.exponential("idle", 1), "E{#New+#Used IF #New}")
    assert (result.estimate, result.status) == (1, "exact")
    assert "defined only if #New" in result.warnings[0]
