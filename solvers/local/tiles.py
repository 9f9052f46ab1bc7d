"""L D L^T of a sparse symmetric matrix in tiles of 4 x 4, with pivoting inside each diagonal tile only.

So the order is chosen once, and a factorization is a plain loop. It needs diagonal tiles that are far from singular.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from distopf.solvers.arrays import Floats, Ints, group, offsets, spans
from distopf.solvers.cliques.ordering import eliminate
from distopf.solvers.kernels.native import build_together, native

SIDE = 4
_TILE = SIDE * SIDE
_DOMINANT = 0.64  # Bunch and Parlett's share of the largest entry that a diagonal pivot must have


class Layout(NamedTuple):
    """Tiles lie column by column, each column's diagonal one first. The rest list them row by row."""

    column_starts: Ints
    rows: Ints
    row_starts: Ints
    columns_by_row: Ints
    tiles_by_row: Ints


class Tiles:
    """A matrix is given as `size` numbers, of which `places` says which holds an entry."""

    def __init__(self, groups: Ints, rows: Ints, columns: Ints) -> None:
        """`groups` has each unknown's tile. The rows and columns are those of one triangle's entries."""
        build_together([_factor, _solve])
        labels, groups = np.unique(groups, return_inverse=True)
        self.count = len(labels)
        position, self.layout = _ordered(self.count, groups[rows], groups[columns])
        members, starts = group(groups, self.count)
        self.slots = np.empty(len(groups), np.int64)
        self.slots[members] = SIDE * position[groups[members]] + np.arange(len(groups)) - starts[groups[members]]
        self.size = _TILE * len(self.layout.rows)
        self.pivots = np.empty(SIDE * self.count)
        self.factors = np.zeros(0)
        self._keys = (
            self.count * np.repeat(np.arange(self.count), np.diff(self.layout.column_starts)) + self.layout.rows
        )
        unused = np.setdiff1d(np.arange(len(self.pivots)), self.slots, assume_unique=True)
        self._padding = self._places(unused, unused)

    def places(self, rows: Ints, columns: Ints) -> Ints:
        return self._places(self.slots[rows], self.slots[columns])

    def factor(self, matrix: Floats) -> int:
        """In place. Returns how many eigenvalues are negative, or -1 if it is singular."""
        matrix[self._padding] = 1
        self.factors = matrix
        _factor(self.layout, matrix, self.pivots)
        return int((self.pivots < 0).sum()) if np.isfinite(self.pivots).all() else -1

    def solve(self, right: Floats) -> Floats:
        padded = np.zeros(len(self.pivots))
        padded[self.slots] = right
        _solve(self.layout, self.factors, self.pivots, padded)
        return padded[self.slots]

    def _places(self, first: Ints, second: Ints) -> Ints:
        row, down = np.divmod(np.maximum(first, second), SIDE)
        column, across = np.divmod(np.minimum(first, second), SIDE)
        return _TILE * np.searchsorted(self._keys, self.count * column + row) + SIDE * down + across


def _ordered(count: int, tails: Ints, heads: Ints) -> tuple[Ints, Layout]:
    """Each tile row's place in an order of minimum fill, and the factor's tiles."""
    proper = tails != heads
    graph = sp.csr_array((np.ones(proper.sum(), bool), (tails[proper], heads[proper])), shape=(count, count))
    graph = (graph + graph.T).tocsr()
    order, pool, start, degree = eliminate(
        graph.indptr.astype(np.int64), graph.indices.astype(np.int64), np.arange(count)
    )
    position = np.argsort(order)
    own = np.arange(count)
    below = position[pool[spans(start[order], degree[order])]]
    columns, rows = np.divmod(np.sort(np.r_[own * count + own, np.repeat(own, degree[order]) * count + below]), count)
    by_row, row_starts = group(rows, count)
    return position, Layout(offsets(degree[order] + 1), rows, row_starts, columns[by_row], by_row)


@native
def _add_line(tile: Floats, turn: Floats, target: int, source: int, factor: float) -> None:
    """To a row and its column, which keeps the signs of the eigenvalues. `turn` records it."""
    for i in range(SIDE):
        tile[SIDE * target + i] += factor * tile[SIDE * source + i]
        turn[SIDE * target + i] += factor * turn[SIDE * source + i]
    for i in range(SIDE):
        tile[SIDE * i + target] += factor * tile[SIDE * i + source]


@native
def _diagonalise(turn: Floats, tile: Floats, pivots: Floats) -> None:
    """`turn` holds the lower triangle of A, and becomes a T for which T A T^T is diagonal, with inverse `pivots`."""
    for i in range(SIDE):
        for j in range(SIDE):
            tile[SIDE * i + j] = turn[SIDE * max(i, j) + min(i, j)]
    for i in range(_TILE):
        turn[i] = i % (SIDE + 1) == 0
    done = 0
    for _ in range(SIDE):
        largest = -1.0
        row = column = 0
        for i in range(SIDE):
            for j in range(i + 1):
                size = abs(tile[SIDE * i + j]) * (1.0 if i == j else _DOMINANT)
                if not (done >> i | done >> j) & 1 and not size <= largest:
                    largest = size
                    row = i
                    column = j
        if row != column:
            agrees = tile[SIDE * row + column] * (tile[SIDE * row + row] + tile[SIDE * column + column]) >= 0
            _add_line(tile, turn, row, column, 1.0 if agrees else -1.0)
        done |= 1 << row
        pivots[row] = 1 / tile[SIDE * row + row]
        for i in range(SIDE):
            if not (done >> i) & 1:
                _add_line(tile, turn, i, row, -tile[SIDE * i + row] * pivots[row])


@native
def _factor(layout: Layout, tiles: Floats, pivots: Floats) -> None:
    """Row by row: each tile of a row is finished, and then taken out of those to its right."""
    column_starts, rows, row_starts, columns_by_row, tiles_by_row = layout
    count = len(row_starts) - 1
    in_column = np.empty(count, np.int64)
    z = np.empty(_TILE)
    for k in range(count):
        for at in range(row_starts[k], row_starts[k + 1]):
            in_column[columns_by_row[at]] = _TILE * tiles_by_row[at]
        for at in range(row_starts[k], row_starts[k + 1] - 1):
            j = columns_by_row[at]
            own = tiles[_TILE * tiles_by_row[at] :]
            turn = tiles[_TILE * column_starts[j] :]
            for r in range(SIDE):
                for c in range(SIDE):
                    total = 0.0
                    for m in range(SIDE):
                        total += own[SIDE * r + m] * turn[SIDE * c + m]
                    z[SIDE * r + c] = total
            for i in range(_TILE):
                own[i] = z[i] * pivots[SIDE * j + i % SIDE]
            z0, z1, z2, z3, z4, z5, z6, z7 = z[0], z[1], z[2], z[3], z[4], z[5], z[6], z[7]
            z8, z9, z10, z11, z12, z13, z14, z15 = z[8], z[9], z[10], z[11], z[12], z[13], z[14], z[15]
            for above in range(column_starts[j] + 1, tiles_by_row[at] + 1):
                source = np.uint64(_TILE * above)  # an unsigned index spares the test for a negative one
                target = np.uint64(in_column[np.uint64(rows[above])])
                for c in range(SIDE):
                    a = tiles[source + np.uint64(SIDE * c)]
                    b = tiles[source + np.uint64(SIDE * c + 1)]
                    d = tiles[source + np.uint64(SIDE * c + 2)]
                    e = tiles[source + np.uint64(SIDE * c + 3)]
                    tiles[target + np.uint64(c)] -= z0 * a + z1 * b + z2 * d + z3 * e
                    tiles[target + np.uint64(c + 4)] -= z4 * a + z5 * b + z6 * d + z7 * e
                    tiles[target + np.uint64(c + 8)] -= z8 * a + z9 * b + z10 * d + z11 * e
                    tiles[target + np.uint64(c + 12)] -= z12 * a + z13 * b + z14 * d + z15 * e
        _diagonalise(tiles[_TILE * column_starts[k] :], z, pivots[SIDE * k :])


@native
def _solve(layout: Layout, tiles: Floats, pivots: Floats, x: Floats) -> None:
    column_starts, rows, _, _, _ = layout
    count = len(column_starts) - 1
    for j in range(count):
        a, b, c, d = x[SIDE * j], x[SIDE * j + 1], x[SIDE * j + 2], x[SIDE * j + 3]
        for r in range(SIDE):
            turn = tiles[_TILE * column_starts[j] + SIDE * r :]
            x[SIDE * j + r] = turn[0] * a + turn[1] * b + turn[2] * c + turn[3] * d
        a, b, c, d = x[SIDE * j], x[SIDE * j + 1], x[SIDE * j + 2], x[SIDE * j + 3]
        for below in range(column_starts[j] + 1, column_starts[j + 1]):
            for r in range(SIDE):
                line = tiles[_TILE * below + SIDE * r :]
                x[np.uint64(SIDE * rows[below] + r)] -= line[0] * a + line[1] * b + line[2] * c + line[3] * d
    for j in range(count - 1, -1, -1):
        own = x[SIDE * j :]
        inverse = pivots[SIDE * j :]
        a, b, c, d = own[0] * inverse[0], own[1] * inverse[1], own[2] * inverse[2], own[3] * inverse[3]
        for below in range(column_starts[j] + 1, column_starts[j + 1]):
            for r in range(SIDE):
                line = tiles[_TILE * below + SIDE * r :]
                known = x[np.uint64(SIDE * rows[below] + r)]
                a -= line[0] * known
                b -= line[1] * known
                c -= line[2] * known
                d -= line[3] * known
        turn = tiles[_TILE * column_starts[j] :]
        for i in range(SIDE):
            own[i] = turn[i] * a + turn[SIDE + i] * b + turn[2 * SIDE + i] * c + turn[3 * SIDE + i] * d
