"""The consensus system [[P + A'(G (x) G)A, E'], [E, 0]], factored front by front along a tree."""

from typing import NamedTuple

import numpy as np

from distopf.solvers.arrays import Bools, Floats, Ints, offsets
from distopf.solvers.fronts.dense import Front, add_child, add_clique, add_entry, eliminate_front
from distopf.solvers.fronts.substitution import backward, forward
from distopf.solvers.fronts.symbolic import Layout, boundaries
from distopf.solvers.kernels.native import native
from distopf.solvers.problem import LARGEST_AFFINE

# Each pivot moves away from 0 by this share of all that was subtracted from it. A variable's guard of 1e-15 already
# keeps some bounds from reaching 1e-6; an equality's pivot is the difference of larger terms, and needs more.
VARIABLE_GUARD = 1e-16
EQUALITY_GUARD = -1e-14

_NO_INDICES = np.zeros(0, np.int64)


class Constants(NamedTuple):
    """The entries of P and E, in the lower triangle, sorted by the node that holds them."""

    starts: Ints  # of each node's
    rows: Ints = _NO_INDICES
    columns: Ints = _NO_INDICES
    values: Floats = np.zeros(0)


class BlockTerms(NamedTuple):
    """The blocks, sorted by the node that holds them."""

    starts: Ints  # of each node's
    sizes: Ints = _NO_INDICES
    first_entry: Ints = _NO_INDICES  # each block's first row of A
    indptr: Ints = _NO_INDICES  # A by rows, its columns numbered as unknowns
    indices: Ints = _NO_INDICES
    data: Floats = np.zeros(0)
    by_unknown: Ints = _NO_INDICES  # each clique's entries, sorted by their unknown


class Given(NamedTuple):
    """Schur complements of subtrees that were factored elsewhere, and that stand here as leaves."""

    triangles: Floats  # lower triangles by columns, end to end
    starts: Ints  # per node; -1 where there is none


class Storage(NamedTuple):
    panels: Floats  # the factor
    scratch: Floats  # the Schur complements that are still needed


class Fronts:
    """A partial factorization: the Schur complements of the layout's roots are left for whoever holds the rest."""

    def __init__(self, layout: Layout, constants: Constants, blocks: BlockTerms, is_variable: Bools) -> None:
        self.layout = layout
        self.constants = constants
        self.blocks = blocks
        self.guard = np.where(is_variable, VARIABLE_GUARD, EQUALITY_GUARD)
        self.positive = np.diff(offsets(is_variable.astype(np.int64))[layout.pivots])
        self.storage = Storage(np.zeros(layout.panel_starts[-1]), np.zeros(layout.scratch))
        # Kept from one factorization to the next: on a wide front, new pages cost more than what is written to them.
        self.root_widths = boundaries(layout)[1]
        self.complements = np.zeros((self.root_widths * (self.root_widths + 1) // 2).sum())

    def factor(
        self, G: Floats, caution: float, given: Given | None = None, may_give_up: bool = False
    ) -> tuple[Floats, int]:
        """G holds T^H T for every block.

        Returns the roots' Schur complements: lower triangles by columns, end to end, which the next call overwrites.
        Also returns how many pivots rounding gave the wrong sign; a larger `caution`, which multiplies the guards,
        prevents that. If it `may_give_up`, it stops at the first such front, and what it returns is of no other use.
        """
        at = self.layout
        given = given or Given(np.zeros(0), np.full(len(at.parent), -1))
        guard = caution * self.guard
        wrong = _factor(self.storage, at, self.positive, guard, given, self.constants, self.blocks, G, may_give_up)
        _pack_triangles(self.complements, self.storage.scratch, at.update_starts[at.parent < 0], self.root_widths)
        return self.complements, wrong

    def adopt(self, panels: Floats) -> None:
        """Take the factor that a twin of this object has made elsewhere."""
        if panels.flags.writeable:
            self.storage = self.storage._replace(panels=panels)
        else:
            # Ray lends arrays read-only. Memory that is already in use takes the copy several times faster than new.
            self.storage.panels[:] = panels

    def forward(self, rhs: Floats) -> None:
        """In place. Afterwards the shared unknowns hold the right-hand side of the Schur complements."""
        at = self.layout
        forward(rhs, self.storage.panels, at.pivots, self.positive, at.unknowns, at.starts, at.panel_starts)

    def backward(self, rhs: Floats) -> None:
        """In place, after `forward`, with the shared unknowns set to their solution."""
        at = self.layout
        backward(rhs, self.storage.panels, at.pivots, at.unknowns, at.starts, at.panel_starts)


@native
def _clear(front: Front) -> None:
    front.panel[:] = 0
    rest = front.width - front.pivots
    for j in range(rest):
        front.update[j * rest + j : (j + 1) * rest] = 0


@native
def _add_affine(front: Front, G: Floats, k: int, indptr: Ints, indices: Ints, data: Floats, place: Ints) -> None:
    """Add A'(X -> G X G)A for a block of size 1 or 2, whose entries are any linear forms."""
    panel, update, width, count = front
    for a in range(k * k):
        for b in range(k * k if indptr[a] < indptr[a + 1] else 0):
            # What entry (p, q) of X adds to entry (i, j) of G X G, all stored as Re + Im.
            i, j = divmod(a, 2)
            p, q = divmod(b, 2)
            direct = G[i * k + p] * G[j * k + q] + G[p * k + i] * G[q * k + j]
            mirrored = G[i * k + q] * G[p * k + j] - G[q * k + i] * G[j * k + p]
            weight = (direct + mirrored) / 2
            for s in range(indptr[a], indptr[a + 1]):
                for t in range(indptr[b], indptr[b + 1]):
                    row = place[indices[s]]
                    column = place[indices[t]]
                    if count <= column <= row:
                        update[(column - count) * (width - count) + row - count] += weight * data[s] * data[t]
                    elif column <= row:
                        panel[column * width + row] += weight * data[s] * data[t]


@native
def _factor(
    storage: Storage,
    at: Layout,
    positive: Ints,
    guard: Floats,
    given: Given,
    constants: Constants,
    blocks: BlockTerms,
    G: Floats,
    may_give_up: bool,
) -> int:
    wrong = 0
    place = np.empty(len(guard), np.int64)  # of each unknown in the current front
    places = np.empty(len(guard), np.int64)
    guards = np.empty(len(guard))
    for node in range(len(positive)):
        if given.starts[node] >= 0:
            continue
        front = Front(
            storage.panels[at.panel_starts[node] : at.panel_starts[node + 1]],
            storage.scratch[at.update_starts[node] :],
            at.starts[node + 1] - at.starts[node],
            at.pivots[node + 1] - at.pivots[node],
        )
        for i, unknown in enumerate(at.unknowns[at.starts[node] : at.starts[node + 1]]):
            place[unknown] = i
            guards[i] = guard[unknown]
        _clear(front)

        for entry in range(constants.starts[node], constants.starts[node + 1]):
            add_entry(front, place[constants.rows[entry]], place[constants.columns[entry]], constants.values[entry])

        for block in range(blocks.starts[node], blocks.starts[node + 1]):
            k = blocks.sizes[block]
            first = blocks.first_entry[block]
            if k <= LARGEST_AFFINE:
                _add_affine(front, G[first:], k, blocks.indptr[first:], blocks.indices, blocks.data, place)
            else:
                entries = blocks.by_unknown[first : first + k * k]
                for a in range(k * k):
                    places[a] = place[blocks.indices[blocks.indptr[first + entries[a]]]]
                add_clique(front, G[first:], k, places[: k * k], entries)

        for child in at.children[at.child_starts[node] : at.child_starts[node + 1]]:
            boundary = at.unknowns[at.starts[child] + at.pivots[child + 1] - at.pivots[child] : at.starts[child + 1]]
            for i, unknown in enumerate(boundary):
                places[i] = place[unknown]
            if given.starts[child] >= 0:
                add_child(front, given.triangles[given.starts[child] :], places[: len(boundary)], True)
            else:
                add_child(front, storage.scratch[at.update_starts[child] :], places[: len(boundary)], False)

        wrong += eliminate_front(front, positive[node], guards)
        if wrong and may_give_up:
            break
    return wrong


@native
def _pack_triangles(out: Floats, scratch: Floats, starts: Ints, widths: Ints) -> None:
    used = 0
    for root, n in enumerate(widths):
        for j in range(n):
            column = scratch[starts[root] + j * n + j :]
            target = out[used:]
            for i in range(n - j):
                target[i] = column[i]
            used += n - j


LOOPS = (_factor, _pack_triangles)  # those that Python calls
