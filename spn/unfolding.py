"""From expressions with indices, loops, totals of families and `let` names to plain ones."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from spn.errors import ModelError, excerpt, located, unknown
from spn.expressions import (
    Age,
    Expression,
    Indexed,
    Number,
    Operation,
    Parameter,
    Tokens,
    apply,
    as_condition,
    compute,
    quoted_parameter,
)
from spn.families import families, member
from spn.hints import setting
from spn.loops import AGGREGATES, Aggregate, Loop
from spn.measures import Throughput
from spn.names import Spellings
from spn.parameters import Definition, resolve_parameters
from spn.parser import MAX_DEPTH, within_limits
from spn.parts import NetParts

MAX_TURNS = 2_000_000
MAX_PARTS = 5_000_000
MAX_INDEX = 10**15 - 1


@dataclass(eq=False)
class Let:
    """A name for an expression, with the loop variables that were bound where it stands."""

    value: Expression
    bound: "Bound"
    line: int | None = None
    is_unfolding: bool = False
    unfolded: Expression | None = None
    size: int = 0


Bound = Mapping[str, Expression | Let]


class _Elements:
    """The names of the places, or those of the transitions."""

    def __init__(self, names: Collection[str]) -> None:
        self.names = names

    @cached_property
    def _families(self) -> dict[str, list[str]]:
        return families(self.names)

    @cached_property
    def _spelled(self) -> Spellings:
        return Spellings([*self.names, *self._families])

    def members(self, name: str) -> Sequence[str]:
        """The element of that name, or else all of that family."""
        if name in self.names or (name := self._spelled(name)) in self.names:
            return [name]
        return self._families.get(name, [name])


class Unfolder:
    """Unfolds the expressions of one net, within limits for all of them together.

    `shaping` collects the parameters whose values were needed; all others stay as they are. `lacks_value` and
    `is_exhausted` say that an error came from an open template, or from a limit.
    """

    def __init__(self, definitions: Sequence[Definition]) -> None:
        self._defined = dict.fromkeys(definition.name for definition in definitions)
        self._spelled = Spellings(self._defined)
        self._values = resolve_parameters(definitions)
        self._places = self._transitions = _Elements(())
        self._measures: Collection[str] = ()
        self._turns = self._parts = 0
        self._is_outside_braces = False
        self.lets: dict[str, Let] = {}
        self.shaping: set[str] = set()
        self.lacks_value = False

    @classmethod
    def of(cls, net: NetParts, measures: Iterable[str] = ()) -> "Unfolder":
        """For expressions over a net, which may name other `measures` than its own."""
        unfolder = cls(net.definitions)
        unfolder.know(net.place_index, net.transition_index, {*measures, *(m.name for m in net.measures)})
        for let in net.lets:
            assert let.value is not None
            unfolder.define(let.name, Let(let.value, {}, let.line))
        return unfolder

    @property
    def is_exhausted(self) -> bool:
        return self._turns > MAX_TURNS or self._parts > MAX_PARTS

    def know(self, places: Collection[str], transitions: Collection[str], measures: Collection[str]) -> None:
        self._places, self._transitions, self._measures = _Elements(places), _Elements(transitions), measures

    def define(self, name: str, let: Let) -> None:
        if name in self._defined:
            raise ModelError(f"{name} is both a parameter and the name of a let; rename one", line=let.line)
        if self.lets.setdefault(name, let) is not let:
            raise ModelError("there are two of this name; rename one", f"let {name}", let.line)

    def expression(self, tree: Expression, bound: Bound, *, is_measure: bool = False) -> Expression:
        if isinstance(tree, Number):
            self.grow(1)
            return tree
        self._is_outside_braces = is_measure
        try:
            plain = self._plain(tree, bound)
        except RecursionError:
            raise _too_deep() from None
        finally:
            self._is_outside_braces = False
        return plain if isinstance(plain, Number | Parameter | Tokens) else within_limits(plain)

    def number(self, tree: Expression, bound: Bound) -> float:
        """The value of an expression that decides the shape of the net."""
        try:
            return compute(self._plain(tree, bound), self._value_of)
        except RecursionError:
            raise _too_deep() from None

    def name(self, name: str, bound: Bound, known: Collection[str] = ()) -> str:
        """With its indices worked out. A word among them is a colour if it is nothing else, or if that is `known`."""
        if not isinstance(name, Indexed):
            return name
        indices = [self._index(index, bound, name) for index in name.indices]
        if (literal := member(name.family, indices)) in known or str not in map(type, indices):
            return literal
        return member(name.family, (self._word(index, name) if isinstance(index, str) else index for index in indices))

    def turns(self, loops: Sequence[Loop], bound: Bound) -> Iterator[Bound]:
        """The variables in each turn of nested loops."""
        if not loops:
            yield bound
            return
        loop, inner = loops[0], loops[1:]
        values: Sequence[int] = [self._whole(value, bound, f"a value of {loop.variable}") for value in loop.values]
        if loop.is_range:
            values = range(values[0], values[1] + 1)
        self._turns += max(len(values), 1)
        if self._turns > MAX_TURNS:
            raise ModelError(f"the loops take more than {MAX_TURNS:,} turns, which is the limit")
        for value in values:
            turn = {**bound, loop.variable: Number(float(value))}
            if loop.condition is None or self._holds(loop.condition, turn):
                yield from self.turns(inner, turn) if inner else (turn,)

    def _holds(self, condition: Expression, bound: Bound) -> bool:
        if (value := self.number(condition, bound)) != value:
            raise ModelError(f"the condition {excerpt(condition)} is undefined")
        return bool(value)

    def _index(self, index: Expression, bound: Bound, name: str) -> int | str:
        """Its value, or else the word."""
        if isinstance(index, Parameter) and not isinstance(index.name, Indexed):
            if (meaning := bound.get(index.name)) is None:
                return str(index.name)
            if isinstance(meaning, Number):  # a loop variable, which is known to be whole
                self.grow(1)
                return int(meaning.value)
        return self._whole(index, bound, f"an index of {name}")

    def _word(self, word: str, name: str) -> int | str:
        is_number = word in self.lets or self._spelled(word) in self._defined
        return self._whole(Parameter(word), {}, f"an index of {name}") if is_number else word

    def _whole(self, tree: Expression, bound: Bound, what: str) -> int:
        value = self.number(tree, bound)
        if not (abs(value) <= MAX_INDEX and value == int(value)):
            raise ModelError(f"{what} is {value:g}; it must be a whole number, of 15 digits at most")
        return int(value)

    def _value_of(self, leaf: Expression) -> float:
        if not isinstance(leaf, Parameter):
            raise ModelError(
                f"an index, a loop or a position cannot depend on {leaf}; use parameters and loop variables"
            )
        name = self._spelled(leaf.name)
        if name not in self._defined:
            raise ModelError(unknown("parameter", name, [*self._defined, *self.lets], quoted_parameter))
        self.shaping.add(name)
        if name not in self._values:
            self.lacks_value = True
            raise ModelError(f"an index or a loop needs the value of {name}; add --set {setting(name, 'VALUE')}")
        return self._values[name]

    def grow(self, parts: int) -> None:
        """Count these against the limit."""
        self._parts += parts
        if self._parts > MAX_PARTS:
            raise ModelError(f"the expressions unfold into more than {MAX_PARTS:,} parts, which is the limit")

    def _plain(self, node: Expression, bound: Bound) -> Expression:
        self.grow(1)
        match node:
            case Number():
                return node
            case Parameter(name):
                return self._named(name, bound)
            case Operation(operator, operands):
                return Operation(operator, tuple([self._plain(operand, bound) for operand in operands]))
            case Tokens(place):
                members = self._members(self._places, place, bound)
                return Tokens(members[0]) if len(members) == 1 else apply("+", *map(Tokens, members))
            case Age(transition):
                return Age(self.name(transition, bound, self._transitions.names))
            case Aggregate():
                return self._aggregate(node, bound)
        outside, self._is_outside_braces = self._is_outside_braces, False
        parts = {key: self._plain(part, bound) for key, part in vars(node).items() if isinstance(part, Expression)}
        self._is_outside_braces = outside
        if isinstance(node, Throughput):
            members = self._members(self._transitions, node.transition, bound)
            return apply("+", *(Throughput(each, parts.get("time")) for each in members))
        return replace(node, **parts)  # type: ignore[type-var]

    def _members(self, elements: _Elements, name: str, bound: Bound) -> Sequence[str]:
        members = elements.members(self.name(name, bound, elements.names))
        self.grow(len(members) - 1)
        return members

    def _aggregate(self, node: Aggregate, bound: Bound) -> Expression:
        items = [self._plain(node.body, turn) for turn in self.turns(node.loops, bound)]
        if not items and node.function in ("min", "max"):
            raise ModelError(f"the loop of {node.function}() has no turns, so there is no value")
        return apply(AGGREGATES[node.function], *(map(as_condition, items) if node.function == "count" else items))

    def _named(self, name: str, bound: Bound) -> Expression:
        name = self.name(name, bound, self._defined)
        meaning = bound.get(name)
        if meaning is None and not (self._is_outside_braces and name in self._measures):
            meaning = self.lets.get(name)
        return self._written_out(name, meaning) if isinstance(meaning, Let) else meaning or Parameter(name)

    def _written_out(self, name: str, let: Let) -> Expression:
        if let.unfolded is not None:
            self.grow(let.size)
            return let.unfolded
        if let.is_unfolding:
            raise ModelError("it is defined by itself", f"let {name}", let.line)
        before, outside = self._parts, self._is_outside_braces
        let.is_unfolding, self._is_outside_braces = True, False
        try:
            with located(f"let {name}", let.line):
                let.unfolded = self._plain(let.value, let.bound)
        finally:
            let.is_unfolding, self._is_outside_braces = False, outside
        let.size = self._parts - before
        return let.unfolded


def _too_deep() -> ModelError:
    return ModelError(f"the expression unfolds to more than {MAX_DEPTH} deep, which is the limit")
