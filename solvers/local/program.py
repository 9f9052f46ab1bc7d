"""A sparse nonlinear program, and where a local solver has ended on it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from distopf.solvers.arrays import Floats, Ints, offsets, spans


class Pattern(NamedTuple):
    """The places of a sparse matrix's entries, row by row."""

    rows: Ints
    columns: Ints
    shape: tuple[int, int]

    @classmethod
    def of(cls, rows: Ints, columns: Ints, shape: tuple[int, int]) -> tuple["Pattern", Ints]:
        """From terms in any order; and the entry to which each adds."""
        keys, entries = np.unique(rows.astype(np.int64) * shape[1] + columns, return_inverse=True)
        return cls(*np.divmod(keys, shape[1]), shape), entries

    @property
    def starts(self) -> Ints:
        return offsets(np.bincount(self.rows, minlength=self.shape[0]))

    def matrix(self, entries: Floats) -> sp.csr_array:
        return sp.csr_array((entries, self.columns, self.starts), self.shape)

    def pairs(self, entries: Ints) -> tuple[Ints, Ints]:
        """Each of these with itself, and with every earlier entry of its row."""
        starts = self.starts[self.rows[entries]]
        counts = entries - starts + 1
        return spans(starts, counts), np.repeat(entries, counts)


@dataclass(frozen=True)
class Program:
    """Minimise a cost of x, with limits on x and on rows g(x).

    Pivots are sought only within a group: two variables at most, and the equalities that settle them.
    """

    values: Callable[[Floats], tuple[float, Floats]]  # the cost and the rows
    slopes: Callable[[Floats], tuple[Floats, Floats]]  # the cost's gradient and the Jacobian's entries
    curvature: Callable[[Floats, float, Floats], Floats]  # the Hessian's, given the weights of the cost and the rows
    jacobian: Pattern
    hessian: Pattern  # its upper triangle
    lo: Floats
    hi: Floats
    row_lo: Floats
    row_hi: Floats
    groups: Ints  # per variable
    settles: Ints  # per row, a variable in which an equality has a large slope; or -1, to have one found

    def violation(self, rows: Floats) -> float:
        return float(np.maximum(self.row_lo - rows, rows - self.row_hi).max())


class LocalAnswer(NamedTuple):
    x: Floats
    on_box: Floats  # multipliers, positive at an upper limit
    on_rows: Floats
    converged: bool
    iterations: int


Method = Callable[[Program, Floats, Callable[[], bool]], LocalAnswer]  # from a start, until it is told to stop
