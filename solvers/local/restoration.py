"""The last digits of feasibility, by Newton's method, for a point at which a local solver stopped early."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from distopf.solvers.arrays import Floats
from distopf.solvers.local.program import Program

NEARLY_FEASIBLE = 1e-3  # per unit
_FEASIBLE = 1e-9
_STEPS = 6
_ROOMY = 1e-2  # a variable or a row that is further than this from its limits moves freely
_REGULARISATION = 1e-14


def restored(program: Program, x: Floats) -> Floats:
    """The least step that meets the linearised rows, in a norm that keeps each variable and row off its limits."""
    lo = program.lo
    hi = program.hi
    best = x = x.clip(lo, hi)
    least = np.inf
    for _ in range(_STEPS):
        rows = program.values(x)[1]
        excess = rows - rows.clip(program.row_lo, program.row_hi)
        if (violation := abs(excess).max()) < least:
            best = x
            least = violation
        if not _FEASIBLE < violation < 10 * NEARLY_FEASIBLE:
            break
        slack = np.minimum(rows - program.row_lo, program.row_hi - rows).clip(0)
        near = slack < _ROOMY
        jacobian = program.jacobian.matrix(program.slopes(x)[1])[near]
        mobility = np.minimum(x - lo, hi - x).clip(0, _ROOMY) ** 2
        step_of = sp.diags_array(mobility) @ jacobian.T
        normal = jacobian @ step_of
        padding = slack[near] ** 2 + _REGULARISATION * normal.diagonal() + 1e-300
        try:
            factor = splu(sp.csc_array(normal + sp.diags_array(padding)), "MMD_AT_PLUS_A", diag_pivot_thresh=0)
        except RuntimeError:
            break
        x = (x - step_of @ factor.solve(excess[near])).clip(lo, hi)
    return best
