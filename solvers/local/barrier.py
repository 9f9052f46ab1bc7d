"""A program as an interior-point method sees it: equalities, and variables that keep off their limits.

v is x, then a slack for each inequality. An elastic program has two more for each equality, which let it give way
at a price. It then has a point whatever its limits, so the method ends soon where the program itself has none.
"""

from typing import NamedTuple

import numpy as np

from distopf.solvers.arrays import Floats, sums
from distopf.solvers.local.program import Program

_STEEPEST = 100.0  # rows are scaled down to this slope, as in Ipopt
_PUSH = 1e-3  # of a limit or of a range: how far inside the start is
_WIDER = 1e-10  # of a limit, which gives an interior where the equalities hold a variable on it
_PENALTY = 1e4  # for each unit by which an equality gives way; the costs' slopes are about 1


class Trial(NamedTuple):
    v: Floats
    cost: float
    residual: Floats  # per scaled row
    room: Floats  # per limit


class Barrier:
    def __init__(self, program: Program, start: Floats, is_elastic: bool) -> None:
        self.program = program
        self.variables = len(start)
        self.is_free = program.lo < program.hi
        x = _inside(start, program.lo, program.hi)
        steepest = np.full(len(program.row_lo), _STEEPEST)
        np.maximum.at(steepest, program.jacobian.rows, abs(program.slopes(x)[1]))
        self.scale = _STEEPEST / steepest
        self.entry_scale = self.scale[program.jacobian.rows]

        rows, row_lo, row_hi = (own * self.scale for own in (program.values(x)[1], program.row_lo, program.row_hi))
        ranged = np.flatnonzero(row_lo < row_hi)
        soft = np.flatnonzero((row_lo == row_hi) & is_elastic)
        self.target = np.where(row_lo < row_hi, 0, row_lo)
        self.slack_rows = np.r_[ranged, soft, soft]
        self.slack_signs = np.repeat([-1.0, -1.0, 1.0], [len(ranged), len(soft), len(soft)])
        self.slack_costs = np.r_[np.zeros(len(ranged)), np.tile(_PENALTY / self.scale[soft], 2)]
        excess = (rows - self.target)[soft]
        given_way = np.r_[excess, -excess].clip(0) + _PUSH * np.tile(self.scale[soft], 2)

        lo = np.r_[np.where(self.is_free, program.lo, -np.inf), row_lo[ranged], np.zeros(len(given_way))]
        hi = np.r_[np.where(self.is_free, program.hi, np.inf), row_hi[ranged], np.full(len(given_way), np.inf)]
        ends = np.r_[lo, hi]
        limits = np.flatnonzero(np.isfinite(ends))
        is_upper, self.limited = np.divmod(limits, len(lo))
        self.sides = 1.0 - 2 * is_upper
        self.ends = ends[limits] - self.sides * _WIDER * abs(ends[limits]).clip(1)
        self.start = self.at(np.r_[x, _inside(rows[ranged], row_lo[ranged], row_hi[ranged]), given_way])

    def at(self, v: Floats) -> Trial:
        cost, rows = self.program.values(v[: self.variables])
        slacks = v[self.variables :]
        residual = rows * self.scale - self.target + self.by_row(self.slack_signs * slacks)
        room = self.sides * (v[self.limited] - self.ends)
        return Trial(v, cost + float((self.slack_costs * slacks).sum()), residual, room)

    def slopes(self, v: Floats) -> tuple[Floats, Floats]:
        """The cost's in v, and the scaled rows' in x."""
        gradient, jacobian = self.program.slopes(v[: self.variables])
        return np.concatenate([gradient * self.is_free, self.slack_costs]), jacobian * self.entry_scale

    def by_row(self, of_slacks: Floats) -> Floats:
        return sums(self.slack_rows, of_slacks, len(self.scale))

    def by_variable(self, of_limits: Floats) -> Floats:
        return sums(self.limited, of_limits, self.variables + len(self.slack_rows))


def _inside(values: Floats, lo: Floats, hi: Floats) -> Floats:
    above, below = (np.nan_to_num(_PUSH * np.minimum(abs(end).clip(1), hi - lo), posinf=0) for end in (lo, hi))
    return values.clip(lo + above, hi - below)
