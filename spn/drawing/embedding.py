"""Putting a connected graph on a grid, one node to a cell.

Distances on the page are fitted to those in the graph (stress majorisation: Gansner, Koren and North,
2004). The nodes then snap to cells, and move while that frees arcs from crossings and from other nodes.
"""

import itertools
import math
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, triu
from scipy.sparse.csgraph import breadth_first_order, shortest_path
from scipy.spatial.distance import cdist

Points = NDArray[np.float64]
Cells = NDArray[np.int64]

_MOST_FITTED = 1000
_MOST_POLISHED = 250
_LONGEST_ROW = 24
_CROSSING_COST = 0.6
_COLLISION_COST = 3.0
_CLEARANCE = 0.33
_MOVES = np.array(sorted(itertools.product(range(-2, 3), repeat=2), key=lambda move: math.hypot(*move)))


def embed(graph: csr_array, *, thorough: bool = True) -> Cells:
    """A column and a row for each node, counted from 0. Arcs tend to point right."""
    size = graph.shape[0]
    if size > (_MOST_FITTED if thorough else 30):
        return _serpentine(graph)
    edges = np.column_stack(triu(graph + graph.T).nonzero())
    distances = shortest_path(graph, directed=False, unweighted=True)
    points = _fitted(distances)
    sources, targets = graph.nonzero()
    if np.sum(points[targets, 0] - points[sources, 0]) < 0:
        points[:, 0] *= -1
    spread = _spread(points) * max(1.0, min(len(edges) / size / 1.3, 1.6))  # dense graphs need room for arcs
    cells = _snapped(spread * (points - points[0]))
    if thorough and size <= _MOST_POLISHED and len(edges) <= 4 * _MOST_POLISHED:
        _polish(cells, edges, spread * distances)
    return _folded(cells - cells.min(axis=0))


def _fitted(distances: Points) -> Points:
    """Points whose distances come close to the given ones, with their long axis level."""
    size = len(distances)
    if size < 3:
        return np.column_stack([np.arange(size), np.zeros(size)])
    squares = distances**2
    squares = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    values, vectors = np.linalg.eigh(-squares / 2)
    points = vectors[:, :-3:-1] * np.sqrt(np.abs(values[:-3:-1]))
    points += np.random.default_rng(0).normal(0, 0.01, points.shape)  # parts nodes with the same neighbours
    weights = np.divide(1, distances**2, out=np.zeros_like(distances), where=distances > 0)
    inverse = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1 / size)
    for _ in range(200 if size <= _MOST_POLISHED else 60):
        pull = weights * distances / np.maximum(cdist(points, points), 1e-9)
        points = inverse @ (pull.sum(axis=1, keepdims=True) * points - pull @ points)
    points -= points.mean(axis=0)
    return points @ np.linalg.svd(points, full_matrices=False).Vh.T


def _spread(points: Points) -> float:
    """The cells that one arc should span: more where the nodes crowd."""
    if len(points) < 6:
        return 1.0
    third_nearest = np.partition(cdist(points, points), 3, axis=1)[:, 3]
    return float(np.clip(1.35 / max(float(np.percentile(third_nearest, 30)), 1e-3), 1.0, 5.0))


def _snapped(points: Points) -> Cells:
    """Each point takes the nearest cell that is still free."""
    taken: dict[tuple[int, int], None] = {}
    for x, y in points.tolist():
        for reach in itertools.count(1):
            steps = itertools.product(range(-reach, reach + 1), repeat=2)
            if free := [cell for dx, dy in steps if (cell := (round(x) + dx, round(y) + dy)) not in taken]:
                taken[min(free, key=partial(math.dist, (x, y)))] = None
                break
    return np.array(list(taken))


def _polish(cells: Cells, edges: Cells, distances: Points) -> None:
    """Move one node at a time to the best free cell nearby, until none moves."""
    for _ in range(8):
        before = cells.copy()
        for node in range(len(cells)):
            others = np.delete(cells, node, axis=0)
            candidates = cells[node] + _MOVES
            candidates = candidates[~(candidates[:, None] == others).all(axis=2).any(axis=1)]
            wanted = np.delete(distances[node], node)
            stress = ((cdist(candidates, others) / wanted - 1) ** 2).sum(axis=1)
            cells[node] = candidates[np.argmin(np.round(stress + _clutter(node, candidates, cells, edges), 6))]
        if np.array_equal(before, cells):
            return


def _clutter(node: int, candidates: Cells, cells: Cells, edges: Cells) -> Points:
    """The cost of crossings, and of arcs that run through nodes, with `node` at each candidate."""
    own = (edges == node).any(axis=1)
    neighbours = edges[own].sum(axis=1) - node
    plane = cells @ np.array([1, 1j])
    here, there = (candidates @ np.array([1, 1j]))[:, None, None], plane[neighbours][:, None]
    starts, ends = plane[edges[~own].T]
    crossings = (_side(here, there, starts) * _side(here, there, ends) < 0) & (
        _side(starts, ends, here) * _side(starts, ends, there) < 0
    )
    collisions = _grazes(here, there, np.delete(plane, node)).sum(axis=(1, 2))
    collisions += _grazes(starts, ends, here).sum(axis=(1, 2))
    return _CROSSING_COST * crossings.sum(axis=(1, 2)) + _COLLISION_COST * collisions


def _side(start: NDArray, end: NDArray, point: NDArray) -> Points:
    """Positive on one side of a line and negative on the other. Points are complex numbers."""
    return ((point - start) * np.conj(end - start)).imag


def _grazes(start: NDArray, end: NDArray, point: NDArray) -> NDArray[np.bool_]:
    length = np.abs(end - start)
    along = (point - start) * np.conj(end - start) / length
    return (along.real > 0.01) & (along.real < length - 0.01) & (np.abs(along.imag) < _CLEARANCE)


def _folded(cells: Cells) -> Cells:
    """A long, flat drawing is folded into bands that run to and fro."""
    length, height = (cells.max(axis=0) + 1).tolist()
    if length <= max(_LONGEST_ROW, 8 * height):
        return cells
    width = max(_LONGEST_ROW // 2, math.ceil(math.sqrt(1.5 * length * height)))
    bands, columns = np.divmod(cells[:, 0], width)
    return np.column_stack([np.where(bands % 2, width - 1 - columns, columns), cells[:, 1] + bands * height])


def _serpentine(graph: csr_array) -> Cells:
    """For graphs too large to fit: rows that run to and fro, in breadth-first order."""
    order = breadth_first_order(graph, 0, directed=False, return_predecessors=False)
    return _folded(np.column_stack([np.argsort(order), np.zeros_like(order)]))
