"""Rows of the form linear @ y + weights @ (squared @ y)**2, and their derivatives in x.

The places of all entries are found once, so that an evaluation is a few products of a sparse matrix and a vector.
CasADi evaluates the same expressions several times as slowly.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from distopf.model.arrays import Floats
from distopf.recovery.polar import AtPoint, Polar, Terms
from distopf.solvers.arrays import group, spans, sums
from distopf.solvers.local.program import Pattern


@dataclass
class _Known:
    """What has been worked out at one x. A solver asks for the values, the slopes and the curvature in turn."""

    x: Floats
    point: AtPoint
    roots: Floats  # squared @ y
    rows: Floats
    slopes_of_roots: Floats | None = None
    jacobian: Floats | None = None


class Rows:
    def __init__(self, polar: Polar, linear: sp.csr_array, weights: sp.csr_array, squared: sp.csr_array) -> None:
        self.polar = polar
        self.linear = linear
        self.weights = weights
        self.squared = squared
        of_y = polar.slope_terms
        self._of_roots, self._to_roots = _chained(squared, of_y, polar.size)
        of_both = Terms(
            np.r_[of_y.rows, linear.shape[1] + self._of_roots.rows], np.r_[of_y.columns, self._of_roots.columns]
        )
        self.jacobian, self._to_jacobian = _chained(sp.hstack([linear, 2 * weights], "csr"), of_both, polar.size)

        self._first, self._second = self._of_roots.pairs(np.arange(len(self._of_roots.rows)))
        diagonal = np.arange(polar.size)
        first = np.concatenate([diagonal, polar.curvature_terms.rows, self._of_roots.columns[self._first]])
        second = np.concatenate([diagonal, polar.curvature_terms.columns, self._of_roots.columns[self._second]])
        shape = (polar.size, polar.size)
        self.hessian, self._in_hessian = Pattern.of(np.minimum(first, second), np.maximum(first, second), shape)
        self._transposed = (linear.T, weights.T, squared.T)
        self._known: _Known | None = None

    def values(self, x: Floats) -> Floats:
        return self._at(x).rows

    def slopes(self, x: Floats) -> Floats:
        known = self._at(x)
        if known.jacobian is None:
            of_y = self.polar.slopes(known.point)
            known.slopes_of_roots = self._to_roots @ of_y
            of_squares = known.slopes_of_roots * known.roots[self._of_roots.rows]
            known.jacobian = self._to_jacobian @ np.concatenate([of_y, of_squares])
        return known.jacobian

    def curvature(self, x: Floats, on_rows: Floats, diagonal: Floats) -> Floats:
        """Of on_rows @ rows, with `diagonal` added."""
        self.slopes(x)
        known = self._at(x)
        linear, weights, squared = self._transposed
        on_roots = 2 * (weights @ on_rows)
        of_y = self.polar.curvature(known.point, linear @ on_rows + squared @ (on_roots * known.roots))
        slopes = known.slopes_of_roots
        assert slopes is not None
        of_squares = (on_roots[self._of_roots.rows] * slopes)[self._first] * slopes[self._second]
        return sums(self._in_hessian, np.concatenate([diagonal, of_y, of_squares]), len(self.hessian.rows))

    def _at(self, x: Floats) -> _Known:
        if self._known is None or not np.array_equal(x, self._known.x):
            point = self.polar.at(x)
            roots = self.squared @ point.y
            self._known = _Known(x.copy(), point, roots, self.linear @ point.y + self.weights @ roots**2)
        return self._known


def _chained(matrix: sp.csr_array, inner: Terms, columns: int) -> tuple[Pattern, sp.csr_array]:
    """The pattern of matrix @ inner, and the map from the inner one's terms to its entries."""
    outer = matrix.tocoo()
    outer.eliminate_zeros()
    by_row, starts = group(inner.rows, matrix.shape[1])
    counts = np.diff(starts)[outer.col]
    terms = by_row[spans(starts[outer.col], counts)]
    pattern, entries = Pattern.of(np.repeat(outer.row, counts), inner.columns[terms], (matrix.shape[0], columns))
    places = (entries.astype(np.int32), terms.astype(np.int32))
    return pattern, sp.csr_array((np.repeat(outer.data, counts), places), (len(pattern.rows), len(inner.rows)))
