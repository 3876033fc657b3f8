"""From the statements of a text to a net: first the names of all elements, so that limits come early, then the rest."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from difflib import get_close_matches
from functools import partial

from spn.delays import Delay
from spn.densities import X, general_delay
from spn.errors import ModelError, located
from spn.expressions import Expression, Indexed, Number, Parameter, quoted_parameter
from spn.formats.draft import Draft
from spn.formats.rnet.lines import Text
from spn.formats.rnet.statements import (
    Block,
    Declaration,
    LetLine,
    MeasureLine,
    PlaceLine,
    Position,
    Program,
    Statement,
    TransitionLine,
)
from spn.formats.rnet.syntax import PLACE_OPTIONS, parse_program
from spn.frozen import frozen
from spn.net import Net
from spn.parameters import Definition
from spn.parts import MAX_ARCS, MAX_NODES, Arc, Immediate, Measure, Place, Point, Timed, Transition
from spn.tokens import typed_tokens
from spn.unfolding import Bound, Let, Unfolder
from spn.validation import check_lets

_KINDS = {PlaceLine: "place", TransitionLine: "transition", MeasureLine: "measure", LetLine: "let"}


@frozen
class Script:
    """The blueprint of a net that was read from text."""

    text: str
    name: str
    file: str | None
    shaping: frozenset[str]

    def unfold(self, definitions: tuple[Definition, ...]) -> Net:
        return read_rnet(Draft(self.name), self.text, self.file, definitions)

    def text_with(self, definitions: Sequence[Definition]) -> str:
        """The text, changed only where a parameter has another value now."""
        values = {definition.name: definition.value for definition in definitions}
        pieces, done = [], 0
        for line in parse_program(Text(self.text)).parameters:
            if (value := values.pop(_plain_name(line.name))) != line.value:
                pieces += [self.text[done : line.value_start], f" = {value}"]
                done = line.value_start + len(self.text[line.value_start : line.end].rstrip())
        new = (f"param {quoted_parameter(name)}{f' = {value}' if value else ''}\n" for name, value in values.items())
        text = "".join([*pieces, self.text[done:]])
        return text + "\n" * bool(values and not text.endswith("\n")) + "".join(new)


def read_rnet(draft: Draft, content: str, file: str | None, definitions: Sequence[Definition] | None = None) -> Net:
    """`definitions` replace those of the text."""
    text = Text(content)
    program = parse_program(text)
    draft.choose([(draft.name if program.name is None else program.name, None)])
    draft.description = program.description or ""
    try:
        own = (Definition(_plain_name(p.name), p.value, text.line_at(p.start)) for p in program.parameters)
        draft.definitions = list(own if definitions is None else definitions)
        reader = _Reader(draft, text)
        reader.read(program)
        draft.blueprint = Script(content, draft.name, file, frozenset(reader.unfolder.shaping))
        net = draft.finish(file)
        check_lets(net)
    except ModelError as error:
        raise _with_column(error, text, program) from None
    return net


def _plain_name(name: str) -> str:
    return Unfolder(()).name(name, {})


class _Reader:
    def __init__(self, draft: Draft, text: Text) -> None:
        self.draft, self.text = draft, text
        values = draft.values()
        self.unfolder = Unfolder(
            [replace(d, value=Number(values[d.name]) if d.name in values else None) for d in draft.definitions]
        )
        self.declared: dict[str, dict[str, tuple[Declaration, Bound]]] = {kind: {} for kind in _KINDS.values()}

    def read(self, program: Program) -> None:
        is_global = [isinstance(line, LetLine) and not isinstance(line.name, Indexed) for line in program.body]
        for line in (line for line, first in zip(program.body, is_global, strict=True) if first):
            with located(line=self.text.line_at(line.start)):
                self._declare(line, {})
        self._run([line for line, first in zip(program.body, is_global, strict=True) if not first], {})
        self.unfolder.know(self.declared["place"], self.declared["transition"], self.declared["measure"])
        for kind in ("let", "place", "transition", "measure"):
            for name, (line, bound) in self.declared[kind].items():
                number = self.text.line_at(line.start)
                try:
                    self._add(name, line, bound, number)
                except ModelError as error:
                    raise error.at(f"{kind} {name}", number) from None
        self._refuse_misspelt_options()

    def _run(self, body: Sequence[Statement], bound: Bound) -> None:
        for line in body:
            try:
                if isinstance(line, Block):
                    for turn in self.unfolder.turns(line.loops, bound):
                        self._run(line.body, turn)
                elif isinstance(line, LetLine) and not isinstance(line.name, Indexed):
                    self.unfolder.grow(len(bound))
                    bound = {**bound, line.name: Let(line.value, bound, self.text.line_at(line.start))}
                elif type(line) in _KINDS:
                    self._declare(line, bound)
            except ModelError as error:
                raise error.at(line=self.text.line_at(line.start)) from None

    def _declare(self, line: Statement, bound: Bound) -> None:
        assert isinstance(line, Declaration)
        kind = _KINDS[type(line)]
        declared = self.declared[kind]
        name = self.unfolder.name(line.name, bound)
        if name in declared:
            first = declared[name][0]
            problem = (
                f"the loop declares it more than once; give it the loop's variables as indices ({', '.join(bound)})"
                if first is line
                else f"there are two of this name, the other in line {self.text.line_at(first.start)}; rename one"
            )
            raise ModelError(problem, f"{kind} {name}")
        declared[name] = line, bound
        if len(self.declared["place"]) + len(self.declared["transition"]) > MAX_NODES:
            raise _too_many(MAX_NODES, "places and transitions")
        if len(declared) > MAX_NODES:
            raise _too_many(MAX_NODES, f"{kind}s")
        if isinstance(line, LetLine):
            self.unfolder.define(name, Let(line.value, bound, self.text.line_at(line.start)))

    def _add(self, name: str, line: Declaration, bound: Bound, number: int) -> None:
        plain = partial(self.unfolder.expression, bound=bound)
        match line:
            case LetLine():
                self.draft.lets.append(Definition(name, self.unfolder.expression(Parameter(name), {}), number))
            case PlaceLine():
                capacity, position = line.capacity and plain(line.capacity), self._point(line.position, bound)
                self.draft.places.append(Place(name, plain(line.tokens), capacity, position, number))
            case TransitionLine():
                timing, position = self._timing(line.timing, bound), self._point(line.position, bound)
                guard = line.guard and plain(line.guard)
                self.draft.transitions.append(Transition(name, timing, guard, position, number, line.problem))
                self._add_arcs(name, line, bound, number)
            case MeasureLine(value=None):
                self.draft.measures.append(Measure(name, None, line.problem, number))
            case MeasureLine(value=Expression() as value):
                self.draft.add_measure(name, partial(plain, value, is_measure=True), number)
                if self.unfolder.is_exhausted:
                    raise ModelError(self.draft.measures[-1].problem or "")

    def _add_arcs(self, transition: str, line: TransitionLine, bound: Bound, number: int) -> None:
        places, arcs = self.declared["place"], self.draft.arcs
        for term in line.arcs:
            for turn in self.unfolder.turns(term.loops, bound):
                place = self.unfolder.name(term.place, turn, places)
                bends = tuple(filter(None, (self._point(bend, turn) for bend in term.bends))) if term.bends else ()
                multiplicity = self.unfolder.expression(term.multiplicity, turn)
                arcs.append(Arc(term.kind, place, transition, multiplicity, bends, number))
                if len(arcs) > MAX_ARCS:
                    raise _too_many(MAX_ARCS, "arcs")

    def _timing(self, timing: Immediate | Timed | None, bound: Bound) -> Immediate | Timed | None:
        plain = partial(self.unfolder.expression, bound=bound)
        if not isinstance(timing, Timed):
            return timing and Immediate(plain(timing.weight), plain(timing.priority))
        if timing.delay.distribution == "general":
            delay = general_delay(self.unfolder.expression(timing.delay.arguments[0], {**bound, X.name: X}))
        else:
            delay = Delay(timing.delay.distribution, tuple(map(plain, timing.delay.arguments)))
        return Timed(delay, plain(timing.servers), timing.memory)

    def _point(self, position: Position | None, bound: Bound) -> Point | None:
        if position is None:
            return None
        x, y = (self.unfolder.number(part, bound) for part in position)
        if not (math.isfinite(x) and math.isfinite(y)):
            raise ModelError(f"the point is ({x:g}, {y:g}); it must be two finite numbers")
        return x, y

    def _refuse_misspelt_options(self) -> None:
        """`place Queue, capacty = 5` would declare a second place."""
        wired = {arc.place for arc in self.draft.arcs}
        for name, (line, _) in self.declared["place"].items():
            if name in wired or not self.text.content[max(line.start - 200, 0) : line.start].rstrip().endswith(","):
                continue
            if name.lower() == "tokens" or get_close_matches(name.lower(), PLACE_OPTIONS, 1, 0.8):
                problem = "it has no arcs; if an option is meant, write place Q = 3, capacity = 5, position = (0, 0)"
                raise self.text.error(problem, line.start, f"place {name}")


def _too_many(limit: int, what: str) -> ModelError:
    return ModelError(f"the net unfolds into more than {limit:,} {what}, which is the limit")


def _with_column(error: ModelError, text: Text, program: Program) -> ModelError:
    """The checks of a net know the line and the element. This points to the element, or to an unknown name in it."""
    candidates = [line for line in _all(program.body) if text.line_at(line.start) == error.line]
    if error.column or not candidates:
        return error
    words = re.findall(r"\w+", error.element or "")
    named = (line for line in candidates if isinstance(line, Declaration) and _family(line.name) in words[1:])
    line, offset = next(named, candidates[0]), 0
    if missing := re.match(r"no (?:place|transition|parameter) ([^;\[]+)", error.problem):
        tokens = typed_tokens(text.content[line.start : line.end], r"(?P<comment>//[^\n]*) |")
        offset = next((token.column for token in tokens if token.text == missing[1] and token.column), 0)
    return text.error(error.problem, line.start + offset, error.element)


def _all(body: Sequence[Statement]) -> Iterator[Statement]:
    for line in body:
        yield line
        if isinstance(line, Block):
            yield from _all(line.body)


def _family(name: str) -> str:
    return name.family if isinstance(name, Indexed) else name
