"""The shape of an elimination along a tree: which unknowns each dense front holds."""

from typing import NamedTuple

import numpy as np

from distopf.solvers.arrays import Ints, group, offsets, spans
from distopf.solvers.kernels.native import native


class Layout(NamedTuple):
    """Unknowns are numbered in elimination order. Those past the last pivot are shared and stay uneliminated."""

    parent: Ints  # in postorder; -1 at the roots
    pivots: Ints  # node i eliminates the unknowns pivots[i] .. pivots[i + 1]
    children: Ints
    child_starts: Ints
    unknowns: Ints  # each front's unknowns in rising order, its pivots first
    starts: Ints
    panel_starts: Ints  # where each front's pivot columns lie in the factor
    update_starts: Ints  # where each front's Schur complement lies in the scratch space
    scratch: int


def lay_out(parent: Ints, pivot_counts: Ints, term_nodes: Ints, term_unknowns: Ints, size: int) -> Layout:
    """Node term_nodes[i] holds a term of the matrix that touches unknown term_unknowns[i]."""
    nodes = len(parent)
    pivots = offsets(pivot_counts)
    children, child_starts = group(np.where(parent < 0, nodes, parent), nodes + 1)
    order, term_starts = group(term_nodes, nodes)
    unknowns, starts = _fronts(pivots, children, child_starts, term_unknowns[order], term_starts, size)
    widths = np.diff(starts)
    unknowns = np.sort(unknowns + size * np.repeat(np.arange(nodes), widths)) % max(size, 1)
    update_starts, scratch = _stack(parent, (widths - pivot_counts) ** 2)
    panel_starts = offsets(widths * pivot_counts)
    return Layout(parent, pivots, children, child_starts, unknowns, starts, panel_starts, update_starts, scratch)


def boundaries(layout: Layout) -> tuple[Ints, Ints]:
    """The roots' boundaries end to end, and their lengths."""
    roots = np.flatnonzero(layout.parent < 0)
    first = layout.starts[roots] + np.diff(layout.pivots)[roots]
    lengths = layout.starts[roots + 1] - first
    return layout.unknowns[spans(first, lengths)], lengths


@native
def _fronts(
    pivots: Ints, children: Ints, child_starts: Ints, terms: Ints, term_starts: Ints, size: int
) -> tuple[Ints, Ints]:
    nodes = len(pivots) - 1
    unknowns = np.empty(size, np.int64)
    starts = np.zeros(nodes + 1, np.int64)
    holder = np.full(size, -1)
    used = 0
    for node in range(nodes):
        if used + size > len(unknowns):
            unknowns = np.concatenate((unknowns, np.empty(len(unknowns), np.int64)))
        for unknown in range(pivots[node], pivots[node + 1]):
            unknowns[used] = unknown
            used += 1
        for source in range(child_starts[node] - 1, child_starts[node + 1]):
            if source < child_starts[node]:
                touched = terms[term_starts[node] : term_starts[node + 1]]
            else:
                touched = unknowns[starts[children[source]] : starts[children[source] + 1]]
            for unknown in touched:
                if unknown >= pivots[node + 1] and holder[unknown] != node:
                    holder[unknown] = node
                    unknowns[used] = unknown
                    used += 1
        starts[node + 1] = used
    return unknowns[:used].copy(), starts


@native
def _stack(parent: Ints, entries: Ints) -> tuple[Ints, int]:
    """Two stacks, for even and odd depths, so that a front is built beside its children and never moved."""
    nodes = len(parent)
    side = np.zeros(nodes, np.int64)
    at = np.zeros(nodes, np.int64)
    freed = np.zeros(nodes, np.int64)
    for node in range(nodes - 1, -1, -1):
        side[node] = 0 if parent[node] < 0 else 1 - side[parent[node]]
    top = np.zeros(2, np.int64)
    peak = np.zeros(2, np.int64)
    for node in range(nodes):
        at[node] = top[side[node]]
        top[side[node]] += entries[node]
        peak[side[node]] = max(peak[side[node]], top[side[node]])
        top[1 - side[node]] -= freed[node]
        if parent[node] >= 0:
            freed[parent[node]] += entries[node]
    for node in range(nodes):
        at[node] += side[node] * peak[0]
    return at, int(peak[0] + peak[1])


LOOPS = (_fronts,)  # those that are too long for Python on all but the smallest problems
