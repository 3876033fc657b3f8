"""Causes, markings at the event and sensitivities, against closed forms and the solver."""

import math
import warnings

import numpy as np
import pytest
from scipy.special import digamma

import rarenet
from tests.adaptive.support import assert_right

FAILURES = dict(zip("ABCDEF", [1e-5, 1e-5, 1e-3, 2e-4, 3e-3, 2e-3], strict=True))
CUT_SETS = ["AC", "BD", "DEF"]
TOP = " OR ".join(f"({' AND '.join(f'#{part}' for part in cut)})" for cut in CUT_SETS)


def explain(net, measure, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        options = options if options.get("solve") else {"method": "restart", "jobs": 2, **options}
        return rarenet.explain(net, measure, seed=1, **options)


def fault_tree():
    net = rarenet.Net().parameter("mu", 0.1)
    for part, rate in FAILURES.items():
        net.parameter(f"l{part}", rate).place(f"Up{part}", 1).place(part)
        net.exponential(f"fail{part}", f"l{part}", inputs=f"Up{part}", outputs=part)
        net.exponential(f"mend{part}", "mu", inputs=part, outputs=f"Up{part}")
    return net


def tandem():
    net = rarenet.Net().parameter("load", 1).parameter("first", 2).parameter("second", 3).parameter("L", 12)
    net.place("Q1", capacity=30).place("Q2", capacity=20).exponential("arrive", "load", outputs="Q1")
    return net.exponential("move", "first", inputs="Q1", outputs="Q2").exponential("leave", "second", inputs="Q2")


def assert_holds(value, interval, truth):
    """Within twice the half-width: about four standard errors."""
    assert abs(value - truth) <= 2 * max(value - interval[0], interval[1] - value) + 1e-5 * abs(truth) + 1e-9


def assert_agree(simulated, solved):
    assert_right(simulated, solved.estimate)
    for place, mean in simulated.at_event.items():
        assert_holds(mean, simulated.at_event_intervals[place], solved.at_event[place])
    assert simulated.sensitivities.keys() == solved.sensitivities.keys()
    for name, own in simulated.sensitivities.items():
        truth = solved.sensitivities[name]
        assert_holds(own.factor or own.elasticity, own.interval, truth.factor or truth.elasticity)


@pytest.mark.parametrize("solve", [False, True])
def test_competing_cut_sets_have_their_shares_and_elasticities(solve):
    down = {part: rate / (rate + 0.1) for part, rate in FAILURES.items()}
    chances = {cut: math.prod(down[part] for part in cut) for cut in CUT_SETS}
    result = explain(fault_tree(), f"P{{{TOP}}}", solve=solve)
    assert [cause.label for cause in result.causes[:3]][-1] == "failB and failD"
    for cause in result.causes[:3]:
        cut = "".join(name[-1] for name in cause.transitions)
        assert_holds(cause.share, cause.interval, chances[cut] / sum(chances.values()))
    for part in FAILURES:
        truth = sum(chance for cut, chance in chances.items() if part in cut) / sum(chances.values()) * (1 - down[part])
        own = result.sensitivities[f"l{part}"]
        assert own.elasticity == pytest.approx(truth, abs=own.interval[1] - own.interval[0] + 2e-3)
        assert result.usual[part] == pytest.approx(down[part], rel=0.2)
    assert next(iter(result.sensitivities)) == "mu"


@pytest.mark.parametrize(
    "form",
    [
        "P{% WITHIN 1000}",
        "P{% DURING 50}",
        "MTT{%}",
        "FREQ{%}",
        *(
            pytest.param(form, marks=pytest.mark.slow)
            for form in ("P{% AT 100}", "P{% WITHIN [900, 1000]}", "P{NOT (%)}")
        ),
    ],
)
def test_every_kind_of_measure_agrees_with_the_solver(form):
    measure = form.replace("%", TOP)
    simulated, solved = (explain(fault_tree(), measure, solve=solve) for solve in (False, True))
    assert_agree(simulated, solved)
    assert {s.method for s in simulated.sensitivities.values()} == {"likelihood ratios"}
    assert {c.label for c in simulated.causes[:3]} == {c.label for c in solved.causes[:3]}
    assert_holds(simulated.at_event["B"], simulated.at_event_intervals["B"], solved.causes[2].share)


@pytest.mark.parametrize("measure", ["P{#Q2>=L}", "P{#Q2>=L BEFORE #Q1+#Q2=0}", "X{leave}*P{#Q2>=L}/load"])
def test_a_tandem(measure):
    simulated, solved = (explain(tandem(), measure, solve=solve) for solve in (False, True))
    assert_agree(simulated, solved)
    assert solved.sensitivities["L"].factor == pytest.approx(1 / 3, rel=0.01)
    assert all("fills Q2" in result.causes[0].label for result in (simulated, solved))


def test_the_bursty_switch():
    simulated, solved = (explain("mmpp_d_1_50", "loss", solve=s, parameters={"K": 20}) for s in (False, True))
    assert_agree(simulated, solved)
    assert simulated.causes[0].label.startswith("a burst of about") and "T3" in simulated.causes[0].transitions


def wearing(count=3):
    net = rarenet.Net().parameter("shape", 2).parameter("scale", 1000).parameter("repair", 2).parameter("unused", 3)
    net.place("Up", count).place("Down").weibull("fail", "shape", "scale", inputs="Up", outputs="Down", servers=count)
    return net


def test_weibull_lifetimes_within_a_mission():
    """All three fail by the time t with the chance (1 - exp(-(t/scale)^shape))^3."""
    hazard = 0.05**2
    slope = 3 * hazard / math.expm1(hazard)
    result = explain(wearing(), "P{#Up=0 WITHIN 50}")
    assert_right(result, (-math.expm1(-hazard)) ** 3)
    assert result.causes[0].label == "fail ×3"
    for name, truth in {"scale": -2 * slope, "shape": slope * math.log(hazard), "unused": 0}.items():
        assert_holds(result.sensitivities[name].elasticity, result.sensitivities[name].interval, truth)


@pytest.mark.parametrize("coupled", [False, True])
def test_weibull_lifetimes_with_fixed_repairs(coupled):
    """Only the means matter. A guard that always holds keeps the delays from being made exponential."""
    net = wearing().deterministic(
        "mend", "repair", inputs="Down", outputs="Up", servers=3, guard="#Up<4" if coupled else None
    )
    up = 1 - 2 / (2 + 1000 * math.gamma(1.5))
    result = explain(net, "P{#Down=3}")
    for name, truth in {"scale": -3 * up, "repair": 3 * up, "shape": 1.5 * up * digamma(1.5)}.items():
        assert_holds(result.sensitivities[name].elasticity, result.sensitivities[name].interval, truth)


def test_the_weight_of_a_choice():
    net = rarenet.Net().parameter("uncovered", 1e-6).place("Up", 1).place("Fault").place("Lost")
    net.exponential("fail", 1e-3, inputs="Up", outputs="Fault")
    net.immediate("recover", "1-uncovered", inputs="Fault", outputs="Up")
    result = explain(net.immediate("miss", "uncovered", inputs="Fault", outputs="Lost"), "P{#Lost WITHIN 100}")
    assert "miss" in result.causes[0].transitions
    assert result.sensitivities["uncovered"].elasticity == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("solve", [False, True])
def test_paths_are_runs_of_the_net_that_end_in_the_event(solve):
    moves = {"arrive": (1, 0), "move": (-1, 1), "leave": (0, -1)}
    paths = explain(tandem(), "P{#Q2>=L}", solve=solve).paths
    assert len(paths) == 3
    for path in paths:
        tokens = np.array([[step.marking["Q1"], step.marking["Q2"]] for step in path])
        assert np.diff(tokens, axis=0).tolist() == [list(moves[step.transition]) for step in path[1:]]
        assert tokens[0, 1] <= 3 and tokens[-1, 1] >= 12
        assert (np.diff([step.time for step in path]) >= 0).all()


def test_like_causes_are_grouped_and_needless_faults_dropped():
    net = rarenet.Net()
    for k in range(8):
        net.place(f"Up{k}", 1).place(f"Down{k}").exponential(f"fail{k}", 0.01, inputs=f"Up{k}", outputs=f"Down{k}")
        net.exponential(f"mend{k}", 1, inputs=f"Down{k}", outputs=f"Up{k}")
    result = explain(net, "P{" + " OR ".join(f"#Down{k}*#Down{k + 1}*#Down{k + 2}" for k in range(6)) + "}")
    assert result.causes[0].label == "fail0, fail1 and fail2, and 5 like it"
    assert result.causes[0].share > 0.97


def test_explaining_leaves_the_estimate_as_it_is_and_costs_a_few_runs():
    run = rarenet.estimate(fault_tree(), f"P{{{TOP}}}", seed=1, jobs=2, method="restart")
    result = explain(fault_tree(), f"P{{{TOP}}}")
    assert result.estimate == run.estimate
    assert run.firings < result.firings < 3 * run.firings


@pytest.mark.parametrize("solve", [True, False])
def test_a_parameter_that_shapes_the_net_or_the_measure_is_a_count(solve, tmp_path):
    file = tmp_path / "parts.rnet"
    file.write_text("""
        param n = 3, k = 2
        for i in 1..n {
          place Up[i] = 1, Down[i]
          fail[i]: Up[i] -> Down[i], exponential(rate = 1)
          mend[i]: Down[i] -> Up[i], exponential(rate = 99)
        }
        measure all_down = P{all(#Down[i] == 1 for i in 1..n)}
    """)
    for measure, name in [("all_down", "n"), ("P{all(#Down[i] == 1 for i in 1..k)}", "k")]:
        low, high = explain(file, measure, solve=solve).sensitivities[name].interval
        assert low * (1 - 1e-9) <= 0.01 <= high * (1 + 1e-9)


def test_a_place_that_nothing_reads_has_its_tokens_from_an_invariant():
    net = rarenet.Net().place("Up", 5).place("Scrap").place("Hours").exponential("tick", 1, outputs="Hours")
    net.exponential("fail", 1e-4, inputs="Up", outputs={"Scrap": 2}, servers="infinite")
    for result in (explain(net, "P{#Up<=2 WITHIN 10}"), explain(net, "P{#Up<=2 WITHIN 10}", solve=True)):
        assert result.at_event == pytest.approx({"Up": 2, "Scrap": 6})
        assert result.usual["Scrap"] == pytest.approx(2 * (5 - result.usual["Up"]), abs=1e-9)


def test_the_interval_of_a_place_stays_within_its_bounds():
    intervals = explain(fault_tree(), "P{#A AND #C}").at_event_intervals
    assert intervals["A"][0] < intervals["A"][1] == pytest.approx(1, abs=1e-12)
