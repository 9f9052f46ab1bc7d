"""The model's linear limits, then the box of u. A limit is an equality, or a block for each finite side.

A block's variables must lie on one path of the tree. A limit that reaches further, as a corridor or a cap on many
units does, gets a slack variable above them all, and an equality that ties it to them.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from distopf.model.arrays import Floats, Ints, Limits, picks, scaled, stacked
from distopf.relaxation.cones.cone import Added, Cone, Equalities, scalar_blocks
from distopf.relaxation.variables import Variables
from distopf.solvers.assumptions import off_one_path
from distopf.solvers.cliques.tree import common_ancestors

_FIXED = 1e-9  # limits closer than this are an equality
_UPPER = 1 << 62  # marks the key of a limit's upper side
_FAR = 1e6  # times the whole demand: a limit this far out only spoils the scaling


class LinearLimits(Cone):
    def __init__(self, variables: Variables) -> None:
        model = variables.model
        self.limits = own = model.limits
        rows = stacked([Limits(own.matrix @ variables.lift, own.lo, own.hi, own.keys), _box(variables)])
        self.count = len(rows.keys)
        is_held = ~np.isin(np.arange(self.count), model.held_back)
        is_fixed = rows.hi - rows.lo < _FIXED
        is_free = is_held & ~is_fixed
        self.fixed = np.flatnonzero(is_held & is_fixed)
        self.lower = np.flatnonzero(np.isfinite(rows.lo) & is_free)
        self.upper = np.flatnonzero(np.isfinite(rows.hi) & is_free)
        touched = variables.node[rows.matrix.indices]
        is_wide = off_one_path(variables.tree.parent, rows.matrix.indptr, touched)
        self.wide = np.intersect1d(np.flatnonzero(is_wide), np.r_[self.lower, self.upper])

        tied = blocked = rows.matrix
        if len(self.wide):
            self.added = Added(
                np.zeros(len(self.wide)), _above(variables, rows.matrix[self.wide]), rows.keys[self.wide]
            )
            slacks = picks(self.wide, self.count).T
            tied = sp.hstack([rows.matrix, -slacks], format="csr")
            blocked = sp.hstack([scaled(1.0 * ~is_wide, rows.matrix), slacks], format="csr")
        equal = np.r_[self.fixed, self.wide]
        middle = (rows.lo[self.fixed] + rows.hi[self.fixed]) / 2
        self.equalities = Equalities(tied[equal], np.r_[middle, np.zeros(len(self.wide))], rows.keys[equal])
        self.blocks = scalar_blocks(
            matrix=sp.vstack([blocked[self.lower], -blocked[self.upper]], format="csr"),
            constant=np.r_[-rows.lo[self.lower], rows.hi[self.upper]],
            keys=np.r_[rows.keys[self.lower], rows.keys[self.upper] + _UPPER],
        )

    def multipliers(self, on_equalities: Floats, on_blocks: Floats) -> dict[str, Any]:
        """The certificate minimises over the box of u itself, so it takes no multipliers from there."""
        limit = np.zeros(self.count)
        limit[self.lower] -= on_blocks[: len(self.lower)]
        limit[self.upper] += on_blocks[len(self.lower) :]
        limit[np.r_[self.fixed, self.wide]] = on_equalities
        least = np.where(np.isinf(self.limits.lo), 0, -np.inf)
        most = np.where(np.isinf(self.limits.hi), 0, np.inf)
        return {"limit": limit[: len(least)].clip(least, most)}


def _above(variables: Variables, rows: sp.csr_array) -> Ints:
    """The lowest node above all of each row's variables."""
    nodes = variables.node[rows.indices]
    first, last = (pick.reduceat(nodes, rows.indptr[:-1]) for pick in (np.minimum, np.maximum))
    return common_ancestors(variables.tree.parent, first, last)


def _box(variables: Variables) -> Limits:
    """Leaving a side out cannot make a bound wrong."""
    dispatch = variables.model.dispatch
    far = _FAR * (1 + abs(variables.model.demand).sum())
    lo = np.where(dispatch.lo < -far, -np.inf, dispatch.lo)
    hi = np.where(dispatch.hi > far, np.inf, dispatch.hi)
    return Limits(variables.dispatch, lo, hi, dispatch.keys)
