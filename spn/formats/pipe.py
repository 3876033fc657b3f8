"""The PNML of PIPE 2 to 5, which Storm uses too. The number in `<rate>` is a rate, or a weight."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from spn.delays import Delay
from spn.errors import ModelError, excerpt, unknown
from spn.expressions import ONE, ZERO, Expression, Number, Parameter, apply, in_quotes
from spn.formats.draft import Draft
from spn.formats.elements import Element, agreed, attribute, child, inside, label, line_of, one_of, point_of, required
from spn.formats.foreign import Macros, absent_at_zero, note_borderline_cases, parsed
from spn.formats.pnml import PnmlReader
from spn.formats.pnml_shapes import SHAPES, with_labels
from spn.formats.shapes import Shape, harmless
from spn.names import Spellings, normal
from spn.parameters import Definition
from spn.parser import Parser
from spn.parts import INFINITE, ArcKind, Immediate, Point, Timed, Transition

DEFAULT_COLOUR = "Default"

_TO_CENTRE = (12.0, 12.0)
_PLACE_FUNCTION = re.compile(r"(#|\bcap)\s*\(([^(),@]*)(?:[,@]([^()]*))?\)")
_OUTER_COMMA = re.compile(r",(?![^(),]*\))")
_NOTHING = re.compile(r"[-+(\s]*[0.]+[)\s]*")
_EXPRESSION_LABELS = ("rate", "delay", "inscription", "weight")
_FORK_TYPES = {"0": "immediate", "1": "exponential", "2": "deterministic"}
_DEFINITION = Shape(("id", "name", "expression", "defType", "type"), harmless("graphics"))
_PAGE = SHAPES["page"].plus(definition=_DEFINITION, **harmless("token", "tokenclass", "labels", "stategroup"))
_TIMING = ("rate", "timed", "infiniteServer", "priority", "delay", "type")
_SHAPES = SHAPES | {
    "net": _PAGE,
    "page": _PAGE,
    "transition": with_labels(SHAPES["transition"], *_TIMING).plus(orientation=None),
    "arc": SHAPES["arc"].plus(**harmless("arcpath", "tagged")),
}


class _PipeParser(Parser):
    keywords = frozenset()


class PipeReader(PnmlReader):
    shapes = _SHAPES
    known_tools = PnmlReader.known_tools | {"pipe"}

    def __init__(self, draft: Draft, net: Element) -> None:
        super().__init__(draft, net)
        self.macros = Macros()
        self.defined: set[str] = set()
        self.places: dict[str, str] = {}
        self._spelled = Spellings(())
        self.is_storm = net.find(".//graphics") is None and child(net, "token") is None
        # Up to version 4, PIPE gives the net a type and marks token classes as enabled.
        looks_new = not (self.is_storm or attribute(net, "type") or attribute(child(net, "token"), "enabled"))
        self.is_pipe5 = draft.dialect == "pipe5" or (draft.dialect != "pipe4" and looks_new)

    def complete(self) -> None:
        note_borderline_cases(self.draft)

    def read_declarations(self) -> None:
        keys = [key for key, node in self.nodes.items() if node.tag == "place"]
        by_name, by_id = {self.names[key]: key for key in keys}, {key: key for key in keys}
        self.places = by_name | by_id if self.is_pipe5 else by_id | by_name
        self._spelled = Spellings(self.places)
        definitions = []
        for element in self.elements("definition"):
            name = attribute(element, "name") or required(element, "id")
            with inside(element, f"definition {name}"):
                definitions.append(Definition(name, self.expression(required(element, "expression")), line_of(element)))
        self.defined = {definition.name for definition in definitions}
        self.macros.define(self.draft, definitions)

    def count(self, text: str) -> Expression:
        counts = [self.expression(count) for _, count in pairs_in(text)]
        return next((count for count in counts if count != ZERO), ZERO)

    def tokens(self, place: Element) -> Expression:
        return self.linked(place, "markingDefinition") or super().tokens(place)

    def with_timing(self, transition: Transition, element: Element) -> Transition:
        kind = self._kind(transition.name, element)
        return replace(transition, timing=self._timing(kind, element)) if kind else transition

    def _timing(self, kind: str, transition: Element) -> Immediate | Timed:
        rate = self.linked(transition, "rateDefinition") or self.expression(label(transition, "rate", "1"))
        if kind == "immediate":
            return Immediate(rate, self.expression(label(transition, "priority", "0" if self.is_storm else "1")))
        argument = rate if kind == "exponential" else self.expression(label(transition, "delay"))
        return Timed(Delay(kind, (argument,)), INFINITE if _flag(transition, "infiniteServer") else ONE)

    def multiplicity(self, arc: Element, kind: ArcKind, place: str, transition: str) -> Expression:
        weight = rounded_down(super().multiplicity(arc, kind, place, transition))
        if kind != "inhibitor" or weight == ONE:
            return weight
        self.note_version(
            "an inhibitor arc blocks at one token whatever its weight, as in PIPE 5; --dialect pipe4 uses the weight"
            if self.is_pipe5
            else "an inhibitor arc blocks at its weight, as up to PIPE 4; --dialect pipe5 blocks at one token",
            arc,
        )
        return ONE if self.is_pipe5 else absent_at_zero(weight, place)

    def note_version(self, reading: str, arc: Element) -> None:
        if self.draft.dialect not in ("pipe4", "pipe5") and not self.is_storm:
            self.draft.note(reading, attribute(arc, "id"))

    def position(self, node: Element) -> Point | None:
        return point_of(node.find("graphics/position"), shift=_TO_CENTRE)

    def bends(self, arc: Element) -> tuple[Point, ...]:
        return tuple(filter(None, map(point_of, arc.findall("arcpath")[1:-1])))

    def _kind(self, name: str, transition: Element) -> str | None:
        flagged = label(transition, "timed") and ("exponential" if _flag(transition, "timed") else "immediate")
        if code := label(transition, "type"):
            self.draft.note("<type> 0 is read as immediate, 1 as exponential and 2 as deterministic")
            kind = _FORK_TYPES[one_of("transition type", code, _FORK_TYPES)]
            return kind if (kind, flagged) == ("deterministic", "exponential") else agreed("kind", [kind, flagged])
        if label(transition, "delay"):
            raise ModelError("it has a delay but no type; for a fixed delay, add <type><value>2</value></type>")
        if flagged:
            return flagged
        if not label(transition, "rate"):
            for tag in _TIMING:
                if label(transition, tag):
                    raise ModelError(f"it has {tag} but neither <timed> nor <rate>; add them, or remove {tag}")
            return None
        self.draft.note("a transition without <timed> is read as immediate", name)
        return "immediate"

    def linked(self, node: Element, link: str) -> Expression | None:
        """The definition that a node names, of which its own label only repeats the value."""
        for block in node.iterchildren("toolspecific"):
            if (name := attribute(block, link)) in self.defined:
                return self.macros.expanded(Parameter(name))
        return None

    def expression(self, text: str) -> Expression:
        return self.macros.expanded(parsed(_PipeParser, _PLACE_FUNCTION.sub(self._place_function, text)))

    def _place_function(self, call: re.Match[str]) -> str:
        """`#(P)`, `#(P, colour)` or `cap(P)`, in our spelling."""
        function, name, colour = (part.strip() for part in call.groups(""))
        name = self._spelled(name)
        if name not in self.places:
            raise ModelError(unknown("place", name, self.places, str))
        if function == "cap":
            capacity = label(self.nodes[self.places[name]], "capacity", "0")
            return f"({capacity.rpartition(',')[2]})"
        return f"(#{in_quotes(self.place_of(self.names[self.places[name]], normal(colour)))})"

    def place_of(self, name: str, colour: str) -> str:
        """Where the tokens of a colour are, or all of them."""
        return name


def pairs_in(text: str, bare: str = "") -> list[tuple[str, str]]:
    """Colours and their counts, as in `Default,2,Red,0`. A count alone has the colour `bare`."""
    parts = [part.strip() for part in _OUTER_COMMA.split(text)]
    if len(parts) == 1 or parts[0].isdigit():
        return [(bare, text)]
    if len(parts) % 2:
        raise ModelError(
            f"cannot read '{excerpt(text)}': expected pairs of a colour and a whole count, without decimal commas"
        )
    return [(normal(colour), count or "0") for colour, count in zip(parts[::2], parts[1::2], strict=True)]


def colours_in_use(net: Element, bare: str = "") -> dict[str, None]:
    """Those that have a count other than 0, or whose tokens an expression reads. A capacity is that of all colours."""
    colours = []
    for node in net.iter("place", "arc"):
        with suppress(ModelError):  # it is reported when the node is read
            text = label(node, "initialMarking", "0") if node.tag == "place" else PnmlReader.inscription(node)
            colours += [colour for colour, count in pairs_in(text, bare) if not _NOTHING.fullmatch(count)]
    for text in _expression_texts(net):
        if "#" in text:
            colours += [normal(colour) for function, _, colour in _PLACE_FUNCTION.findall(text) if function == "#"]
    return dict.fromkeys(filter(None, colours))


def _expression_texts(net: Element) -> Iterator[str]:
    """Every text and attribute that may hold an expression. A union in XPath would take quadratic time."""
    for element in net.iter("definition", "transition", "arc", *_EXPRESSION_LABELS):
        if element.tag in _EXPRESSION_LABELS:
            yield from map(str, element.itertext())
        else:
            for holder in (element,) if element.tag == "definition" else (element, *element):
                yield from map(str, holder.values())


def rounded_down(weight: Expression) -> Expression:
    """As PIPE does."""
    may_be_fraction = not isinstance(weight, Number) and re.search(r"[/.]|e-", str(weight))
    return apply("floor", weight) if may_be_fraction else weight


def _flag(transition: Element, tag: str) -> bool:
    return one_of(f"<{tag}> value", label(transition, tag, "false"), ("true", "false")) == "true"
