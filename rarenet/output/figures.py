"""The pictures of a report, with their captions. A plot of one point is left out."""

import base64
from collections.abc import Iterable, Iterator, Mapping

from lxml import etree

from adaptive.results import Explanation, Point
from rarenet.outcomes import Result, Study
from rarenet.output import explanations, plots, wording
from rarenet.output.html import Element, tag
from rarenet.output.path_plots import path_svg
from rarenet.output.shifts import lasting_steps, shifts_in, telling_places
from spn.drawing import tint, to_svg
from spn.families import family_of
from spn.net import Net

MAX_NODES_DRAWN = 2000
_MOST_PATHS, _MOST_LANES = 4, 4


def drawing(net: Net, shading: Mapping[str, float] | None = None) -> Element:
    caption = f"{wording.count(len(net.places), 'place')}, {wording.count(len(net.transitions), 'transition')}."
    if (
        sum(len({family_of(name) or name for name in names}) for names in (net.place_index, net.transition_index))
        > MAX_NODES_DRAWN
    ):
        return tag("p", f"{caption} That is too many to show here; rarenet convert draws it.")
    if shading:
        caption += " The shade is the difference from the usual tokens, relative to how far the place varies."
        caption += " A family has the mean shade of its members." if any(map(family_of, net.place_index)) else ""
        caption += " The tokens drawn are those at the start."
    picture = etree.fromstring(to_svg(net, shading).encode())
    return tag("figure", picture, _shades() if shading else None, tag("figcaption", caption), kind="net")


def of_paths(explanation: Explanation) -> Iterator[Element]:
    """Paths that read the same, as those of one firing do, share a picture."""
    shifts = shifts_in(explanation)
    alike: dict[str, list[int]] = {}
    for number, path in enumerate(explanation.paths[:_MOST_PATHS], 1):
        if path:
            alike.setdefault(f"{explanations.extent_of(path)}: {explanations.firings_of(path)}.", []).append(number)
    for caption, numbers in alike.items():
        steps = lasting_steps(explanation.paths[numbers[0] - 1])
        if places := telling_places(steps, shifts, _MOST_LANES):
            title = f"Path{'s' if numbers[1:] else ''} {', '.join(map(str, numbers))}."
            yield _figure(path_svg(steps, places), title, caption)


def of_tail(result: Result) -> Iterator[Element]:
    if _is_curve(result.tail):
        yield _figure(plots.tail_svg(result), "The whole curve,", "from the same run, with its intervals.")


def of_plan(result: Result) -> Iterator[Element]:
    if result.ladder and len(result.ladder.observed) > 1 and result.phases:
        yield _figure(
            plots.ladder_svg(result.ladder, result.phases[-1].thresholds),
            "The tail and its thresholds.",
            "The last plan was read from the fitted curve, which a regression extends beyond what was "
            "observed. The estimate does not rest on the fit.",
        )
    if sum(len(phase.thresholds) for phase in result.phases) > 1:
        yield _figure(
            plots.phases_svg(result),
            "The plan by phase.",
            "Each dash is a threshold, coloured by how much the states above it are oversampled. During the "
            "tuning, the importance function and its scale may change.",
        )


def of_history(result: Result) -> Iterator[Element]:
    if _is_curve(result.history):
        yield _figure(
            plots.history_svg(result),
            "The estimate converging.",
            "The band is the confidence interval, and the dashed line the final estimate.",
        )


def of_study(study: Study) -> Iterator[Element]:
    for index, result in enumerate(study[0] if study.points else ()):
        if _is_curve(point[index] for point in study):
            caption = tag("figcaption", "Bands are confidence intervals.") if study.options else None
            yield tag("figure", _image(plots.measure_svg(study, index), wording.title_of(result)), caption)


def _is_curve(points: Iterable[Point | Result]) -> bool:
    return sum(point.estimate is not None for point in points) > 1


def _shades() -> Element:
    swatches = [
        tag("span", f"{shade:+.0%}" if shade else "0", kind="swatch", style=f"background: {tint(shade)}")
        for shade in (-1, -0.5, -0.1, 0, 0.1, 0.5, 1)
    ]
    return tag("div", tag("span", "emptier"), *swatches, tag("span", "fuller at the event"), kind="legend")


def _figure(svg: bytes, title: str, caption: str) -> Element:
    return tag("figure", _image(svg, title), tag("figcaption", tag("b", title), f" {caption}"))


def _image(svg: bytes, title: str) -> Element:
    return tag("img", src=f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}", alt=title)
