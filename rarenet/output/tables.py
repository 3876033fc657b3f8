"""What is said of each answer, as rows of words for the terminal and for HTML alike."""

import textwrap
from collections.abc import Iterator
from typing import NamedTuple

from rarenet.numerals import plain
from rarenet.outcomes import TRUSTWORTHY, Result, Results, Sizing, Study
from rarenet.output import wording
from rarenet.output.wording import estimate_of, interval_of, number, roughly

_LONGEST_FUNCTION = 1000  # characters; one that lists the ways to an event can take many pages


class Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]


def facts_of(result: Result, details: bool = False) -> list[tuple[str, str]]:
    """A result as labelled lines. The `details` say how well the splitting did."""
    if result.method == "none":
        return [("status", f"not computed ({result.status})")]
    if result.status == "exact":
        how = f"{result.method}, on {wording.count(result.markings, 'marking')}" if result.markings else None
        work = f"{how}, in {wording.duration(result.wall_seconds)}" if how else "proven from the structure of the net"
        return [("value", f"{estimate_of(result)} (exact)"), ("method", work)]
    remark = wording.STATUSES.get(result.status)
    facts = [("estimate", f"{estimate_of(result)} ({result.status}{f': {remark}' if remark else ''})")]
    if result.markings:
        work = f"{result.method}, on {wording.count(result.markings, 'marking')}"
        return [
            *facts,
            ("bounds", interval_of(result)),
            ("method", f"{work}, in {wording.duration(result.wall_seconds)}"),
        ]
    if result.interval is not None:
        facts.append(("interval", f"{interval_of(result)}, at {plain(100 * result.confidence)}% confidence"))
    facts.append(("work", f"{wording.work_of(result)}, by {wording.method_of(result)}"))
    return [*facts, *_splitting(result)] if details and result.method != "crude" else facts


def summary(results: Results) -> Table:
    return without_empty_columns(
        ["measure", "estimate", "interval", "status", "work"],
        [
            [
                wording.title_of(r),
                estimate_of(r),
                _interval(r),
                r.status,
                wording.work_of(r) if r.firings else "",
            ]
            for r in results
        ],
    )


def tail(result: Result) -> Table:
    rows = [[plain(point.x), wording.value_of(point), interval_of(point)] for point in result.tail]
    return Table(["k", wording.shortened(f"P{{{result.tail_of}k}}", 60), "interval"], rows)


def phases(result: Result) -> Table:
    return Table(
        ["phase", "firings", "estimate", "weight", "thresholds", "retrials"],
        [
            [
                f"{index} {phase.purpose}",
                f"{phase.firings:,}",
                "" if phase.estimate is None else number(phase.estimate),
                wording.percent(phase.weight) if phase.weight else "",
                wording.series(phase.thresholds) or "none",
                wording.series(phase.retrials),
            ]
            for index, phase in enumerate(result.phases, 1)
        ],
    )


def points(study: Study, details: bool = False) -> Table:
    """One row per point. A single measure has room for its interval and its work."""
    names = [wording.name_of(result) for result in study.points[0]] if study.points else []
    settings = [[plain(value) for value in point.parameters.values()] for point in study]
    if len(names) != 1:
        rows = [[*setting, *map(_marked, point)] for setting, point in zip(settings, study, strict=True)]
        return Table([*study.varied, *names], rows)
    verdicts = study.verdicts if isinstance(study, Sizing) else [""] * len(study)
    shares_a_run = any(result.method in wording.SIMULATIONS and not result.firings for [result] in study)
    return without_empty_columns(
        [*study.varied, *names, "interval", "firings", "verdict", "method", "gain over crude"],
        [
            [
                *setting,
                _marked(result),
                _interval(result),
                f"{result.firings:,}" if result.firings and not shares_a_run else "",
                verdict,
                wording.method_of(result) if details and result.method != "none" else "",
                roughly(result.efficiency.gain) if details and result.efficiency and result.method != "crude" else "",
            ]
            for setting, [result], verdict in zip(settings, study, verdicts, strict=True)
        ],
    )


def _splitting(result: Result) -> Iterator[tuple[str, str]]:
    if account := result.efficiency:
        yield "gain", f"crude simulation would need about {roughly(account.gain)} times the work for this estimate"
        yield "ideal gain", f"{roughly(account.ideal_gain)} in theory, divided by these losses (1 is none):"
        yield "", f"{roughly(account.f_T)} from where the thresholds lie"
        yield "", f"{roughly(account.f_R)} from the numbers of retrials"
        better = ", which did better than the theory assumes" if account.f_V < 0.95 else ""
        yield "", f"{roughly(account.f_V)} from the importance function and the tuning{better}"
    if result.importance:
        yield (
            "importance",
            textwrap.shorten(result.importance, _LONGEST_FUNCTION, placeholder=" … (--json has all of it)"),
        )
        yield "", "(how near a state is to the event, as the simulation judges it)"


def _marked(result: Result) -> str:
    return estimate_of(result) + ("" if result.status in TRUSTWORTHY else f" ({result.status})")


def _interval(result: Result) -> str:
    return "" if result.status == "exact" else interval_of(result)


def without_empty_columns(header: list[str], rows: list[list[str]]) -> Table:
    kept = [column for column in range(len(header)) if any(row[column] for row in rows)]
    return Table([header[column] for column in kept], [[row[column] for column in kept] for row in rows])
