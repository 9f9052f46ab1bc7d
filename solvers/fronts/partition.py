"""Cutting a problem into each worker's part, and a top that joins them."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from distopf.solvers.arrays import Bools, Floats, Ints, sums
from distopf.solvers.assumptions import check_problem
from distopf.solvers.cliques.tree import common_ancestors
from distopf.solvers.cliques.work import SMALL_ENTRY_WORK, block_work
from distopf.solvers.fronts.subtrees import Chain, share_out
from distopf.solvers.problem import LARGEST_AFFINE, Problem

# Small cliques cost a worker more than their arithmetic. Fitted to workers' times on the PEGASE grids and ACTIVSg10k.
_ENTRY_WORK = 2500.0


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
    root_chains: Ints  # the chain of the top that takes each subtree's Schur complement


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
    """The nodes above the subtrees, numbered on their own. Their blocks go to the parts, as leaves."""

    parent: Ints
    pivot_counts: Ints
    is_variable: Bools
    chains: list[Chain]


def split(problem: Problem, speeds: Floats) -> tuple[list[Part], list[Share], Top]:
    """A part for each worker, with work in proportion to its speed."""
    check_problem(problem)
    cut = _Cut(problem, speeds)
    pieces = [cut.piece(worker) for worker in range(len(speeds))]
    return [part for part, _ in pieces], [share for _, share in pieces], cut.top


class _Cut:
    def __init__(self, problem: Problem, speeds: Floats) -> None:
        self.problem = problem
        nodes = len(problem.parent)
        self.variables = len(problem.q)
        self.unknown_nodes = np.r_[problem.node, _equality_nodes(problem)]
        touched = problem.node[problem.A.indices]
        self.block_nodes = _row_extreme(np.minimum, problem.A.indptr[problem.starts], touched, nodes - 1)
        sizes = problem.sizes.astype(float)
        of_cliques = block_work(sizes) + _ENTRY_WORK * sizes**2
        of_blocks = np.where(sizes <= LARGEST_AFFINE, SMALL_ENTRY_WORK * sizes**2, of_cliques)
        self.block_work = sums(self.block_nodes, of_blocks, nodes)
        sharing = share_out(problem.parent, self.block_work, problem.elimination_work, speeds, problem.copies)
        self.owner = sharing.owner
        self.in_top = in_top = sharing.in_top

        self.order = np.lexsort((self.unknown_nodes, in_top[self.unknown_nodes]))
        self.rank = np.argsort(self.order)
        self.pivot_counts = np.bincount(self.unknown_nodes, minlength=nodes)
        self.first_shared = self.pivot_counts[~in_top].sum()
        self.top_number = np.cumsum(in_top) - 1
        self.chain_of = np.zeros(nodes, np.int64)
        for number, chain in enumerate(sharing.chains):
            self.chain_of[chain.nodes] = number
        self.top = Top(
            parent=np.r_[self.top_number[problem.parent[in_top][:-1]], -1],
            pivot_counts=self.pivot_counts[in_top],
            is_variable=self.order[self.first_shared :] < self.variables,
            chains=[Chain(self.top_number[c.nodes].tolist(), c.worker, c.stage) for c in sharing.chains],
        )

        E = problem.E.tocoo()
        self.is_pinned = np.isin(np.arange(len(self.order)), E.col[np.diff(problem.E.indptr)[E.row] == 1])
        self.lower = self._lower_triangle(E)
        self.blocks_by_node = np.argsort(self.block_nodes, kind="stable")

    def _lower_triangle(self, E: sp.coo_array) -> sp.coo_array:
        """Of [[P, E'], [E, 0]] in elimination order, sorted by the node of the column, which holds the entry."""
        own = np.arange(self.variables)
        first = np.r_[own, self.variables + E.row]
        second = np.r_[own, E.col]
        is_lower = self.rank[first] >= self.rank[second]
        rows = np.where(is_lower, first, second)
        columns = np.where(is_lower, second, first)
        by_node = np.argsort(self.unknown_nodes[columns], kind="stable")
        values = np.r_[self.problem.P, E.data]
        return sp.coo_array((values[by_node], (rows[by_node], columns[by_node])), shape=(len(self.order),) * 2)

    def piece(self, worker: int) -> tuple[Part, Share]:
        problem = self.problem
        in_top = self.in_top
        mine = self.owner == worker
        number = np.cumsum(mine) - 1
        terms = mine[self.unknown_nodes[self.lower.col]]
        rows = self.lower.row[terms]
        columns = self.lower.col[terms]
        blocks = self.blocks_by_node[mine[self.block_nodes[self.blocks_by_node]]]
        entries = problem.entries(blocks)
        A = problem.A[entries]

        touched = mine[self.unknown_nodes]
        touched[rows] = True
        touched[A.indices] = True
        unknowns = self.order[touched[self.order]]
        size = len(unknowns)
        local = np.zeros(len(self.order), np.int64)
        local[unknowns] = np.arange(size)

        # The blocks of a top node make a leaf under it.
        above = np.where(in_top, np.arange(len(mine)), problem.parent)[mine]
        root_parents = above[in_top[above]]
        counts = np.where(in_top, 0, self.pivot_counts)[mine]
        interior = int(counts.sum())
        part = Part(
            parent=np.where(in_top[above], -1, number[above]),
            pivot_counts=counts,
            is_variable=unknowns < self.variables,
            is_pinned=self.is_pinned[unknowns],
            lower=sp.coo_array((self.lower.data[terms], (local[rows], local[columns])), shape=(size, size)),
            lower_nodes=number[self.unknown_nodes[columns]],
            A=sp.csr_array((A.data, local[A.indices], A.indptr), shape=(len(entries), size)),
            B=problem.B[entries],
            sizes=problem.sizes[blocks],
            repeats=problem.repeats[blocks],
            block_nodes=number[self.block_nodes[blocks]],
            root_chains=self.chain_of[root_parents],
        )
        share = Share(
            unknowns=unknowns,
            interior=interior,
            held=mine[self.unknown_nodes[unknowns]],
            entries=entries,
            top_slots=self.rank[unknowns[interior:]] - self.first_shared,
            root_parents=self.top_number[root_parents],
            work=float((self.block_work + problem.elimination_work * ~in_top)[mine].sum()),
        )
        return part, share


def _equality_nodes(problem: Problem) -> Ints:
    """An equality is eliminated right after its last variable, which keeps its pivot away from zero."""
    E = problem.E
    root = len(problem.parent) - 1
    touched = problem.node[E.indices]
    first = _row_extreme(np.minimum, E.indptr, touched, root)
    last = _row_extreme(np.maximum, E.indptr, np.where(np.isin(E.indices, problem.spanning), 0, touched), root)
    return common_ancestors(problem.parent, first, last)


def _row_extreme(pick: np.ufunc, indptr: Ints, values: Ints, empty: int) -> Ints:
    out = np.full(len(indptr) - 1, empty)
    filled = np.diff(indptr) > 0
    out[filled] = pick.reduceat(values, indptr[:-1][filled])
    return out
