"""Answers as plain text."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from rarenet.answers import Answer, Presentable, Result, Results, Sizing, Study
from rarenet.output import tables, wording
from rarenet.output.wording import count, printable
from spn.net import Net

if TYPE_CHECKING:
    from spn.structure.check import Findings

MAX_LISTED = 20


def as_text(answer: Presentable) -> str:
    match answer:
        case Result():
            return _join(_result(answer))
        case Results():
            return "\n\n".join([_join([_heading(answer)]), *map(as_text, answer)])
        case Study():
            return _join(_study(answer))
    raise TypeError(answer)


def findings_text(net: Net, findings: "Findings") -> str:
    found = findings.to_json()
    sizes = ", ".join(count(found[f"{noun}s"], noun) for noun in ("place", "transition", "arc"))
    partly = "" if findings.invariants_complete else " (there are too many to list them all)"
    conserved = [f"{_sum(i['weights'], '#')} = {i['tokens']}" for i in found["p_invariants"]]
    cycles = [_sum(invariant.get("weights", invariant), "") for invariant in found["t_invariants"]]
    bounds = [[place, "none proven" if b is None else str(b)] for place, b in found["bounds"].items()]
    verdict = {True: "is bounded", False: "is unbounded", None: "has no proven bound"}[findings.bounded]
    warnings = count(len(findings.warnings), "warning") if findings.warnings else "No warnings"
    return _join(
        [
            f"{net.name}: {sizes}",
            *_listing(f"P-invariants{partly}", conserved),
            *_listing(f"T-invariants{partly}", cycles),
            *_listing("Bounds", list(aligned(bounds))),
            "",
            f"The net {verdict}. {warnings}.",
        ]
    )


def catalogue_text(nets: Mapping[str, Net]) -> str:
    """Each net's name and description, over its parameters and measures."""
    rows = []
    for name, net in nets.items():
        rows.append([name, " ".join(net.description.split())])
        rows.append(["", f"  parameters: {wording.assignments(net.parameters) or 'none'}"])
        rows.append(["", f"  measures: {', '.join(measure.name for measure in net.measures)}"])
    return _join(aligned(rows))


def aligned(rows: Sequence[Sequence[str]], indent: str = "") -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield (indent + "  ".join(map(str.ljust, row, widths))).rstrip()


def _join(lines: Iterable[str]) -> str:
    return "\n".join(map(printable, lines))


def _heading(answer: Answer) -> str:
    setting = wording.setting_of(answer)
    return f"{answer.net.name} ({setting})" if setting else answer.net.name


def _result(result: Result) -> Iterator[str]:
    yield wording.title_of(result)
    yield from aligned(tables.facts_of(result), "  ")
    if result.tail:
        header, rows = tables.tail(result)
        yield ""
        yield from aligned([header, *rows], "  ")


def _study(study: Study) -> Iterator[str]:
    header, rows = tables.points(study)
    yield from (_heading(study), "", *aligned([header, *rows]))
    if study.options:
        confidence = wording.plain(100 * study.options.confidence)
        yield from ("", f"{wording.work_of(study)}; intervals at {confidence}% confidence")
    if isinstance(study, Sizing):
        yield from ("", wording.conclusion_of(study))


def _listing(title: str, lines: Sequence[str]) -> Iterator[str]:
    yield from ("", title)
    yield from (f"  {line}" for line in lines[:MAX_LISTED] or ["none"])
    if len(lines) > MAX_LISTED:
        yield f"  and {len(lines) - MAX_LISTED:,} more, which --json lists"


def _sum(weights: Mapping[str, int], prefix: str) -> str:
    terms = [f"{'' if weight == 1 else f'{weight}*'}{prefix}{name}" for name, weight in weights.items()]
    return " + ".join(terms[:MAX_LISTED]) + (" + …" if len(terms) > MAX_LISTED else "")
