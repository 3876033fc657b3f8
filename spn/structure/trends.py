"""Quantities that move one way only, as the failures in a system without repair do."""

from spn.expressions import Expression, Number, Operation, Tokens, as_condition, subtract
from spn.net import Net
from spn.structure.envelope import envelope_of


def trend_of(net: Net, value: Expression) -> int | None:
    """1 if the value can never fall, -1 if it can never rise, and 0 if it can do neither."""
    match value:
        case Tokens(place):
            moves = (move for step in envelope_of(net, thorough=False).steps for move in step.moves())
            trends: set[int | None] = {1 if rises else -1 for moved, rises in moves if moved == place}
        case Operation("!=", (Tokens() as count, Number(0))):
            trends = {trend_of(net, count)}
        case Operation("==", (Tokens() as count, Number(0))) | Operation("neg", (count,)):
            trends = {(trend := trend_of(net, count)) and -trend}
        case Operation("==", (Tokens(place) as count, Number(most))) if (
            envelope_of(net, thorough=False).ranges[place][1] == most
        ):
            trends = {trend_of(net, count)}
        case Operation("not", (condition,)):
            trends = {(trend := trend_of(net, as_condition(condition))) and -trend}
        case Operation(">" | ">=", (left, right)) | Operation("<" | "<=", (right, left)):
            trends = {trend_of(net, subtract(left, right))}
        case Operation("+" | "min" | "max", operands):
            trends = {trend_of(net, operand) for operand in operands}
        case Operation("and" | "or", operands):
            trends = {trend_of(net, as_condition(operand)) for operand in operands}
        case _:
            trends = {0 if isinstance(value, Number) else None}
    return None if len(trends := trends - {0}) > 1 else next(iter(trends), 0)
