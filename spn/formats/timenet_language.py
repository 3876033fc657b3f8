"""TimeNET's expressions, delays and measures, which its XML and .TN files share."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

from spn.delays import Delay
from spn.errors import ModelError
from spn.expressions import (
    ONE,
    PRECEDENCE,
    ZERO,
    Expression,
    Number,
    Operation,
    Tokens,
    apply,
    evaluate,
    fold,
    is_condition,
    is_constant,
    parameters_in,
    places_in,
)
from spn.formats import laws
from spn.formats.draft import Draft
from spn.formats.foreign import (
    Macros,
    UnreadableError,
    absent_at_zero,
    exponential_with_mean,
    parsed,
    unsupported_delay,
)
from spn.measures import Mean, Throughput, terms_in
from spn.parameters import Definition
from spn.parser import Parser
from spn.parts import Arc, Memory, Timed, Transition

_LAWS = {
    **dict.fromkeys(["deterministic", "det", "i"], laws.IMPULSE),
    **dict.fromkeys(["uniform", "uni"], laws.UNIFORM),
    "r": laws.WINDOW,
    "weibull": laws.WEIBULL,
}
_DENSITIES = "use UNIFORM(a,b), DETERMINISTIC(t), WEIBULL(scale,shape), or a sum of w*I[t] and w*x^k*e^(-r*x)*R[a,b]"
_WRAPPED = re.compile(r"\s*EXP\s*\((?!.*\bEXP\s*\()(.*)\)[\s;]*", re.IGNORECASE | re.DOTALL)
_LONE_VALUE = re.compile(r"\s*(\w+|\+?[\d.]+([eE][-+]?\d+)?)[\s;]*")
_IMPORTANCE = "ImportanceFunction"


class _TimeNetParser(Parser):
    keywords = frozenset({"and", "or", "not", "if", "else"})

    def operand(self) -> Expression:
        if self.next.symbol == "if":
            return self.cases()
        if self.next.symbol in ("true", "false"):
            return ONE if self.take().symbol == "true" else ZERO
        return super().operand()

    def call(self) -> Expression:
        if self.next.symbol == "exp":
            raise ModelError("EXP() is no function in TimeNET; it may only enclose a whole exponential delay")
        return super().call()

    def cases(self) -> Expression:
        """`IF c1: v1 IF c2: v2 ELSE v3`: the first clause that holds gives the value."""
        clauses = []
        while self.accept("if"):
            condition = self.expression()
            self.expect(":")
            clauses.append((condition, self.expression()))
            self.accept(";")
        self.expect("else")
        self.accept(":")
        value = self.expression()
        for condition, then in reversed(clauses):
            value = apply("if", condition, then, value)
        return value


class _DensityParser(laws.LawParser, _TimeNetParser):
    known_laws = _LAWS

    def operand(self) -> Expression:
        """Also `e^(…)`, and `2.0x` for a product."""
        if self.is_in_law:
            return super().operand()
        if self.next.text == "e" and self.following.symbol == "^":
            self.position += 2
            return apply("exp", self.operand())
        if self.next.kind == "number" and self.following.text == "x":
            return apply("*", Number(float(self.take().text)), self.expression(PRECEDENCE["^"]))
        return super().operand()

    def call(self) -> Expression:
        if self.next.text.isupper() and self.next.symbol not in ("min", "max"):
            raise UnreadableError(_DENSITIES)
        return super().call()


def parse_definition(name: str, text: str, line: int | None) -> Definition:
    return Definition(name, _TimeNetParser(text).whole(), line)


class Language:
    """Reads the texts of one net, given its definitions."""

    def __init__(self, draft: Draft, definitions: Sequence[Definition]) -> None:
        self.draft = draft
        self.macros = Macros()
        self.macros.define(draft, definitions)
        self.values = draft.values()
        if _IMPORTANCE in self.macros.bodies:
            self._note_importance()

    def expression(self, text: str) -> Expression:
        return self.macros.expanded(parsed(_TimeNetParser, text))

    def timed(self, transition: Transition, kind: str, text: str, servers: Expression, memory: Memory) -> Transition:
        """The transition with an exponential, deterministic or general delay. The number is always a time."""
        if kind == "deterministic":
            delay = Delay(kind, (self.expression(text),))
        elif kind == "exponential":
            text = wrapped[1] if (wrapped := _WRAPPED.fullmatch(text)) else text
            mean = self.expression(text)
            delay = exponential_with_mean(mean)
            if servers != ONE and not (_LONE_VALUE.fullmatch(text) and is_constant(mean)):
                servers = ONE
                self.draft.note(
                    "a delay that is neither a number nor one parameter has one server, as in TimeNET, "
                    "although the file says infinite; for more, divide the delay by their number",
                    transition.name,
                )
        else:
            try:
                delay = self._general_delay(text)
            except ModelError as error:
                return replace(transition, problem=unsupported_delay(text.rstrip("; "), error.problem).problem)
        return replace(transition, timing=Timed(delay, servers, memory))

    def _general_delay(self, text: str) -> Delay:
        formula = _DensityParser(text).whole()
        if not laws.is_density(formula):
            raise UnreadableError(_DENSITIES)
        return laws.delay_from(formula, self.macros.expanded, self.draft)

    def add_arc(self, arc: Arc) -> None:
        """TimeNET rounds a multiplicity down, and takes an inhibitor arc of multiplicity 0 for no arc."""
        count = arc.multiplicity
        if not self._is_whole(count):
            count = apply("floor", count)
            count = fold(count, {}) if is_constant(count) and not parameters_in(count) else count
            self.draft.note("a multiplicity that is not whole is rounded down, as in TimeNET", arc.transition)
        if arc.kind == "inhibitor":
            if not self._is_positive(count):
                self.draft.note("an inhibitor arc is no arc while its multiplicity is 0, as in TimeNET", arc.transition)
            count = absent_at_zero(count, arc.place)
        self.draft.arcs.append(replace(arc, multiplicity=count))

    def _value(self, tree: Expression) -> float | None:
        """The value, if the parameters settle it."""
        is_settled = is_constant(tree) and all(name in self.values for name in parameters_in(tree))
        return evaluate(tree, self.values) if is_settled else None

    def _is_positive(self, tree: Expression) -> bool:
        """Whether the value is above 0 in every marking, as far as that is plain to see."""
        if (value := self._value(tree)) is not None or not isinstance(tree, Operation):
            return (value or 0) > 0
        if tree.operator == "+":
            terms = [term for term in tree.operands if not isinstance(term, Tokens)]
            return bool(terms) and all(map(self._is_positive, terms))
        return tree.operator == "if" and all(map(self._is_positive, tree.operands[1:]))

    def _is_whole(self, tree: Expression) -> bool:
        """Whether the value is whole in every marking."""
        if not isinstance(tree, Operation):
            return float(self._value(tree) or 0).is_integer()
        if is_condition(tree) or tree.operator in ("floor", "ceil"):
            return True
        operands = tree.operands[1:] if tree.operator == "if" else tree.operands
        return tree.operator not in ("/", "^", "sqrt", "log") and all(map(self._is_whole, operands))

    def add_measures(self, measures: Sequence[tuple[str, str, int | None]]) -> None:
        """Add measures, as name, text and line, to a draft that has its nodes."""
        transitions = {t.name for t in self.draft.transitions} - {p.name for p in self.draft.places}
        for name, text, line in measures:
            if name == _IMPORTANCE:
                self._note_importance()
            else:
                self.draft.add_measure(name, partial(self._measure, name, text, transitions), line)

    def _measure(self, name: str, text: str, transitions: Collection[str]) -> Expression:
        tree = self.expression(text)
        if terms_in(tree):
            return tree
        if _has_two_readings(tree, transitions):
            self.draft.note(
                "a measure that multiplies or divides marking terms is read as arithmetic on their separate "
                "means; for the mean of the whole, ask for E{…}",
                name,
            )
        return _averaged(tree, transitions)

    def _note_importance(self) -> None:
        self.draft.note(f"{_IMPORTANCE} is not used; to use it, give its expression to --importance")


def _averaged(tree: Expression, transitions: Collection[str]) -> Expression:
    """A measure of version 4.5, which has no braces, with its terms marked.

    A condition stands for its probability, `#place` for its mean and `#transition` for its throughput.
    """
    if is_constant(tree):
        return tree
    if is_condition(tree):
        return Mean("P", tree)
    if isinstance(tree, Tokens) and tree.place in transitions:
        return Throughput(tree.place)
    if not isinstance(tree, Operation) or tree.operator == "if":
        return Mean("E", tree)
    operands = tuple([_averaged(operand, transitions) for operand in tree.operands])
    averaged = Operation(tree.operator, operands)
    only_means = all(isinstance(term, Mean) and term.letter == "E" for term in terms_in(averaged))
    return Mean("E", tree) if only_means and _is_linear(tree) else averaged


def _has_two_readings(tree: Expression, transitions: Collection[str]) -> bool:
    """Whether some part could be taken for one mean, which differs from the arithmetic on its separate means.

    A throughput has no value in a marking, and neither has a quotient by a condition that is false there.
    """
    if _is_linear(tree):
        return False
    assert isinstance(tree, Operation)
    if any(_has_two_readings(operand, transitions) for operand in tree.operands):
        return True
    of_marking = [operand for operand in tree.operands if not any(name in transitions for name in places_in(operand))]
    if tree.operator == "*":
        return not _keeps_means(Operation("*", tuple(of_marking)))
    by_condition = tree.operator == "/" and is_condition(tree.operands[1])
    return len(of_marking) == len(tree.operands) and not by_condition and not _keeps_means(tree)


def _is_linear(tree: Expression) -> bool:
    """Whether the mean of the tree equals the tree of the means."""
    if not isinstance(tree, Operation) or is_condition(tree) or tree.operator == "if":
        return True
    return _keeps_means(tree) and all(map(_is_linear, tree.operands))


def _keeps_means(step: Operation) -> bool:
    """Whether its mean follows from the means of its operands."""
    varying = sum(not is_constant(operand) for operand in step.operands)
    scales = (step.operator == "*" and varying == 1) or (step.operator == "/" and is_constant(step.operands[1]))
    return not varying or scales or step.operator in ("+", "neg")
