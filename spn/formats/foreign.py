"""What the readers of other tools' files have in common."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import chain, count

from spn.delays import Delay
from spn.errors import ModelError, excerpt, located
from spn.expressions import ZERO, Expression, Number, Parameter, Tokens, apply, is_constant, substitute
from spn.formats.draft import Draft
from spn.parameters import Definition, in_order_of_need
from spn.parser import Parser, within_limits
from spn.parts import INFINITE, MAX_TOKENS, Immediate, Timed


class UnreadableError(ModelError):
    """Something that the other tool may well accept. In a delay, it costs only the transition's timing."""


@lru_cache(maxsize=1024)  # a large file repeats a few texts
def parsed(parser: type[Parser], text: str) -> Expression:
    """The tree of a text in another tool's language."""
    return parser(text).whole()


class Macros:
    """Definitions that depend on the marking. They cannot be parameters, so they are written out where used."""

    def __init__(self) -> None:
        self.bodies: dict[str, Expression] = {}

    def define(self, draft: Draft, definitions: Sequence[Definition]) -> None:
        """Keep the macros, and give the other definitions to the draft as parameters."""
        for definition in in_order_of_need(definitions):
            with located(f"definition {definition.name}", definition.line):
                body = self.expanded(definition.value or ZERO)
            if not is_constant(body):
                self.bodies[definition.name] = body
        draft.definitions += [definition for definition in definitions if definition.name not in self.bodies]

    def expanded(self, expression: Expression) -> Expression:
        if not self.bodies:
            return expression
        return within_limits(substitute(expression, self._body))

    def _body(self, leaf: Expression) -> Expression:
        return self.bodies.get(leaf.name, leaf) if isinstance(leaf, Parameter) else leaf


def exponential_with_mean(mean: Expression) -> Delay:
    return Delay("exponential", (apply("/", 1, mean),))


def uniform(low: Expression, high: Expression) -> Delay:
    """Other tools allow a uniform delay of no width."""
    return Delay("deterministic", (low,)) if low == high else Delay("uniform", (low, high))


def unsupported_delay(text: str, remedy: str) -> UnreadableError:
    return UnreadableError(f"the delay {excerpt(' '.join(text.split()))} is not supported; {remedy}")


def absent_at_zero(multiplicity: Expression, place: str) -> Expression:
    """The multiplicity of an inhibitor arc, for a tool that takes one of 0 for no arc."""
    never = Number(MAX_TOKENS) if is_constant(multiplicity) else apply("+", Tokens(place), 1)
    if isinstance(multiplicity, Number):
        return never if multiplicity == ZERO else multiplicity
    return apply("if", multiplicity, multiplicity, never)


def fresh_name(wish: str, taken: set[str]) -> str:
    """A name for a node that a translation adds. It is taken from then on."""
    names = chain([wish], (f"{wish}_{number}" for number in count(2)))
    taken.add(name := next(name for name in names if name not in taken))
    return name


def note_borderline_cases(draft: Draft) -> None:
    """State our reading of the constructs on which tools disagree."""
    fed = {arc.transition for arc in draft.arcs if arc.kind in ("input", "test")}
    for transition in draft.transitions:
        timing = transition.timing
        if isinstance(timing, Timed) and timing.servers == INFINITE and transition.name not in fed:
            draft.note("an infinite-server transition without input places has one server", transition.name)
        if isinstance(timing, Immediate) and timing.weight == ZERO:
            draft.note("an immediate transition of weight 0 never fires; it is no free choice", transition.name)
