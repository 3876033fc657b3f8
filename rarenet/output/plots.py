"""Plots of studies and of runs."""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from adaptive.results import Ladder, Point
from rarenet.numerals import assignments, plain
from rarenet.outcomes import TRUSTWORTHY, Result, Setting, Sizing, Study
from rarenet.output import wording
from rarenet.output.canvas import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PANEL,
    add_axes,
    add_legend,
    label,
    power,
    render,
    use_log_scale,
)
from rarenet.output.complements import complement, is_plotted_as_complement
from rarenet.paths import PLOT_SUFFIXES, PathLike, suffix_among
from spn.files import write_atomically

MAX_LEGEND = 12
_ALONE = (6.8, 4.2)

Legend = dict[str, Artist]


def write_study(study: Study, path: PathLike) -> None:
    """One panel per measure, against the first varied parameter, with one curve per setting of the others."""
    kind = suffix_among(path, PLOT_SUFFIXES).removeprefix(".")
    measures = len(study.points[0]) if study.points else 0
    columns = min(3, math.ceil(math.sqrt(measures))) or 1
    rows = math.ceil(measures / columns) or 1

    def draw(figure: Figure) -> None:
        legend: Legend = {}
        for index in range(measures):
            legend |= _draw_measure(add_axes(figure, rows, columns, index + 1), study, index)
        add_legend(figure, legend)

    write_atomically(path, render(draw, _ALONE if measures == 1 else (4.8 * columns, 3.4 * rows), kind))


def measure_svg(study: Study, index: int) -> bytes:
    """One panel of `write_study`."""
    return _panel(lambda axes: _draw_measure(axes, study, index), _ALONE if len(study[0]) == 1 else PANEL)


def ladder_svg(ladder: Ladder, thresholds: Sequence[float]) -> bytes:
    """The distribution of the importance, with the curve and the thresholds that were read from it."""

    def draw(axes: Axes) -> Legend:
        legend: Legend = {}
        [legend["observed"]] = axes.plot(*_positive(ladder.observed), "o", color=BLUE, alpha=0.5, mew=0)
        [legend["fit and regression"]] = axes.plot(*_positive(ladder.fitted), color=ORANGE, linewidth=1)
        if thresholds:
            span = axes.get_xaxis_transform()
            legend["thresholds"] = axes.vlines(thresholds, 0, 1, transform=span, color=GREY, linewidth=0.6, alpha=0.4)
        axes.grid(False, axis="x")
        axes.set(xlabel="importance k", ylabel="share of firings at or above k")
        use_log_scale(axes, axes.yaxis)
        return legend

    return _panel(draw)


def tail_svg(result: Result) -> bytes:
    def draw(axes: Axes) -> None:
        _draw_band(axes, result.tail)
        axes.set(xlabel="k", ylabel=label(f"P{{{result.tail_of}k}}"))
        _scale_for(axes, [point.estimate for point in result.tail])
        _scale_abscissa(axes, sorted(point.x for point in result.tail))

    return _panel(draw)


def history_svg(result: Result) -> bytes:
    """The estimate and its interval as the work grew."""

    def draw(axes: Axes) -> Legend:
        is_complement = wording.is_near_one(result)
        history = list(map(complement, result.history)) if is_complement else result.history
        _draw_band(axes, history, marker="" if len(history) > 30 else "o")
        if result.estimate is not None and math.isfinite(result.estimate):
            axes.axhline(
                1 - result.estimate if is_complement else result.estimate, color=GREY, linewidth=0.8, linestyle="--"
            )
        tuning = sum(phase.firings for phase in result.phases if phase.purpose != "estimation")
        shaded = axes.axvspan(0, tuning, color=GREY, alpha=0.15, linewidth=0)
        axes.set(xlabel="firings", ylabel="1 - estimate" if is_complement else "estimate", xlim=(0, None))
        axes.xaxis.set_major_locator(MaxNLocator(5))
        _scale_for(axes, [point.estimate for point in history])
        return {"tuning": shaded}

    return _panel(draw)


def phases_svg(result: Result) -> bytes:
    """Where each phase had its thresholds, coloured by the retrials that lead up to each."""

    def draw(axes: Axes) -> None:
        numbered = list(enumerate(result.phases, 1))
        columns = [number for number, phase in numbered for _ in phase.thresholds]
        heights = [threshold for _, phase in numbered for threshold in phase.thresholds]
        decades = [total for _, phase in numbered for total in accumulate(map(math.log10, phase.retrials))]
        marks = axes.scatter(columns, heights, c=decades, marker="_", s=min(400, 30000 / len(numbered) ** 2))
        marks.set_linewidth(2)
        axes.set(xlabel="phase", ylabel="threshold", xlim=(0.5, len(numbered) + 0.5))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.grid(False)
        bar = axes.figure.colorbar(marks, ax=axes, label="product of the retrial counts")
        bar.locator, bar.formatter = MaxNLocator(6, integer=True), FuncFormatter(lambda x, _: power(x))
        bar.ax.spines[:].set_visible(False)

    return _panel(draw)


def _panel(draw: Callable[[Axes], Legend | None], inches: tuple[float, float] = PANEL) -> bytes:
    return render(lambda figure: add_legend(figure, draw(add_axes(figure)) or {}), inches)


def _draw_measure(axes: Axes, study: Study, index: int) -> Legend:
    abscissa, *others = sorted(study.varied, key=lambda name: len({point.parameters[name] for point in study}) < 2)
    curves: dict[str, list[Setting]] = {}
    for point in sorted(study, key=lambda point: point.parameters[abscissa]):
        curves.setdefault(assignments({name: point.parameters[name] for name in others}), []).append(point)
    is_complement = is_plotted_as_complement([point[index] for point in study])

    def spot(setting: Setting) -> Point:
        point = Point(setting.parameters[abscissa], setting[index].estimate, setting[index].interval)
        return complement(point) if is_complement else point

    lines = [_draw_band(axes, list(map(spot, points))) for points in curves.values()]
    legend: Legend = dict(zip(map(label, curves), lines, strict=True)) if others and len(lines) <= MAX_LEGEND else {}
    if weak := [p for p in study if p[index].status not in TRUSTWORTHY and p[index].estimate is not None]:
        spots = [p.parameters[abscissa] for p in weak], [_height(spot(p).estimate) for p in weak]
        [legend["not converged"]] = axes.plot(*spots, "x", color="black", markersize=8)
    heights = [spot(point).estimate for point in study]
    if isinstance(study, Sizing):
        heights.append(limit := 1 - study.target.limit if is_complement else study.target.limit)
        target = f"target: {wording.target_of(study.target)}"
        legend[target] = axes.axhline(limit, color=ORANGE, linewidth=1, linestyle="--")
        if study.value is not None:
            legend[label(f"{abscissa} = {plain(study.value)}")] = axes.axvline(study.value, color=GREEN, linewidth=1)
    axes.set(xlabel=label(abscissa), title=label(wording.title_of(study[0][index])))
    axes.set(ylabel="1 - value" if is_complement else "")
    _scale_for(axes, heights)
    _scale_abscissa(axes, sorted({point.parameters[abscissa] for point in study}))
    return legend


def _draw_band(axes: Axes, points: Sequence[Point], marker: str = "o") -> Line2D:
    """A curve of estimates inside the band of their intervals. What is missing leaves a gap."""
    x = [point.x for point in points]
    [line] = axes.plot(x, [_height(point.estimate) for point in points], marker=marker, linewidth=1.2)
    low, high = ([_height(point.interval and point.interval[end]) for point in points] for end in (0, 1))
    if len(points) == 1:
        axes.vlines(x, low, high, color=line.get_color())
    else:
        axes.fill_between(x, low, high, color=line.get_color(), alpha=0.22, linewidth=0)
    return line


def _scale_for(axes: Axes, heights: Iterable[float | None]) -> None:
    """A log scale, unless the values lie within one decade or some are negative."""
    shown = [height for height in map(_height, heights) if height and not math.isnan(height)]
    if shown and min(shown) > 0 and max(shown) > 10 * min(shown):
        use_log_scale(axes, axes.yaxis)


def _scale_abscissa(axes: Axes, values: Sequence[float]) -> None:
    """A log scale for values that are spread by ratios."""
    if values[0] > 0 and values[-1] >= 100 * values[0] and values[len(values) // 2] <= values[-1] / 10:
        use_log_scale(axes, axes.xaxis)
    else:
        axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=all(v % 1 == 0 for v in values)))


def _height(value: float | None) -> float:
    return value if value is not None and math.isfinite(value) else math.nan


def _positive(pairs: Sequence[tuple[float, float]]) -> tuple[list[float], list[float]]:
    return [x for x, y in pairs if y > 0], [y for _, y in pairs if y > 0]
