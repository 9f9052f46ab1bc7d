"""Places for the buses on a map, from the file's coordinates or else so that distance follows distance in branches."""

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.sparse.linalg import spsolve

Points = NDArray[np.float64]

_PIVOTS = 50  # buses whose distances to all others stand for the rest
_SWEEPS = 60


def from_coordinates(coordinates: Points, ends: NDArray[np.int64]) -> Points:
    """With north at the top. A bus that has none, and so NaN, stands among its neighbours."""
    places = coordinates.copy()
    missing = np.isnan(places[:, 0])
    if missing.any():
        graph = _joined(len(places), ends)
        laplacian = sp.csr_array(sp.diags_array(graph.sum(1)) - graph)[missing]
        places[missing] = spsolve(laplacian[:, missing].tocsc(), -laplacian[:, ~missing] @ places[~missing])
    may_be_degrees = (abs(places) <= [180, 85]).all()
    return places * [np.cos(np.deg2rad(places[:, 1].mean())) if may_be_degrees else 1, -1]


def layout(count: int, ends: NDArray[np.int64]) -> Points:
    """Pivot scaling (Brandes and Pich), then stress majorization on the branches and the pivots' distances."""
    graph = _joined(count, ends)
    pivots, distances = _pivot_distances(graph)
    squares = distances.T**2
    centred = squares - squares.mean(0) - squares.mean(1, keepdims=True) + squares.mean()
    directions, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    plane = np.pad(directions * np.sqrt(sizes), ((0, 0), (0, 1)))[:, :2]
    places = (plane[:, 0] + 1j * plane[:, 1]) * distances.max() / max(np.ptp(plane[:, 0]), 1e-9)
    places += np.random.default_rng(0).normal(0, 0.2, (count, 2)) @ [1, 1j]  # twins would never part

    edges = graph.tocoo()
    # A pivot speaks for the buses around it, but only to those that are further off than they are.
    region = count / len(pivots)
    weights = np.where(distances > 0, np.minimum(region, distances) / np.maximum(distances, 1) ** 2, 0)
    total = weights.sum(0) + np.bincount(edges.row, minlength=count) + 1e-9
    for _ in range(_SWEEPS):
        by_pivots = weights * _wanted(places, places[pivots, None], distances)
        pulled = by_pivots.sum(0)
        np.add.at(pulled, edges.row, _wanted(places[edges.row], places[edges.col], 1.0))
        places = (places + pulled / total) / 2
    return np.c_[places.real, places.imag]


def _wanted(own: np.ndarray, other: np.ndarray, distance: np.ndarray | float) -> np.ndarray:
    """Where each bus would be at the right distance from the other, in the direction that it lies now."""
    away = own - other
    return other + distance * away / np.maximum(abs(away), 1e-9)


def _joined(count: int, ends: NDArray[np.int64]) -> sp.csr_array:
    """Islands hang in a chain, by links that are not drawn."""
    graph = sp.coo_array((np.ones(len(ends)), ends.T), shape=(count, count))
    firsts = np.unique(connected_components(graph, directed=False)[1], return_index=True)[1]
    links = np.vstack([ends[ends[:, 0] != ends[:, 1]], np.c_[firsts[:-1], firsts[1:]]])
    both_ways = np.vstack([links, links[:, ::-1]])
    return sp.csr_array((np.ones(len(both_ways)), both_ways.T), shape=(count, count))


def _pivot_distances(graph: sp.csr_array) -> tuple[list[int], Points]:
    """Each pivot is the bus that is furthest from those before."""
    pivots = []
    distances = []
    nearest = np.full(graph.shape[0], np.inf)
    for _ in range(min(_PIVOTS, graph.shape[0])):
        pivots.append(int(nearest.argmax()))
        distances.append(dijkstra(graph, indices=pivots[-1], unweighted=True))
        nearest = np.minimum(nearest, distances[-1])
    return pivots, np.array(distances)
