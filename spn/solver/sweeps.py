"""The compiled inner loops of `spn.solver.multilevel`.

A chain is stored by its incoming edges: those of state j are `first[j]` up to `first[j + 1]`, and edge e
comes from `source[e]` at `rate[e]`.
"""

import numpy as np
from numba import njit

FLOOR = 1e-300
"""No probability or rate goes below this, so that the chain stays irreducible."""


@njit(cache=True)
def gauss_seidel(first: np.ndarray, source: np.ndarray, rate: np.ndarray, total: np.ndarray, x: np.ndarray) -> None:
    """Balance each state in turn, forwards and then backwards."""
    size = len(x)
    for turn in range(2 * size):
        state = turn if turn < size else 2 * size - 1 - turn
        inflow = 0.0
        for edge in range(first[state], first[state + 1]):
            inflow += x[source[edge]] * rate[edge]
        x[state] = min(max(inflow / total[state], FLOOR), 1e200)


@njit(cache=True)
def pair_up(first: np.ndarray, source: np.ndarray, flow: np.ndarray, needed: np.ndarray) -> np.ndarray:
    """Group each state with a neighbour that sends it at least half as much as any other does.

    A state whose strong neighbours are all taken joins the strongest. No flow below `needed` is used.
    """
    group, count = np.full(len(needed), -1, np.int32), 0
    for state in range(len(needed)):
        if group[state] >= 0:
            continue
        strongest, strongest_free, most, most_free = -1, -1, needed[state], needed[state]
        for edge in range(first[state], first[state + 1]):
            if flow[edge] >= most:
                strongest, most = source[edge], flow[edge]
            if flow[edge] >= most_free and group[source[edge]] < 0:
                strongest_free, most_free = source[edge], flow[edge]
        if strongest_free >= 0 and most_free >= most / 2:
            group[state] = group[strongest_free] = count
            count += 1
        elif strongest >= 0:
            group[state] = group[strongest]
        else:
            group[state] = count
            count += 1
    return group


@njit(cache=True)
def merge_edges(first: np.ndarray, source: np.ndarray, group: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`first` and `source` of the chain of groups, and its edge for each edge here, or -1 within a group."""
    count = group.max() + 1
    merged_first, merged_source = np.zeros(count + 1, np.int32), np.empty(len(source), np.int32)
    merged_edge, latest = np.full(len(source), -1, np.int32), np.full(count, -1, np.int32)
    edges = 0
    for state in np.argsort(group, kind="mergesort"):
        for edge in range(first[state], first[state + 1]):
            origin = group[source[edge]]
            if origin != group[state]:
                if latest[origin] < merged_first[group[state]]:
                    latest[origin], merged_source[edges] = edges, origin
                    edges += 1
                merged_edge[edge] = latest[origin]
        merged_first[group[state] + 1] = edges
    return merged_first, merged_source[:edges].copy(), merged_edge


@njit(cache=True)
def merge_rates(
    source: np.ndarray, rate: np.ndarray, share: np.ndarray, merged_edge: np.ndarray, count: int
) -> np.ndarray:
    """The rates between groups, where each state has a `share` of its group's probability."""
    merged = np.full(count, FLOOR)
    for edge in range(len(source)):
        if merged_edge[edge] >= 0:
            merged[merged_edge[edge]] += share[source[edge]] * rate[edge]
    return merged


@njit(cache=True)
def add_up(index: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """`np.bincount` without its copy of the index."""
    sums = np.full(count, FLOOR)
    for i in range(len(index)):
        sums[index[i]] += values[i]
    return sums
