"""Carrying a point from one problem over to a related one."""

from dataclasses import dataclass

import numpy as np

from distopf.solvers.arrays import Floats, Ints, find, identity_blocks, offsets, spans
from distopf.solvers.kernels import metric
from distopf.solvers.problem import Point, Problem, hermitian


@dataclass(frozen=True)
class Names:
    """Keys that match variables, equalities and blocks between related problems."""

    variables: Ints
    equalities: Ints
    blocks: Ints
    sizes: Ints


class Saved(Point):
    """A point of a solve that set out from deep down the saved path of nearly the same problem."""


class Transfer:
    """What has the same key keeps its value. A new block is centred at the point, or just inside its cone."""

    def __init__(self, old: Names, new: Names, problem: Problem) -> None:
        self.problem = problem
        self.variables = find(new.variables, old.variables)
        self.equalities = find(new.equalities, old.equalities)
        blocks = find(new.blocks, old.blocks)
        known = (blocks >= 0) & (old.sizes[blocks] == new.sizes)
        self.kept = problem.entries(np.flatnonzero(known))
        self.sources = spans(offsets(old.sizes**2)[blocks[known]], new.sizes[known] ** 2)
        self.fresh = problem.entries(np.flatnonzero(~known))
        self.fresh_sizes = new.sizes[~known]

    def __call__(self, point: Point, x: Floats | None = None) -> Point:
        x = _carried(point.x, self.variables) if x is None else x
        T = np.zeros(len(self.problem.B))
        V = np.zeros(0 if point.mu else len(T))
        T[self.kept] = point.T[self.sources]
        X = self.problem.A[self.fresh] @ x + self.problem.B[self.fresh]
        if point.mu:
            T[self.fresh] = _centred_metric(X, self.fresh_sizes, point.mu)
        else:
            T[self.fresh] = identity_blocks(self.fresh_sizes)
            V[self.fresh] = X
            V[self.kept] = point.V[self.sources]
        return Point(point.mu, x, _carried(point.y, self.equalities), T, V)


def _carried(values: Floats, positions: Ints) -> Floats:
    return np.where(positions >= 0, values[positions], 0)


def _centred_metric(X: Floats, sizes: Ints, mu: float) -> Floats:
    """T with T X T^H = sqrt(mu) I. An eigenvalue that is not positive counts as its size plus sqrt(mu)."""
    squares = np.zeros(len(X))
    starts = offsets(sizes**2)
    for k in np.unique(sizes).tolist():
        at = starts[:-1][sizes == k, None] + np.arange(k * k)
        values, vectors = np.linalg.eigh(hermitian(X[at].reshape(-1, k, k)))
        weights = mu**0.5 / np.where(values > 0, values, mu**0.5 - values)
        square = (vectors * weights[:, None]) @ vectors.conj().swapaxes(1, 2)
        squares[at] = (square.real + square.imag).reshape(-1, k * k)
    return metric.rescaled(identity_blocks(sizes), squares, sizes)
