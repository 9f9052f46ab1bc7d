"""The problem in the standard form of conic solvers: F x + g in a product of cones."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy.sparse as sp

from distopf.solvers.arrays import Floats, Ints, identity_blocks
from distopf.solvers.kernels import metric
from distopf.solvers.problem import LARGEST_AFFINE, Iterate, Point, Problem

# How a solver lists a PSD matrix: the real 2k x 2k form's lower or upper triangle, or the complex lower triangle.
Packing = Literal["lower", "upper", "complex"]

_HALF = 0.5**0.5


@dataclass(frozen=True)
class ConicForm:
    """The rows are the equalities, `signs` nonnegative numbers, `discs` second-order cones of 4 rows, and PSD cones."""

    problem: Problem
    F: sp.csc_array
    g: Floats
    signs: int
    discs: int
    orders: list[int]
    packing: sp.csr_array  # from the blocks' entries to the rows after the equalities

    def iterate(self, start: Point, x: Floats, multipliers: Floats, iterations: int) -> Iterate:
        """A solver's answer, measured here and not by its own account."""
        problem = self.problem
        x, multipliers = (np.nan_to_num(np.asarray(v, float), posinf=0, neginf=0) for v in (x, multipliers))
        y = multipliers[: len(problem.e)]
        S = self.packing.T @ multipliers[len(problem.e) :]
        X = problem.A @ x + problem.B
        traces = np.add.reduceat(abs(S) * identity_blocks(problem.sizes), problem.starts[:-1])
        excess = metric.lift_to_cone(X, problem.sizes) @ traces + abs(y) @ abs(problem.E @ x - problem.e)
        point = Point(0.0, x, y, start.T, np.zeros(len(start.T)))
        return Iterate(point, S[problem.affine_entries], problem.objective(x), float(S @ X), float(excess), iterations)


def conic_form(problem: Problem, packing: Packing) -> ConicForm:
    by_size = np.argsort(problem.sizes, kind="stable")
    sizes, counts = np.unique(problem.sizes, return_counts=True)
    pieces = [
        sp.kron(sp.eye_array(count), _pack_block(k, packing))
        for k, count in zip(sizes.tolist(), counts.tolist(), strict=True)
    ]
    pack = sp.block_diag(pieces, format="csc")[:, np.argsort(problem.entries(by_size))].tocsr()
    pack.eliminate_zeros()
    F = sp.vstack([-problem.E, pack @ problem.A], format="csc")
    F.sort_indices()
    large = problem.sizes[by_size][problem.sizes[by_size] > LARGEST_AFFINE]
    orders = (large * (1 if packing == "complex" else 2)).tolist()
    signs, discs = (int((problem.sizes == k).sum()) for k in (1, 2))
    return ConicForm(problem, F, np.r_[problem.e, pack @ problem.B], signs, discs, orders, pack)


def _pack_block(k: int, packing: Packing) -> sp.csr_array:
    if k == 1:
        return sp.csr_array([[1.0]])
    if k == 2:
        return sp.csr_array([[_HALF, 0, 0, _HALF], [_HALF, 0, 0, -_HALF], [0, 1, 0, 0], [0, 0, 1, 0]])
    if packing == "complex":
        listed = [(i, j, part) for j in range(k) for i in range(j, k) for part in ((0, 1) if i > j else (0,))]
        row, column, imaginary = np.array(listed).T
        return _entries(k, row, column, imaginary, np.where(row == column, 1, 2**0.5))
    # Column by column of [[Re X, -Im X], [Im X, Re X]].
    column, row = np.triu_indices(2 * k) if packing == "lower" else np.tril_indices(2 * k)
    side = row // k - column // k
    return _entries(k, row % k, column % k, abs(side), np.where(row == column, 1, 2**0.5) * np.where(side < 0, -1, 1))


def _entries(k: int, row: Ints, column: Ints, imaginary: Ints, weight: Floats) -> sp.csr_array:
    """Weighted real or imaginary parts of X, which is stored as Re X + Im X."""
    lines = np.tile(np.arange(len(row)), 2)
    values = np.r_[weight, weight * (1 - 2 * imaginary)] / 2
    return sp.csr_array((values, (lines, np.r_[row * k + column, column * k + row])), shape=(len(row), k * k))
