"""Explaining a measure at the end of its simulation."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import cached_property

import numpy as np

from adaptive.explaining.account import Source, event_parts, explanation_from
from adaptive.explaining.implied import with_implied_places
from adaptive.explaining.means import mean_of
from adaptive.explaining.parameters import roles_in, sources_of
from adaptive.explaining.sampling import Sample, sampled
from adaptive.explaining.scores import NUDGE, Scores
from adaptive.explaining.wording import event_of
from adaptive.phases.pool import Scatter
from adaptive.phases.schedule import Standing
from adaptive.problem.problem import Problem, Target
from adaptive.problem.translation import Average, Translation, averages_in
from adaptive.results import Explanation, Result, Sensitivity
from adaptive.running.workers import Workers
from restart.experiment import Column
from spn.arithmetic import combine, gradient
from spn.budget import OutOfBudget
from spn.errors import ModelError
from spn.expressions import Expression, Number, Tokens, apply, leaves
from spn.measures import Term
from spn.net import Net
from spn.parts import Transition

_NEGLIGIBLE = 1e-3  # an average's part in the measure, against the largest


def with_explanations(
    results: Sequence[Result], translation: Translation, standing: Standing, workers: Workers, sensitivities: bool
) -> list[Result]:
    """The estimates stay as they are, and the work grows by that of the histories."""
    explained, workers.on_struggle = list(results), None
    for index, result in enumerate(results):
        if result.estimate and averages_in(translation.formulas[index]):
            try:
                found = _Explainer(translation, standing, index, workers).explanation(sensitivities)
            except OutOfBudget:
                warning = "the budget ran out before the event could be explained; raise --max-time or --max-firings"
                explained[index] = replace(result, warnings=(*result.warnings, warning))
            except KeyboardInterrupt:
                break
            else:
                explained[index] = replace(result, explanation=found)
    return [replace(result, firings=workers.firings, seconds=workers.spent.seconds) for result in explained]


class _Explainer:
    """For the measure with this index. `parts` are the elasticities of the measure by each of its averages."""

    def __init__(self, translation: Translation, standing: Standing, index: int, workers: Workers) -> None:
        self.translation, self.standing, self.index, self.workers = translation, standing, index, workers
        self.net, self.formula, self.options = translation.net, translation.formulas[index], translation.options
        pools = {average: standing.estimators[average.problem].pool for average in averages_in(self.formula)}
        self.means = {average: pool.mean(average.column) for average, pool in pools.items()}
        self.errors = {
            average: math.sqrt(pools[average].scatter({average.column: 1 / mean}).variance) if mean else 0.0
            for average, mean in self.means.items()
        }
        parts = _elasticities(self.formula, self.means)
        self.parts = {a: part for a, part in parts.items() if abs(part) >= _NEGLIGIBLE * max(map(abs, parts.values()))}
        self.samples: dict[int, Sample] = {}

    def explanation(self, sensitivities: bool) -> Explanation:
        events = self._events()
        self.workers.report(replace(self.workers.status, activity="sampling histories", seconds_left=None))
        for number in dict.fromkeys(average.problem for average in (*events, *self.parts)):
            columns = [a.column for a in {*events, *self.parts} if a.problem == number and a.column >= Column.REWARDS]
            problem, estimator = self.standing.problems[number], self.standing.estimators[number]
            if sample := sampled(problem, estimator, self.workers, columns, sensitivities):
                self.samples[number] = sample
        sources = [self._source(number, events) for number in self.samples]
        event = self._event_in_words(events)
        found = explanation_from(sources, self.net, event, self.options.confidence, self.options.seed)
        found = with_implied_places(found, self.net)
        return replace(found, sensitivities=tuple(self._sensitivities())) if sensitivities else found

    def _events(self) -> dict[Average, float]:
        """The rarest reward and those that move the measure in the same direction, each with its part."""
        rewards = [average for average in self.parts if average.column >= Column.REWARDS]
        if not rewards:  # a mean time that is waited for
            return {Average(average.problem, Column.REWARDS): 1.0 for average in self.parts}
        rare = [a for a in rewards if a.column in self.standing.estimators[a.problem].rare] or rewards
        return event_parts(self.parts, {average: abs(self.means[average]) for average in rare})

    def _source(self, number: int, events: Mapping[Average, float]) -> Source:
        problem, (histories, usual) = self.standing.problems[number], self.samples[number]
        assert problem.experiment
        own = {a.column: part for a, part in events.items() if a.problem == number and a.column in histories.columns}
        rewards = enumerate(problem.experiment.rewards, Column.REWARDS)
        return Source(
            histories,
            usual,
            own,
            {column: self.errors.get(Average(number, column), 0.0) for column in own},
            {column: problem.net.transition_index[r.transition] for column, r in rewards if r.transition},
            problem.experiment.start if problem.episodic else None,
            _condition(problem, own),
            self._setting(problem),
        )

    def _setting(self, problem: Problem) -> str:
        """The mode of the slow part that a problem is held in, unless it is the first."""
        tokens = problem.net.initial_marking
        slow = [p for parts in self.translation.choices.parts.values() for p in getattr(parts, "places", ())]
        moved = [p for p in slow if problem.lifetime < math.inf and tokens[p] != self.net.initial_marking[p]]
        moved = [place for place in moved if tokens[place] > self.net.initial_marking[place]] or moved
        return f"while {', '.join(f'{place}={tokens[place]}' for place in moved)}: " if moved else ""

    def _event_in_words(self, events: Mapping[Average, float]) -> str:
        terms = self.translation.terms_with(self.index, events)
        return " or ".join(event_of(term, str(term) in self.translation.choices.baseline) for term in terms)

    def _sensitivities(self) -> Iterator[Sensitivity]:
        """Of the parameters for which likelihood ratios are sound."""
        if self.translation.choices.parts or not self.samples.keys() >= {average.problem for average in self.parts}:
            return
        scores = {n: Scores(sample.histories, self.standing.problems[n].episodic) for n, sample in self.samples.items()}
        for name, role in roles_in(self.net, self.translation.asked[self.index]).items():
            if role == "smooth" and (found := self._elasticity(name, scores)):
                value, width = map(float, found)
                yield Sensitivity(name, value, None, (value - width, value + width), "likelihood ratios")

    @cached_property
    def _sources(self) -> dict[str, set[str]]:
        return {t.name: sources_of(self.net, self.net.expressions_of(t)) for t in self.net.transitions}

    def _elasticity(self, name: str, scores: Mapping[int, Scores]) -> tuple[float, float] | None:
        try:
            nets = [self.net.with_parameters({name: self.net.parameters[name] * math.exp(s)}) for s in (-NUDGE, NUDGE)]
        except ModelError:
            return None
        means: dict[Term, Decimal] = {average: Decimal(mean) for average, mean in self.means.items()}
        lower, higher = (combine(self.translation.formula_for(self.index, net.parameters), {}, means) for net in nets)
        total, scatter = float((higher / lower).ln()) / (2 * NUDGE), Scatter()
        touched = {t.name: t for t in self.net.transitions if name in self._sources[t.name]}
        own: dict[Average, float] = {}
        for number, scoring in scores.items():
            histories = scoring.histories
            factors = {average.column: part for average, part in self.parts.items() if average.problem == number}
            if not factors or touched.keys().isdisjoint(scoring.net.transition_index):
                continue
            variants = [self._as_simulated(net, number, touched.values()) for net in nets]
            if Column.TIME in factors and not scoring.are_whole:
                return None
            if (values := scoring.of(*variants)) is None or not set(factors) <= {*histories.columns}:
                return None
            baseline = {} if scoring.are_whole else {Column.TIME: -1.0}
            own |= {
                Average(number, column): float(mean_of(histories, values[:, None], {column: 1.0} | baseline).value[0])
                for column in factors
            }
            factors |= {column: factor * sum(factors.values()) for column, factor in baseline.items()}
            mean = mean_of(histories, values[:, None], factors)
            total, scatter = total + float(mean.value[0]), scatter + Scatter(mean.squares[0], mean.fourths[0])
        return total, (scatter + self._doubt_of_parts(own)).half_width(self.options.confidence)

    def _as_simulated(self, variant: Net, number: int, touched: Iterable[Transition]) -> Net:
        """The net of a problem, with the parameters of a variant. Delays that were rewritten are rewritten anew."""
        net = self.standing.problems[number].net
        if all(net.transitions[net.transition_index[t.name]] == t for t in touched if t.name in net.transition_index):
            return replace(net, definitions=variant.definitions)
        again = Translation(variant, self.translation.asked, self.options, self.translation.choices)
        return again.problems[number].net

    def _doubt_of_parts(self, own: Mapping[Average, float]) -> Scatter:
        """From the errors of the averages, which decide how much the elasticity of each one counts."""

        def total(means: Mapping[Average, float]) -> float:
            return sum(part * own.get(average, 0.0) for average, part in _elasticities(self.formula, means).items())

        shifted = (self.means | {a: self.means[a] * (1 + self.errors[a])} for a in self.parts)
        return Scatter(float(np.sum([(total(means) - total(self.means)) ** 2 for means in shifted])))


def _condition(problem: Problem, columns: Collection[int]) -> Expression | None:
    """The one under which these rewards are earned, unless one is earned by a firing."""
    targets = [Target(column, ()) for column in columns]
    if not targets or any(problem.reward_of(target).transition for target in targets):
        return None
    event = apply("or", *map(problem.event_of, targets))
    return event if all(isinstance(leaf, Number | Tokens) for leaf in leaves(event)) else None


def _elasticities(formula: Expression, means: Mapping[Average, float]) -> dict[Average, float]:
    exact: dict[Term, Decimal] = {average: Decimal(mean) for average, mean in means.items()}
    value, slopes = combine(formula, {}, exact) or Decimal(1), gradient(formula, {}, exact)
    return {average: float(slopes[average] * exact[average] / value) for average in means}
