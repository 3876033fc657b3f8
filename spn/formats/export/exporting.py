"""The course of an export, which is the same for each tool."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

from lxml import etree

from spn.densities import has_impulses
from spn.errors import ModelError, RarenetError
from spn.expansion import asks_for_dead, expanded
from spn.formats.elements import Element
from spn.formats.export.arcs import KeepsServers, with_plain_arcs
from spn.formats.export.phases import in_phases
from spn.formats.export.positions import laid_out
from spn.formats.export.values import Values
from spn.formats.export.writing import Writer
from spn.frozen import frozen
from spn.net import Net
from spn.parts import Measure, NetParts, Timed


class Export(NamedTuple):
    """`places` and `transitions` give the name in the file for each of the net."""

    content: bytes
    warnings: tuple[str, ...]
    places: Mapping[str, str]
    transitions: Mapping[str, str]


@frozen
class Tool:
    """`needs_phases` tells of an Erlang or hyperexponential timing that the tool cannot take as it is."""

    name: str
    writer: Callable[[NetParts, Values], Writer]
    needs_phases: Callable[[Timed], bool]
    keeps_servers: KeepsServers


def exported(net: Net, tool: Tool) -> Export:
    net.require_runnable()
    measures, left_out = _measures(net)
    drawn = laid_out(net)
    values = Values(net)
    try:
        while True:  # until no further parameter has to be written as a number
            pinned = len(values.pinned)
            parts = values.inlined(replace(drawn, measures=measures, description=net.description))
            parts = in_phases(parts, values, tool.needs_phases)
            writer = tool.writer(with_plain_arcs(parts, values, tool.keeps_servers), values)
            root = writer.document()
            if len(values.pinned) == pinned:
                break
    except ModelError as error:
        problem = f"it cannot be written for {tool.name}: {error.problem}"
        raise ModelError(problem, error.element, error.line, net.file) from None
    warnings = [*left_out, *writer.warnings, *_remarks(net, writer, tool)]
    return Export(_content(root), tuple(warnings), writer.places, writer.transitions)


def _measures(net: Net) -> tuple[tuple[Measure, ...], list[str]]:
    measures, left_out = [], [f"measure {m.name} is left out: {m.problem}" for m in net.measures if not m.expression]
    for measure in net.select_measures() if len(left_out) < len(net.measures) else []:
        try:
            measures.append(expanded(net, measure) if asks_for_dead(measure) else measure)
        except RarenetError as error:
            left_out.append(f"measure {measure.name} is left out: {getattr(error, 'problem', error)}")
    return tuple(measures), left_out


def _remarks(net: Net, writer: Writer, tool: Tool) -> list[str]:
    names = [*writer.places.items(), *writer.transitions.items(), *writer.parameters.items()]
    added = [name for name in writer.places if name not in net.place_index]
    added += [name for name in writer.transitions if name not in net.transition_index]
    fixed = [t.name for t in net.transitions if isinstance(t.timing, Timed) and has_impulses(t.timing.delay)]
    remarks = {
        f"some names are changed for {tool.name}": [f"{old} is {new}" for old, new in names if old != new],
        f"nodes are added for what {tool.name} lacks": added,
        "some parameters are written as numbers": [d.name for d in net.definitions if d.name in writer.values.pinned],
        f"clocks that run out together may fire in another order in {tool.name}": fixed if len(fixed) > 1 else [],
    }
    return [f"{remark} ({_listed(names)})" for remark, names in remarks.items() if names]


def _listed(names: list[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")


def _content(root: Element) -> bytes:
    etree.indent(root)
    return etree.tostring(root, encoding="UTF-8", xml_declaration=True) + b"\n"
