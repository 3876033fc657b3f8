"""What a run finds."""

from collections.abc import Mapping
from dataclasses import field
from typing import Literal

from spn.frozen import frozen

Status = Literal["converged", "exact", "budget", "interrupted", "unreliable"]
Purpose = Literal["pilot", "tuning", "estimation"]


@frozen
class Phase:
    """A stretch of the run under one plan.

    `level_probabilities[i]` is P_i, the share of firings at or above threshold i among those at or above the
    one before. `weight` is the phase's share in the estimate; the pilot and the tuning have none.
    """

    thresholds: tuple[float, ...]
    retrials: tuple[int, ...]
    level_probabilities: tuple[float, ...]
    estimate: float | None
    weight: float
    firings: int
    purpose: Purpose = "estimation"


@frozen
class Point:
    """An estimate with its interval at one value of `x`: a limit in a tail, or the firings so far."""

    x: float
    estimate: float | None
    interval: tuple[float, float] | None


@frozen
class Efficiency:
    """The account of Villén-Altamirano's tutorial (5.1): gain = ideal_gain / (f_T · f_R · f_V).

    The gain is the work of crude simulation for the same precision, over the work done. The factors are the
    losses from the thresholds, from the retrial counts, and from the importance function and the tuning.
    """

    gain: float
    ideal_gain: float
    f_T: float
    f_R: float
    f_V: float


@frozen
class Ladder:
    """The last plan against the distribution that it was made for.

    `observed` pairs values k of the importance with the share of firings at or above k, and `fitted` is the
    curve that the thresholds were read from, regression included.
    """

    observed: tuple[tuple[float, float], ...]
    fitted: tuple[tuple[float, float], ...]


Interval = tuple[float, float]


@frozen
class Cause:
    """One way in which the event comes about, and its `share` of the measure."""

    label: str
    transitions: tuple[str, ...]
    share: float
    interval: Interval


@frozen
class PathStep:
    """The `marking` after a firing. The first step of a path has no `transition`: it is where the path starts."""

    time: float
    transition: str | None
    marking: Mapping[str, int]


@frozen
class Sensitivity:
    """The `elasticity` d log measure / d log parameter or, for a count, the `factor` that one more brings.

    `interval` is that of whichever is given. `method` says in a few words how it was found.
    """

    parameter: str
    elasticity: float | None
    factor: float | None
    interval: Interval
    method: str


@frozen
class Explanation:
    """How the `event`, a phrase such as `#Queue>=50 holds`, comes about. The largest of each list comes first.

    `at_event` and `usual` are mean tokens in the places that the measure depends on, and in those that an invariant
    ties to them. `at_event_intervals` is empty where they are exact.
    """

    event: str = ""
    causes: tuple[Cause, ...] = ()
    at_event: Mapping[str, float] = field(default_factory=dict)
    at_event_intervals: Mapping[str, Interval] = field(default_factory=dict)
    usual: Mapping[str, float] = field(default_factory=dict)
    paths: tuple[tuple[PathStep, ...], ...] = ()
    sensitivities: tuple[Sensitivity, ...] = ()


@frozen(kw_only=True)
class Result:
    """One measure's answer. `estimate` is None if the event was never seen.

    `wall_seconds` includes the compiling and the analysis that `seconds` leaves out.
    `importance` can be passed back as an option. `place_weights` says how much each place counts in it, from
    -1 to 1. `history` is the estimate against the firings so far. `tail` is P{`tail_of` k} against k, where
    `tail_of` reads like `#P4>=`. `markings` are those solved for, if the solver
    has answered. `tuning` is opaque: a run on a similar net can start from it.
    """

    name: str
    expression: str
    method: str
    status: Status
    estimate: float | None
    interval: tuple[float, float] | None
    rel_error: float | None
    confidence: float
    firings: int = 0
    seconds: float = 0.0
    wall_seconds: float = field(default=0.0, compare=False)
    warnings: tuple[str, ...] = ()
    importance: str | None = None
    phases: tuple[Phase, ...] = ()
    efficiency: Efficiency | None = None
    place_weights: tuple[tuple[str, float], ...] = ()
    ladder: Ladder | None = None
    history: tuple[Point, ...] = ()
    markings: int | None = None
    tail_of: str | None = None
    tail: tuple[Point, ...] = ()
    explanation: Explanation | None = None
    tuning: object = field(default=None, compare=False, repr=False)


@frozen
class Progress:
    """Where a run stands, for a live display. What is not known yet is None.

    `seconds_left` is the time that it needs to converge, and `budget_left` the time that it may still take.
    """

    measure: str
    activity: str
    firings: int
    seconds: float
    estimate: float | None = None
    rel_error: float | None = None
    seconds_left: float | None = None
    budget_left: float | None = None
