"""From a net and a measure to a number."""

import math
from dataclasses import dataclass
from decimal import Decimal

from spn.arithmetic import combine, gradient
from spn.expressions import Expression
from spn.measures import Term, terms_in
from spn.net import Net
from spn.solver.graph import explore
from spn.solver.limits import Progress, silent
from spn.solver.process import Process
from spn.solver.states import Ending, StateSpace
from spn.solver.stationary import ELIMINATION
from spn.solver.terms import Value, ending_of, value_of
from spn.validation import check_measure

_ELIMINATION_ERROR, _OTHER_ERROR = 1e-13, 1e-9  # relative, in one term


@dataclass(frozen=True)
class Solution:
    """`markings` counts the tangible ones. A value that is infinite or NaN has a warning that says why."""

    value: float
    markings: int
    method: str
    warnings: tuple[str, ...] = ()


class Solver:
    """Solves measures of one net, and shares graphs and distributions among them."""

    def __init__(self, net: Net, on_progress: Progress | None = None) -> None:
        net.require_runnable()
        self._net, self._progress = net, on_progress or silent
        self._processes: dict[Ending | None, Process] = {}

    def solve(self, measure: Expression) -> Solution:
        """Raises UnsupportedError if the net is too large, unbounded or outside the class that can be solved."""
        check_measure(self._net, measure)
        processes = {term: self._process(ending_of(term)) for term in terms_in(measure)}
        values = {term: value_of(term, process) for term, process in processes.items()}
        result = float(combine(measure, self._net.parameters, {t: v.total for t, v in values.items()}))
        warnings = [warning for value in values.values() for warning in value.warnings]
        methods = {method for value in values.values() for method in value.methods}
        return Solution(
            result,
            max(process.graph.markings for process in processes.values()),
            ", ".join(sorted(methods, key=str.lower)) or "reachability",
            tuple(dict.fromkeys(warnings + self._arithmetic_warnings(measure, values, result))),
        )

    def _process(self, ending: Ending | None) -> Process:
        if ending not in self._processes:
            graph = explore(StateSpace(self._net, ending), self._progress)
            self._processes[ending] = Process(graph, self._progress)
        return self._processes[ending]

    def _arithmetic_warnings(
        self, measure: Expression, values: dict[Term, Value], result: float
    ) -> list[str]:
        if not all(value.total.is_finite() for value in values.values()):
            return []
        if not math.isfinite(result):
            terms = ", ".join(f"{term} is {float(value.total):g}" for term, value in values.items())
            return [f"the measure is {'undefined' if math.isnan(result) else 'infinite'}, since {terms}"]
        slopes = gradient(measure, self._net.parameters, {term: v.total for term, v in values.items()})
        error = sum(
            float(abs(slopes[term]) * Decimal(value.scale))
            * (_ELIMINATION_ERROR if value.methods <= {ELIMINATION} else _OTHER_ERROR)
            for term, value in values.items()
            if value.scale
        )
        if error > 1e-6 * abs(result):
            return [
                f"the measure is a difference of nearly equal numbers and may be off by {error:.0e}; "
                "measure the small quantity itself"
            ]
        return []


def solve(net: Net, measure: Expression, on_progress: Progress | None = None) -> Solution:
    return Solver(net, on_progress).solve(measure)
