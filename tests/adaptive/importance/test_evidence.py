"""What is kept of the births, and what is read from them."""

import numpy as np
import pytest

from adaptive.importance.goals import Goal
from adaptive.importance.learning import evidence
from adaptive.phases.controls import with_stakes
from adaptive.thresholds.tails import Tail
from restart.importance import Importance
from restart.plan import Plan, Samples


def births_at(values, yields):
    count = len(values)
    return Samples(-np.array(values, float)[:, None], np.ones(count), np.arange(count) // 10.0, np.array(yields, float))


def test_old_births_keep_their_say_through_many_phases():
    random, kept = np.random.default_rng(1), None
    for phase in range(30):
        kept = evidence(births_at([phase] * 6000, random.random(6000) < 0.2), 100, kept)
    assert len(kept) <= 10_001
    assert kept.weights @ kept.yields == pytest.approx(3000, rel=0.05)
    assert kept.weights.sum() ** 2 / (kept.weights @ kept.weights) > 0.6 * len(kept)
    assert np.bincount(-kept.features[:, 0].astype(int), kept.weights) == pytest.approx(np.full(30, 500), rel=0.15)


def top_with(births):
    """For a queue at load 0.5 whose goal is 30 jobs. The feature is the gap, and the importance minus that."""
    levels = np.repeat(np.arange(31), 20)
    visits = Samples(30.0 - levels[:, None], 0.5**levels, np.arange(len(levels), dtype=float), np.zeros(len(levels)))
    function = Importance.linear([0, -1])
    return Goal.of([(0,)], 1).top(Plan(function), visits, Tail.of(function(visits.features), visits), births)


def test_thresholds_end_where_the_yields_stop_growing():
    values = np.repeat(np.arange(-28, -8), 100)
    assert top_with(births_at(values, 2.0 ** np.minimum(values + 15, 0))) == -15


def test_births_of_one_importance_are_no_plateau():
    values = np.array([-28] * 100 + [-25] * 100 + [-20] * 800)
    assert top_with(births_at(values, 2.0**values)) == 0


def test_thresholds_that_all_but_coincide_get_no_steep_stake():
    thresholds = (1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 6.01, 6.02)
    tail = Tail(np.array([0.0, *thresholds]), np.arange(9.0), 1.0, False)
    plan, values = Plan(Importance.linear([0, -1]), thresholds, (3,) * 8), np.repeat(thresholds, 10)
    stakes = with_stakes(plan, tail, births_at(values, np.exp(tail.rarity_at(values)))).stakes
    assert stakes.steepness == pytest.approx([1] * 9, rel=0.25)
