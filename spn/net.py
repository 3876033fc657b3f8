"""The immutable, validated net."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

from spn.delays import Delay
from spn.errors import ModelError, UnsupportedError, unknown
from spn.expressions import ONE, ZERO, Expression, Number, evaluate
from spn.parser import as_expression, parse

MAX_NODES = 100_000
MAX_TOKENS = 2**31 - 1
MAX_IMMEDIATE_FIRINGS = 1_000_000
INFINITE = Number(float("inf"))

Point = tuple[float, float]
ArcKind = Literal["input", "output", "inhibitor", "test", "reset"]
Memory = Literal["enabling", "age"]


@dataclass(frozen=True)
class Definition:
    """A parameter. Its value may use other parameters; None is a template that the user must set."""

    name: str
    value: Expression | None
    line: int | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Place:
    name: str
    tokens: Expression = ZERO
    capacity: Expression | None = None
    position: Point | None = None
    line: int | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Immediate:
    weight: Expression = ONE
    priority: Expression = ONE


@dataclass(frozen=True)
class Timed:
    delay: Delay
    servers: Expression = ONE
    memory: Memory = "enabling"

    @property
    def is_exponential(self) -> bool:
        return self.delay.distribution == "exponential"


@dataclass(frozen=True)
class Transition:
    """`timing` is None where a file gives none: such a net can be checked and drawn, but not run."""

    name: str
    timing: Immediate | Timed | None
    guard: Expression | None = None
    position: Point | None = None
    line: int | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Arc:
    """`bends` are the corners of its drawing, from source to target."""

    kind: ArcKind
    place: str
    transition: str
    multiplicity: Expression = ONE
    bends: tuple[Point, ...] = ()
    line: int | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Measure:
    """A named measure. One that a file holds but we cannot read has no expression, and a `problem`."""

    name: str
    expression: Expression | None
    problem: str | None = None
    line: int | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Net:
    """A stochastic Petri net. `notes` state how an ambiguous file was read."""

    name: str
    places: tuple[Place, ...]
    transitions: tuple[Transition, ...]
    arcs: tuple[Arc, ...]
    definitions: tuple[Definition, ...] = ()
    measures: tuple[Measure, ...] = ()
    description: str = ""
    notes: tuple[str, ...] = field(default=(), compare=False)
    file: str | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        from spn.validation import validate

        validate(self)

    def __repr__(self) -> str:
        return f"<net {self.name}: {len(self.places)} places, {len(self.transitions)} transitions>"

    def _repr_svg_(self) -> str:
        """The drawing that Jupyter shows."""
        from spn.drawing import to_svg

        return to_svg(self)

    @cached_property
    def place_index(self) -> Mapping[str, int]:
        return {place.name: index for index, place in enumerate(self.places)}

    @cached_property
    def transition_index(self) -> Mapping[str, int]:
        return {transition.name: index for index, transition in enumerate(self.transitions)}

    @cached_property
    def arcs_of(self) -> Mapping[str, list[Arc]]:
        """The arcs of each transition."""
        arcs: dict[str, list[Arc]] = {transition.name: [] for transition in self.transitions}
        for arc in self.arcs:
            arcs[arc.transition].append(arc)
        return arcs

    @cached_property
    def parameters(self) -> Mapping[str, float]:
        """The value of each parameter, leaving out open templates and what depends on them."""
        from spn.validation import resolve_parameters

        return resolve_parameters(self.definitions)

    @cached_property
    def initial_marking(self) -> Mapping[str, int]:
        self.require_parameters()
        return {place.name: int(self.value_of(place.tokens)) for place in self.places}

    def value_of(self, expression: Expression, marking: Mapping[str, float] | None = None) -> float:
        return evaluate(expression, self.parameters, marking)

    def expressions_of(self, transition: Transition) -> Iterator[Expression]:
        """Every expression on a transition and on its arcs."""
        if transition.guard is not None:
            yield transition.guard
        if isinstance(transition.timing, Immediate):
            yield from (transition.timing.weight, transition.timing.priority)
        elif isinstance(transition.timing, Timed):
            yield from (*transition.timing.delay.arguments, transition.timing.servers)
        yield from (arc.multiplicity for arc in self.arcs_of[transition.name])

    def with_parameters(self, values: Mapping[str, Expression | str | float]) -> "Net":
        """The same net with other values for some parameters."""
        if not values:
            return self
        definitions = {definition.name: definition for definition in self.definitions}
        for name, value in values.items():
            if name not in definitions:
                raise ModelError(unknown("parameter", name, definitions), file=self.file)
            try:
                definitions[name] = Definition(name, as_expression(value))
            except ModelError as error:
                raise error.at(f"parameter {name}") from None
        return replace(self, definitions=tuple(definitions.values()))

    def require_parameters(self) -> None:
        """Refuse a net that has open templates."""
        if missing := [definition.name for definition in self.definitions if definition.value is None]:
            remedy = " ".join(f"--set {name}=VALUE" for name in missing)
            raise ModelError(f"no value for {', '.join(missing)}; add {remedy}", file=self.file)

    def require_runnable(self) -> None:
        """Refuse a net that lacks something that simulation and solution need."""
        self.require_parameters()
        if untimed := [transition.name for transition in self.transitions if transition.timing is None]:
            names = ", ".join(untimed[:5]) + (f" and {len(untimed) - 5} more" if len(untimed) > 5 else "")
            raise UnsupportedError(
                f"{self.file or self.name}: no timing for {names}; make each transition immediate or give "
                'it a delay, as in <toolspecific tool="rarenet" version="1"><exponential rate="1"/></toolspecific>'
            )

    def measure(self, text: str) -> Measure:
        """The measure of that name, or else the one that the text spells out."""
        from spn.validation import check_measure

        for measure in self.measures:
            if measure.name == text.strip():
                if measure.expression is None:
                    raise ModelError(measure.problem or "", f"measure {measure.name}", measure.line, self.file)
                return measure
        if "{" not in text:
            problem = unknown("measure", text, (measure.name for measure in self.measures))
            raise ModelError(f"{problem} (or write one out, such as 'P{{#Queue>=10}}')", file=self.file)
        expression = parse(text)
        try:
            check_measure(self, expression)
        except ModelError as error:
            raise error.at(f"measure {text.strip()[:80]}") from None
        return Measure(text.strip(), expression)

    def select_measures(self, texts: Iterable[str] = ()) -> list[Measure]:
        """The measures asked for or, if none is, all readable ones of the net."""
        chosen = [self.measure(text) for text in texts] or [m for m in self.measures if m.expression]
        if not chosen:
            if self.measures:
                self.measure(self.measures[0].name)
            example = self.places[0].name if self.places else "Queue"
            raise ModelError(f"the net has no measures; name one, as in -m 'P{{#{example}>=1}}'", file=self.file)
        return chosen
