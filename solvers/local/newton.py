"""The linear system of a step: [H + diag(stiffness), J^T; J, -diag(softness)], in x and the rows' multipliers."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import maximum_bipartite_matching

from distopf.solvers.arrays import Bools, Floats, Ints, sums
from distopf.solvers.local.program import Pattern, Program
from distopf.solvers.local.tiles import Tiles

_SHORT_ROW = 8  # entries, up to which an inequality is folded into the Hessian
_LEAST_STIFFNESS = 1e-10  # these two keep pivots off zero
_LEAST_SOFTNESS = 1e-11
_FIRST_SHIFT = 1e-4  # of the Hessian, where it is not convex along the equalities; the rule is Ipopt's
_LARGEST_SHIFT = 1e12
_REFINEMENTS = 4
_ACCURATE = 1e-8  # of the right side


class NewtonSystem:
    """Variables that their limits fix take no step."""

    def __init__(self, program: Program) -> None:
        self.is_free = program.lo < program.hi
        self.variables = len(program.lo)
        rows, columns, _ = program.jacobian
        self.in_jacobian = self.is_free[columns]
        self.in_hessian = self.is_free[program.hessian.rows] & self.is_free[program.hessian.columns]
        self.jacobian = program.jacobian.matrix(np.zeros(len(rows)))
        self.hessian = program.hessian.matrix(np.zeros(len(self.in_hessian)))
        self.transposed = self.jacobian.T  # these two are views
        self.mirrored = self.hessian.T

        lengths = np.diff(self.jacobian.indptr)
        is_equality = program.row_lo == program.row_hi
        self.is_folded = ~is_equality & (lengths <= _SHORT_ROW)
        self.kept = np.flatnonzero(~self.is_folded)
        self.of_kept = np.flatnonzero(~self.is_folded[rows])
        # A folded row adds the products of these pairs of its entries to the Hessian.
        self.first, self.second = program.jacobian.pairs(np.flatnonzero(self.is_folded[rows]))
        self.row_of_entry = rows

        unknowns = np.arange(self.variables + len(self.kept))
        of_rows = self.variables + np.cumsum(~self.is_folded) - 1
        entries = (
            np.concatenate([unknowns, program.hessian.rows, of_rows[rows[self.of_kept]], columns[self.first]]),
            np.concatenate([unknowns, program.hessian.columns, columns[self.of_kept], columns[self.second]]),
        )
        self.tiles = Tiles(_groups(program, self.kept, is_equality), *entries)
        self.places = self.tiles.places(*entries)
        self.shift = self.last_shift = 0.0

    def linearise(self, jacobian: Floats) -> None:
        np.multiply(jacobian, self.in_jacobian, out=self.jacobian.data)

    def factor(self, hessian: Floats, stiffness: Floats, softness: Floats) -> bool:
        """With the Hessian shifted as far as a step needs to descend. False if no shift will do."""
        np.multiply(hessian, self.in_hessian, out=self.hessian.data)
        self.diagonal = self.hessian.diagonal()
        self.softness = softness + _LEAST_SOFTNESS
        slopes = self.jacobian.data
        products = (slopes / self.softness[self.row_of_entry])[self.first] * slopes[self.second]
        entries = np.concatenate(
            [stiffness, -self.softness[self.kept], self.hessian.data, slopes[self.of_kept], products]
        )
        # A shift that was large is likely to be needed again, so the try without one is spared.
        self.shift = self.last_shift / 3 if self.shift > _FIRST_SHIFT else 0.0
        while self.shift < _LARGEST_SHIFT:
            self.stiffness = np.where(self.is_free, stiffness + self.shift + _LEAST_STIFFNESS, 1)
            entries[: self.variables] = self.stiffness
            if self.tiles.factor(sums(self.places, entries, self.tiles.size)) == len(self.kept):
                self.last_shift = self.shift or self.last_shift
                return True
            self.shift = 8 * self.shift or self.last_shift / 3 or _FIRST_SHIFT
        return False

    def solve(self, of_variables: Floats, of_rows: Floats) -> tuple[Floats, Floats]:
        """Refined, since the folded rows cost digits and the pivots were not free to choose."""
        right = (of_variables * self.is_free, of_rows)
        step = self._solved(*right)
        left = self._left_by(step, right)
        for _ in range(_REFINEMENTS):
            if _size(left) <= _ACCURATE * _size(right):
                break
            more = self._solved(*left)
            refined = (step[0] + more[0], step[1] + more[1])
            still_left = self._left_by(refined, right)
            if not _size(still_left) < _size(left):
                break
            step = refined
            left = still_left
        return step

    def _solved(self, of_variables: Floats, of_rows: Floats) -> tuple[Floats, Floats]:
        folded = self.transposed @ (self.is_folded * of_rows / self.softness)
        solution = self.tiles.solve(np.concatenate([of_variables + folded, of_rows[self.kept]]))
        in_x = solution[: self.variables]
        in_rows = (self.jacobian @ in_x - of_rows) / self.softness
        in_rows[self.kept] = solution[self.variables :]
        return in_x, in_rows

    def _left_by(self, step: tuple[Floats, Floats], right: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
        in_x, in_rows = step
        curved = self.hessian @ in_x + self.mirrored @ in_x + (self.stiffness - self.diagonal) * in_x
        return right[0] - curved - self.transposed @ in_rows, right[1] - self.jacobian @ in_x + self.softness * in_rows


def _size(parts: tuple[Floats, Floats]) -> float:
    return max(float(abs(part).max(initial=1e-300)) for part in parts)


def _groups(program: Program, kept: Ints, is_equality: Bools) -> Ints:
    """Of the variables and then the kept rows. An equality joins a variable of its own, if there is one for it."""
    settles = np.where(is_equality, program.settles, -1)
    is_open = program.lo < program.hi
    is_open[settles[settles >= 0]] = False
    seeking = is_equality & (settles < 0)
    settles[seeking] = _matched(program.jacobian, seeking, is_open)[seeking]
    alone = program.groups.max() + 1 + np.arange(len(kept))
    return np.r_[program.groups, np.where(settles[kept] >= 0, program.groups[settles[kept]], alone)]


def _matched(jacobian: Pattern, rows: Bools, columns: Bools) -> Ints:
    """The last variables are preferred: in a chain of copies they are the row's own."""
    usable = rows[jacobian.rows] & columns[jacobian.columns]
    last = len(columns) - 1
    places = (jacobian.rows[usable], last - jacobian.columns[usable])
    found = maximum_bipartite_matching(
        sp.csr_array((np.ones(usable.sum()), places), (len(rows), len(columns))), "column"
    )
    return np.where(found >= 0, last - found, -1)
