"""The report of an answer: one HTML file that needs no network and runs no script."""

from collections.abc import Iterable, Iterator
from importlib import resources

from adaptive.results import Explanation
from rarenet.numerals import plain
from rarenet.outcomes import TRUSTWORTHY, Answer, Result, Results, Sizing, Study
from rarenet.output import figures, tables, wording
from rarenet.output.calls import python_call as python_call
from rarenet.output.html import Element, bullets, explained, facts, serialised, table, tag
from rarenet.output.shifts import shifts_in
from rarenet.paths import PathLike
from rarenet.version import __version__
from spn.files import write_atomically

_MOST_ROWS_UNFOLDED = 40


def write_report(answer: Results | Study, path: PathLike, command: str) -> None:
    """`command` is what repeats the run."""
    style = tag("style")
    style.text = resources.files(__package__).joinpath("report.css").read_text()
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", f"{answer.net.name}: rarenet report"),
        style,
    )
    body = tag(
        "body",
        *(_study(answer) if isinstance(answer, Study) else _results(answer)),
        _section("To repeat this run", tag("pre", tag("code", command)), _small_print(answer)),
    )
    write_atomically(path, f"<!DOCTYPE html>\n{serialised(tag('html', head, body, lang='en'))}\n")


def _results(results: Results) -> Iterator[Element | None]:
    yield _header(results, map(_result_card, results))
    yield _section("Warnings", bullets(results.notes))
    shadings: list[dict[str, float]] = []
    for result in results:
        name = wording.name_of(result)
        if explanation := result.explanation:
            shading = {shift.place: shift.degree for shift in shifts_in(explanation) if shift.degree}
            is_new = bool(shading) and shading not in shadings
            shadings += [shading] if is_new else []
            yield _section(
                "How it comes about" if len(results) == 1 else f"How {name} comes about",
                *explained(explanation, result.estimate),
                *_paths(explanation),
                *((tag("h3", "The net at the event"), figures.drawing(results.net, shading)) if is_new else ()),
            )
        tail = _folded("The tail in numbers", _table(tables.tail(result)))
        yield _section(f"The tail of {name}", _gallery(figures.of_tail(result)), tail)
    if not shadings:
        yield _section("The net", figures.drawing(results.net))
    yield _section("How it was computed", *_workings(results))


def _study(study: Study) -> Iterator[Element | None]:
    yield _header(study, [_study_card(study)])
    cautions = study.warnings if isinstance(study, Sizing) else [c for point in study for c in point.cautions()]
    yield _section("Warnings", bullets([*study.notes, *cautions]))
    numbers = _table(tables.points(study))
    yield _section(
        "The values that were tried" if isinstance(study, Sizing) else "The results",
        _gallery(figures.of_study(study)),
        numbers if len(study) <= _MOST_ROWS_UNFOLDED else _folded(f"All {len(study):,} points", numbers),
    )
    yield _section("The net", figures.drawing(study.net))


def _header(answer: Answer, cards: Iterable[Element]) -> Element:
    net = answer.net
    return tag(
        "header",
        tag("h1", net.name),
        tag("p", " ".join(net.description.split()), kind="lead") if net.description else None,
        tag("div", *cards, kind="cards"),
        tag("p", wording.setting_of(answer, limit=200), kind="aside"),
    )


def _result_card(result: Result) -> Element:
    confidence = "Bounds" if result.markings else f"{plain(100 * result.confidence)}% interval"
    has_interval = result.interval is not None and result.status != "exact"
    return _card(
        result.status,
        tag("div", wording.title_of(result), kind="measure"),
        tag("div", wording.estimate_of(result), kind="value"),
        tag("div", f"{confidence}: {wording.interval_of(result)}") if has_interval else None,
        warnings=result.warnings,
    )


def _study_card(study: Study) -> Element:
    measures = [tag("div", wording.title_of(result), kind="measure") for point in study.points[:1] for result in point]
    if isinstance(study, Sizing):
        value = "no value" if study.value is None else f"{study.varied[0]} = {plain(study.value)}"
        lines = [tag("div", value, kind="value"), tag("div", wording.conclusion_of(study))]
    else:
        lines = [tag("div", f"{wording.count(len(study), 'point')} over {', '.join(study.varied)}")]
    return _card(study.status, *measures, *lines, tag("div", wording.effort_of(study)) if study.options else None)


def _card(status: str, *content: Element | None, warnings: Iterable[str] = ()) -> Element:
    remark = wording.STATUSES.get(status)
    return tag(
        "div",
        *content,
        tag("div", f"{status}: {remark}" if remark else status, kind="status"),
        bullets(warnings),
        kind="card" if status in TRUSTWORTHY else "card weak",
    )


def _paths(explanation: Explanation) -> list[Element]:
    if (gallery := _gallery(figures.of_paths(explanation))) is None:
        return []
    remark = "Tokens in the places that differ most. A dashed line is the usual mean."
    return [tag("h3", "Typical paths to the event"), tag("p", remark, kind="aside"), gallery]


def _workings(results: Results) -> Iterator[Element | None]:
    """A run that several measures have in common is shown once."""
    runs: dict[tuple[object, ...], Result] = {}
    for result in results:
        owner = runs.setdefault((result.importance, result.ladder, result.firings, result.seconds), result)
        is_shared = owner is not result and bool(result.phases)
        in_full = [("measure", result.expression)] if result.expression not in wording.title_of(result) else []
        yield _folded(
            f"{wording.name_of(result)}: {'work, thresholds and phases' if result.phases else 'method'}",
            facts([*in_full, *tables.facts_of(result, details=True)]),
            tag("p", f"From the same run as {wording.name_of(owner)}.", kind="aside") if is_shared else None,
            _gallery([*(() if is_shared else figures.of_plan(result)), *figures.of_history(result)]),
            _table(tables.phases(result)),
        )


def _gallery(pictures: Iterable[Element]) -> Element | None:
    shown = list(pictures)
    return tag("div", *shown, kind="figures") if shown else None


def _table(content: tables.Table) -> Element | None:
    return tag("div", table(content), kind="numbers") if content.rows else None


def _folded(title: str, *content: Element | None) -> Element | None:
    return tag("details", tag("summary", title), *content) if _has_any(content) else None


def _section(title: str, *content: Element | None) -> Element | None:
    return tag("section", tag("h2", title), *content) if _has_any(content) else None


def _has_any(content: Iterable[Element | None]) -> bool:
    return any(part is not None for part in content)


def _small_print(answer: Answer) -> Element:
    text = "The same seed, options and number of jobs give the same result on one machine, unless the clock ended the run. "
    return tag("p", f"{text if answer.options else ''}Made by rarenet {__version__}.", kind="aside")
