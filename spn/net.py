"""The immutable, validated net."""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from dataclasses import fields, replace
from typing import Any

from spn.errors import ModelError, UnsupportedError, excerpt, located, shell_word, unknown
from spn.expressions import Expression, Tokens, parameters_in
from spn.frozen import frozen
from spn.hints import settable
from spn.measures import Throughput, terms_in
from spn.names import Spellings
from spn.parameters import Definition, with_sources
from spn.parser import as_expression
from spn.parts import Blueprint, Measure, NetParts
from spn.references import References, open_names, templates, written_out
from spn.respelling import Respeller
from spn.validation import check_measure, screened, validate

_HASHED = 50


@frozen
class Net(NetParts):
    """A stochastic Petri net."""

    def __post_init__(self) -> None:
        try:
            validate(self)
        except ModelError:  # only now, since nearly every net spells its names in one way, and has nothing to unfold
            with located(file=self.file):
                self._respell()
            validate(self)

    def _respell(self) -> None:
        written, respell = NetParts(**_arguments(self)), Respeller(self)
        object.__setattr__(self, "definitions", respell.definitions)
        for parts in ("places", "transitions", "arcs", "measures"):
            object.__setattr__(self, parts, respell(getattr(self, parts)))
        if respell.unfolder.shaping:
            object.__setattr__(self, "blueprint", _Written(written, frozenset(respell.unfolder.shaping)))

    def unfolded_from(self, blueprint: Blueprint | None) -> "Net":
        """The same net, with this blueprint."""
        net = copy(self)
        object.__setattr__(net, "blueprint", blueprint)
        return net

    def __hash__(self) -> int:
        """Of a few of its parts, since the analyses of a large net are looked up by it again and again."""
        return hash((self.name, len(self.arcs), self.places[:_HASHED], self.transitions[:_HASHED]))

    def __repr__(self) -> str:
        return f"<net {self.name}: {len(self.places)} places, {len(self.transitions)} transitions>"

    def _repr_svg_(self) -> str:
        """The drawing that Jupyter shows."""
        from spn.drawing import to_svg

        return to_svg(self)

    def declaring(self, names: Iterable[str], asked: Iterable[str] = ()) -> "Net":
        """The same net, with an open template for each of the names that only measures use.

        Those are its own measures, and the ones that are `asked` for by their texts.
        """
        if not (new := templates(self, names, asked)):
            return self
        parts = NetParts(**_arguments(self, definitions=(*self.definitions, *new)))
        return replace(self, definitions=parts.definitions, measures=screened(parts)).unfolded_from(self.blueprint)

    def with_parameters(self, values: Mapping[str, Expression | str | float], asked: Iterable[str] = ()) -> "Net":
        """The same net with other values for some parameters, which may be new as in `declaring`.

        If one of them shapes the net, it is unfolded anew.
        """
        if not values:
            return self
        net = self.declaring(values, asked)
        definitions = {definition.name: definition for definition in net.definitions}
        for name, value in zip(map(Spellings(definitions), values), values.values(), strict=True):
            if name not in definitions:
                known = [*definitions, *open_names(net.definitions, net.measures, asked)]
                raise ModelError(unknown("parameter", name, known, settable), file=self.file)
            try:
                definitions[name] = Definition(name, as_expression(value))
            except ModelError as error:
                raise error.at(f"parameter {name}") from None
        return net._defined_by(tuple(definitions.values()))

    def _defined_by(self, definitions: tuple[Definition, ...]) -> "Net":
        net = Net(self.name, (), (), (), definitions, file=self.file)  # which respells them
        before, after = self.parameters, net.parameters
        if self.blueprint and any(before.get(name) != after.get(name) for name in self.blueprint.shaping):
            with located(file=self.file):
                unfolded = self.blueprint.unfold(net.definitions)
            assert isinstance(unfolded, Net)
            object.__setattr__(unfolded, "file", self.file)
            return unfolded
        return replace(self, definitions=net.definitions).unfolded_from(self.blueprint)

    def require_runnable(self) -> None:
        """Refuse a net that lacks something that simulation and solution need."""
        self.require_parameters()
        for transition in self.transitions:
            if transition.problem:
                raise ModelError(transition.problem, f"transition {transition.name}", transition.line, self.file)
        if untimed := [transition.name for transition in self.transitions if transition.timing is None]:
            names = ", ".join(untimed[:5]) + (f" and {len(untimed) - 5} more" if len(untimed) > 5 else "")
            in_pnml = '<toolspecific tool="rarenet" version="1"><exponential rate="1"/></toolspecific>'
            example = in_pnml if (self.file or "").lower().endswith((".pnml", ".xml")) else "t: A -> B, exponential(1)"
            raise UnsupportedError(
                f"{self.file or self.name}: no timing for {names}; make each transition immediate or give it a delay, "
                f"as in {example}"
            )

    def measure(self, text: str) -> Measure:
        """The measure of that name, or else the one that the text spells out, perhaps after `name =`."""
        return self.select_measures([text])[0]

    def select_measures(self, texts: Iterable[str] = ()) -> list[Measure]:
        """The measures asked for, which may use each other, or, if none is, all readable ones of the net."""
        texts = list(texts) or [measure.name for measure in self.measures if measure.expression]
        if not texts:
            if self.measures:
                self.measure(self.measures[0].name)
            raise ModelError(f"the net has no measures; name one, as in -m {self.example_measure()}", file=self.file)
        stored = {measure.name: measure for measure in self.measures}
        spelled = Spellings(stored)
        new = {text: written_out(text, self.definitions) for text in texts if spelled(text) not in stored}
        names = [measure.name for measure in new.values() if measure.expression]
        texts = [text for text in texts if text not in new or new[text].expression or text not in names]
        new = self._unfolded({text: new[text] for text in texts if text in new}, names)
        own = References(self.definitions, self.measures)
        references = References(self.definitions, new.values(), own)
        by_name: dict[str, Measure] = {}
        for text in texts:
            measure = (
                self._new(text, new[text], references) if text in new else self._stored(stored[spelled(text)], own)
            )
            if by_name.setdefault(measure.name, measure) != measure:
                raise ModelError("there are two of this name; rename one measure", f"measure {measure.name}")
        return list(by_name.values())

    def _unfolded(self, new: Mapping[str, Measure], names: Sequence[str]) -> dict[str, Measure]:
        """Those with an open template in an index or a loop stay `pending`, until a study gives it a value."""
        if not new:
            return {}
        respell = Respeller(self, names)
        try:
            measures = {text: respell(measure) for text, measure in new.items()}
        except ModelError:
            if not respell.unfolder.lacks_value:
                raise
            measures = {text: replace(measure, pending=measure.expression) for text, measure in new.items()}
        shaping = with_sources(respell.unfolder.shaping, self.definitions)
        asked = tuple(new) if shaping or self.shaping else ()
        return {text: replace(measure, asked=asked, shaping=shaping) for text, measure in measures.items()}

    def _stored(self, measure: Measure, references: References) -> Measure:
        if measure.expression is None:
            raise ModelError(measure.problem or "", f"measure {measure.name}", measure.line, self.file)
        asked = (measure.name,) if self.blueprint and self.blueprint.shaping else ()
        return replace(measure, resolved=references.resolve(measure.expression), asked=asked)

    def _new(self, text: str, measure: Measure, references: References) -> Measure:
        used = parameters_in(measure.expression) if measure.expression else []
        if measure.expression is None or not (
            "{" in text or terms_in(measure.expression) or any(map(references.is_measure, used))
        ):
            problem = unknown("measure", text, (measure.name for measure in self.measures if measure.expression))
            raise ModelError(f"{problem} (or write one out, such as {self.example_measure()})", file=self.file)
        if measure.pending:
            return measure
        with located(f"measure {excerpt(measure.name)}"):
            expression = check_measure(self, measure.expression, references)
            return replace(measure, expression=expression, resolved=references.resolve(expression))

    def has_parameter(self, name: str) -> bool:
        names = [definition.name for definition in self.definitions]
        return Spellings(names)(name) in names

    def example_measure(self) -> str:
        """A measure that this net accepts, as a word of a command."""
        if self.transitions and not self.places:
            return shell_word(str(Throughput(self.transitions[0].name)))
        return shell_word(f"P{{{Tokens(self.places[0].name) if self.places else 1}>=1}}")


@frozen
class _Written:
    """The blueprint of a net whose expressions have parameters in their indices or loops."""

    parts: NetParts
    shaping: frozenset[str]

    def unfold(self, definitions: tuple[Definition, ...]) -> Net:
        parts = replace(self.parts, definitions=definitions)
        return Net(**_arguments(parts, measures=screened(parts)))


def _arguments(net: NetParts, **changes: object) -> dict[str, Any]:
    return {field.name: getattr(net, field.name) for field in fields(net) if field.init} | changes
