"""Answers as plain text."""

import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from adaptive.results import Explanation
from rarenet.numerals import plain
from rarenet.outcomes import Answer, Result, Results, Sizing, Study
from rarenet.output import explanations, tables, wording
from rarenet.output.wording import count, printable
from spn.expressions import Expression, Number
from spn.net import Net

if TYPE_CHECKING:
    from spn.structure.check import Findings

MAX_LISTED = 20
_MOST_EXPLAINED, _MOST_PATHS = 8, 3


def as_text(answer: object, details: bool = False) -> str:
    match answer:
        case Result():
            return _join(_result(answer, details))
        case Results(options=None) if len(answer) > 1 and not details and not any(r.explanation for r in answer):
            header, rows = tables.summary(answer)
            return _join([_heading(answer), "", *aligned([header, *rows])])
        case Results():
            return "\n\n".join([_join([_heading(answer)]), *(as_text(result, details) for result in answer)])
        case Study():
            return _join(_study(answer, details))
    raise TypeError(answer)


def findings_text(net: Net, findings: "Findings") -> str:
    sizes = (
        count(findings.places, "place"),
        count(findings.transitions, "transition"),
        count(findings.arcs, "arc"),
    )
    parameters = [[d.name, _value_of(d.value)] for d in net.definitions]
    measures = [[measure.name, str(measure.expression or "unreadable")] for measure in net.measures]
    partly = "" if findings.invariants_complete else " (there are too many to find them all)"
    conserved = [
        f"{_sum(invariant.weights, '#')} = {'constant' if invariant.tokens is None else invariant.tokens}"
        for invariant in findings.p_invariants
    ]
    bounds = [[place, "none proven" if bound is None else str(bound)] for place, bound in findings.bounds.items()]
    verdict = {True: "is bounded", False: "is unbounded", None: "has no proven bound"}[findings.bounded]
    warnings = count(len(findings.warnings), "warning") if findings.warnings else "No warnings"
    markings = getattr(findings, "markings", None)
    counted = "" if markings is None else f" It has {count(markings, 'tangible marking')}."
    return _join(
        [
            f"{net.name}: {', '.join(sizes)}",
            *_listing("Parameters", list(aligned(parameters)), limit=len(parameters)),
            *_listing("Measures", list(aligned(measures)), limit=len(measures)),
            *_listing(f"P-invariants{partly}", conserved),
            *_listing(f"T-invariants{partly}", [_sum(cycle, "") for cycle in findings.t_invariants]),
            *_listing("Bounds", list(aligned(bounds))),
            "",
            f"The net {verdict}.{counted} {warnings}.",
        ]
    )


def catalogue_text(nets: Mapping[str, Net], width: int) -> str:
    indent = 2 + max(map(len, nets), default=0)
    entries = [
        textwrap.fill(net.description, width, initial_indent=name.ljust(indent), subsequent_indent=" " * indent)
        for name, net in nets.items()
    ]
    return "\n".join([*entries, "", "rarenet check NET lists a net's parameters and measures."])


def aligned(rows: Sequence[Sequence[str]], indent: str = "") -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield (indent + "  ".join(map(str.ljust, row, widths))).rstrip()


def _join(lines: Iterable[str]) -> str:
    return "\n".join(map(printable, lines))


def _heading(answer: Answer) -> str:
    setting = wording.setting_of(answer)
    return f"{answer.net.name} ({setting})" if setting else answer.net.name


def _result(result: Result, details: bool) -> Iterator[str]:
    yield wording.title_of(result)
    yield from aligned(tables.facts_of(result, details), "  ")
    if result.tail:
        header, rows = tables.tail(result)
        yield ""
        yield from aligned([header, *rows], "  ")
    if result.explanation:
        yield from _explanation(result.explanation, result.estimate, details)


def _explanation(explanation: Explanation, value: float | None, details: bool) -> Iterator[str]:
    parts = explanations.parts_of(explanation, value, MAX_LISTED if details else _MOST_EXPLAINED, details)
    paths = [path for path in explanation.paths if path and details]
    for number, path in enumerate(paths[:_MOST_PATHS], 1):
        title = f"Path {number} of {len(paths)}: {explanations.extent_of(path)}"
        parts.append(explanations.Part(title, explanations.steps_of(path)))
    if explanation.event and parts:
        yield from ("", f"  The event: {explanations.event_of(explanation)}")
    for part in parts:
        yield from ("", f"  {part.title}", *aligned([part.table.header, *part.table.rows], "    "))
        if part.rest:
            yield f"    {part.rest}, which --json lists"
        yield from textwrap.wrap(part.remark, 100, initial_indent="    ", subsequent_indent="    ")


def _study(study: Study, details: bool) -> Iterator[str]:
    header, rows = tables.points(study, details)
    yield from (_heading(study), "", *aligned([header, *rows]))
    if study.options:
        yield from ("", wording.effort_of(study))
    if isinstance(study, Sizing):
        yield from ("", wording.conclusion_of(study))


def _listing(title: str, lines: Sequence[str], limit: int = MAX_LISTED) -> Iterator[str]:
    yield from ("", title)
    yield from (f"  {line}" for line in lines[:limit] or ["none"])
    if len(lines) > limit:
        yield f"  and {len(lines) - limit:,} more, which --json lists"


def _value_of(parameter: Expression | None) -> str:
    if parameter is None:
        return "open"
    return plain(parameter.value) if isinstance(parameter, Number) else str(parameter)


def _sum(weights: Mapping[str, int], prefix: str) -> str:
    terms = [f"{'' if weight == 1 else f'{weight}*'}{prefix}{name}" for name, weight in weights.items()]
    return " + ".join(terms[:MAX_LISTED]) + (" + …" if len(terms) > MAX_LISTED else "")
