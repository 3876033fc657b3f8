"""From the state of a run to the `Result` of each of its measures."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from adaptive.importance.tuner import Exploding, Unreached
from adaptive.options import Options
from adaptive.phases.assessment import Assessment
from adaptive.phases.efficiency import efficiency_of
from adaptive.phases.estimator import Estimator
from adaptive.phases.schedule import Standing
from adaptive.problem.features import as_expression, place_weights
from adaptive.problem.limits import limit_of
from adaptive.problem.parts import SlowModes, SteadyStates
from adaptive.problem.translation import Average, Translation, averages_in, value_of
from adaptive.results import Ladder, Phase, Point, Result, Status
from adaptive.running.chains import tail_under
from adaptive.running.workers import LogEntry, Workers
from adaptive.thresholds.placement import DEEPEST
from restart.experiment import Column
from spn.budget import OutOfBudget
from spn.errors import ModelError
from spn.expressions import Expression, Number, Operation, Tokens, apply
from spn.measures import Mean, Term
from spn.net import Net


def blank_result(name: str, expression: str, options: Options) -> Result:
    """That of a measure which an interrupt has kept from starting."""
    return Result(
        name=name,
        expression=expression,
        method="restart" if options.method == "auto" else options.method,
        status="interrupted",
        estimate=None,
        interval=None,
        rel_error=None,
        confidence=options.confidence,
    )


def cut_short(blank: Result, reason: BaseException, workers: Workers) -> Result:
    """The result of a run that ended before its plan was ready."""
    options, spent = workers.options, workers.spent
    status: Status = "interrupted"
    warning = "interrupted during the tuning, before there was an estimate"
    if isinstance(reason, OutOfBudget):
        status, warning = "budget", f"the budget ran out during {str(reason) or 'the tuning'}; {_remedy(options)}"
    elif isinstance(reason, Exploding):
        status = "unreliable"
        warning = (
            "the retrials exploded under every plan: trials that get near the event stay there for very long, so "
            "the net may have a slow part or a second steady state; use `rarenet solve`, or a measure with WITHIN"
        )
    elif isinstance(reason, Unreached) and reason.depth >= DEEPEST:
        status, warning = ("unreliable", "the event was never reached: its probability is below the limit of 1e-280")
    elif isinstance(reason, Unreached):
        status = "unreliable"
        warning = (
            f"the event was never reached: the trials got no nearer than a distance of {reason.distance:g}, in "
            f"states as rare as {math.exp(-reason.depth):.0e}. It may be impossible (see `rarenet check`); if it "
            "is not, give an --importance that grows on the way to it"
        )
    phases = tuple(unweighted_phases(entry for log in workers.logs.values() for entry in log))
    return replace(
        blank, status=status, warnings=(warning,), firings=spent.firings, seconds=spent.seconds, phases=phases
    )


def result_of(standing: Standing, index: int, blank: Result, measure: Expression | None, cut: Status | None) -> Result:
    """`cut` is why the run ended before its time, if it did."""
    formula, assessment, options = standing.formulas[index], standing.assessments[index], standing.options
    numbers = list(dict.fromkeys(average.problem for average in averages_in(formula)))
    number = max(numbers, key=lambda n: (standing.estimators[n].rarity, standing.estimators[n].steps))
    estimator, experiment = standing.estimators[number], standing.problems[number].experiment
    splits = bool(estimator.plan.thresholds or estimator.plan.spread) or options.method == "restart"
    status, warnings = _verdict(standing, assessment, cut)
    warnings += _approximations(standing, assessment)
    low, high = _range(measure)
    estimate, histories = _within(assessment.estimate, low, high), standing.state.histories
    result = replace(
        blank,
        method="restart" if splits else "crude",
        status=status,
        estimate=estimate,
        interval=_interval(estimate, assessment.half_width, low, high),
        rel_error=assessment.rel_error,
        firings=standing.state.spent.firings,
        seconds=standing.state.spent.seconds,
        warnings=tuple(dict.fromkeys(warnings)),
        phases=tuple(phase for n in numbers for phase in _phases(standing, formula, n)),
        history=tuple(_clipped(point, low, high) for point in histories[index]) if histories else (),
        tuning={key: estimator.warm_starts for key, estimator in standing.estimators.items()},
    )
    if not splits:
        return result
    if estimator.rare and Average(number, estimator.rare[0]) in averages_in(formula):
        result = replace(result, efficiency=efficiency_of(estimator, result.firings))
    if experiment is None or len(experiment.features) != estimator.visits.features.shape[1]:  # as in old checkpoints
        return replace(result, ladder=_ladder(estimator))
    function, features = estimator.plan.importance, experiment.features
    return replace(
        result,
        importance=str(as_expression(function, features)),
        place_weights=place_weights(function, features, estimator.visits.features),
        ladder=_ladder(estimator),
    )


def _verdict(standing: Standing, assessment: Assessment, cut: Status | None) -> tuple[Status, list[str]]:
    lasting, doubts = standing.lasting_doubts(), list(assessment.doubts.values())
    precise = assessment.is_precise(standing.options.rel_error)
    if precise and not (lasting or doubts):
        return "converged", []
    if cut == "interrupted":
        return cut, lasting + doubts
    if lasting or precise:
        return "unreliable", lasting + doubts
    return "budget", [*doubts, f"the budget ran out before the precision was reached; {_remedy(standing.options)}"]


def _approximations(standing: Standing, assessment: Assessment) -> list[str]:
    choices, notes = standing.state.choices, []
    parts = choices.parts.values()
    if modes := sum(len(some.modes) for some in parts if isinstance(some, SlowModes)):
        notes.append(f"{modes} modes of the net's slow part were each simulated as if they lasted for ever")
    if states := sum(len(some.markings) for some in parts if isinstance(some, SteadyStates)):
        notes.append(f"{states} steady states were simulated apart, and weighed by the flows between them")
    if choices.chained:
        notes.append("the mean time was taken from the rate at which a long run that starts anew gets there")
    bound = f"the error of that is estimated at under {max(assessment.rel_bias, 1e-4):.2%}, and is part of the interval"
    return [f"{note}; {bound}" for note in notes]


def _remedy(options: Options) -> str:
    """For a run that is out of budget. A chosen importance function is the likeliest reason."""
    more = "raise --max-time or --max-firings"
    return more if options.importance == "auto" else f"run again without --importance, or {more}"


def _range(measure: Expression | None) -> tuple[float, float]:
    """What the measure cannot lie outside of."""

    def is_positive(node: Expression | None) -> bool:
        if isinstance(node, Operation):
            return node.operator in ("+", "*", "/") and all(map(is_positive, node.operands))
        return getattr(node, "letter", "P") == "P" and (
            isinstance(node, Term) or (isinstance(node, Number) and node.value >= 0)
        )

    is_probability = isinstance(measure, Term) and str(measure).startswith("P{")
    return 0.0 if is_positive(measure) else -np.inf, 1.0 if is_probability else np.inf


def _within(estimate: float | None, low: float, high: float) -> float | None:
    """The weights of the trials can add up to a little more than 1."""
    return estimate and min(max(estimate, low), high)


def _interval(estimate: float | None, width: float | None, low: float, high: float) -> tuple[float, float] | None:
    if estimate is None or width is None:
        return None
    return float(max(estimate - width, low)), float(min(estimate + width, high))


def _clipped(point: Point, low: float, high: float) -> Point:
    return replace(point, interval=point.interval and (max(point.interval[0], low), min(point.interval[1], high)))


def _phases(standing: Standing, formula: Expression, number: int) -> list[Phase]:
    estimator, denominator = standing.estimators[number], standing.problems[number].denominator
    total = sum(entry.weight * entry.sums[denominator] for entry in estimator.log)

    def estimate(entry: LogEntry) -> float | None:
        def mean(average: Average) -> float:
            if average.problem == number:
                return float(entry.sums[average.column] / entry.sums[denominator])
            return standing.estimators[average.problem].pool.mean(average.column)

        own = [average for average in averages_in(formula) if average.problem == number]
        known = entry.weight and all(entry.sums[[denominator, *(average.column for average in own)]])
        return (
            value_of(formula, mean)
            if known and standing.assessments[standing.formulas.index(formula)].estimate
            else None
        )

    return [
        replace(
            phase,
            estimate=estimate(entry),
            weight=float(entry.weight and entry.weight * entry.sums[denominator] / total),
        )
        for entry, phase in zip(estimator.log, unweighted_phases(estimator.log), strict=True)
    ]


def unweighted_phases(log: Iterable[LogEntry]) -> list[Phase]:
    return [Phase(e.thresholds, e.retrials, e.level_probabilities, None, 0.0, e.firings, e.purpose) for e in log]


def _ladder(estimator: Estimator) -> Ladder:
    tail = tail_under(estimator.plan, estimator.visits)
    values = np.array(sorted({tail.values[0], *estimator.plan.thresholds}))
    return Ladder(
        observed=tuple(zip(tail.values.tolist(), np.exp(-tail.rarities).tolist(), strict=True)),
        fitted=tuple(zip(values.tolist(), np.exp(-tail.rarity_at(values)).tolist(), strict=True)),
    )


def with_tail(result: Result, standing: Standing, net: Net, measure: Expression | None) -> Result:
    """With the curve up to the measure's own level."""
    experiment = standing.problems[0].experiment if 0 in standing.problems else None
    if not (experiment and (histogram := experiment.histogram) and measure and (limit := limit_of(net, measure))):
        note = "there is no tail to give: --tail needs a long-run limit that seldom holds, such as "
        note += str(Mean("P", apply(">=", Tokens(net.places[0].name), 50))) if net.places else "P{x>=k}"
        return replace(result, warnings=(*result.warnings, note))
    pool = standing.estimators[0].pool
    if not pool.has_seen(Column.TIME):
        return result
    first = pool.batches.shape[1] - histogram.bins
    cumulative = pool.batches.copy()
    cumulative[:, first:] = np.cumsum(cumulative[:, : first - 1 : -1], axis=1)[:, ::-1]
    least_seen = histogram.lowest + int(pool.batches[:, first:].any(axis=0).argmax())
    pool, points = replace(pool, batches=cumulative), []
    for level in range(min(least_seen + 1, limit.level), limit.level + 1):
        column = first + level - histogram.lowest
        mean = pool.mean(column) or None
        trusted = mean is not None and not pool.is_thin(column)
        width = mean * pool.scatter({column: 1 / mean}).half_width(result.confidence) if mean and trusted else None
        points.append(Point(limit.sign * level, mean, _interval(mean, width, 0.0, 1.0)))
    return replace(
        result, tail_of=f"{limit.quantity(limit.sign)}{'>=' if limit.sign > 0 else '<='}", tail=tuple(points)
    )


def proven(blank: Result, translation: Translation, index: int) -> Result:
    """The result of the measure with this index, which the structure of the net settles."""
    value, measure = value_of(translation.formulas[index], lambda average: 0.0), translation.asked[index]
    reasons = () if value and math.isfinite(value) else tuple(translation.reasons(index))
    if not math.isfinite(value):
        problem = "; ".join(["its value is undefined: the structure of the net proves that it divides by 0", *reasons])
        raise ModelError(problem, f"measure {measure.name}", measure.line, translation.net.file)
    exact = replace(blank, method="structure", status="exact", rel_error=0.0, interval=(value, value))
    return replace(exact, estimate=value, warnings=(*reasons, *translation.provisos(index)))
