"""Tables, and the figures in them."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

_WIDTH = 110


@dataclass(frozen=True)
class Table:
    """The caption says how the figures were taken. A row that is short is filled with empty cells."""

    caption: str
    columns: Sequence[str]
    rows: Sequence[Sequence[object]]

    def __str__(self) -> str:
        caption = textwrap.fill(self.caption, _WIDTH, break_on_hyphens=False)
        rule = "|---" * len(self.columns) + "|"
        return "\n".join([caption, "", self._line(self.columns), rule, *map(self._line, self.rows)])

    def _line(self, cells: Sequence[object]) -> str:
        texts = [str(cell).replace("|", r"\|") for cell in cells]
        return f"| {' | '.join(texts + [''] * (len(self.columns) - len(texts)))} |"


def figure(value: float) -> str:
    """Three digits, with no exponent for large values."""
    return f"{value:,.0f}" if value >= 999.5 else f"{value:.3g}"


def millions(count: float) -> str:
    return f"{figure(count / 1e6)}M"


def seconds(time: float) -> str:
    return f"{figure(time)} s"


def megabytes(size: float) -> str:
    return f"{size / 1e6:,.0f} MB"


def scientific(value: float) -> str:
    mantissa, exponent = f"{value:.2e}".split("e")
    return f"{mantissa}e{int(exponent)}"


def named(seeds: range) -> str:
    return f"seed {seeds[0]}" if len(seeds) == 1 else f"seeds {seeds[0]} to {seeds[-1]}"
