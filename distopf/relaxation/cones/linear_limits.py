"""The model's linear limits, then the box of u. A limit is an equality, or a block for each finite side."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from distopf.model.arrays import Floats, Limits, stacked
from distopf.relaxation.cones.cone import Equalities, Family, scalar_blocks
from distopf.relaxation.variables import Variables

_FIXED = 1e-9  # limits closer than this are an equality
_UPPER = 1 << 62  # marks the key of a limit's upper side
_FAR = 1e6  # times the whole demand: a limit this far out only spoils the scaling


class LinearLimits(Family):
    def __init__(self, variables: Variables) -> None:
        self.limits = variables.model.limits
        rows = stacked([replace(self.limits, matrix=self.limits.matrix @ variables.lift), _box(variables)])
        is_fixed = rows.hi - rows.lo < _FIXED
        self.count = len(is_fixed)
        self.fixed = np.flatnonzero(is_fixed)
        self.lower = np.flatnonzero(np.isfinite(rows.lo) & ~is_fixed)
        self.upper = np.flatnonzero(np.isfinite(rows.hi) & ~is_fixed)
        middle = (rows.lo[self.fixed] + rows.hi[self.fixed]) / 2
        self.equalities = Equalities(rows.matrix[self.fixed], middle, rows.keys[self.fixed])
        self.blocks = scalar_blocks(
            matrix=sp.vstack([rows.matrix[self.lower], -rows.matrix[self.upper]], format="csr"),
            constant=np.r_[-rows.lo[self.lower], rows.hi[self.upper]],
            keys=np.r_[rows.keys[self.lower], rows.keys[self.upper] + _UPPER],
        )

    def multipliers(self, on_equalities: Floats, on_blocks: Floats) -> dict[str, Any]:
        """The certificate minimises over the box of u itself, so it takes no multipliers from there."""
        limit = np.zeros(self.count)
        limit[self.fixed] = on_equalities
        limit[self.lower] -= on_blocks[: len(self.lower)]
        limit[self.upper] += on_blocks[len(self.lower) :]
        least = np.where(np.isinf(self.limits.lo), 0, -np.inf)
        most = np.where(np.isinf(self.limits.hi), 0, np.inf)
        return {"limit": limit[: len(least)].clip(least, most)}


def _box(variables: Variables) -> Limits:
    """Leaving a side out cannot make a bound wrong."""
    dispatch = variables.model.dispatch
    far = _FAR * (1 + abs(variables.model.demand).sum())
    lo = np.where(dispatch.lo < -far, -np.inf, dispatch.lo)
    hi = np.where(dispatch.hi > far, np.inf, dispatch.hi)
    return Limits(variables.dispatch, lo, hi, dispatch.keys)
