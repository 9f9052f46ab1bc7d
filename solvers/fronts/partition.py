"""Cutting a problem into subtrees for the workers and a top for the coordinator."""

import heapq
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from distopf.solvers.arrays import Bools, Floats, Ints, group
from distopf.solvers.cliques.tree import common_ancestors
from distopf.solvers.cliques.work import clique_work
from distopf.solvers.problem import Problem

_MOST_CUTS_PER_WORKER = 24


@dataclass(frozen=True)
class Part:
    """One worker's terms of the problem; the parts add up to the whole.

    Variables and multipliers are one vector of unknowns in elimination order, the shared ones last.
    """

    parent: Ints
    pivot_counts: Ints
    is_variable: Bools
    is_pinned: Bools  # variables that an equality fixes on its own
    lower: sp.coo_array  # the lower triangle of [[P, E'], [E, 0]]
    lower_nodes: Ints  # the node that holds each of its entries, rising
    A: sp.csr_array
    B: Floats
    sizes: Ints
    repeats: Floats
    block_nodes: Ints  # rising


@dataclass(frozen=True)
class Share:
    """Where a part lies in the whole problem, whose unknowns are x and then y."""

    unknowns: Ints
    interior: int  # how many of them no other part touches
    held: Bools  # whether this part holds the unknown's entry of q or e
    entries: Ints  # rows of A
    top_slots: Ints  # of the shared unknowns, among those of the top
    root_parents: Ints  # the top node above each subtree
    work: float


@dataclass(frozen=True)
class Top:
    """The nodes that the coordinator eliminates. It holds no blocks: theirs go to workers, as leaves."""

    parent: Ints
    pivot_counts: Ints
    is_variable: Bools


def split(problem: Problem, speeds: Floats) -> tuple[list[Part], list[Share], Top]:
    """A part for each worker, with work in proportion to its speed."""
    n = len(problem.q)
    nodes = len(problem.parent)
    unknown_nodes = np.r_[problem.node, _equality_nodes(problem)]
    block_nodes = _row_extreme(np.minimum, problem.A.indptr[problem.starts], problem.node[problem.A.indices], nodes - 1)
    work, kept_work = _node_work(problem, block_nodes)
    in_top, owner = cut_tree(problem.parent, work, kept_work, speeds)

    order = np.lexsort((unknown_nodes, in_top[unknown_nodes]))
    rank = np.argsort(order)
    pivot_counts = np.bincount(unknown_nodes, minlength=nodes)
    first_shared = pivot_counts[~in_top].sum()
    top_number = np.cumsum(in_top) - 1
    top = Top(np.r_[top_number[problem.parent[in_top][:-1]], -1], pivot_counts[in_top], order[first_shared:] < n)

    E = problem.E.tocoo()
    rows = np.r_[np.arange(n), n + E.row]
    columns = np.r_[np.arange(n), E.col]
    values = np.r_[problem.P, E.data]
    pinned = np.isin(np.arange(len(order)), E.col[np.diff(problem.E.indptr)[E.row] == 1])
    by_node = np.argsort(problem.node[columns], kind="stable")
    blocks_by_node = np.argsort(block_nodes, kind="stable")
    parts = []
    shares = []
    for worker in range(len(speeds)):
        mine = owner == worker
        number = np.cumsum(mine) - 1
        terms = by_node[mine[problem.node[columns[by_node]]]]
        blocks = blocks_by_node[mine[block_nodes[blocks_by_node]]]
        entries = problem.entries(blocks)
        A = problem.A[entries]
        touched = mine[unknown_nodes]
        touched[rows[terms]] = touched[A.indices] = True
        unknowns = order[touched[order]]
        local = np.zeros(len(order), np.int64)
        local[unknowns] = np.arange(len(unknowns))
        above = np.where(in_top, np.arange(nodes), problem.parent)[mine]
        counts = np.where(in_top, 0, pivot_counts)[mine]
        size = len(unknowns)
        interior = int(counts.sum())
        parts.append(
            Part(
                parent=np.where(in_top[above], -1, number[above]),
                pivot_counts=counts,
                is_variable=unknowns < n,
                is_pinned=pinned[unknowns],
                lower=sp.coo_array((values[terms], (local[rows[terms]], local[columns[terms]])), shape=(size, size)),
                lower_nodes=number[problem.node[columns[terms]]],
                A=sp.csr_array((A.data, local[A.indices], A.indptr), shape=(len(entries), size)),
                B=problem.B[entries],
                sizes=problem.sizes[blocks],
                repeats=problem.repeats[blocks],
                block_nodes=number[block_nodes[blocks]],
            )
        )
        shares.append(
            Share(
                unknowns=unknowns,
                interior=interior,
                held=mine[unknown_nodes[unknowns]],
                entries=entries,
                top_slots=rank[unknowns[interior:]] - first_shared,
                root_parents=top_number[above[in_top[above]]],
                work=float((work - kept_work * in_top)[mine].sum()),
            )
        )
    return parts, shares, top


def cut_tree(parent: Ints, work: Floats, kept_work: Floats, speeds: Floats) -> tuple[Bools, Ints]:
    """Which nodes form the top, and each node's worker. A top node leaves `kept_work` of its work to the coordinator.

    The heaviest subtree is opened again and again; the cut with the least time, the top's included, is kept.
    """
    nodes = len(parent)
    children, child_starts = group(parent[:-1], nodes)
    below = work.tolist()
    first = list(range(nodes))
    for node, up in enumerate(parent[:-1].tolist()):
        below[up] += below[node]
        first[up] = min(first[up], first[node])
    subtrees = [(-below[-1], nodes - 1)]
    opened = list[int]()
    least = np.inf
    best = ([nodes - 1], [(nodes - 1, 0)])
    while subtrees and len(opened) <= _MOST_CUTS_PER_WORKER * (len(speeds) - 1):
        opened.append(node := heapq.heappop(subtrees)[1])
        for child in children[child_starts[node] : child_starts[node + 1]].tolist():
            heapq.heappush(subtrees, (-below[child], child))
        loads = [(0.0, worker) for worker in range(len(speeds))]
        chosen = []
        for negated, piece in sorted(subtrees + [(kept_work[v] - work[v], v) for v in opened]):
            load, worker = loads[0]
            heapq.heapreplace(loads, (load - negated / speeds[worker], worker))
            chosen.append((piece, worker))
        # Sending and adding a Schur complement about doubles what a top node costs.
        if (time := max(loads)[0] + 2 * kept_work[opened].sum()) < least:
            least = time
            best = (opened.copy(), chosen)
    in_top = np.zeros(nodes, bool)
    owner = np.zeros(nodes, np.int64)
    in_top[best[0]] = True
    for piece, worker in best[1]:
        owner[piece if in_top[piece] else first[piece] : piece + 1] = worker
    return in_top, owner


def _equality_nodes(problem: Problem) -> Ints:
    """An equality is eliminated right after its last variable, which keeps its pivot away from zero."""
    touched = problem.node[problem.E.indices]
    root = len(problem.parent) - 1
    first, last = (_row_extreme(pick, problem.E.indptr, touched, root) for pick in (np.minimum, np.maximum))
    return common_ancestors(problem.parent, first, last)


def _row_extreme(pick: np.ufunc, indptr: Ints, values: Ints, empty: int) -> Ints:
    out = np.full(len(indptr) - 1, empty)
    filled = np.diff(indptr) > 0
    out[filled] = pick.reduceat(values, indptr[:-1][filled])
    return out


def _node_work(problem: Problem, block_nodes: Ints) -> tuple[Floats, Floats]:
    """Each node's work, and the part of it that is elimination."""
    nodes = len(problem.parent)
    size = np.zeros(nodes)
    np.maximum.at(size, block_nodes, problem.sizes)
    shared = np.sqrt((size**2 - np.bincount(problem.node, minlength=nodes)).clip(0))
    work = clique_work(size, shared)
    return work + 300 * np.bincount(block_nodes, problem.sizes**2 * (problem.sizes <= 2), nodes), work - clique_work(
        size, size
    )
