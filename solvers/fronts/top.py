"""The coordinator's share of the consensus step: the top of the tree."""

import numpy as np

from distopf.solvers.arrays import Floats, Ints, group, offsets
from distopf.solvers.fronts.factorization import BlockTerms, Constants, Fronts, Given
from distopf.solvers.fronts.partition import Share, Top
from distopf.solvers.fronts.symbolic import lay_out


class TopSystem:
    """Each subtree is a leaf here, whose Schur complement a worker supplies."""

    def __init__(self, top: Top, shares: list[Share], boundaries: list[tuple[Ints, Ints]]) -> None:
        self.shares = shares
        self.size = len(top.is_variable)
        widths = np.concatenate([lengths for _, lengths in boundaries])
        slots = [
            share.top_slots[unknowns - share.interior] for share, (unknowns, _) in zip(shares, boundaries, strict=True)
        ]
        above = np.concatenate([share.root_parents for share in shares])

        # In postorder, a top node's leaves go just before it.
        order, starts = group(above, len(top.parent))
        top_number = starts[1:] + np.arange(len(top.parent))
        leaf_number = np.argsort(order) + above
        nodes = top_number[-1] + 1
        parent = np.full(nodes, -1)
        counts = np.zeros(nodes, np.int64)
        parent[top_number[:-1]] = top_number[top.parent[:-1]]
        parent[leaf_number] = top_number[above]
        counts[top_number] = top.pivot_counts
        self.given_starts = np.full(nodes, -1)
        self.given_starts[leaf_number] = offsets(widths * (widths + 1) // 2)[:-1]
        layout = lay_out(parent, counts, np.repeat(leaf_number, widths), np.concatenate(slots), self.size)
        nothing = np.zeros(nodes + 1, np.int64)
        self.fronts = Fronts(layout, Constants(nothing), BlockTerms(nothing), top.is_variable)

    def factor(self, complements: list[Floats], caution: float) -> int:
        """Returns how many pivots had the wrong sign."""
        return self.fronts.factor(np.zeros(0), caution, Given(np.concatenate(complements), self.given_starts))[1]

    def solve(self, sides: list[Floats]) -> list[Floats]:
        """From each worker's right-hand side on the unknowns it shares, their solution."""
        total = np.zeros(self.size)
        for share, side in zip(self.shares, sides, strict=True):
            total[share.top_slots] += side
        self.fronts.forward(total)
        self.fronts.backward(total)
        return [total[share.top_slots] for share in self.shares]
