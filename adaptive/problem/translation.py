"""From measures to experiments, and from the experiments' averages back to the measures."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import field, replace
from decimal import Decimal
from functools import partial

from adaptive.options import Options
from adaptive.problem.distance import separate_parts, where_not_zero
from adaptive.problem.equivalents import insensitive, with_explicit_branches
from adaptive.problem.limits import limit_of, most_extreme, tail_histogram
from adaptive.problem.long_delays import least_steps
from adaptive.problem.modules import by_modules
from adaptive.problem.parts import SlowModes, SteadyStates
from adaptive.problem.problem import Problem, problem_of
from adaptive.problem.rates import has_clock
from adaptive.problem.start import Decided, decided_at_start
from restart.experiment import Column, Episode, Reward
from spn import measures
from spn.arithmetic import combine
from spn.errors import ModelError
from spn.expressions import (
    ONE,
    ZERO,
    Age,
    Expression,
    Number,
    Operation,
    Time,
    Tokens,
    apply,
    as_condition,
    fold,
    is_condition,
    is_constant,
    leaves,
    places_in,
    substitute,
    subtract,
)
from spn.frozen import frozen
from spn.measures import terms_in
from spn.net import Net
from spn.parser import parse
from spn.parts import Measure
from spn.respelling import respelled
from spn.structure.proofs import is_impossible, never_fires
from spn.structure.reasons import why_never, why_never_fires
from spn.structure.slicing import part_for, relevant_part
from spn.validation import check_importance

_BRIEF_WINDOW = 0.75  # of its end: a window that opens later is aimed at like a single time


@frozen
class Average(measures.Term):
    """A column of one experiment, per unit of time or per episode."""

    problem: int
    column: int


def averages_in(formula: Expression) -> list[Average]:
    return [term for term in terms_in(formula) if isinstance(term, Average)]


def value_of(formula: Expression, mean: Callable[[Average], float]) -> float:
    return float(combine(formula, {}, {term: Decimal(mean(term)) for term in averages_in(formula)}))


@frozen
class Choices:
    """What the pilots have settled, by the text of a term.

    A term that is nearly always at its `baseline` is estimated as the rare departure from it. A mean time
    with a `regeneration` marking is estimated from the cycles between two visits to that marking; one that is
    `chained`, from how often a long run that starts anew at the event gets there. With `modules`, what is independent
    is simulated apart. A long run may be in `parts`, by the number of its problem.
    """

    baseline: dict[str, float] = field(default_factory=dict)
    regeneration: dict[str, list[int]] = field(default_factory=dict)
    chained: tuple[str, ...] = ()
    modules: bool = False
    parts: dict[int, SlowModes | SteadyStates] = field(default_factory=dict)


@frozen
class Level:
    """A term that may sit at a baseline: its formula, and the value that is averaged (None for 0 or 1)."""

    formula: Expression
    problem: int
    value: Expression | None


class Translation:
    """`formulas` are the measures in terms of `Average`s. What the structure settles is a number in them.

    The long-run terms of a module share an experiment, so that their covariance is known; the first is number 0.
    `waits` are the experiments that wait for a condition with no help from regeneration.
    """

    def __init__(
        self, net: Net, asked: Sequence[Measure], options: Options, choices: Choices, thorough: bool = False
    ) -> None:
        self.net, self.asked, self.options, self.choices, self.thorough = net, asked, options, choices, thorough
        self.levels: dict[str, Level] = {}
        self.frequencies: dict[str, tuple[int, Expression]] = {}
        self.waits: dict[str, int] = {}
        self._decided: dict[measures.Term, Decided] = {}
        self.long_runs: dict[int, list[Reward]] = {}
        self._numbers: dict[Net | None, int] = {}
        self._makers: dict[int, Callable[[], Problem]] = {}
        expressions = [measure.expression or ZERO for measure in asked]
        self._limits = [limit_of(net, expression) for expression in expressions]
        self.expressions = [by_modules(net, e) for e in expressions] if choices.modules else expressions
        self._terms: dict[Expression, Expression] = {t: self._formula(t) for e in self.expressions for t in terms_in(e)}
        self.formulas = [self.formula_for(index, net.parameters) for index in range(len(asked))]
        self.problems = {number: self._with_least_steps(self._makers[number]()) for number in sorted(self._makers)}
        for number, parts in sorted(choices.parts.items()):
            self._take_apart(number, parts)

    def _with_least_steps(self, problem: Problem) -> Problem:
        episode = problem.experiment and problem.experiment.episode
        if episode and not episode.must_end:  # then the time that passes is no part of the measure
            return problem
        return replace(problem, least_steps=least_steps(self.net, problem.net, self.options.rel_error))

    def _take_apart(self, number: int, parts: SlowModes | SteadyStates) -> None:
        def register(problem: Problem) -> Callable[[int], Expression]:
            self.problems[added := self._added(lambda: problem)] = problem
            return partial(Average, added)

        averages = parts.averages(self.problems.pop(number).net, self.long_runs[number], register)
        whole: dict[Expression, Expression] = {
            Average(number, column): a for column, a in enumerate(averages, Column.REWARDS)
        }
        self.formulas = [substitute(formula, lambda leaf: whole.get(leaf, leaf)) for formula in self.formulas]

    def _added(self, make: Callable[[], Problem]) -> int:
        self._makers[number := self._next_number()] = make
        return number

    def _next_number(self) -> int:
        return max(self._makers, default=0) + 1

    def choosing(self, choices: Choices, thorough: bool = False) -> "Translation":
        return Translation(self.net, self.asked, self.options, choices, thorough)

    def _folded(self, expression: Expression) -> Expression:
        return fold(expression, self.net.parameters)

    def term_of(self, number: int) -> measures.Term:
        """The one that an episodic problem is for."""
        terms = (term for term, formula in self._terms.items() if number in {a.problem for a in averages_in(formula)})
        return next(term for term in terms if isinstance(term, measures.Term))

    def terms_with(self, index: int, averages: Collection[Average]) -> list[measures.Term]:
        """Of the measure with this index, as it was asked: those that hold these averages, or else the first."""
        terms, problems = terms_in(self.asked[index].expression or ZERO), {average.problem for average in averages}

        def holds(term: measures.Term) -> bool:
            own = averages_in(self._terms.get(term, ZERO))
            return any(a in averages or (a.column == Column.TIME and a.problem in problems) for a in own)

        return list(filter(holds, terms)) or terms[:1]

    def formula_for(self, index: int, parameters: Mapping[str, float]) -> Expression:
        """That of the measure with this index, with other values for the parameters outside of its averages."""

        def in_averages(node: Expression) -> Expression:
            if not isinstance(node, Operation):
                return fold(self._terms.get(node, node), parameters)
            operands = [in_averages(operand) for operand in node.operands]
            factors = {"*": operands, "/": operands[:1]}.get(node.operator, [])
            if ZERO in factors and not all(map(is_constant, operands)):
                return ZERO  # and nothing is left to simulate
            return fold(Operation(node.operator, tuple(operands)), {})

        return in_averages(self.expressions[index])

    def _never(self, condition: Expression) -> bool:
        return is_impossible(self.net, condition, thorough=self.thorough)

    def reasons(self, index: int) -> list[str]:
        """Why the structure settles the terms of the measure with this index."""
        values = {term: self._folded(self._terms[term]) for term in terms_in(self.expressions[index])}
        return [f"{term} is {value}: {self._why(term, value)}" for term, value in values.items() if is_constant(value)]

    def _why(self, term: measures.Term, value: Expression) -> str:
        if term in self._decided:
            return self._decided[term].reason
        if value != ZERO:
            return "the structure of the net allows no other value"
        if isinstance(term, measures.Throughput):
            return f"{term.transition} never fires: {why_never_fires(self.net, term.transition)}"
        condition = as_condition(term.parts()[0])
        if isinstance(term, measures.Frequency) and not self._never(self._folded(condition)):
            return f"{condition} always holds, so it is never entered"
        if isinstance(term, measures.Mean) and term.given and not self._never(self._folded(condition)):
            condition = apply("and", condition, term.given)
        return f"{condition} never holds: {why_never(self.net, condition)}"

    def provisos(self, index: int) -> list[str]:
        """For the conditional means that the structure settles. It cannot tell whether their condition ever recurs."""
        means = (term for term in terms_in(self.expressions[index]) if isinstance(term, measures.Mean) and term.given)
        settled = (term for term in means if is_constant(self._folded(self._terms[term])))
        return [f"{term} is defined only if {term.given} still comes about in the long run" for term in settled]

    def _formula(self, term: measures.Term) -> Expression:
        if decided := decided_at_start(self.net, term):
            self._decided[term] = decided
            return Number(decided.value)
        if isinstance(term, measures.Mean):
            return self._mean(term)
        if isinstance(term, measures.Throughput):
            idle = never_fires(self.net, term.transition, thorough=self.thorough)
            reward = Reward("firing", transition=term.transition)
            return ZERO if idle else self._during(term.time, reward) if term.time else self._over_time(term, reward)
        if isinstance(term, measures.At | measures.During):
            return self._at(term)
        assert isinstance(term, measures.Frequency | measures.Within | measures.Before | measures.MeanTimeTo)
        condition = self._folded(as_condition(term.condition))
        if isinstance(term, measures.MeanTimeTo):
            return self._mean_time(term, condition)
        if self._never(condition):
            return ZERO
        if isinstance(term, measures.Frequency):
            return self._frequency(term, condition)
        if isinstance(term, measures.Within):
            opens, horizon = self.net.value_of(term.start or ZERO), self.net.value_of(term.time)
            is_brief = opens > _BRIEF_WINDOW * horizon
            return self._hit(term, Episode(condition, horizon=horizon, opens=opens, countdown=is_brief))
        return self._hit(term, Episode(condition, self._folded(as_condition(term.stop))))

    def _constant(self, value: Expression) -> Expression | None:
        """The one value that an expression can take, if the structure proves that there is only one."""
        first = self.net.value_of(value, self.net.initial_marking)
        for candidate in dict.fromkeys([0.0, 1.0] if is_condition(value) else [0.0, first]):
            unlike = apply("not", value) if candidate and is_condition(value) else apply("!=", value, candidate)
            if self._never(as_condition(where_not_zero(value)) if not candidate else unlike):
                return Number(candidate)
        return None

    def _departure(
        self, term: measures.Term, value: Expression
    ) -> tuple[Expression, Callable[[Expression], Expression]]:
        """What to average in place of the value, and the way back."""
        baseline = self.choices.baseline.get(str(term))
        if not baseline:
            return value, lambda average: average
        if is_condition(value):
            return apply("not", value), lambda average: subtract(1, average)
        return subtract(value, baseline), lambda average: apply("+", baseline, average)

    def _mean(self, term: measures.Mean) -> Expression:
        value, given = self._folded(term.reward), term.given and self._folded(as_condition(term.given))
        if given is not None and self._never(given):
            problem = f"{term.given} can never hold, so nothing can be averaged given it"
            raise ModelError(f"{problem}: {why_never(self.net, given)}", file=self.net.file)
        if constant := self._constant(value):
            return constant
        reward, restore = self._departure(term, value)
        if given is None:
            average = self._by_parts(reward, lambda part: self._over_time(term, Reward("time", part)))
        else:
            both = apply("and", given, reward) if is_condition(reward) else apply("if", given, reward, 0)
            if self._never(as_condition(where_not_zero(both))):
                return self._folded(restore(ZERO))
            above = self._by_parts(both, lambda part: self._over_time(term, Reward("time", part)))
            average = apply("/", above, self._over_time(term, Reward("time", given)))
        if not is_constant(average):
            self.levels[str(term)] = Level(
                restore(average), averages_in(average)[0].problem, None if is_condition(value) else value
            )
        return restore(average)

    def _by_parts(self, reward: Expression, average: Callable[[Expression], Expression]) -> Expression:
        """A seldom earned part, such as a large penalty, needs a column of its own so as not to be overlooked."""
        parts = separate_parts(reward)
        possible = (
            [part for part in parts if not self._never(as_condition(where_not_zero(part)))] if parts[1:] else parts
        )
        return apply("+", *(part if isinstance(part, Number) else average(part) for part in possible))

    def _frequency(self, term: measures.Term, condition: Expression) -> Expression:
        """In the long run a condition is left as often as it is entered, so the rarer side is the one to aim at."""
        if self._never(apply("not", condition)):
            return ZERO
        entered = apply("not", condition) if str(term) in self.choices.baseline else condition
        average = self._over_time(term, Reward("entry", entered))
        self.frequencies[str(term)] = average.problem, condition
        return average

    def _at(self, term: measures.At | measures.During) -> Expression:
        value = self._folded(term.reward)
        if constant := self._constant(value):
            return constant
        reward, restore = self._departure(term, value)
        horizon = self.net.value_of(term.time)

        def average(part: Expression) -> Expression:
            if isinstance(term, measures.During) and horizon:
                return self._during(term.time, Reward("time", part))
            return Average(self._episodes(Episode(horizon=horizon), Reward("miss", part)), Column.REWARDS)

        formula = restore(parts := self._by_parts(reward, average))
        if len(averages := averages_in(parts)) == 1:
            level = self._folded(formula)
            self.levels[str(term)] = Level(level, averages[0].problem, None if is_condition(value) else value)
        return formula

    def _during(self, time: Expression, reward: Reward) -> Expression:
        number = self._episodes(Episode(horizon=self.net.value_of(time)), reward)
        return apply("/", Average(number, Column.REWARDS), time)

    def _hit(self, term: measures.Term, episode: Episode) -> Expression:
        flipped = str(term) in self.choices.baseline
        number = self._episodes(episode, Reward("miss" if flipped else "hit"))
        formula = subtract(1, Average(number, Column.REWARDS)) if flipped else Average(number, Column.REWARDS)
        self.levels[str(term)] = Level(formula, number, None)
        return formula

    def _mean_time(self, term: measures.MeanTimeTo, condition: Expression) -> Expression:
        """With regeneration: the time until the first visit to it, and then cycle length over hit probability."""
        if self._never(condition):
            problem = f"{term.condition} can never hold, so the mean time to it is infinite"
            raise ModelError(f"{problem}: {why_never(self.net, condition)}", file=self.net.file)
        waiting = Episode(condition, must_end=True)
        if str(term) in self.choices.chained:
            number = self._episodes(replace(waiting, chained=True), Reward("hit"))
            return apply("/", 1, Average(number, Column.REWARDS))
        if (marking := self.choices.regeneration.get(str(term))) is None:
            self.waits[str(term)] = number = self._episodes(waiting, Reward("hit"))
            return Average(number, Column.TIME)
        net = self._part([condition])
        leg = replace(waiting, stop=regenerated(net, marking))
        cycle = self._episodes(replace(leg, start=tuple(marking)), Reward("hit"), net)
        onward = apply("/", Average(cycle, Column.TIME), Average(cycle, Column.REWARDS))
        if marking == list(net.initial_marking.values()):
            return onward
        first = self._episodes(leg, Reward("miss"), net)
        return apply("+", Average(first, Column.TIME), apply("*", Average(first, Column.REWARDS), onward))

    def _over_time(self, term: measures.Term, reward: Reward) -> Average:
        module = part_for(self.net, term) if self.choices.modules else None
        if module not in self._numbers:
            self._numbers[module] = number = self._next_number() if self._numbers else 0
            self.long_runs[number] = []
            self._makers[number] = partial(self._long_run_problem, self.long_runs[number], len(self.asked) > 1)
        number = self._numbers[module]
        if reward not in (rewards := self.long_runs[number]):
            rewards.append(reward)
        return Average(number, Column.REWARDS + rewards.index(reward))

    def _episodes(self, episode: Episode, reward: Reward, net: Net | None = None) -> int:
        net = net or self._part(
            [reward.value, episode.target or ONE, episode.stop or ONE],
            [reward.transition] if reward.transition else [],
            branches=not _lasts(self.net, episode, reward),
        )
        event = episode.target if reward.kind == "hit" else where_not_zero(reward.value)
        return self._added(lambda: problem_of(net, [reward], episode, given=self._given(net, event or ONE, episode)))

    def _long_run_problem(self, rewards: Sequence[Reward], shared: bool) -> Problem:
        net = self._part([reward.value for reward in rewards], [r.transition for r in rewards if r.transition])
        net = insensitive(net) if self.may_rewrite else net
        aims = [most_extreme([reward.value for reward in rewards])] if shared else None
        limit = self._limits[0] and limit_of(self.net, measures.Mean("P", rewards[aims[0] if aims else 0].value))
        wants_tail = self.options.tail and limit and not self.choices.baseline
        histogram = tail_histogram(net, limit) if wants_tail and limit else None
        given = self._given(net, where_not_zero(rewards[aims[0] if aims else 0].value), None)
        return problem_of(net, rewards, aims=aims, histogram=histogram, given=given)

    def _part(self, expressions: Sequence[Expression], transitions: Sequence[str] = (), branches: bool = True) -> Net:
        own = self._own_function()
        clocks = [leaf.transition for leaf in leaves(own) if isinstance(leaf, Age)]
        places = [place for expression in (*expressions, own) for place in places_in(expression)]
        part = relevant_part(self.net, places, [*transitions, *clocks])
        return with_explicit_branches(part) if branches and self.may_rewrite else part

    @property
    def may_rewrite(self) -> bool:
        """Crude simulation, and a function of the user's, get the net as it was written."""
        return self.options.method in ("auto", "restart") and self.options.importance == "auto"

    def _own_function(self) -> Expression:
        if self.options.importance in ("auto", "distance", "jackson", "cutset"):
            return ZERO
        try:
            function = respelled(self.net, parse(self.options.importance))
            check_importance(self.net, function)
        except ModelError as error:
            raise error.at("--importance (auto, distance, jackson, cutset or an expression)") from None
        return self._folded(function)

    def _given(self, net: Net, event: Expression, episode: Episode | None) -> Expression | None:
        if self.options.importance in ("auto", "distance"):
            return None
        if self.options.importance == "jackson":
            from adaptive.problem.formulas.jackson import jackson_function

            return self._folded(jackson_function(net, event))
        if self.options.importance == "cutset":
            from adaptive.problem.formulas.cutset import cutset_function

            return self._folded(cutset_function(net, event))
        function = self._own_function()
        if Time() in leaves(function) and (episode is None or episode.horizon is None):
            raise ModelError("time() needs a measure with AT or WITHIN", "--importance")
        return function


def _lasts(net: Net, episode: Episode, reward: Reward) -> bool:
    """Whether the start has to last until the horizon. A clock's slow branch then shows as it ages."""
    return reward.kind == "miss" and bool(episode.horizon and net.value_of(reward.value, net.initial_marking))


def regenerated(net: Net, marking: Sequence[int]) -> Expression:
    """The condition that the net is in this marking, and that no clock has run for any time."""
    clocks = (t.name for t in net.transitions if has_clock(t))
    tokens = (apply("==", Tokens(place), count) for place, count in zip(net.place_index, marking, strict=True))
    return apply("and", *tokens, *(apply("==", Age(name), 0) for name in clocks))
