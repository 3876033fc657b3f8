"""What the solver takes on, and how it declines the rest."""

from collections.abc import Callable

from spn.errors import UnsupportedError

Progress = Callable[[str], None]

MAX_MARKINGS = 2_000_000
"""Tangible markings. Vanishing ones are limited by `MAX_STATES` alone."""

MAX_STATES = 6_000_000
MAX_TOKEN_COUNTS = 400_000_000
"""States times places."""

MAX_ENTRIES = 40_000_000
"""Edges of a graph, or entries of a sparse matrix."""

SMALLEST = 1e-270
"""Below this, underflow may have taken digits from a probability."""


def refusal(reason: str) -> UnsupportedError:
    return UnsupportedError(f"cannot solve this exactly: {reason}; estimate it with `rarenet run`")


def silent(_message: str) -> None:
    """The progress report that goes nowhere."""
