"""What the top layer raises and warns of, beside the errors of `spn`."""

import warnings
from collections.abc import Iterable

from spn.errors import RarenetError


class ClusterError(RarenetError):
    """The cluster cannot do the work. Unlike a fault of the net at one point, this ends a whole study."""


class RarenetWarning(UserWarning):
    """Something to know before trusting an answer."""


def warn(messages: Iterable[str]) -> None:
    """Issue each message once, at the line that called the function that calls this one."""
    for message in dict.fromkeys(messages):
        warnings.warn(message, RarenetWarning, stacklevel=3)
