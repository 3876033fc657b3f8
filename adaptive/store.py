"""Saving a run between phases. The caller decides where; here the state becomes plain data, and back."""

import dataclasses
from collections.abc import Iterable
from typing import Any, Protocol

import numpy as np

from spn.errors import RarenetError


class Store(Protocol):
    """A state is nested dicts and lists of JSON values and numpy arrays, which must come back bit for bit."""

    def load(self, key: str) -> dict[str, Any] | None: ...

    def save(self, key: str, state: dict[str, Any], urgent: bool) -> None: ...


def to_plain(value: Any) -> Any:
    """Dataclasses, tuples and sets become dicts that name their kind."""
    if dataclasses.is_dataclass(value):
        fields = {field.name: to_plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
        return {"kind": type(value).__name__, "fields": fields}
    if isinstance(value, tuple):
        return {"kind": "tuple", "items": [to_plain(item) for item in value]}
    if isinstance(value, dict):
        return {"kind": "dict", "fields": {key: to_plain(item) for key, item in value.items()}}
    if isinstance(value, list):
        return [to_plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def from_plain(value: Any, classes: Iterable[type]) -> Any:
    """Only the given dataclasses are ever made."""
    makers = {"dict": dict, **{kind.__name__: kind for kind in classes}}

    def restore(item: Any) -> Any:
        if isinstance(item, list):
            return [restore(part) for part in item]
        if not isinstance(item, dict):
            return item
        if item["kind"] == "tuple":
            return tuple(restore(item["items"]))
        return makers[item["kind"]](**{key: restore(part) for key, part in item["fields"].items()})

    try:
        return restore(value)
    except (KeyError, TypeError) as error:
        raise RarenetError(f"the checkpoint holds a state that this version cannot read ({error})") from None
