"""The solver of a `<measures>` page in a GreatSPN project, which says whether it asks for the long run or for a time."""

from spn.errors import ModelError
from spn.formats.elements import Element, agreed, attribute, one_of
from spn.formats.shapes import Shape, harmless

DEFAULT_TIME = "1.0"

_TIME_KINDS = ("sol-time", "index-time")  # the name depends on the solver
_NUMERICAL = Shape((*_TIME_KINDS, "time-T", "epsilon", "max-iters", "max-dot-markings"))
_BATCHES = ("use-batch-constraints", "min-batch", "max-batch", "batch-length-mode")
_SIMULATION = ("confidence", "approx", "use-first-transient", "first-transient-length", "use-seed", "seed", *_BATCHES)
_SOLVERS = {
    "greatspn": _NUMERICAL.plus("mode", *_SIMULATION),
    "cosmos": _NUMERICAL.plus("mode"),
    "mc4cslta": _NUMERICAL.plus("mrp-method", "linear-algorithm", "mc-sol-type", "on-the-fly", "dot-clusters"),
    "nsolve": _NUMERICAL.plus("method", "relaxation", "max-*-states", "max-cpu-time", "max-memory"),
    **harmless("rgmedd", "rgmedd2"),  # model checkers, which know no time
}
_PAGE = Shape(
    ("gspn-name", "name", "log-uuid", "rapid-type", "simplified-UI", *_TIME_KINDS, "time-T"),
    _SOLVERS | harmless("assignments", "formulas"),
)
_RANDOMIZATION = "RANDOM"  # is in the name of each transient method of NSolve


def time_asked(study: Element) -> str | None:
    """The text of a transient page's time, which is empty if the file holds none. None stands for the long run."""
    _PAGE.check(study)
    solvers = [study, *study.iterchildren(*_SOLVERS)]
    time = agreed("time-T", (solver.get("time-T") for solver in solvers))
    kinds = [_kind(text) for solver in solvers for name in _TIME_KINDS if (text := attribute(solver, name))]
    for solver in study.iterchildren("nsolve"):
        if _RANDOMIZATION in (method := attribute(solver, "method")).upper():
            if not time:
                raise ModelError(
                    f"its page asks for NSolve's transient method {method}, and the file holds no time for it; "
                    "give one with -m, as in E{#P AT 10}"
                )
            kinds.append("TRANSIENT")
    return time if agreed("kind of solution", kinds) == "TRANSIENT" else None


def _kind(text: str) -> str:
    kind = one_of("kind of solution", text, ("STEADY_STATE", "TRANSIENT", "SIMULATED"))
    return "STEADY_STATE" if kind == "SIMULATED" else kind
