"""Proofs that something never happens. False means only that no proof was found."""

import math
from collections.abc import Iterable
from itertools import islice

from spn.errors import ModelError, unknown
from spn.expressions import Expression
from spn.net import Net
from spn.structure.conditions import AtMost, atoms, formula_of
from spn.structure.envelope import TANGIBLE, Envelope, envelope_of
from spn.structure.search import Case
from spn.structure.state_equation import state_equation
from spn.structure.steps import folded

_MOST_SUMS = 16
_MOST_PROGRAMS = 64


def is_impossible(net: Net, condition: Expression, *, thorough: bool = False) -> bool:
    """Whether it is proven that no reachable tangible marking satisfies the condition.

    `thorough` searches for longer, and turns to linear programs, which take a while to import.
    """
    envelope = envelope_of(net, thorough=thorough)
    goal = formula_of(folded(net, condition))
    sums = dict.fromkeys(atom.terms for atom in atoms(goal) if isinstance(atom, AtMost))
    limits = [
        limit
        for terms in islice(sums, _MOST_SUMS)
        for limit in envelope.limits_on({place: -weight for place, weight in terms})
    ]
    return _are_empty(envelope, envelope.cases([goal, *limits], TANGIBLE, envelope.work), thorough)


def never_fires(net: Net, transition_name: str, *, thorough: bool = False) -> bool:
    """Whether it is proven that the transition can fire in no reachable marking."""
    if transition_name not in net.transition_index:
        raise ModelError(unknown("transition", transition_name, net.transition_index), file=net.file)
    envelope = envelope_of(net, thorough=thorough)
    step = envelope.steps[net.transition_index[transition_name]]
    return step not in envelope.live or _are_empty(envelope, envelope.firing_cases(step, envelope.work), thorough)


def _are_empty(envelope: Envelope, cases: Iterable[Case], thorough: bool) -> bool:
    left = (case for case in cases if not _falls_between_batches(envelope, case))
    if not thorough:
        return next(left, None) is None
    hard = list(islice(left, _MOST_PROGRAMS + 1))
    if not hard:
        return True
    equation = state_equation(envelope.incidence, envelope.initial) if len(hard) <= _MOST_PROGRAMS else None
    return equation is not None and all(equation.refutes(case.constraints, case.box) for case in hard)


def _falls_between_batches(envelope: Envelope, case: Case) -> bool:
    """Whether a place that changes by multiples of some number cannot land in its range."""
    for place, (low, high) in case.box.items():
        start = envelope.initial[place]
        stride = math.gcd(*(column[place] for column in envelope.incidence.touching[place]))
        if start is not None and stride and low + (start - low) % stride > high:
            return True
    return False
