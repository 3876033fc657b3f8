"""What the command writes, and where: answers to standard output, all else to standard error."""

import json
import sys
import warnings
from typing import Any

from rarenet.errors import RarenetWarning


def say(content: str | dict[str, Any]) -> None:
    print(content if isinstance(content, str) else json.dumps(content, indent=1, allow_nan=False), flush=True)


def complain(kind: str, message: str) -> None:
    """One message, in which no name from a file can steer the terminal."""
    shown = "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in message)
    print(f"{kind}: {shown}", file=sys.stderr, flush=True)


def show_warnings_plainly() -> None:
    """Print the API's warnings as messages, whatever filters the environment sets."""

    def show(message: Warning | str, *_origin: object, **_more: object) -> None:
        complain("warning", str(message))

    warnings.simplefilter("always", RarenetWarning)
    warnings.showwarning = show
