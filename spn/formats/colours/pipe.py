"""PIPE's token colours. There are no variables: places split by colour, and transitions do not."""

from dataclasses import replace
from functools import cached_property

from spn.errors import ModelError, unknown
from spn.expressions import ONE, ZERO, Expression, Number, Tokens, apply
from spn.families import member
from spn.formats.colours.classes import ColourClass, Listed, as_index
from spn.formats.colours.multisets import Every, Multiset, Scaled, Sum, single
from spn.formats.colours.terms import Constant
from spn.formats.colours.unfolding import unfold
from spn.formats.draft import Draft
from spn.formats.elements import Element, attribute, label
from spn.formats.pipe import DEFAULT_COLOUR, PipeReader, colours_in_use, pairs_in, rounded_down
from spn.names import normal
from spn.parts import INFINITE, ArcKind, Timed

_CLASS = "token colours"
_DOMAIN = (_CLASS,)


class ColouredPipeReader(PipeReader):
    def __init__(self, draft: Draft, net: Element) -> None:
        super().__init__(draft, net)
        self.declared = {normal(attribute(token, "id")): token for token in self.elements("token", "tokenclass")}
        used = colours_in_use(net, bare=DEFAULT_COLOUR)
        self.colours = [colour for colour in self.declared or used if colour in used]
        self.needed: dict[str, list[Expression]] = {}

    def complete(self) -> None:
        for index, transition in enumerate(self.draft.transitions):
            if needs := self.needed.get(transition.name):
                guard = apply("and", *filter(None, [transition.guard]), *needs)
                self.draft.transitions[index] = replace(transition, guard=guard)
        colours = ColourClass(_CLASS, (Listed(tuple(map(as_index, self.colours))),))
        super().complete()
        unfold(self.draft, [colours], {place.name: _DOMAIN for place in self.draft.places})

    def tokens(self, place: Element) -> Expression:
        linked = self.linked(place, "markingDefinition")
        return self._multiset({DEFAULT_COLOUR: linked} if linked else self._counts(label(place, "initialMarking", "0")))

    def count(self, text: str) -> Expression:
        """The total over the colours, which is what a capacity limits."""
        return apply("+", *(count for count in self._counts(text).values() if count != ZERO))

    def multiplicity(self, arc: Element, kind: ArcKind, place: str, transition: str) -> Expression:
        if kind == "reset":
            return ONE
        weights = {colour: rounded_down(count) for colour, count in self._counts(self.inscription(arc)).items()}
        if kind == "inhibitor":
            self.note_version(
                "an inhibitor arc blocks at one token of any colour, as in PIPE 5; --dialect pipe4 uses its weights"
                if self.is_pipe5
                else "an inhibitor arc blocks at its weight for each colour, as up to PIPE 4; "
                "--dialect pipe5 blocks at one token of any",
                arc,
            )
            return Every(_DOMAIN) if self.is_pipe5 else self._multiset(weights)
        if kind == "input" and self.is_pipe5:
            if not any(isinstance(weight, Number) and weight.value for weight in weights.values()):
                self.needed.setdefault(transition, []).append(apply(">", Tokens(place), 0))
            if ZERO in weights.values() and transition in self._infinite:
                self.draft.note(
                    "a weight of 0 does not limit infinite servers; PIPE 5 itself makes the rate 0", transition
                )
        return self._multiset(weights)

    @cached_property
    def _infinite(self) -> set[str]:
        return {t.name for t in self.draft.transitions if isinstance(t.timing, Timed) and t.timing.servers == INFINITE}

    def place_of(self, name: str, colour: str) -> str:
        return member(name, [self._index(colour)]) if colour else name

    def _counts(self, text: str) -> dict[str, Expression]:
        counts = {}
        for colour, count in pairs_in(text, DEFAULT_COLOUR):
            if colour in counts:
                raise ModelError(f"it lists the colour {colour} twice; keep one")
            counts[colour] = self.expression(count)
        return counts

    def _multiset(self, counts: dict[str, Expression]) -> Multiset:
        held = {self._index(colour): count for colour, count in counts.items() if count != ZERO}
        return Sum(_DOMAIN, tuple(Scaled(_DOMAIN, single(Constant(_CLASS, c)), count) for c, count in held.items()))

    def _index(self, colour: str) -> str:
        if colour not in self.colours:
            raise ModelError(unknown("token colour", colour, self.declared or self.colours))
        if attribute(self.declared.get(colour), "enabled").lower() == "false":
            raise ModelError(f"it uses the token colour {colour}, which is not enabled; enable it, or make the count 0")
        return as_index(colour)
