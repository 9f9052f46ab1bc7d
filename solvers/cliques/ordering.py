"""Minimum-fill elimination of a graph."""

import heapq

import numpy as np

from distopf.solvers.arrays import Ints
from distopf.solvers.kernels.native import native


@native
def _priority(vertex: int, pool: Ints, start: Ints, degree: Ints, seen: Ints) -> int:
    """Fill, then degree, in one integer. `seen` is all zero before and after."""
    near = pool[start[vertex] : start[vertex] + degree[vertex]]
    for a in near:
        seen[a] = 1
    missing = len(near) * (len(near) - 1)
    for a in near:
        for b in pool[start[a] : start[a] + degree[a]]:
            missing -= seen[b]
    for a in near:
        seen[a] = 0
    return int((min(missing // 2, 2**24) << 12) + min(len(near), 4095))


@native
def eliminate(indptr: Ints, indices: Ints, rank: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    """The elimination order, and each vertex's later neighbours as pool[start : start + degree].

    `rank` is a permutation that breaks ties.
    """
    n = len(rank)
    pool = indices.copy()
    used = len(indices)
    start = indptr[:n].copy()
    degree = indptr[1:] - indptr[:n]
    seen = np.zeros(n, np.int64)
    visited = np.zeros(n, np.int64)
    vertex_of = np.empty(n, np.int64)
    key = np.empty(n, np.int64)
    order = np.empty(n, np.int64)
    for v in range(n):
        vertex_of[rank[v]] = v
        key[v] = _priority(v, pool, start, degree, seen) * n + rank[v]
    heap = [key[v] for v in range(n)]
    heapq.heapify(heap)
    for step in range(n):
        top = heapq.heappop(heap)
        while key[vertex_of[top % n]] != top:
            top = heapq.heappop(heap)
        v = vertex_of[top % n]
        order[step] = v
        key[v] = -1
        later = pool[start[v] : start[v] + degree[v]].copy()
        for a in later:
            if used + degree[a] + len(later) > len(pool):
                pool = np.concatenate((pool, np.empty(len(pool) + 2 * n, np.int64)))
            begin = used
            seen[a] = seen[v] = 1
            for neighbours in (pool[start[a] : start[a] + degree[a]], later):
                for b in neighbours:
                    if not seen[b]:
                        seen[b] = 1
                        pool[used] = b
                        used += 1
            seen[a] = seen[v] = 0
            for b in pool[begin:used]:
                seen[b] = 0
            start[a] = begin
            degree[a] = used - begin
        filled = top // n >> 12 > 0
        for a in later:
            for position in range(-1, degree[a] if filled else 0):
                b = a if position < 0 else pool[start[a] + position]
                if visited[b] <= step:
                    visited[b] = step + 1
                    fresh = _priority(b, pool, start, degree, seen) * n + rank[b]
                    if fresh != key[b]:
                        key[b] = fresh
                        heapq.heappush(heap, fresh)
    return order, pool, start, degree
