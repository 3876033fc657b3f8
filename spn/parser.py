"""Text to expression trees, by precedence climbing.

A parser generator would add about a tenth of a second to every start, a sixth of a short run.
"""

import re
from typing import NamedTuple, NoReturn

from spn import measures
from spn.errors import ModelError, unknown
from spn.expressions import (
    COMPARISONS,
    KEYWORDS,
    PRECEDENCE,
    Age,
    Expression,
    Number,
    Operation,
    Parameter,
    Time,
    Tokens,
    apply,
)

MAX_DEPTH = 200

_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<name>[^\W\d]\w*)
      | "(?P<quoted>(?:[^"\\]|\\.)*)"
      | (?P<sign>&&|\|\||[=!/<>]=|\S)""",
    re.VERBOSE | re.DOTALL,
)
_SPELLINGS = {"&&": "and", "||": "or", "!": "not", "=": "==", "/=": "!="}
_BINARY = {name: level for name, level in PRECEDENCE.items() if name not in ("not", "neg")}
_BINARY["-"] = _BINARY["+"]
_ARITIES = {"min": None, "max": None, "if": 3} | dict.fromkeys(
    ["abs", "floor", "ceil", "sqrt", "exp", "log"], 1
)


class _Token(NamedTuple):
    kind: str
    text: str
    column: int

    @property
    def symbol(self) -> str:
        """The operator or keyword that the token would be."""
        return "" if self.kind == "quoted" else _SPELLINGS.get(self.text, self.text.lower())


def parse(text: str) -> Expression:
    """The tree of an expression or a measure. The net checks the names in it."""
    parser = _Parser(text)
    tree = parser.expression()
    parser.accept(";")
    if parser.next.kind != "end":
        parser.fail("an operator")
    _check_depth(tree)
    return tree


def parse_list(text: str) -> list[Expression]:
    """Expressions with commas or semicolons between them."""
    parser = _Parser(text)
    trees = [parser.expression()]
    while parser.accept(",") or parser.accept(";"):
        trees.append(parser.expression())
    if parser.next.kind != "end":
        parser.fail("a comma")
    for tree in trees:
        _check_depth(tree)
    return trees


def as_expression(value: Expression | str | float) -> Expression:
    if isinstance(value, Expression):
        return value
    if isinstance(value, str):
        return parse(value)
    try:
        return Number(float(value))
    except (TypeError, ValueError, OverflowError):
        raise ModelError(f"{value!r} is neither a number nor the text of an expression") from None


def _too_deep() -> ModelError:
    return ModelError(f"the expression is nested more than {MAX_DEPTH} deep, which is the limit")


def _check_depth(tree: Expression) -> None:
    layer = [tree]
    for _ in range(MAX_DEPTH + 2):
        operands = [o for node in layer if isinstance(node, Operation) for o in node.operands]
        layer = operands + [p for node in layer if isinstance(node, measures.Term) for p in node.parts()]
        if not layer:
            return
    raise _too_deep()


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = [
            _Token(m.lastgroup or "", m[m.lastgroup or 0], m.start()) for m in _TOKEN.finditer(text)
        ]
        self.tokens.append(_Token("end", "", len(text)))
        self.position = 0
        self.depth = 0

    @property
    def next(self) -> _Token:
        return self.tokens[self.position]

    def take(self) -> _Token:
        self.position += 1
        return self.tokens[self.position - 1]

    def accept(self, symbol: str) -> bool:
        found = self.next.symbol == symbol
        self.position += found
        return found

    def expect(self, symbol: str) -> None:
        if not self.accept(symbol):
            self.fail(f"'{symbol}'")

    def fail(self, wanted: str) -> NoReturn:
        token = self.next
        start = max(0, token.column - 60)
        excerpt = ("…" if start else "") + self.text[start : token.column + 40].strip()
        found = "the end" if token.kind == "end" else f"'{token.text[:40]}' at column {token.column + 1}"
        if token.column and re.match(r"\d,\d", self.text[token.column - 1 : token.column + 2]):
            found += "; write a decimal point in place of the decimal comma"
        raise ModelError(f"cannot read '{excerpt}': expected {wanted}, found {found}")

    def expression(self, lowest: int = 1) -> Expression:
        """The longest expression whose operators bind at least as tightly as `lowest`."""
        self.depth += 1
        if self.depth > MAX_DEPTH + 2:
            raise _too_deep()
        name, operands = "+", [self.operand()]
        while _BINARY.get(self.next.symbol, 0) >= lowest:
            if name in COMPARISONS and self.next.symbol in COMPARISONS:
                self.fail("AND or OR between two comparisons")
            symbol = self.take().symbol
            right = self.expression(PRECEDENCE["neg"] if symbol == "^" else _BINARY[symbol] + 1)
            if symbol == "-":
                symbol, right = "+", Operation("neg", (right,))
            if symbol != name or symbol not in ("+", "*", "and", "or"):
                name, operands = symbol, [apply(name, *operands)]
            operands.append(right)
        self.depth -= 1
        return apply(name, *operands)

    def operand(self) -> Expression:
        if self.accept("("):
            inner = self.expression()
            self.expect(")")
            return inner
        if self.accept("not"):
            return Operation("not", (self.expression(PRECEDENCE["not"]),))
        if self.accept("+"):
            return self.expression(PRECEDENCE["neg"])
        if self.accept("-"):
            inner = self.expression(PRECEDENCE["neg"])
            return Number(-inner.value) if isinstance(inner, Number) else Operation("neg", (inner,))
        if self.accept("#"):
            return Tokens(self.name("the name of a place"))
        if self.next.kind == "number":
            return Number(float(self.take().text))
        if self.next.kind == "name":
            word, following = self.next.symbol, self.tokens[self.position + 1].symbol
            if following == "{":
                return self.term()
            if following == "(" and word not in KEYWORDS - {"if"}:
                return self.call()
            if word in KEYWORDS:
                self.fail("a value")
        return Parameter(self.name("a number, a parameter or #place"))

    def name(self, wanted: str) -> str:
        if self.next.kind not in ("name", "quoted"):
            self.fail(wanted)
        token = self.take()
        return re.sub(r"\\(.)", r"\1", token.text, flags=re.DOTALL) if token.kind == "quoted" else token.text

    def call(self) -> Expression:
        name = self.take().symbol
        self.expect("(")
        if name in ("age", "time"):
            leaf = Age(self.name("the name of a transition")) if name == "age" else Time()
            self.expect(")")
            return leaf
        if name not in _ARITIES:
            raise ModelError(unknown("function", name, _ARITIES))
        arguments = [self.expression()]
        while self.accept(","):
            arguments.append(self.expression())
        self.expect(")")
        if _ARITIES[name] not in (None, len(arguments)):
            raise ModelError(f"{name}() takes {_ARITIES[name]} argument(s), not {len(arguments)}")
        return apply(name, *arguments)

    def term(self) -> Expression:
        letter = self.take().text.upper()
        self.expect("{")
        term: Expression
        if letter == "X":
            self.accept("#")
            term = measures.Throughput(self.name("the name of a transition"))
        elif letter == "FREQ":
            term = measures.Frequency(self.expression())
        elif letter == "MTT":
            term = measures.MeanTimeTo(self.expression())
        elif letter in ("P", "E"):
            value = self.expression()
            if self.accept("at"):
                term = measures.At(letter, value, self.expression())
            elif letter == "P" and self.accept("within"):
                term = measures.Within(value, self.expression())
            elif letter == "P" and self.accept("before"):
                term = measures.Before(value, self.expression())
            else:
                term = measures.Mean(letter, value, self.expression() if self.accept("if") else None)
        else:
            raise ModelError(f"no kind of measure {letter}{{}}; choose from P, E, X, FREQ and MTT")
        self.expect("}")
        return term
