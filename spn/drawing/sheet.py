"""The sheet that a net is drawn on: SVG shapes, and room for labels. Points are complex numbers."""

import itertools
import math
import re
from collections.abc import Iterator, Sequence

from lxml import etree

INK = "#1f2430"
PAPER = "#ffffff"
_FAINT = "#5b6472"
_MARGIN = 14
_CELL = 7
_LINE_HEIGHT = 13
_MOST_SAMPLES = 300
_NOT_IN_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")

# What it costs to write over a line, and over a node or another label.
_LINE, _SOLID = 1, 4
_SIDES = (-1j, 1j, 1, -1)
_CORNERS = (1 - 1j, -1 - 1j, 1 + 1j, -1 + 1j)


class Sheet:
    """Shapes are painted in the order of the calls. A `tidy` sheet keeps its labels off what is there."""

    def __init__(self, title: str, *, tidy: bool) -> None:
        self.root = etree.Element("svg", xmlns="http://www.w3.org/2000/svg", role="img")
        self.tidy = tidy
        self.used: dict[tuple[int, int], int] = {}
        self.left = self.top = math.inf
        self.right = self.bottom = -math.inf
        self._add(self.root, "title").text = _legal(title)
        self.shapes = self._add(self.root, "g", fill="none", stroke=INK, stroke_width=1.2, stroke_linejoin="round")
        self.texts = self._add(self.root, "g", font_family="Helvetica, Arial, sans-serif", text_anchor="middle")

    def circle(self, centre: complex, radius: float, fill: str, title: str = "") -> None:
        shape = self._add(self.shapes, "circle", cx=centre.real, cy=centre.imag, r=radius, fill=fill)
        self._name(shape, title)
        self._claim(centre, complex(radius, radius))

    def box(self, centre: complex, half: complex, fill: str, title: str) -> None:
        self._name(self._rectangle(self.shapes, centre - half, 2 * half, fill=fill), title)
        self._claim(centre, half)

    def line(self, points: Sequence[complex]) -> None:
        self._add(self.shapes, "polyline", points=_listed(points))
        for point in points:
            self._include(point, 0j)
        for start, end in itertools.pairwise(points if self.tidy else ()):
            samples = min(int(abs(end - start) / _CELL) + 1, _MOST_SAMPLES)
            for step in range(samples):
                self.used.setdefault(_cell(start + (end - start) * step / samples), _LINE)

    def arrowhead(self, tip: complex, direction: complex) -> None:
        corners = [tip, tip - direction * (8 + 3j), tip - direction * (8 - 3j)]
        self._add(self.shapes, "polygon", points=_listed(corners), fill=INK)

    def text(self, centre: complex, text: str, size: int = 12, fill: str = INK) -> None:
        baseline = centre.imag + 0.35 * size
        self._add(self.texts, "text", x=centre.real, y=baseline, font_size=size, fill=fill).text = _legal(text)

    def label(self, anchors: Sequence[complex], reach: complex, name: str, details: Sequence[str] = ()) -> None:
        """Write a name, and details below it, at the freest side of one of the anchors."""
        lines = [(name, 12, INK), *((detail, 10, _FAINT) for detail in details)]
        half = complex(max(0.28 * size * len(text) for text, size, _ in lines), _LINE_HEIGHT * len(lines) / 2)
        away = reach + half + (6 + 5j)
        offsets = [_stretched(side, away) for side in _SIDES]
        offsets += [_stretched(corner, away - 0.3 * reach) for corner in _CORNERS]
        centres = [anchor + offset for anchor in anchors for offset in offsets]
        centre = min(centres, key=lambda at: self._cost(at, half)) if self.tidy else centres[0]
        if self.tidy and self._cost(centre, half):  # fade the lines that could not be avoided
            self._rectangle(self.shapes, centre - half, 2 * half, fill=PAPER, stroke="none", opacity="0.7")
        for number, (text, size, fill) in enumerate(lines):
            self.text(centre + 1j * (_LINE_HEIGHT * (number + 0.5) - half.imag), text, size, fill)
        self._claim(centre, half)

    def finish(self) -> str:
        self._include(0j if math.isinf(self.left) else complex(self.left, self.top), 0j)
        x, y = math.floor(self.left) - _MARGIN, math.floor(self.top) - _MARGIN
        width, height = math.ceil(self.right) + _MARGIN - x, math.ceil(self.bottom) + _MARGIN - y
        self.root.attrib.update({"viewBox": f"{x} {y} {width} {height}", "width": str(width), "height": str(height)})
        self.root.insert(1, self._rectangle(self.root, complex(x, y), complex(width, height), fill=PAPER))
        return etree.tostring(self.root, encoding="unicode", pretty_print=True)

    def _cost(self, centre: complex, half: complex) -> int:
        return sum(self.used.get(cell, 0) for cell in _cells(centre, half))

    def _claim(self, centre: complex, half: complex) -> None:
        self._include(centre, half)
        if self.tidy:
            self.used.update(dict.fromkeys(_cells(centre, half), _SOLID))

    def _include(self, centre: complex, half: complex) -> None:
        low, high = centre - half, centre + half
        self.left, self.top = min(self.left, low.real), min(self.top, low.imag)
        self.right, self.bottom = max(self.right, high.real), max(self.bottom, high.imag)

    def _rectangle(self, parent: etree._Element, corner: complex, size: complex, **style: str) -> etree._Element:
        return self._add(parent, "rect", x=corner.real, y=corner.imag, width=size.real, height=size.imag, **style)

    def _name(self, shape: etree._Element, title: str) -> None:
        if title:
            self._add(shape, "title").text = _legal(title)

    @staticmethod
    def _add(parent: etree._Element, tag: str, **attributes: str | float) -> etree._Element:
        spelt = {name.replace("_", "-"): v if isinstance(v, str) else _number(v) for name, v in attributes.items()}
        return etree.SubElement(parent, tag, spelt)


def _stretched(way: complex, by: complex) -> complex:
    return complex(way.real * by.real, way.imag * by.imag)


def _cell(point: complex) -> tuple[int, int]:
    return round(point.real / _CELL), round(point.imag / _CELL)


def _cells(centre: complex, half: complex) -> Iterator[tuple[int, int]]:
    (left, top), (right, bottom) = _cell(centre - half + 2 + 2j), _cell(centre + half - 2 - 2j)
    return itertools.product(range(left, right + 1), range(top, bottom + 1))


def _number(value: float) -> str:
    return f"{value:.1f}".removesuffix(".0")


def _listed(points: Sequence[complex]) -> str:
    return " ".join(f"{_number(point.real)},{_number(point.imag)}" for point in points)


def _legal(text: str) -> str:
    return _NOT_IN_XML.sub(" ", text)
