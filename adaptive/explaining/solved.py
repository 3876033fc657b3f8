"""Explaining a measure from its exact solution.

The markings at the event are exact. In an exponential net, and without a time bound, so is the law of the histories:
they are drawn backwards from the event, along each edge by its share of the flow.
"""

from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from adaptive.explaining.account import Source, event_parts, explanation_from
from adaptive.explaining.histories import Histories
from adaptive.explaining.implied import with_implied_places
from adaptive.explaining.wording import event_of
from adaptive.options import Options
from adaptive.problem.rates import has_clock
from adaptive.results import Explanation
from restart.experiment import Column
from restart.history import IMMEDIATE, History
from restart.importance import Floats
from spn import measures
from spn.arithmetic import combine, gradient
from spn.budget import spend
from spn.expressions import ONE, Expression, as_condition, is_condition
from spn.net import Net
from spn.solver import Solver
from spn.solver.process import Process
from spn.solver.states import Kind, takes_time

_HISTORIES, _WORDS = 5000, 2.5e7
_NEARLY_CERTAIN = 0.98


class _Event(NamedTuple):
    """By state: its share of the event, and of the usual time. `flows` are by edge, unless time matters to them."""

    shares: Floats
    usual: Floats
    flows: Floats | None


def solved_explanation(solver: Solver, net: Net, measure: Expression, options: Options) -> Explanation:
    """It has no causes and no paths where histories cannot be drawn from the solution."""
    solved = {term: solver.solve_term(term) for term in measures.terms_in(measure)}
    values = {term: value.total for term, (value, _) in solved.items()}
    departs = {term: _is_nearly_certain(term, float(value)) for term, value in values.items()}
    sizes = {term: value - 1 if departs[term] else value for term, value in values.items()}
    total, slopes = combine(measure, net.parameters, values) or Decimal(1), gradient(measure, net.parameters, values)
    parts = {term: float(slopes[term] * size / total) for term, size in sizes.items() if size and slopes[term]}
    rarities = {t: abs(float(1 / sizes[t] if isinstance(t, measures.MeanTimeTo) else sizes[t])) for t in parts}
    parts = event_parts(parts, rarities)
    random, sources = np.random.default_rng([options.seed, 4]), []
    usual: dict[str, float] = {}
    shifts: dict[str, list[tuple[float, float]]] = {}
    for term, part in parts.items():
        process = solved[term][1]
        event, own = _event_of(term, process, departs[term]), process.graph.space.net
        tokens = process.graph.states[:, : len(own.places)]
        at_event, typical = (weights / (weights.sum() or 1.0) @ tokens for weights in event[:2])
        for place, index in own.place_index.items():
            usual.setdefault(place, float(typical[index]))
            shifts.setdefault(place, []).append((part, float(at_event[index])))
        if event.flows is not None and not any(map(has_clock, own.transitions)):
            start = None if _is_long_run(term) else list(own.initial_marking.values())
            histories = _drawn_backwards(term, process, event, random)
            condition = None if departs[term] or not term.parts() else as_condition(term.parts()[0])
            sources.append(
                Source(histories, typical, {Column.REWARDS: part}, {Column.REWARDS: 0.0}, {}, start, condition)
            )
    words = " or ".join(event_of(term, departs[term]) for term in parts)
    found = explanation_from(sources * (len(sources) == len(parts)), net, words, options.confidence, options.seed)
    means = {place: sum(p * mean for p, mean in own) / sum(p for p, _ in own) for place, own in shifts.items()}
    return with_implied_places(replace(found, usual=usual, at_event=means, at_event_intervals={}), net)


def _is_nearly_certain(term: measures.Term, value: float) -> bool:
    is_chance = str(term).startswith("P{") or (hasattr(term, "letter") and is_condition(term.parts()[0]))
    return is_chance and value > _NEARLY_CERTAIN


def _is_long_run(term: measures.Term) -> bool:
    return isinstance(term, measures.Mean | measures.Frequency | measures.Throughput) and not measures.time_bound(term)


def _event_of(term: measures.Term, process: Process, departs: bool) -> _Event:
    graph, net = process.graph, process.graph.space.net
    waits = takes_time(graph.kinds)

    def values(expression: Expression) -> Floats:
        return np.nan_to_num(graph.values(expression))

    def side(shares: Floats) -> Floats:
        return 1 - shares if departs else shares

    if bound := measures.time_bound(term):
        time, flows = net.value_of(bound), None
        usual = (process.timeline.until(time) if time else process.timeline.at(time))[0]
        firings = usual[graph.source] * graph.rate
    else:
        usual, firings, _ = process.long_run if _is_long_run(term) else process.passage
        flows = firings
    match term:
        case measures.Mean(given=given):
            shares = usual * side(values(term.reward)) * values(as_condition(given or ONE))
        case measures.During():
            shares = usual * waits * side(values(term.reward))
        case measures.At():
            shares = process.timeline.at(time)[0] * side(values(term.reward))
        case measures.Throughput(transition):
            own = graph.transition == net.transition_index[transition]
            shares = np.bincount(graph.source[own], firings[own], len(graph))
        case measures.Frequency(condition):
            moves, inside = process.tangible_flows, values(as_condition(condition))[process.tangible_flows.kept]
            shares = np.bincount(moves.kept, (1 - inside) @ moves.rates * inside, len(graph))
        case measures.Within(condition, start=start) if start and net.value_of(start):
            hit = (values(condition) != 0) & (graph.kinds != Kind.VANISHING)
            shares = process.timeline.stopped_at(time, hit, net.value_of(start))[0] * side(hit * 1.0)
        case measures.Within():
            shares = process.timeline.at(time)[0] * side((graph.kinds == Kind.HIT) * 1.0)
        case _:
            ends = np.bincount(graph.target, firings, len(graph)) * (process.classes >= 0)
            shares = ends * side((graph.kinds == Kind.HIT) * 1.0)
    return _Event(np.abs(shares), usual * waits, flows)


def _drawn_backwards(term: measures.Term, process: Process, event: _Event, random: np.random.Generator) -> Histories:
    """Each goes back to the last visit to the commonest marking, or to the start."""
    graph, net = process.graph, process.graph.space.net
    assert event.flows is not None
    order = np.argsort(graph.target, kind="stable")
    inflows = np.bincount(graph.target, event.flows, len(graph)) + np.eye(1, len(graph))[0] * (not _is_long_run(term))
    steps = np.cumsum((event.flows / (inflows[graph.target] + 1e-320))[order])
    firsts = np.searchsorted(graph.target[order], np.arange(len(graph) + 1))
    home = int(event.usual.argmax()) if _is_long_run(term) else 0

    states = random.choice(len(graph), _HISTORIES, p=event.shares / event.shares.sum())
    edges: list[list[int]] = [[] for _ in states]
    if isinstance(term, measures.Throughput):
        own = np.flatnonzero(graph.transition == net.transition_index[term.transition])
        by_source = dict(zip(graph.source[own].tolist(), own.tolist(), strict=True))
        edges = [[by_source[state]] for state in states.tolist()]
    ends, going, rows = states.copy(), np.flatnonzero((states != home) | _is_long_run(term)), 0
    while len(going) and (rows := rows + len(going)) < _WORDS / max(len(net.places), len(net.transitions) / 2, 12):
        spend()
        here = states[going]
        drawn = np.searchsorted(steps, np.append(0, steps)[firsts[here]] + random.random(len(going)), "right")
        going, drawn = going[drawn < firsts[here + 1]], order[drawn[drawn < firsts[here + 1]]]
        for k, edge in zip(going.tolist(), drawn.tolist(), strict=True):
            edges[k].append(edge)
        states[going] = graph.source[drawn]
        going = going[states[going] != home]

    totals, each = np.bincount(graph.source, graph.rate, len(graph)), []
    for group, (path, end) in enumerate(zip(edges, ends.tolist(), strict=True)):
        taken = np.array(path[::-1], np.int64)
        visited = np.append(graph.source[taken], graph.target[taken[-1]] if path else end)
        if isinstance(term, measures.Frequency) and not _is_an_entry(term, process, visited):
            continue
        waits = random.exponential(1 / (totals[visited[:-1]]))
        waits = np.append(0.0, np.where(graph.kinds[visited[:-1]] == Kind.VANISHING, IMMEDIATE, waits))
        fired = np.append(len(net.transitions), graph.transition[taken]).astype(np.int32)
        each.append(
            History(Column.REWARDS, 1.0, group, waits, fired, 0 * fired, graph.states[visited, : len(net.places)])
        )
    return Histories(net, each)


def _is_an_entry(term: measures.Frequency, process: Process, visited: np.ndarray) -> bool:
    graph = process.graph
    earlier = visited[:-1][graph.kinds[visited[:-1]] != Kind.VANISHING][-1:]
    return not graph.values(term.condition, earlier).any()
