"""Code for the importance function and its slopes. The numbers of routes and pieces are data, like the rest."""

import math

from restart.kernel.machine import Machine
from spn.compiled.code import INTEGER, Array, Value

_SIGN, _INTERCEPT, _SLOPES = range(3)  # a piece's row


def importance(machine: Machine, features: list[Value]) -> tuple[Value, Value]:
    """That of the highest route, and that of the first."""
    code, starts = machine.code, machine.arrays["routes"].of(INTEGER)
    highest, first = (code.variable(machine.lanes.all(-math.inf)) for _ in range(2))
    with code.range(0, machine.shared[machine.control.routes]) as route:
        total = code.variable(_affine(_piece(machine, starts[route], features), features))
        with code.range(starts[route] + 1, starts[route + 1]) as number:
            hinge = _piece(machine, number, features)
            total.value = code.intrinsic("fmuladd", _affine(hinge, features).max(0.0), hinge[_SIGN], total.value)
        highest.value = total.value.max(highest.value)
        first.value = route.equals(0).choose(total.value, first.value)
    return highest.value, first.value


def first_slopes(machine: Machine, features: list[Value]) -> list[Value]:
    """Of the first route, along each feature."""
    code, first = machine.code, _piece(machine, 0, features)
    slopes = [code.variable(machine.lanes.all(first[_SLOPES + k])) for k in range(len(features))]
    with code.range(1, machine.arrays["routes"].of(INTEGER)[1]) as number:
        hinge = _piece(machine, number, features)
        factor = (_affine(hinge, features) > 0.0).choose(hinge[_SIGN], 0.0)
        for k, slope in enumerate(slopes):
            slope.value = code.intrinsic("fmuladd", factor, hinge[_SLOPES + k], slope.value)
    return [slope.value for slope in slopes]


def _piece(machine: Machine, number: int | Value, features: list[Value]) -> Array:
    return machine.arrays["pieces"].after(number * (_SLOPES + len(features)))


def _affine(piece: Array, features: list[Value]) -> Value:
    value = piece[_INTERCEPT]
    for column, feature in enumerate(features, _SLOPES):
        value = piece.code.intrinsic("fmuladd", feature, piece[column], value)
    return value
