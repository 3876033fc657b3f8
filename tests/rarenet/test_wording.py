import math
from dataclasses import replace

import pytest

import rarenet
from adaptive.results import Efficiency, Progress
from rarenet.answers import Result
from rarenet.outcomes import Target
from rarenet.output.progress import describe
from rarenet.output.wording import count, estimate_of, interval_of, number, series, share, target_of


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (1.6200289e-12, "1.62e-12"),
        (3e-250, "3.00e-250"),
        (0.033425, "0.0334"),
        (1.6995, "1.70"),
        (9.996e-4, "0.00100"),
        (12345.6, "12346"),
        (-2.5e9, "-2.50e9"),
        (1 - 5.8e-10, "0.999999999420"),
        (0.0, "0"),
        (math.inf, "infinite"),
    ],
)
def test_numbers_keep_what_matters(value, text):
    assert number(value) == text


@pytest.mark.parametrize(
    ("error", "text"), [(0.1, "1.23e-9 ± 10%"), (0.052, "1.23e-9 ± 5.2%"), (1e-4, "1.23457e-9 ± 0.010%")]
)
def test_a_more_precise_estimate_gets_more_digits(error, text):
    value = 1.2345678e-9
    interval = (value * (1 - error), value * (1 + error))
    fields = {"name": "p", "expression": "", "method": "restart", "status": "converged", "confidence": 0.95}
    assert estimate_of(Result(**fields, estimate=value, interval=interval, rel_error=error)) == text


@pytest.mark.parametrize(
    ("value", "half_width", "estimate", "interval"),
    [
        (1 - 3.2e-11, 2.7e-12, "1 - 3.20e-11 ± 2.7e-12", "1 - 3.47e-11 to 1 - 2.93e-11"),
        (1 - 2e-6, 2e-6, "1 - 2.00e-6 ± 2.0e-6", "1 - 4.00e-6 to 1"),
        (1 - 6e-15, 6e-16, "1 - 6e-15 ± 6.0e-16", "1 - 7e-15 to 1 - 5e-15"),
        (0.9995, 2e-5, "0.9995000 ± 0.0020%", "0.9994800 to 0.9995200"),
        (2.99997, 2e-8, "2.999970000 ± 2.0e-8", "2.999969980 to 2.999970020"),
        (0.99995, 0.05, "0.9999500 ± 5.0%", "0.950 to 1.05"),
    ],
)
def test_a_value_that_hardly_varies_shows_what_does(value, half_width, estimate, interval):
    rel_error, ends = half_width / value, (value - half_width, value + half_width)
    fields = {"name": "p", "expression": "", "method": "restart", "status": "converged", "confidence": 0.95}
    result = Result(**fields, estimate=value, interval=ends, rel_error=rel_error)
    assert (estimate_of(result), interval_of(result)) == (estimate, interval)
    assert describe(Progress("p", "phase 2", 0, 0, value, rel_error)) == f"p: phase 2, {estimate}"


@pytest.mark.parametrize(("size", "text"), [(20, "1 - 4.768374e-7"), (40, "1 - 4.55e-13")])
def test_an_exact_value_near_one_has_only_the_digits_that_a_double_holds(queue, size, text):
    assert estimate_of(rarenet.solve(queue, "P{#Queue<K}", parameters={"K": size})) == text


@pytest.mark.parametrize(
    ("limit", "text"), [(1e-4, "1e-4"), (2.5e-4, "2.5e-4"), (0.001, "0.001"), (1 - 1e-9, "1 - 1e-9"), (1e6, "1e6")]
)
def test_a_target_is_written_as_the_values_are(limit, text):
    assert target_of(Target("below", limit)) == f"below {text}"


def test_points_that_share_a_run_have_no_work_of_their_own(queue):
    curve = rarenet.sweep(queue, "P{#Queue>=3 WITHIN t}", over={"t": [1, 2]}, seed=1, jobs=1)
    assert str(curve).splitlines()[2].endswith("interval") and "firings in" in str(curve)


def test_counts_and_series():
    assert [count(n, "firing") for n in (1, 52000, 12.34e6)] == [
        "1 firing",
        "52,000 firings",
        "12.3 million firings",
    ]
    assert series([6, 7, 7, 7, 7, 8, 8]) == "6, 7 (×4), 8, 8"


def test_only_the_whole_is_a_hundred_percent():
    parts = (0, 3e-7, 0.004, 0.5, 0.996, 0.99999, 1)
    assert list(map(share, parts)) == ["0%", "<0.01%", "0.40%", "50%", "99.6%", ">99.9%", "100%"]


def test_the_gain_and_the_importance_are_details():
    fields = {"name": "p", "expression": "P{#A>=9}", "method": "restart", "status": "converged", "confidence": 0.95}
    how = {"importance": "2*#A", "efficiency": Efficiency(250, 45, 1.1, 1.2, 0.14), "firings": 5000, "wall_seconds": 2}
    result = Result(**fields, **how, estimate=1e-9, interval=(9e-10, 1.1e-9), rel_error=0.1)
    assert str(result).splitlines() == [
        "p = P{#A>=9}",
        "  estimate  1.00e-9 ± 10% (converged)",
        "  interval  9.00e-10 to 1.10e-9, at 95% confidence",
        "  work      5,000 firings in 2.0 s, by RESTART",
    ]
    for words in ("about 250 times the work", "1.2 from the numbers of retrials", "importance  2*#A"):
        assert words in result.text(details=True)
    assert result.to_json()["efficiency"]["f_V"] == 0.14


@pytest.mark.parametrize("name", ["", "long = "])
def test_a_long_measure_is_shortened_but_keeps_its_end(queue, name):
    measure = name + "P{" + " OR ".join(f"#Queue=={n}" for n in range(3, 200)) + " WITHIN 77}"
    result = rarenet.solve(queue, measure)
    title = str(result).splitlines()[0]
    assert len(title) < 110 and title.startswith(f"{name}P{{#Queue==3") and title.endswith("WITHIN 77}")
    assert len(result.to_json()["expression"]) > 2000
    sizing = rarenet.size(queue, measure, vary={"K": (3, 4)}, above=0.1, solve=True)
    assert max(map(len, str(sizing).splitlines())) < 120


def test_a_sizing_says_which_end_it_looked_for(queue):
    sizing = rarenet.size(queue, "full", vary={"K": (1, 9)}, below=0.01, solve=True)
    assert str(sizing).endswith("K = 6 is the smallest value with full below 0.01.")
    assert str(replace(sizing, value=6.0).to_json()["value"]) == "6" and sizing.to_json()["largest"] is False
    largest = replace(sizing, value=0.1 * 3, largest=True)
    assert str(largest).endswith("K = 0.3 is the largest value with full below 0.01.")
    assert "a larger value may do so too" in str(replace(largest, status="budget"))
    assert (largest.to_json()["value"], largest.to_json()["largest"]) == (pytest.approx(0.3), True)


@pytest.mark.parametrize(
    ("needed", "budget", "words"),
    [
        (12, 500, ", about 12 s to converge"),
        (7200, 45, ", needs about 2.0 h to converge but the budget ends in 45 s"),
        (None, 45, ", 45 s of budget left"),
        (None, math.inf, ""),
    ],
)
def test_progress_tells_the_time_to_converge_from_the_budget(needed, budget, words):
    assert describe(Progress("p", "phase 2", 0, 0, seconds_left=needed, budget_left=budget)) == f"p: phase 2{words}"
