"""XML elements: parsing them safely, and getting values out of them."""

import math
import re
from collections.abc import Collection, Iterable
from contextlib import AbstractContextManager
from typing import TypeAlias

from lxml import etree

from spn.errors import ModelError, located, unknown
from spn.parts import Point

Element: TypeAlias = etree._Element


def parse_xml(text: str) -> Element:
    """The root element, with namespaces and comments removed. Nothing is expanded or fetched."""
    if "<!DOCTYPE" in text and (declared := re.search("<!(ENTITY|ATTLIST)", text)):
        what = "XML entities" if declared[1] == "ENTITY" else "the attribute lists of a DOCTYPE"
        problem = f"{what} are never expanded; write their values in place and remove the DOCTYPE"
        raise ModelError(problem, line=text.count("\n", 0, declared.start()) + 1)
    # With our own declaration in front, nothing in the text can make the parser decode it another way.
    text = re.sub(r"\A\s*<\?xml\s[^>]*>", lambda declaration: "\n" * declaration[0].count("\n"), text)
    text = '<?xml version="1.0" encoding="UTF-8"?>' + text
    parser = etree.XMLParser(
        resolve_entities=False, load_dtd=False, no_network=True, remove_comments=True, remove_pis=True
    )
    try:
        root = etree.fromstring(text.rstrip("\x1a\0 \n").encode(errors="replace"), parser)
    except etree.XMLSyntaxError as error:
        problem = re.sub(r",? line \d+, column \d+.*", "", " ".join(str(error.msg).split()))
        remedy = "; inside a value, write < as &lt; and & as &amp;" if re.search("'<'|Entity", problem) else ""
        raise ModelError(f"this is not well-formed XML: {problem}{remedy}", line=error.lineno) from None
    for warning in parser.error_log:
        if "ENTITY" in warning.type_name:
            raise ModelError("XML entities are never expanded; write the value", line=warning.line)
    for element in root.iter():
        if ":" in element.tag or "}" in element.tag:
            name = element.tag.rpartition("}")[2]
            if ":" not in name:
                element.tag = name
    return root


def line_of(element: Element) -> int | None:
    return element.sourceline  # type: ignore[return-value, unused-ignore]


def inside(element: Element, name: str | None = None) -> AbstractContextManager[None]:
    """Errors from the block point to this element, under `name` if it has one."""
    return located(name or f"<{element.tag}>", line_of(element))


def child(element: Element, tag: str) -> Element | None:
    return next(element.iterchildren(tag), None)


def attribute(element: Element | None, name: str, default: str = "") -> str:
    """The value of an attribute, without padding. An empty one counts as absent."""
    return default if element is None else (element.get(name) or "").strip() or default


def required(element: Element, name: str) -> str:
    if not (value := attribute(element, name)):
        raise ModelError(f'<{element.tag}> has no {name}; add {name}="…"', line=line_of(element))
    return value


def label(element: Element, tag: str, default: str = "") -> str:
    """The value of a PNML label, in any of the ways in which tools store it."""
    texts = [element.get(tag)]
    for holder in element.iterchildren(tag) if len(element) else ():
        texts += holder.text, holder.get("value")
        for part in holder:
            if (kind := part.tag) == "token":
                texts += [value.text for value in part]
            elif kind in ("text", "value"):
                texts.append(part.text)
    return agreed(tag, texts) or default


def agreed(what: str, texts: Iterable[str | None]) -> str:
    """The value that is stated, perhaps more than once, or else the empty text."""
    stated = ""
    for text in texts:
        if text and (value := text.strip()) and value != stated:
            if stated:
                first, second = (" ".join(each.split())[:40] for each in (stated, value))
                raise ModelError(f"its {what} is given twice, as '{first}' and as '{second}'; keep one")
            stated = value
    return stated


def one_of(kind: str, value: str, choices: Collection[str]) -> str:
    """The choice that a value spells, in any case."""
    for choice in choices:
        if choice.lower() == value.lower():
            return choice
    raise ModelError(unknown(kind, value, choices))


def point(x: str, y: str, scale: float = 1.0, shift: Point = (0.0, 0.0)) -> Point | None:
    """A position. One that cannot be read is left to the automatic layout."""
    try:
        position = float(x.replace(",", ".")) * scale + shift[0], float(y.replace(",", ".")) * scale + shift[1]
    except ValueError:
        return None
    return position if all(map(math.isfinite, position)) else None


def point_of(element: Element | None, scale: float = 1.0, shift: Point = (0.0, 0.0)) -> Point | None:
    return None if element is None else point(attribute(element, "x"), attribute(element, "y"), scale, shift)
