"""Answers as HTML. Pages are built as trees, never from strings, so that users' names stay text."""

from collections.abc import Iterable, Iterator
from typing import Any

from lxml import html
from lxml.html.builder import E

from adaptive.results import Explanation
from rarenet.outcomes import Result, Results, Sizing, Sweep
from rarenet.output import explanations, tables, wording

Element = Any  # lxml's HTML elements have no public type

_MOST_EXPLAINED = 12
_LONGEST_WARNING = 600  # characters; one may quote a long measure
_WARM, _COOL, _INK = "#f07846", "#5a96e6", "#5b6572"


def tag(name: str, /, *content: Element | str | None, **attributes: str) -> Element:
    """An element. Parts that are None are left out, and `kind` stands for the attribute `class`."""
    parts = [wording.printable(part) if isinstance(part, str) else part for part in content if part is not None]
    named = {"class" if key == "kind" else key: wording.printable(value) for key, value in attributes.items()}
    return E(name, *parts, named)


def table(content: tables.Table) -> Element:
    head = tag("thead", tag("tr", *(tag("th", cell) for cell in content.header)))
    body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in content.rows))
    return tag("table", head, body)


def facts(rows: Iterable[tuple[str, str]]) -> Element:
    return tag("table", *(tag("tr", tag("th", label), tag("td", fact)) for label, fact in rows), kind="facts")


def bullets(lines: Iterable[str]) -> Element | None:
    items = [tag("li", wording.shortened(line, _LONGEST_WARNING)) for line in lines]
    return tag("ul", *items) if items else None


def explained(explanation: Explanation, value: float | None, heading: str = "h3") -> Iterator[Element]:
    """The tables of an explanation, with bars. These carry their style with them, since Jupyter has no sheet."""
    if explanation.event:
        yield tag("p", "The event: ", tag("code", explanations.event_of(explanation)))
    for part in explanations.parts_of(explanation, value, _MOST_EXPLAINED, details=True):
        content = table(part.table)
        if any(part.bars):
            content.find("thead/tr").insert(0, tag("th"))
            for row, bar in zip(content.find("tbody"), part.bars, strict=True):
                row.insert(0, tag("td", bar and _bar(bar, is_signed=part.is_signed)))
        yield tag(heading, part.title)
        yield tag("div", content, kind="numbers bars")
        yield from (tag("p", line, kind="aside") for line in (part.rest, part.remark) if line)


def serialised(element: Element) -> str:
    return html.tostring(element, encoding="unicode")


def as_fragment(answer: object) -> str:
    """What Jupyter shows."""
    match answer:
        case Result():
            tail = table(tables.tail(answer)) if answer.tail else None
            parts = [
                _title(wording.title_of(answer)),
                facts(tables.facts_of(answer)),
                tail,
                bullets(answer.warnings),
                *(explained(answer.explanation, answer.estimate, "h4") if answer.explanation else ()),
            ]
        case Results():
            parts = [_title(answer.net.name, wording.setting_of(answer)), table(tables.summary(answer))]
            parts.append(bullets(answer.cautions()))
            for result in answer:
                if result.explanation:
                    parts += [tag("h3", wording.name_of(result)), *explained(result.explanation, result.estimate, "h4")]
        case Sizing():
            parts = [
                _title(wording.conclusion_of(answer)),
                table(tables.points(answer)),
                bullets(answer.warnings),
            ]
        case Sweep():
            parts = [_title(answer.net.name, wording.setting_of(answer)), table(tables.points(answer))]
            parts.append(bullets(answer.cautions()))
        case _:
            raise TypeError(answer)
    # The classes keep Jupyter's MathJax off names with dollar signs.
    fragment = tag("div", *parts, kind="tex2jax_ignore mathjax_ignore")
    for cell in fragment.iter("th", "td"):
        cell.set("style", "text-align: left")
    return serialised(fragment)


def _title(text: str, remark: str = "") -> Element:
    return tag("p", tag("strong", text), f" ({remark})" if remark else None)


def _bar(bar: explanations.Bar, is_signed: bool) -> Element:
    """It starts in the middle if it `is_signed`. A thin line is its interval."""

    def stretch(ends: tuple[float, float], look: str) -> Element:
        floor = -1 if is_signed else 0
        left, right = sorted((min(1, max(floor, end)) - floor) / (1 - floor) for end in ends)
        return tag("div", style=f"position: absolute; left: {left:.1%}; width: {right - left:.1%}; {look}")

    return tag(
        "div",
        stretch((0, bar.length), f"height: 100%; background: {_COOL if bar.length < 0 else _WARM}"),
        stretch((0, 0), f"height: 100%; border-left: 1px solid {_INK}"),
        stretch(bar.interval, f"top: calc(50% - 1px); height: 2px; background: {_INK}") if bar.interval else None,
        kind="bar",
        style="position: relative; width: 12em; height: 1em; background: #8881",
    )
