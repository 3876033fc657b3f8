"""Numbers and names as people read them. Text, plots and HTML share these words."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from itertools import groupby

from adaptive.results import Point, Result
from rarenet.numerals import assignments, plain
from rarenet.outcomes import TRUSTWORTHY, Answer, Sizing, Study, Target
from spn.parameters import resolve_parameters

EXACT_DIGITS = 7
NEAR_ONE = 1e-4  # a value that is closer to 1 is written as 1 minus the rest, since nobody can count its nines
_SPACING_BELOW_ONE = 2.0**-53  # of doubles
_SMALLEST_PERCENT = 1e-5  # a smaller error would be a percentage with an exponent

STATUSES = {
    "budget": "it ran out before the precision was reached",
    "interrupted": "stopped before the precision was reached",
    "unreliable": "not to be trusted; see the warnings",
}
SIMULATIONS = {"restart": "RESTART", "crude": "crude simulation", "tilt": "importance sampling"}


def printable(text: str) -> str:
    """`text` with control characters spelt out, so that a name cannot steer a terminal or break a page."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def shortened(text: str, most: int = 100) -> str:
    """Without its middle, since the end of a measure says what kind it is."""
    if len(text) <= most:
        return text
    head, tail = text[: most - most // 3 - 3], text[-(most // 3) :]
    return f"{head.rpartition(' ')[0] or head} … {tail.partition(' ')[2] or tail}"


def number(value: float, digits: int = 3) -> str:
    """`digits` significant digits. Nothing small rounds to 0, and no probability near 1 rounds to 1."""
    if not math.isfinite(value):
        return "undefined" if math.isnan(value) else "infinite" if value > 0 else "-infinite"
    if value == 0:
        return "0"
    if 0.99 < value < 1:
        digits = min(16, max(digits, 2 - math.floor(math.log10(1 - value))))
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    if -3 <= int(exponent) < 6:
        return f"{value:.{max(0, digits - 1 - int(exponent))}f}"
    return f"{mantissa}e{int(exponent)}"


def roughly(value: float) -> str:
    """A factor or a share, to two digits."""
    return number(float(f"{value:.2g}"), 2)


def percent(share: float) -> str:
    return f"{100 * share:.0f}%" if share >= 0.0995 else f"{roughly(100 * share)}%"


def share(part: float) -> str:
    """A part of a whole. Only all of it is 100%, and only none of it is 0%."""
    if 0 < part < 1e-4:
        return "<0.01%"
    if 0.99 < part < 1 - 1e-12:
        return ">99.9%" if part > 0.999 else f"{part:.1%}"
    return percent(part)


def count(amount: float, noun: str) -> str:
    """As in `1 job`, `52,000 firings` and `12.3 million firings`."""
    for size, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if amount >= size:
            return f"{number(amount / size)} {word} {noun}s"
    return f"{amount:,.0f} {noun}{'' if amount == 1 else 's'}"


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.{2 if seconds < 1 else 1 if seconds < 10 else 0}f} s"
    return f"{seconds / 60:.1f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def series(values: Iterable[float]) -> str:
    """Thresholds or retrial counts, with long repeats shortened to `7 (×12)`."""
    runs = [(word, len(list(run))) for word, run in groupby(f"{value:.4g}" for value in values)]
    return ", ".join(f"{word} (×{n})" if n > 3 else ", ".join([word] * n) for word, n in runs)


def target_of(target: Target) -> str:
    """In the notation of the values that it is compared with."""
    if 1 - NEAR_ONE <= target.limit < 1:
        return f"{target.side} 1 - {_without_zeros(round(1 - target.limit, 15))}"
    return f"{target.side} {_without_zeros(target.limit) if 0 < target.limit < 1e-3 else plain(target.limit)}"


def _without_zeros(small: float) -> str:
    mantissa, exponent = f"{small:.14e}".split("e")
    return f"{mantissa.rstrip('0').rstrip('.')}e{int(exponent)}"


def name_of(result: Result) -> str:
    """A measure that was written out is its own name."""
    return shortened(result.name, 60)


def title_of(result: Result) -> str:
    if not result.expression or result.name.replace(" ", "") == result.expression.replace(" ", ""):
        return shortened(result.name)
    if "{" in result.name and len(result.name) > 60:  # the same, spelt in another way
        return shortened(result.name)
    return f"{name_of(result)} = {shortened(result.expression)}"


def value_of(result: Result | Point) -> str:
    if result.estimate is None:
        return "no estimate"
    return _notation(result)(result.estimate)


def estimate_of(result: Result) -> str:
    """As in `1.62e-12 ± 8.1%`, or `1 - 1.62e-12 ± 1.3e-13`."""
    if result.status == "exact" or result.estimate is None or not math.isfinite(result.rel_error or math.inf):
        return value_of(result)
    return f"{value_of(result)} ± {_error(result, result.rel_error or 0)}"


def with_error(value: float, rel_error: float) -> str:
    """As `estimate_of`, for a run that is under way."""
    half_width = abs(value) * rel_error
    point = Point(0, value, (value - half_width, value + half_width))
    return f"{value_of(point)} ± {_error(point, rel_error)}"


def interval_of(result: Result | Point) -> str:
    return "" if result.interval is None else " to ".join(map(_notation(result), result.interval))


def is_near_one(result: Result | Point) -> bool:
    """Whether what matters is how far it is below 1. A throughput of 0.99999 ± 5% is near 1 only by chance."""
    if result.estimate is None:
        return False
    low, high = result.interval or (result.estimate, result.estimate)
    return 1 - NEAR_ONE < result.estimate < 1 and low > 1 - 10 * NEAR_ONE and high <= 1


def method_of(result: Result) -> str:
    method = SIMULATIONS.get(result.method, result.method)
    thresholds = len(result.phases[-1].thresholds) if result.phases else 0
    return f"{method} with {count(thresholds, 'threshold')}" if thresholds else method


def work_of(result: Result | Study) -> str:
    return f"{count(result.firings, 'firing')} in {duration(result.wall_seconds)}"


def effort_of(study: Study) -> str:
    """For a study by simulation."""
    assert study.options is not None
    return f"{work_of(study)}; intervals at {plain(100 * study.options.confidence)}% confidence"


def setting_of(answer: Answer, limit: int = 8) -> str:
    """The parameters that hold for the whole answer, and what it takes to repeat it."""
    fixed = list(fixed_parameters(answer).items())
    parts = [assignments(dict(fixed[:limit])) + (f" and {len(fixed) - limit} more" if fixed[limit:] else "")]
    if answer.options:
        parts.append(f"seed {answer.options.seed}, {count(answer.options.jobs, 'job')}")
    return "; ".join(filter(None, parts))


def fixed_parameters(answer: Answer) -> dict[str, float]:
    """The parameters of the net, without those that a study varies and those that follow from them."""
    if not isinstance(answer, Study):
        return dict(answer.net.parameters)
    opened = [replace(d, value=None) if d.name in answer.varied else d for d in answer.net.definitions]
    return resolve_parameters(opened)


def conclusion_of(sizing: Sizing) -> str:
    [name], goal = sizing.varied, f"{shortened(sizing.measure, 60)} {target_of(sizing.target)}"
    if sizing.value is None:
        return f"No value of {name} was shown to bring {goal} ({sizing.status})."
    setting = f"{name} = {plain(sizing.value)}"
    best, better = ("largest", "larger") if sizing.largest else ("smallest", "smaller")
    if sizing.status in TRUSTWORTHY:
        return f"{setting} is the {best} value with {goal}."
    return f"{setting} brings {goal}, but a {better} value may do so too ({sizing.status})."


def _error(result: Result | Point, rel_error: float) -> str:
    if is_near_one(result) or 0 < rel_error < _SMALLEST_PERCENT:
        return roughly(abs(result.estimate or 0) * rel_error)
    return percent(rel_error)


def _notation(result: Result | Point) -> Callable[[float], str]:
    """How the value and the ends of its interval are written."""
    value = result.estimate or 0
    if not is_near_one(result):
        return partial(number, digits=_digits(result, value))
    held = max(1, math.floor(math.log10((1 - value) / _SPACING_BELOW_ONE)))
    digits = min(_digits(result, 1 - value), held)
    return lambda x: f"1 - {number(1 - x, digits)}" if x < 1 else "1"


def _digits(result: Result | Point, shown: float) -> int:
    """Enough for the number `shown` to tell the width of the interval."""
    if result.interval is None or not shown:
        return 3
    width = abs((result.interval[1] - result.interval[0]) / shown)
    if not width > 0 or (isinstance(result, Result) and result.status == "exact"):
        nines = -math.ceil(math.log10(1 - shown)) if 0.99 < shown < 1 else 0
        return min(15, EXACT_DIGITS + nines)
    return min(16, max(3, 2 - math.floor(math.log10(min(width, 1)))))
