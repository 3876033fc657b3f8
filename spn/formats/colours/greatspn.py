"""GreatSPN's language for colours: the definitions of classes, multisets, and conditions on colours."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

from spn.errors import ModelError, excerpt, located, unknown
from spn.expressions import COMPARISONS, ONE, PRECEDENCE, Expression, Number, Parameter, Tokens
from spn.formats.colours.classes import ColourClass, Domain, Listed, Numbered, described
from spn.formats.colours.multisets import (
    Difference,
    Every,
    Marking,
    Membership,
    Multiset,
    Scaled,
    Size,
    SubclassOf,
    Sum,
    Support,
    single,
    tuples,
)
from spn.formats.colours.scope import Leaf, Name, Scope, has_colours
from spn.formats.colours.terms import Colour, Comparison, Component, Constant, Neighbour, Position, Variable
from spn.formats.colours.unfolding import unfold
from spn.formats.draft import Draft
from spn.formats.greatspn_language import DensityParser, GreatSpnParser, Language
from spn.frozen import frozen

_WORD = r"[^\W\d]\w*"
_ORDERS = re.compile(r"\s*(?:(?:circular|ordered|unordered|enum)(?:\s+|(?=\{)))*")
_PART = re.compile(rf"\s*({_WORD})?\s*\{{([^{{}}]*)\}}\s*(?:is\s+({_WORD})\s*)?(\+|\Z)")
_CLASS_FORMS = "write colours as in circular c{1..3} is Low + {a,b} is High, or a product as in A * B"


class Declaration(NamedTuple):
    """`text` is the definition of a class, or the domain of a variable, a place or a constant. The last has a `value`."""

    name: str
    text: str
    line: int | None = None
    value: str = ""


class ColouredLanguage(Language):
    """Reads the texts of one coloured net into folded parts, which `complete` unfolds.

    `numbers` are the names of its plain constants and templates, and `reals` those among them that are real.
    """

    def __init__(
        self,
        reals: set[str],
        numbers: set[str],
        *,
        classes: list[Declaration],
        variables: list[Declaration],
        places: list[Declaration],
        constants: list[Declaration],
    ) -> None:
        super().__init__(reals)
        self.numbers = numbers
        self.classes: dict[str, ColourClass] = {}
        self.variables: dict[str, Variable] = {}
        self.domains: dict[str, Domain] = {}
        self.constants = {constant.name: constant for constant in constants}
        self._named: dict[str, Domain] = {}
        self._values: dict[str, Multiset | None] = {}
        taken = set(numbers)
        for each in (*classes, *variables, *constants):
            if each.name in taken:
                raise ModelError(f"{each.name} is declared twice; rename one", line=each.line)
            taken.add(each.name)
        for each in sorted(classes, key=lambda declaration: "{" not in declaration.text):
            with located(f"colour class {each.name}", each.line):
                self._add_class(each)
        for each in variables:
            with located(f"variable {each.name}", each.line):
                of = self._simple(each.text)
                self.variables[each.name] = Variable(of, Name(each.name, "", of))
        for each in places:
            with located(f"place {each.name}", each.line):
                self.domains[each.name] = self._domain(each.text)

    def tree(self, text: str) -> Expression:
        return _ColourParser(text, self).whole()

    def density_parser(self, text: str) -> DensityParser:
        return _ColourDensityParser(text, self)

    def count(self, text: str, place: str) -> Expression:
        if place not in self.domains:
            return self.integer(text)
        return Sum(self.domains[place], ()) if text == "0" else self._multiset(text, self.domains[place])

    def is_coloured(self, place: str) -> bool:
        return place in self.domains

    def servers_by_colour(self, rate: str, servers: Callable[[], Expression]) -> Expression | None:
        return _Servers(value, servers(), frozenset(self.reals)) if has_colours(value := self.real(rate)) else None

    def complete(self, draft: Draft) -> None:
        unfold(draft, self.classes.values(), self.domains)

    def constant(self, name: str) -> Multiset:
        declaration = self.constants[name]
        with located(f"constant {name}", declaration.line):
            if name not in self._values:
                self._values[name] = None
                self._values[name] = self._multiset(declaration.value, self._domain(declaration.text))
            if (value := self._values[name]) is None:
                raise ModelError("it is defined by itself")
        return value

    def _multiset(self, text: str, domain: Domain) -> Multiset:
        parser = _ColourParser(text, self)
        try:
            multiset = parser.multiset(domain)
        except RecursionError:
            raise ModelError("the expression is nested too deep; write it with fewer levels") from None
        parser.finish()
        return multiset

    def _add_class(self, declaration: Declaration) -> None:
        name, text = declaration.name, declaration.text
        if re.fullmatch(rf"\s*{_WORD}\s*(\*\s*{_WORD}\s*)*", text):
            self._named[name] = tuple(self._simple(factor.strip()) for factor in text.split("*"))
            return
        orders = _ORDERS.match(text)
        assert orders
        parts, position, goes_on = [], orders.end(), True
        while goes_on:
            if not (part := _PART.match(text, position)):
                raise ModelError(f"cannot read '{excerpt(text)}'; {_CLASS_FORMS}")
            parts.append(self._part(part[1] or "", part[2], part[3]))
            position, goes_on = part.end(), bool(part[4])
        wraps = not {"circular", "ordered"}.isdisjoint(orders[0].split())
        self.classes[name], self._named[name] = ColourClass(name, tuple(parts), wraps, declaration.line), (name,)

    def _part(self, prefix: str, inside: str, subclass: str | None) -> Listed | Numbered:
        low, dots, high = inside.partition("..")
        if dots:
            return Numbered(prefix, self.integer(low), self.integer(high), subclass)
        names = tuple(name.strip() for name in inside.split(","))
        if prefix or not all(re.fullmatch(_WORD, name) for name in names):
            raise ModelError(f"cannot read '{prefix}{{{excerpt(inside)}}}'; {_CLASS_FORMS}")
        return Listed(names, subclass)

    def _simple(self, name: str) -> str:
        if name not in self.classes:
            raise ModelError(unknown("simple colour class", name, self.classes))
        return name

    def _domain(self, name: str) -> Domain:
        if name not in self._named:
            raise ModelError(unknown("colour class", name, self._named))
        return self._named[name]


@frozen(eq=False)
class _Servers(Leaf):
    """As for a plain transition, they count only where the rate comes to a number or one real constant."""

    rate: Expression
    servers: Expression
    reals: frozenset[str]

    def value(self, scope: Scope) -> Expression:
        rate = scope.value(self.rate)
        is_plain = isinstance(rate, Number) or (isinstance(rate, Parameter) and rate.name in self.reals)
        return scope.value(self.servers) if is_plain else ONE


class _ColourParser(GreatSpnParser):
    """A domain or a class that is None is not known from the context."""

    def __init__(self, text: str, language: ColouredLanguage) -> None:
        super().__init__(text)
        self.language = language
        self.classes: Mapping[str, ColourClass] = language.classes
        self.filtered: Domain = ()

    def operand(self) -> Expression:
        word = self.next.text if self.next.kind == "name" else ""
        if word in self.language.numbers and self.following.symbol == "[":  # a factor before a guard
            return Parameter(self.take().text)
        if word in ("CN", "Card") and self.following.symbol == "[":
            self.position += 2
            value = Position(self.colour(None)) if word == "CN" else _size(self.multiset(None))
            self.expect("]")
            return value
        is_colour = word and word not in self.language.numbers and self.following.symbol not in ("[", "{")
        if self.next.symbol == "@" or (is_colour and (word in self.language.variables or self._holder(word, None))):
            return self.condition()
        return super().operand()

    def condition(self) -> Expression:
        left = self.colour(None)
        if self.next.symbol in COMPARISONS:
            operator = self.take().symbol
            right = self.colour(None if isinstance(left, Constant) else left.of)
            return Comparison(operator, self._as_one_of(left, right.of), right)
        wanted = not self.accept("not")
        if not self.accept("in"):
            self.fail("a comparison, in or !in after a colour, whose number is CN[…]")
        return Membership(left, self.colours(left.of), wanted)

    def colour(self, of: str | None) -> Colour:
        colour: Colour
        if self.accept("@"):
            colour = self._component()
        elif (name := self.name("a variable or a colour")) in self.language.variables:
            colour = self.language.variables[name]
        elif holder := self._holder(name, of):
            colour = Constant(holder, name)
        else:
            raise ModelError(unknown("variable or colour", name, self.language.variables))
        while (sign := self.text[self.next.column : self.next.column + 2]) in ("++", "--"):
            self.position += 2
            colour = Neighbour(colour.of, colour, 1 if sign == "++" else -1)
        return self._as_one_of(colour, of or colour.of)

    def colours(self, of: str | None) -> Multiset:
        """A colour, a subclass or a class."""
        word = self.next.text
        if word == "Subclass" and self.following.symbol == "[":
            self.position += 2
            colour = self.colour(of)
            self.expect("]")
            return SubclassOf((colour.of,), colour)
        owners = [name for name, declared in self.classes.items() if declared.has_subclass(word)]
        if word in self.language.variables or not (owners or word == "All" or word in self.classes):
            return single(self.colour(of))
        self.take()
        if owners:
            return _within(Every((of if of and of in owners else owners[0],), word), (of,) if of else None)
        if word != "All":
            return _within(Every((word,)), (of,) if of else None)
        if of is None and len(self.classes) > 1:
            raise ModelError("the class of All is not known here; write the name of the class")
        return Every((of or next(iter(self.classes)),))

    def multiset(self, domain: Domain | None) -> Multiset:
        terms = [self._term(domain)]
        domain = terms[0].domain
        while self.next.symbol in ("+", "-"):
            if self.take().symbol == "+":
                terms.append(self._term(domain))
            else:
                terms = [Difference(domain, Sum(domain, tuple(terms)), self._term(domain), stops_at_zero=False)]
        return terms[0] if len(terms) == 1 else Sum(domain, tuple(terms))

    def _term(self, domain: Domain | None) -> Multiset:
        if self.next.symbol == "(" and self._is_multiset(self.position):
            self.take()
            inner = self.multiset(domain)
            self.expect(")")
            return inner
        if self.next.symbol == "#" and self.following.text in self.language.domains:
            self.take()
            place = self.take().text
            return _within(Marking(self.language.domains[place], place), domain)
        if self.next.text in self.language.constants:
            return _within(self.language.constant(self.take().text), domain)
        factor: Expression = ONE
        if self.next.symbol not in ("<", "["):
            factor = self.language.finished(self.expression(PRECEDENCE["+"]), integer=True)
        guard, tokens = self._predicate(), self._tuple(domain)
        outer, self.filtered = self.filtered, tokens.domain
        passing = self._predicate()
        self.filtered = outer
        return tokens if factor == guard == passing == ONE else Scaled(tokens.domain, tokens, factor, guard, passing)

    def _is_multiset(self, position: int) -> bool:
        """Whether the round brackets that open there hold one, and not a factor."""
        rounds = squares = 0
        for index in range(position, len(self.tokens) - 1):
            token = self.tokens[index]
            rounds += (token.symbol == "(") - (token.symbol == ")")
            squares += (token.symbol in ("[", "when")) - (token.symbol in ("]", ":"))
            is_marking = token.symbol == "#" and self.tokens[index + 1].text in self.language.domains
            if not squares and (token.symbol == "<" or is_marking or token.text in self.language.constants):
                return True
            if not rounds:
                break
        return False

    def _predicate(self) -> Expression:
        if not self.accept("["):
            return ONE
        condition = self.language.finished(self.expression(), integer=False)
        self.expect("]")
        return condition

    def _tuple(self, domain: Domain | None) -> Multiset:
        if not self.accept("<"):
            self.fail(f"colours of {described(domain)} between < and >" if domain else "'<'")
        components: list[Multiset] = []
        while not components or self.accept(","):
            component = self.colours(domain[len(components)] if domain and len(components) < len(domain) else None)
            of = component.domain
            while self.next.symbol in ("+", "-"):
                is_union, other = self.take().symbol == "+", self.colours(of[0])
                component = (
                    Support(of, Sum(of, (component, other)))
                    if is_union
                    else Difference(of, component, other, stops_at_zero=True)
                )
            components.append(component)
        self.expect(">")
        return _within(tuples(components), domain)

    def _component(self) -> Component:
        """After the `@` of `@`, `@[1]`, `@C` or `@C[1]`."""
        if not self.filtered:
            raise ModelError("@ is the token that a filter looks at; use it in brackets after a tuple")
        of = self.take().text if self.next.text in self.classes else None
        indices = [index for index, name in enumerate(self.filtered) if of in (None, name)]
        choices = {str(number): index for number, index in enumerate(indices)}
        if len(indices) == 1 and self.next.symbol != "[":
            return Component(self.filtered[indices[0]], indices[0])
        if not self.accept("[") or self.next.text not in choices:
            self.fail(f"the number of one of {len(indices)} components, counted from 0, as in @[0]")
        index = choices[self.take().text]
        self.expect("]")
        return Component(self.filtered[index], index)

    def _holder(self, colour: str, preferred: str | None) -> str | None:
        holders = [name for name, declared in self.classes.items() if declared.may_hold(colour)]
        return preferred if preferred in holders else next(iter(holders), None)

    def _as_one_of(self, colour: Colour, of: str) -> Colour:
        if isinstance(colour, Constant) and self.classes[of].may_hold(colour.name):
            return replace(colour, of=of)
        _within(single(colour), (of,))
        return colour


class _ColourDensityParser(DensityParser, _ColourParser):
    pass


def _size(multiset: Multiset) -> Expression:
    return Tokens(multiset.place) if isinstance(multiset, Marking) else Size(multiset)


def _within(multiset: Multiset, domain: Domain | None) -> Multiset:
    if domain and multiset.domain != domain:
        raise ModelError(f"it has colours of {described(multiset.domain)} where those of {described(domain)} belong")
    return multiset
