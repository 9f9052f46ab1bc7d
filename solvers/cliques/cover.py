"""The sets of vertices that get a semidefinite block, and where on the clique tree each block and entry lies."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from distopf.solvers.arrays import Ints, block_entries, offsets
from distopf.solvers.cliques.tree import CliqueTree, common_ancestors


class Entries(NamedTuple):
    """The entries of the whole matrix that some block holds."""

    pairs: Ints  # row * vertices + column, rising
    of_blocks: Ints  # for the blocks' own entries, end to end: which of the pairs each is
    node: Ints  # where each is eliminated: the lowest common ancestor of the blocks that hold it


@dataclass(frozen=True)
class Cover:
    tree: CliqueTree
    members: Ints  # each block's vertices in rising order, end to end
    sizes: Ints
    node: Ints  # a clique of the tree that holds the block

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


def whole_cover(tree: CliqueTree) -> Cover:
    """A block for every clique, which is as good as one for the whole matrix."""
    return Cover(tree, tree.members, tree.sizes, np.arange(len(tree.sizes)))
