"""The top of the tree. Workers factor its chains; the coordinator keeps the factors, and solves with them.

A solve with the top costs little, but passed from worker to worker it would wait for the network at every stage of
every iteration.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from distopf.solvers.arrays import Bools, Floats, Ints, group, offsets
from distopf.solvers.fronts.factorization import BlockTerms, Constants, Fronts, Given
from distopf.solvers.fronts.partition import Share, Top
from distopf.solvers.fronts.subtrees import Chain
from distopf.solvers.fronts.symbolic import Layout, boundaries, lay_out


class Leaf(NamedTuple):
    """A Schur complement that enters a chain."""

    parent: int  # a node of the top
    slots: Ints  # its unknowns, among those of the top


@dataclass(frozen=True)
class ChainPlan:
    """All that a worker needs to factor a chain, in the chain's own numbering."""

    layout: Layout
    is_variable: Bools
    given_starts: Ints
    given_entries: int


class ChainFronts(Fronts):
    def __init__(self, plan: ChainPlan) -> None:
        nothing = np.zeros(len(plan.layout.parent) + 1, np.int64)
        super().__init__(plan.layout, Constants(nothing), BlockTerms(nothing), plan.is_variable)
        self.given = Given(np.zeros(plan.given_entries), plan.given_starts)

    def eliminate(self, complements: list[Floats], caution: float) -> tuple[Floats, int]:
        """From the workers' subtrees in their order, then from the chains below."""
        np.concatenate([np.zeros(0), *complements], out=self.given.triangles)
        return self.factor(np.zeros(0), caution, self.given)


class TopSystem:
    def __init__(self, top: Top, shares: list[Share], subtree_boundaries: list[tuple[Ints, Ints]]) -> None:
        self.shares = shares
        self.chains = top.chains
        self.size = len(top.is_variable)
        chain_of = {node: number for number, chain in enumerate(top.chains) for node in chain.nodes}
        leaves: list[list[Leaf]] = [[] for _ in top.chains]
        for share, (unknowns, lengths) in zip(shares, subtree_boundaries, strict=True):
            slots = np.split(share.top_slots[unknowns - share.interior], offsets(lengths)[1:])
            for parent, own in zip(share.root_parents.tolist(), slots, strict=False):
                leaves[chain_of[parent]].append(Leaf(parent, own))

        self.plans: list[ChainPlan] = []
        self.slots: list[Ints] = []  # each chain's unknowns, among those of the top
        self.below: list[list[int]] = [[] for _ in top.chains]
        for number, chain in enumerate(top.chains):
            plan, own = _plan(top, chain, leaves[number])
            self.plans.append(plan)
            self.slots.append(own)
            if (parent := int(top.parent[chain.nodes[-1]])) >= 0:
                leaves[chain_of[parent]].append(Leaf(parent, own[boundaries(plan.layout)[0]]))
                self.below[chain_of[parent]].append(number)
        self.fronts = [ChainFronts(plan) for plan in self.plans]

    def solve(self, sides: list[Floats]) -> list[Floats]:
        """From each worker's right-hand side on the unknowns it shares, their solution."""
        total = np.zeros(self.size)
        for share, side in zip(self.shares, sides, strict=True):
            total[share.top_slots] += side
        chains = list(zip(self.fronts, self.slots, strict=True))
        for fronts, slots in chains:
            own = total[slots]
            fronts.forward(own)
            total[slots] = own
        for fronts, slots in reversed(chains):
            own = total[slots]
            fronts.backward(own)
            total[slots] = own
        return [total[share.top_slots] for share in self.shares]


def _plan(top: Top, chain: Chain, leaves: list[Leaf]) -> tuple[ChainPlan, Ints]:
    pivots = offsets(top.pivot_counts)
    touched = np.concatenate([np.zeros(0, np.int64), *(leaf.slots for leaf in leaves)])
    slots = np.union1d(np.arange(pivots[chain.nodes[0]], pivots[chain.nodes[-1] + 1]), touched)
    widths = np.array([len(leaf.slots) for leaf in leaves], np.int64)
    above = np.array([leaf.parent - chain.nodes[0] for leaf in leaves], np.int64)

    # In postorder, a node's leaves go just before it.
    order, starts = group(above, len(chain.nodes))
    node_number = starts[1:] + np.arange(len(chain.nodes))
    leaf_number = np.argsort(order) + above
    count = node_number[-1] + 1
    parent = np.full(count, -1)
    parent[node_number[:-1]] = node_number[1:]
    parent[leaf_number] = node_number[above]
    pivot_counts = np.zeros(count, np.int64)
    pivot_counts[node_number] = top.pivot_counts[chain.nodes]
    given_starts = np.full(count, -1)
    triangle_starts = offsets(widths * (widths + 1) // 2)
    given_starts[leaf_number] = triangle_starts[:-1]
    layout = lay_out(parent, pivot_counts, np.repeat(leaf_number, widths), np.searchsorted(slots, touched), len(slots))
    return ChainPlan(layout, top.is_variable[slots], given_starts, int(triangle_starts[-1])), slots
