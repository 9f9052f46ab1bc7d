"""The sets of vertices that get a semidefinite block, and where on the clique tree each block and entry lies."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from distopf.solvers.arrays import Floats, Ints, block_entries, offsets
from distopf.solvers.cliques.tree import CliqueTree, common_ancestors
from distopf.solvers.cliques.work import block_work, elimination_work
from distopf.solvers.kernels.native import native


class Entries(NamedTuple):
    """The entries of the whole matrix that some block holds."""

    pairs: Ints  # row * vertices + column, rising
    of_blocks: Ints  # for the blocks' own entries, end to end: which of the pairs each is
    node: Ints  # where each is eliminated: the lowest common ancestor of the blocks that hold it


class FrontSizes(NamedTuple):
    """Per node of the tree: the size of a clique with as many entries as its front, and as its Schur complement."""

    size: Floats
    shared: Floats


@dataclass(frozen=True)
class Cover:
    tree: CliqueTree
    members: Ints  # each block's vertices in rising order, end to end
    sizes: Ints
    node: Ints  # a clique of the tree that holds the block
    cap: int | None = None  # the size above which cliques were left out, if any were

    @property
    def vertices(self) -> int:
        return len(self.tree.home)

    @cached_property
    def starts(self) -> Ints:
        return offsets(self.sizes)

    @cached_property
    def entries(self) -> Entries:
        block, row, column = block_entries(self.sizes)
        first = self.starts[block]
        held = self.members[first + row] * self.vertices + self.members[first + column]
        pairs, of_blocks = np.unique(held, return_inverse=True)
        lowest = np.full(len(pairs), len(self.tree.parent))
        highest = np.zeros(len(pairs), np.int64)
        np.minimum.at(lowest, of_blocks, self.node[block])
        np.maximum.at(highest, of_blocks, self.node[block])
        return Entries(pairs, of_blocks, common_ancestors(self.tree.parent, lowest, highest))

    @cached_property
    def fronts(self) -> FrontSizes:
        tree = self.tree
        if self.cap is None:
            return FrontSizes(np.r_[tree.sizes, 0.0], np.r_[tree.shared, 0.0])
        # An entry is in every front on the ways from its blocks up to where it is eliminated. Count it at each of
        # its blocks, and take it off again wherever two of those ways meet.
        nodes = len(tree.parent)
        entry, holder = np.divmod(np.sort(self.entries.of_blocks * nodes + np.repeat(self.node, self.sizes**2)), nodes)
        same = entry[1:] == entry[:-1]
        meeting = common_ancestors(tree.parent, holder[:-1][same], holder[1:][same])
        eliminated = np.bincount(self.entries.node, minlength=nodes)
        marks = np.bincount(holder, minlength=nodes) - np.bincount(meeting, minlength=nodes) - eliminated
        passed_up = _subtree_sums(tree.parent, marks)
        return FrontSizes(np.sqrt(passed_up + eliminated), np.sqrt(passed_up))

    @cached_property
    def work(self) -> float:
        return float(block_work(self.sizes.astype(float)).sum() + elimination_work(*self.fronts).sum())

    def holders(self, sets: sp.csr_array) -> Ints:
        """For each row of `sets`, a block that holds all the vertices that the row touches, or -1."""
        return _holders(sets, _incidence(self.members, self.sizes, self.vertices))


def whole_cover(tree: CliqueTree) -> Cover:
    """A block for every clique, which is as good as one for the whole matrix."""
    return Cover(tree, tree.members, tree.sizes, np.arange(len(tree.sizes)))


def capped_cover(tree: CliqueTree, cap: int | None, *wanted: sp.csr_array) -> Cover:
    """The cliques up to `cap` vertices. A row of the `wanted` matrices that only larger ones hold gets its own block.

    The last of them must be the edges of the graph.
    """
    whole = whole_cover(tree)
    if cap is None or tree.sizes.max() <= cap:
        return whole
    kept = np.flatnonzero(tree.sizes <= cap)
    blocks = _incidence(tree.members, tree.sizes, whole.vertices)[kept]
    nodes = [kept]
    for sets in wanted:
        sets = _pattern(sets)
        sets = sets[np.flatnonzero((np.diff(sets.indptr) <= cap) & (_holders(sets, blocks) < 0))]
        clique = whole.holders(sets)
        new = _distinct_rows(sets, np.flatnonzero(clique >= 0))
        blocks = sp.vstack([blocks, sets[new]], format="csr")
        nodes.append(clique[new])
    return Cover(
        tree, blocks.indices.astype(np.int64), np.diff(blocks.indptr).astype(np.int64), np.concatenate(nodes), cap
    )


def _incidence(members: Ints, sizes: Ints, vertices: int) -> sp.csr_array:
    return sp.csr_array((np.ones(len(members)), members, offsets(sizes)), shape=(len(sizes), vertices))


def _pattern(sets: sp.csr_array) -> sp.csr_array:
    pattern = sp.csr_array((np.ones(sets.nnz), sets.indices.copy(), sets.indptr.copy()), shape=sets.shape)
    pattern.sum_duplicates()
    pattern.data[:] = 1
    return pattern


def _holders(sets: sp.csr_array, blocks: sp.csr_array) -> Ints:
    sets = _pattern(sets)
    common = (sets @ blocks.T).tocoo()
    holds = common.data == np.diff(sets.indptr)[common.row]
    holder = np.full(sets.shape[0], -1)
    np.maximum.at(holder, common.row[holds], common.col[holds])
    return holder


def _distinct_rows(sets: sp.csr_array, rows: Ints) -> Ints:
    first = {sets.indices[sets.indptr[row] : sets.indptr[row + 1]].tobytes(): row for row in rows[::-1].tolist()}
    return np.array(sorted(first.values()), np.int64)


@native
def _subtree_sums(parent: Ints, values: Ints) -> Ints:
    sums = values.copy()
    for node in range(len(parent) - 1):
        sums[parent[node]] += sums[node]
    return sums
