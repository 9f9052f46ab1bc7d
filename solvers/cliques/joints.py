"""A tree over several copies of a graph, which share a few variables."""

from dataclasses import dataclass

import numpy as np

from distopf.solvers.arrays import Ints, offsets
from distopf.solvers.cliques.tree import CliqueTree


@dataclass(frozen=True)
class JointTree:
    """The cliques, with a top over each copy, and a balanced tree of joints over the tops.

    With all shared variables at one root, a day of 24 copies takes ten times as long.
    """

    parent: Ints  # in postorder, with the root last
    number: Ints  # here, of each node of the clique tree
    tops: Ints  # of each copy


def side_by_side(trees: list[CliqueTree]) -> CliqueTree:
    """One tree, in which the vertices and cliques of each come after those of the one before."""
    vertices = offsets(np.array([len(tree.home) for tree in trees]))
    cliques = offsets(np.array([len(tree.sizes) for tree in trees]))
    parents = [
        np.where(tree.parent[:-1] == len(tree.sizes), cliques[-1], tree.parent[:-1] + first)
        for tree, first in zip(trees, cliques, strict=False)
    ]
    members = np.concatenate([tree.members + first for tree, first in zip(trees, vertices, strict=False)])
    return CliqueTree(members, np.concatenate([tree.sizes for tree in trees]), np.r_[np.concatenate(parents), -1])


def first_copy(tree: CliqueTree, copies: int) -> CliqueTree:
    """Of a tree that is the same one several times, side by side."""
    cliques = len(tree.sizes) // copies
    parent = np.r_[tree.parent[:cliques].clip(max=cliques), -1]
    return CliqueTree(tree.members[: tree.starts[cliques]], tree.sizes[:cliques], parent)


def with_joints(tree: CliqueTree, copy_of_vertex: Ints) -> JointTree:
    """The cliques must be in the order of their copies. One copy keeps its tree as it is."""
    root = len(tree.sizes)
    copies = int(copy_of_vertex.max()) + 1
    if copies == 1:
        return JointTree(tree.parent, np.arange(root + 1), np.array([root]))
    copy = copy_of_vertex[tree.members[tree.starts[:-1]]]
    if (np.diff(copy) < 0).any():
        raise ValueError("the cliques are not in the order of their copies")
    starts = offsets(np.bincount(copy, minlength=copies))
    number = np.zeros(root + 1, np.int64)
    parent = np.full(root + 2 * copies - 1, -1)
    tops = np.zeros(copies, np.int64)

    def lay(first: int, last: int, free: int) -> int:
        """Numbers these copies' nodes from `free` on, and returns the last."""
        if first == last:
            own = slice(starts[first], starts[first + 1])
            number[own] = free + np.arange(own.stop - own.start)
            tops[first] = free + own.stop - own.start
            return int(tops[first])
        middle = (first + last) // 2
        earlier = lay(first, middle, free)
        later = lay(middle + 1, last, earlier + 1)
        parent[[earlier, later]] = later + 1
        return later + 1

    number[root] = lay(0, copies - 1, 0)
    parent[number[:-1]] = np.where(tree.parent[:-1] == root, tops[copy], number[tree.parent[:-1]])
    return JointTree(parent, number, tops)
