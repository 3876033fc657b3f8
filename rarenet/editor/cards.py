"""An answer as cards for the Run tab, one for each measure, in the words that the commands use."""

import math
from collections.abc import Sequence
from typing import Any

from rarenet.numerals import assignments
from rarenet.outcomes import TRUSTWORTHY, Result, Results, Study, worst
from rarenet.output import explanations, tables, wording

_MOST_ROWS = 8
_LONGEST_TITLE = 60  # a longer expression is left out, if the measure has a name


def cards_of(answer: Results | Study) -> list[dict[str, Any]]:
    if not isinstance(answer, Study):
        return list(map(_result_card, answer))
    names = dict.fromkeys(result.name for point in answer for result in point)
    return [_curve_card(answer, name) for name in names]


def _result_card(result: Result) -> dict[str, Any]:
    value, card = wording.value_of(result), _card([result])
    card |= {
        "value": value,
        "error": wording.estimate_of(result).removeprefix(value),
        "facts": tables.facts_of(result)[1:],
        "samples": [] if result.status == "exact" else _samples(result, result.seconds),
    }
    if explanation := result.explanation:
        parts = explanations.parts_of(explanation, result.estimate, _MOST_ROWS, details=False)
        card["facts"] += [("event", explanations.event_of(explanation))] if explanation.event else []
        card["tables"] = [_table(part.title, part.table, part.rest, part.remark) for part in parts]
        card["paths"] = [path for path in explanation.paths if path]
    return card


def _curve_card(study: Study, name: str) -> dict[str, Any]:
    over = study.varied[0]
    points = [(point.parameters, result) for point in study for result in point if result.name == name]
    rows = [
        [assignments(setting), wording.estimate_of(result), "" if result.status in TRUSTWORTHY else result.status]
        for setting, result in points
    ]
    return _card([result for _, result in points]) | {
        "over": over,
        "samples": [sample for setting, result in points for sample in _samples(result, setting[over])],
        "tables": [_table("", tables.without_empty_columns(["point", "value", "status"], rows))],
    }


def _card(results: Sequence[Result]) -> dict[str, Any]:
    title = wording.title_of(results[0])
    return {
        "name": results[0].name,
        "title": title if len(title) <= _LONGEST_TITLE else wording.name_of(results[0]),
        "status": worst(result.status for result in results),
        "warnings": list(dict.fromkeys(warning for result in results for warning in result.warnings)),
    }


def _table(title: str, table: tables.Table, *remarks: str) -> dict[str, Any]:
    return {"title": title, "header": table.header, "rows": table.rows, "remarks": list(filter(None, remarks))}


def _samples(result: Result, x: float) -> list[dict[str, float]]:
    """Its point in a chart, if it has one."""
    if result.estimate is None:
        return []
    low, high = result.interval or (result.estimate, result.estimate)
    sample = {"x": x, "y": result.estimate, "low": low, "high": high}
    return [sample] if all(map(math.isfinite, sample.values())) else []
