"""What the writers for other tools share: names, numbers, positions and the fate of measures."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import ClassVar, NamedTuple, TypeVar

from spn.delays import Delay
from spn.errors import ModelError
from spn.expressions import Expression
from spn.formats.elements import Element
from spn.formats.export.values import Values
from spn.formats.foreign import fresh_name
from spn.parts import NetParts, Point

_STEP, _ROW = 100.0, 12

T = TypeVar("T")


class Piece(NamedTuple):
    """A term of a density of mass 1, in numbers."""

    weight: float
    power: float
    rate: float
    low: float
    high: float


class Writer:
    """In both tools, a name is a plain word that no other place, transition or parameter has."""

    reserved: ClassVar[re.Pattern[str]]

    def __init__(self, net: NetParts, values: Values) -> None:
        self.net, self.values = net, values
        self.warnings: list[str] = []
        self.parameters: dict[str, str] = {}
        names = (*net.place_index, *net.transition_index, *values.of, *(measure.name for measure in net.measures))
        self._free = set(filter(self._is_word, names))
        self.taken = set(self._free)
        self.places = {place.name: self.named(place.name) for place in net.places}
        self.transitions = {transition.name: self.named(transition.name) for transition in net.transitions}
        drawn = [node.position for node in net.places if node.position]
        drawn += [node.position for node in net.transitions if node.position]
        drawn += [bend for arc in net.arcs for bend in arc.bends]
        self._corner = min((x for x, _ in drawn), default=0), min((y for _, y in drawn), default=0)
        self._bottom, self._spots = max((y for _, y in drawn), default=0), 0

    def document(self) -> Element:
        raise NotImplementedError

    def _is_word(self, name: str) -> bool:
        return bool(re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII)) and not self.reserved.fullmatch(name)

    def named(self, name: str) -> str:
        if name in self._free:
            self._free.remove(name)
            return name
        bare = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
        word = re.sub(r"[\W_]+", "_", bare, flags=re.ASCII).strip("_")
        word = word if word[:1].isalpha() else f"n{word}"
        return fresh_name(word if self._is_word(word) else f"{word}_", self.taken)

    def parameter(self, name: str) -> str:
        """Only those that are asked for here are written."""
        if name not in self.parameters:
            self.parameters[name] = self.named(name)
        return self.parameters[name]

    def placed(self, position: Point | None = None) -> Point:
        """A position with a margin to the corner. Whatever has none goes in rows below the net."""
        if position is None:
            row, column = divmod(self._spots, _ROW)
            position = self._corner[0] + 1.5 * _STEP * column, self._bottom + _STEP * (row + 1)
            self._spots += 1
        return position[0] - self._corner[0] + _STEP, position[1] - self._corner[1] + _STEP

    def measures(self, write: Callable[[Expression], T]) -> Iterator[tuple[str, T]]:
        """Those that `write` takes, with their names."""
        for measure in self.net.measures:
            try:
                yield measure.name, self._attempt(write, measure.meaning)
            except ModelError as error:
                self.warnings.append(f"measure {measure.name} is left out: {error.problem}")

    def _attempt(self, write: Callable[[Expression], T], measure: Expression) -> T:
        """If it fails, the parameters that it has pinned or asked for are as they were."""
        pinned, asked = self.values.pinned, len(self.parameters)
        self.values.pinned = set()
        try:
            written = write(measure)
            pinned.update(self.values.pinned)
            return written
        except ModelError:
            while len(self.parameters) > asked:
                name, word = self.parameters.popitem()
                if name == word:
                    self._free.add(name)
            raise
        finally:
            self.values.pinned = pinned

    def pieces(self, delay: Delay) -> list[Piece]:
        from spn.expolynomials import expolynomial

        numbers = [self.values.fixed(argument) for argument in delay.arguments]
        mass = float(f"{expolynomial(*numbers).mass:.14g}")
        pieces = [Piece(*numbers[start : start + 5]) for start in range(0, len(numbers), 5)]
        if any(piece.power % 1 for piece in pieces):
            raise ModelError("its density has a power of x that is not whole")
        return sorted((p._replace(weight=p.weight / mass) for p in pieces if p.weight), key=lambda p: p.weight < 0)


def decimal(value: float, *, point: bool = True) -> str:
    """A number without an exponent, which not every parser takes."""
    if not math.isfinite(value):
        raise ModelError("it has a number that is infinite or undefined")
    whole, _, fraction = format(Decimal(repr(float(value) + 0.0)), "f").partition(".")
    return f"{whole}.{fraction or 0}" if point or fraction.strip("0") else whole


def signed_sum(terms: list[tuple[bool, str]]) -> str:
    """Each term comes with whether it is subtracted. The first is not."""
    return terms[0][1] + "".join(f" {'-' if minus else '+'} {text}" for minus, text in terms[1:])


def printable(text: str) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())
