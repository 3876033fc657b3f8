"""Figures beside the bounds that they must keep."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from statistics import median

from benchmarks.markdown import figure

Unit = Callable[[float], str]
Row = Sequence[str]

COLUMNS = ("Case", "Measured", "Against", "Ratio", "Required", "Met")


@dataclass(frozen=True)
class AtLeast:
    bound: float

    def judge(self, value: float, unit: Unit = figure) -> Row:
        return f"≥ {unit(self.bound)}", "yes" if value >= self.bound else "**no**"


@dataclass(frozen=True)
class AtMost:
    bound: float

    def judge(self, value: float, unit: Unit = figure) -> Row:
        return f"≤ {unit(self.bound)}", "yes" if value <= self.bound else "**no**"


def ratio(
    case: str, unit: Unit, measured: Iterable[float], against: Iterable[float], required: AtLeast | AtMost
) -> Row:
    """A requirement on the ratio of two medians."""
    ours, theirs = median(measured), median(against)
    return case, unit(ours), unit(theirs), figure(ours / theirs), *required.judge(ours / theirs)


def absolute(case: str, unit: Unit, measured: Iterable[float], required: AtMost | None = None) -> Row:
    """A requirement on a median."""
    ours = median(measured)
    return case, unit(ours), "", "", *(required.judge(ours, unit) if required else ())
