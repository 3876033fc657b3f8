"""Saving a run between phases. The caller decides where; here the state becomes plain data, and back."""

import dataclasses
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from adaptive.campaign import State
from adaptive.crew import Spent
from adaptive.experience import Experience
from adaptive.pool import Pool
from adaptive.questions import Choices
from adaptive.results import Point
from adaptive.runner import Entry
from adaptive.study import Effort, Lessons, Reference, Study
from adaptive.tails import Tail
from restart.importance import Importance, Route
from restart.plan import Plan, Samples, Stakes, Stream
from spn.errors import RarenetError

# The names of these classes and of their fields are the format: a change to them needs a migration in `load`.
_CLASSES = (State, Choices, Spent, Point, Study, Effort, Lessons, Reference, Entry, Pool, Experience, Tail)
_MAKERS: dict[str, Callable[..., Any]] = {
    kind.__name__: kind for kind in (*_CLASSES, Plan, Importance, Route, Stakes, Stream, Samples, dict)
}


class Store(Protocol):
    """A state is nested dicts and lists of JSON values and numpy arrays, which must come back bit for bit."""

    def load(self, key: str) -> dict[str, Any] | None: ...

    def save(self, key: str, state: dict[str, Any], urgent: bool) -> None: ...


def save(store: Store | None, key: str, state: State, urgent: bool) -> None:
    if store:
        store.save(key, _to_plain(state), urgent)


def load(store: Store | None, key: str) -> State | None:
    plain = store.load(key) if store else None
    try:
        return _from_plain(plain) if plain else None
    except (KeyError, TypeError) as error:
        raise RarenetError(f"the checkpoint holds a state that this version cannot read ({error})") from None


def _to_plain(value: Any) -> Any:
    """Dataclasses, tuples and dicts become dicts that name their kind."""
    if dataclasses.is_dataclass(value):
        fields = {field.name: _to_plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
        return {"kind": type(value).__name__, "fields": fields}
    if isinstance(value, tuple):
        return {"kind": "tuple", "items": [_to_plain(item) for item in value]}
    if isinstance(value, dict):
        return {"kind": "dict", "fields": {key: _to_plain(item) for key, item in value.items()}}
    if isinstance(value, list):
        return [_to_plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _from_plain(value: Any) -> Any:
    if isinstance(value, list):
        return [_from_plain(item) for item in value]
    if not isinstance(value, dict):
        return value
    if value["kind"] == "tuple":
        return tuple(_from_plain(value["items"]))
    return _MAKERS[value["kind"]](**{key: _from_plain(item) for key, item in value["fields"].items()})
