"""The problem that every backend solves, and the points that they exchange.

A Hermitian k x k matrix X is stored as the k * k real numbers Re X + Im X, row by row. The real part is the
symmetric half and the imaginary part the skew half, and dot products are those of the matrices.
A metric T is upper triangular with a real diagonal: Re T lies on and above the diagonal, (Im T).T below it.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from distopf.solvers.arrays import Complexes, Floats, Ints, offsets, spans

LARGEST_AFFINE = 2


def hermitian(stored: Floats) -> Complexes:
    """Complex matrices from stored ones, both of shape (..., k, k)."""
    return np.asarray(((1 + 1j) * stored + (1 - 1j) * stored.swapaxes(-1, -2)) / 2)


@dataclass(frozen=True)
class Problem:
    """Minimise x'Px / 2 + q'x + constant subject to E x = e and every block of A x + B being PSD.

    A block above LARGEST_AFFINE has one variable per entry, and no constant. `parent` is a tree in postorder with
    its root last, and `node` gives the tree node that eliminates each variable. The nodes of one block's variables
    lie on one path to the root.
    """

    P: Floats  # the diagonal
    q: Floats
    constant: float
    E: sp.csr_array
    e: Floats
    A: sp.csr_array
    B: Floats
    sizes: Ints
    repeats: Floats  # how many times each block counts in the smoothing; the optimum does not depend on it
    node: Ints
    parent: Ints
    elimination_work: Floats  # modelled, per node; it only decides how the tree is shared out
    spanning: Ints = field(default_factory=lambda: np.zeros(0, np.int64))  # variables that equalities do not wait for
    copies: Ints = field(default_factory=lambda: np.zeros(0, np.int64))  # subtrees that are best kept on one worker
    is_rough: bool = False  # whether three or four digits are all that is wanted

    @cached_property
    def starts(self) -> Ints:
        return offsets(self.sizes**2)

    def entries(self, blocks: Ints) -> Ints:
        """The rows of A that make up these blocks."""
        return spans(self.starts[blocks], self.sizes[blocks] ** 2)

    @cached_property
    def affine_entries(self) -> Ints:
        return self.entries(np.flatnonzero(self.sizes <= LARGEST_AFFINE))

    def gap_at(self, mu: float) -> float:
        """The gap between primal and dual on the barrier path."""
        return float(mu * (self.sizes @ self.repeats))

    def objective(self, x: Floats) -> float:
        return float((self.P * x / 2 + self.q) @ x + self.constant)


@dataclass(frozen=True)
class Point:
    """All that the iteration needs to go on from a refresh."""

    mu: float  # the smoothing; 0 with a fixed metric
    x: Floats
    y: Floats  # multipliers of E x = e
    T: Floats
    V: Floats  # the blocks' states with a fixed metric; empty otherwise, since a refresh clears them
    careful: bool = False  # whether to go on with the smaller steps that follow a stall
    trial: int = 0  # for this many more iterations the backend gives up as soon as it sees that the start was bad


@dataclass(frozen=True)
class Iterate:
    """What a backend reports after each refresh, or once at its end."""

    point: Point
    duals: Floats  # at Problem.affine_entries
    objective: float
    gap: float  # an estimate of objective minus the dual value; never a certificate
    excess: float  # what x's infeasibility may be worth in the objective
    iterations: int  # since the last iterate

    def is_finite(self) -> bool:
        parts = (self.objective, self.gap, self.excess, self.duals, self.point.y, self.point.T)
        return all(np.isfinite(part).all() for part in parts)
