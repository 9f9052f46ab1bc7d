"""Minimum-fill elimination of a graph.

A vertex's fill is the number of pairs of its neighbours that are not joined. It is counted once, and then kept up to
date edge by edge.
"""

from typing import NamedTuple

import numpy as np

from distopf.solvers.arrays import Ints
from distopf.solvers.kernels.native import native

_MOST_FILL = 2**24
_DEGREES = 2**12  # fill, degree and rank must fit one 64-bit key


class Elimination(NamedTuple):
    """Vertex v's later neighbours are pool[start[v] : start[v] + degree[v]]."""

    order: Ints
    pool: Ints
    start: Ints
    degree: Ints


@native
def _count_fill(indptr: Ints, indices: Ints) -> Ints:
    n = len(indptr) - 1
    fill = np.empty(n, np.int64)
    marked_by = _filled(n, -1)
    for v in range(n):
        near = indices[indptr[v] : indptr[v + 1]]
        for a in near:
            marked_by[a] = v
        missing = len(near) * (len(near) - 1)
        for a in near:
            for b in indices[indptr[a] : indptr[a + 1]]:
                missing -= marked_by[b] == v
        fill[v] = missing // 2
    return fill


@native
def _key(fill: int, degree: int, rank: int, n: int) -> int:
    return (min(fill, _MOST_FILL) * _DEGREES + min(degree, _DEGREES - 1)) * n + rank


# Numba takes seconds to compile NumPy's and Python's own forms of these four.
@native
def _filled(count: int, value: int) -> Ints:
    array = np.empty(count, np.int64)
    for i in range(count):
        array[i] = value
    return array


@native
def _mark(marks: Ints, vertices: Ints, mark: int) -> None:
    for v in vertices:
        marks[v] = mark


@native
def _copy(target: Ints, source: Ints) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@native
def _settle(heap: Ints, place: Ints, size: int, at: int, key: int) -> None:
    """Put `key` in the heap, from the free place `at`. `place` has each rank's, and a key ends in its rank."""
    while at and key < heap[(at - 1) // 2]:
        heap[at] = heap[(at - 1) // 2]
        place[heap[at] % len(heap)] = at
        at = (at - 1) // 2
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and heap[child + 1] < heap[child]:
            child += 1
        if key < heap[child]:
            break
        heap[at] = heap[child]
        place[heap[at] % len(heap)] = at
        at = child
    heap[at] = key
    place[key % len(heap)] = at


@native
def eliminate(indptr: Ints, indices: Ints, rank: Ints) -> Elimination:
    """`rank` is a permutation that breaks ties."""
    n = len(rank)
    used = len(indices)
    pool = np.empty(used, np.int64)
    _copy(pool, indices)
    start = np.empty(n, np.int64)
    _copy(start, indptr[:n])
    degree = np.empty(n, np.int64)
    room = np.empty(n, np.int64)
    fill = _count_fill(indptr, indices)
    vertex_of = np.empty(n, np.int64)
    heap = np.empty(n, np.int64)
    place = np.empty(n, np.int64)
    for v in range(n):
        degree[v] = room[v] = indptr[v + 1] - indptr[v]
        vertex_of[rank[v]] = v
        _settle(heap, place, v + 1, v, _key(fill[v], degree[v], rank[v], n))
    order = np.empty(n, np.int64)
    marked_by = _filled(n, -1)
    changed_in = _filled(n, -1)
    changed = np.empty(n, np.int64)
    for step in range(n):
        v = vertex_of[heap[0] % n]
        order[step] = v
        left = n - step - 1
        _settle(heap, place, left, 0, heap[left])
        later = pool[start[v] : start[v] + degree[v]]
        _copy(changed, later)
        changes = len(later)
        _mark(changed_in, later, step)
        changed_in[v] = step

        for a in later:
            if fill[v] and degree[a] + len(later) > room[a]:
                room[a] = 2 * degree[a] + len(later)
                if used + room[a] > len(pool):
                    larger = np.empty(2 * len(pool) + room[a], np.int64)
                    _copy(larger, pool)
                    pool = larger
                _copy(pool[used:], pool[start[a] : start[a] + degree[a]])
                start[a] = used
                used += room[a]

        # Join v's neighbours. An edge fills a gap for each common neighbour of its ends, and opens one for each other.
        for i in range(len(later) if fill[v] else 0):
            a = later[i]
            _mark(marked_by, pool[start[a] : start[a] + degree[a]], a)
            for b in later[i + 1 :]:
                if marked_by[b] == a:
                    continue
                common = 0
                for c in pool[start[b] : start[b] + degree[b]]:
                    if marked_by[c] == a:
                        common += 1
                        fill[c] -= 1
                        if changed_in[c] != step:
                            changed_in[c] = step
                            changed[changes] = c
                            changes += 1
                for end, other in ((a, b), (b, a)):
                    fill[end] += degree[end] - common
                    pool[start[end] + degree[end]] = other
                    degree[end] += 1
                marked_by[b] = a

        # Take v out, and with it the gaps between v and its neighbours' other neighbours.
        for a in later:
            fill[a] -= degree[a] - len(later)
            near = pool[start[a] : start[a] + degree[a]]
            for i in range(len(near)):
                if near[i] == v:
                    near[i] = near[-1]
            degree[a] -= 1

        for a in changed[:changes]:
            _settle(heap, place, left, place[rank[a]], _key(fill[a], degree[a], rank[a], n))
    return Elimination(order, pool, start, degree)
