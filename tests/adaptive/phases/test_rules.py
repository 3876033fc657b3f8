"""The estimator rules that concern phases and intervals. Those of a single run are in `tests/restart`."""

import math
from dataclasses import replace
from statistics import fmean, stdev

import numpy as np
import pytest

from adaptive.options import Options
from adaptive.phases.assessment import assess
from adaptive.phases.pool import Pool
from adaptive.pilot.choices import run_pilots
from adaptive.problem.translation import Choices, Translation
from adaptive.running.workers import Workers
from adaptive.tuning import tune
from restart.experiment import Column
from restart.plan import Tally
from tests.adaptive.support import queue, run

OPTIONS = Options(seed=1, jobs=1)
RANDOM = np.random.default_rng


@pytest.fixture(scope="module")
def tuned():
    net = queue().build()
    translation = Translation(net, [net.measure("P{#Q>=20}")], OPTIONS, Choices())
    workers = Workers("", OPTIONS)
    _, _, estimators = tune(run_pilots(translation, workers), {})
    return translation, estimators[0], workers


def pool_of(rewards, lengths=None, chains=1):
    batches = np.ones((len(rewards), Column.REWARDS + 1))
    batches[:, Column.REWARDS], batches[:, Column.TIME] = rewards, 1 if lengths is None else lengths
    return Pool(batches, np.arange(len(rewards)) * chains // len(rewards), Column.TIME)


def judged(tuned, pool, **effort):
    translation, estimator, _ = tuned
    estimator = replace(
        estimator, pool=pool, effort=replace(estimator.effort, **{"steps": 1, "main_steps": 1e9, **effort})
    )
    return assess(translation.formulas[0], {0: estimator}, translation.problems, OPTIONS)


def test_rule_3_the_pool_divides_sums_by_sums():
    assert pool_of([1, 0], [1, 99]).mean(Column.REWARDS) == 0.01


def test_rule_5_the_weight_of_a_phase_does_not_depend_on_how_it_went(tuned):
    translation, estimator, workers = tuned
    phases = [
        replace(estimator, streams=workers.new_streams()).after_phase(translation.problems[0], workers, 20_000, 0)
        for _ in range(4)
    ]
    assert len({phase.pool.mean(Column.REWARDS) for phase in phases}) == 4
    assert len({phase.log[-1].weight for phase in phases}) == 1


def test_rule_6_an_exploding_phase_is_thinned_kept_and_planned_again(tuned):
    translation, estimator, workers = tuned
    wild = replace(estimator.plan, retrials=tuple(4 * count for count in estimator.plan.retrials))
    calm = replace(estimator, plan=wild, cost=1.0, memory=1.0)
    after = calm.after_phase(translation.problems[0], workers, 20_000, 0)
    assert after.thinned_share == pytest.approx(1)
    assert after.pool.batches[:, Column.TIME].sum() > 0
    assert after.plan.oversampling[-1] < wild.oversampling[-1] / 1000


def test_rule_8_sound_batches_are_trusted(tuned):
    assert judged(tuned, pool_of(RANDOM(1).exponential(size=1000))).doubts == {}


@pytest.mark.parametrize(
    ("rewards", "effort", "words"),
    [
        (np.ones(20), {}, "too few"),
        (np.arange(1000) < 10, {}, "too few"),
        (np.append(np.ones(999), 80), {}, "a few batches carry"),
        (np.repeat(RANDOM(1).exponential(size=10), 100), {}, "short against the time"),
        (RANDOM(1).exponential(size=1000), {"main_steps": 10}, "short against the time"),
        (RANDOM(1).exponential(size=1000), {"thinned": 500}, "thinned"),
    ],
    ids=["few batches", "few hits", "one clump", "correlated", "no warm-up", "thinned"],
)
def test_rule_8_weak_evidence_is_doubted(tuned, rewards, effort, words):
    assert words in judged(tuned, pool_of(rewards), **effort).doubts[0]


def test_rule_8_correlated_batches_widen_the_interval():
    values = RANDOM(2).exponential(size=250)
    plain, repeated = (
        pool_of(rewards).scatter({Column.REWARDS: 1}).variance for rewards in (values, np.repeat(values, 8))
    )
    assert repeated == pytest.approx(plain, rel=0.3)


def test_the_interval_of_a_ratio_knows_the_covariance():
    result = run(queue(), "P{#Q>=31}/P{#Q>=30}", rel_error=0.02)
    alone = run(queue(), "P{#Q>=30}", rel_error=1e-3, max_firings=result.firings)
    assert result.status == "converged"
    assert result.rel_error < alone.rel_error


def test_the_pool_does_not_grow_with_the_run():
    pool, part = Pool.empty(Column.REWARDS + 1, Column.TIME), pool_of(np.ones(1000), chains=4)
    for _ in range(30):
        pool = pool.plus(Tally(part.batches, None, part.chains, *[None] * 6), 1.0)
    assert len(pool.batches) <= 2048
    assert pool.batches[:, Column.REWARDS].sum() == 30_000


def test_many_runs_are_unbiased_and_their_intervals_cover():
    truth, results = 0.5**16, [run(queue(), "P{#Q>=16}", seed=seed) for seed in range(120)]
    ratios = [result.estimate / truth for result in results]
    assert abs(fmean(ratios) - 1) < 3.5 * stdev(ratios) / math.sqrt(len(ratios))
    assert fmean(result.interval[0] <= truth <= result.interval[1] for result in results) >= 0.88


def test_the_runs_of_the_tuning_put_a_floor_under_the_estimate(tuned):
    _, estimator, _ = tuned
    assert 0.5**20 / 20 < estimator.floors[Column.REWARDS] < 0.5**20 / 2
    too_low = judged(tuned, pool_of(RANDOM(1).exponential(0.5**20 / 50, 1000)))
    assert too_low.contradicted
