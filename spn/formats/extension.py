"""Reading our extension of PNML: what stands in `<toolspecific tool="rarenet">`."""

import re
from collections.abc import Iterator
from dataclasses import replace
from difflib import get_close_matches
from functools import partial

from spn.delays import ARGUMENTS, Delay
from spn.densities import parse_density
from spn.errors import ModelError, excerpt, located, unknown
from spn.expressions import Expression, apply
from spn.formats.draft import Draft
from spn.formats.elements import Element, attribute, inside, line_of, one_of, required
from spn.formats.shapes import Shape, harmless, refuse_text
from spn.parameters import Definition
from spn.parser import parse, parse_list
from spn.parts import INFINITE, Arc, Immediate, Measure, Place, Timed, Transition

TOOL = "rarenet"
VERSION = 1

_TIMINGS: dict[str, tuple[str, ...]] = {
    "immediate": ("weight", "priority"),
    **{distribution: (*arguments, "servers", "memory") for distribution, arguments in ARGUMENTS.items()},
    "exponential": ("rate", "mean", "servers", "memory"),
    "unreadable": ("problem",),
}
_NET = {"parameter": ("name", "value"), "measure": ("name", "expression", "problem"), "description": ()}
_GRAMMAR: dict[str, dict[str, tuple[str, ...]]] = {
    "net": _NET,
    "page": _NET,
    "place": {"tokens": ("expression",), "capacity": ("expression",)},
    "arc": {"multiplicity": ("expression",)},
    "transition": {"guard": ("expression",), **_TIMINGS},
}
_BLOCK = Shape(("tool", "version"), harmless(*(tag for entries in _GRAMMAR.values() for tag in entries)))


def is_ours(block: Element) -> bool:
    return attribute(block, "tool").lower() == TOOL


def is_used_in(net: Element) -> bool:
    """Whether the file of the net has blocks of ours. One that stands where it would not be read is refused."""
    tools = {attribute(block, "tool"): block for block in net.getroottree().iter("toolspecific")}
    for tool, block in tools.items():
        if not is_ours(block) and (not tool or TOOL in tool.lower() or get_close_matches(tool.lower(), [TOOL], 1, 0.8)):
            raise ModelError(f'<toolspecific> has tool="{excerpt(tool)}"; did you mean {TOOL}?', line=line_of(block))
    blocks = list(filter(is_ours, net.getroottree().iter("toolspecific")))
    for block in blocks:
        holder = next(block.iterancestors()).tag
        if holder not in _GRAMMAR:
            problem = f"the {TOOL} block is inside <{holder}>; put it directly in the net, place, transition or arc"
            raise ModelError(problem, line=line_of(block))
    return bool(blocks)


def extend_net(draft: Draft, element: Element) -> None:
    for entry in _entries(element):
        line = line_of(entry)
        if entry.tag == "description":
            draft.description = (entry.text or "").strip()
            continue
        name = required(entry, "name")
        if entry.tag == "parameter":
            with inside(entry, f"parameter {name}"):
                value = attribute(entry, "value")
                draft.definitions.append(Definition(name, parse(value) if value else None, line))
        elif attribute(entry, "problem") and not attribute(entry, "expression"):
            draft.measures.append(Measure(name, None, entry.get("problem"), line))
        else:
            draft.add_measure(name, partial(_value, entry), line)


def extend_place(place: Place, element: Element) -> Place:
    for tag, entry in _single_entries(element).items():
        value = _value(entry)
        place = replace(place, tokens=value) if tag == "tokens" else replace(place, capacity=value)
    return place


def extend_arc(arc: Arc, element: Element) -> Arc:
    entry = _single_entries(element).get("multiplicity")
    return arc if entry is None else replace(arc, multiplicity=_value(entry))


def extend_transition(transition: Transition, element: Element) -> Transition:
    entries = _single_entries(element)
    if "guard" in entries:
        transition = replace(transition, guard=_value(entries.pop("guard")))
    if len(entries) > 1:
        raise ModelError(f"it is both {' and '.join(entries)}; keep one")
    for entry in entries.values():
        with located(line=line_of(entry)):
            if entry.tag == "unreadable":
                transition = replace(transition, timing=None, problem=required(entry, "problem"))
            else:
                transition = replace(transition, timing=_timing(entry), problem=None)
    return transition


def _entries(element: Element) -> Iterator[Element]:
    """What our blocks say about an element. A misspelt word is refused, as it would be lost otherwise."""
    grammar = _GRAMMAR[element.tag]
    for block in filter(is_ours, element.iterchildren("toolspecific")):
        _check_version(block)
        for entry in block:
            if entry.tag not in grammar:
                raise ModelError(unknown(f"{element.tag} element", entry.tag, grammar), line=line_of(entry))
            for name in map(str, entry.attrib):
                if name not in grammar[entry.tag]:
                    problem = unknown("attribute", name, grammar[entry.tag])
                    raise ModelError(f"<{entry.tag}> has {problem}", line=line_of(entry))
            if len(entry):
                raise ModelError(f"<{entry[0].tag}> is inside <{entry.tag}>; put it after", line=line_of(entry))
            if entry.tag != "description":
                refuse_text(entry)
            yield entry
        _BLOCK.check(block)


def _single_entries(element: Element) -> dict[str, Element]:
    entries: dict[str, Element] = {}
    for entry in _entries(element):
        if entries.setdefault(entry.tag, entry) is not entry:
            raise ModelError(f"it has <{entry.tag}> twice; keep one", line=line_of(entry))
    return entries


def _check_version(block: Element) -> None:
    version = attribute(block, "version", str(VERSION))
    if version not in (f"{VERSION}", f"{VERSION}.0"):
        raise ModelError(
            f"the file is in version {version} of the format, and this rarenet reads version {VERSION}; "
            "install a newer rarenet",
            line=line_of(block),
        )


def _value(entry: Element, name: str = "expression", default: str = "") -> Expression:
    try:
        return parse(attribute(entry, name, default) or required(entry, name))
    except ModelError as error:
        raise error.at(line=line_of(entry)) from None


def _timing(entry: Element) -> Immediate | Timed:
    if entry.tag == "immediate":
        return Immediate(_value(entry, "weight", "1"), _value(entry, "priority", "1"))
    infinite = attribute(entry, "servers").lower() == "infinite"
    servers = INFINITE if infinite else _value(entry, "servers", "1")
    memory = one_of("memory policy", attribute(entry, "memory", "enabling"), ("enabling", "age"))
    return Timed(Delay(entry.tag, _arguments(entry)), servers, "age" if memory == "age" else "enabling")


def _arguments(entry: Element) -> tuple[Expression, ...]:
    if entry.tag == "exponential":
        if bool(attribute(entry, "rate")) == bool(attribute(entry, "mean")):
            raise ModelError("<exponential> takes either a rate or a mean")
        return (_value(entry, "rate") if attribute(entry, "rate") else apply("/", 1, _value(entry, "mean")),)
    if entry.tag == "general":
        return parse_density(required(entry, "density")).arguments
    if entry.tag == "hyperexponential":
        weights, rates = _list(required(entry, "weights")), _list(required(entry, "rates"))
        if len(weights) != len(rates):
            raise ModelError(f"it has {len(weights)} weights and {len(rates)} rates; give as many of each")
        return (*weights, *rates)
    return tuple(_value(entry, name) for name in ARGUMENTS[entry.tag])


def _list(text: str) -> list[Expression]:
    """Expressions with commas or semicolons between them, or plain values with spaces."""
    if re.search(r"\d,\d", text) and re.search(r"[\d,;]\s+\d|;", text) and "(" not in text:
        raise ModelError(f"cannot read '{excerpt(text)}': write a decimal point in place of the decimal comma")
    if all(re.fullmatch(r"[\w.]+(?:[-+/][\w.]+)?", word) for word in text.split()):
        return [parse(word) for word in text.split()]
    return parse_list(text)
