"""The last digits of feasibility, by Newton's method, for a point at which a local solver stopped early."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from distopf.model.arrays import Floats, scaled
from distopf.recovery.equations import Equations

NEARLY_FEASIBLE = 1e-3  # per unit
_FEASIBLE = 1e-9
_STEPS = 6
_ROOMY = 1e-2  # a variable or a row that is further than this from its limits moves freely
_REGULARISATION = 1e-14


def restored(equations: Equations, x: Floats, lo: Floats, hi: Floats) -> Floats:
    """The least step that meets the linearised rows, in a norm that keeps each variable and row off its limits."""
    best = x = x.clip(lo, hi)
    least = np.inf
    for _ in range(_STEPS):
        values, derivative = equations.derivatives["jac_g"](x, 0)
        rows = values.full().ravel()
        excess = rows - rows.clip(equations.lo, equations.hi)
        if (violation := abs(excess).max()) < least:
            best = x
            least = violation
        if not _FEASIBLE < violation < 10 * NEARLY_FEASIBLE:
            break
        slack = np.minimum(rows - equations.lo, equations.hi - rows).clip(0)
        near = slack < _ROOMY
        jacobian = sp.csr_array(derivative.sparse())[near]
        mobility = np.minimum(x - lo, hi - x).clip(0, _ROOMY) ** 2
        step_of = scaled(mobility, sp.csr_array(jacobian.T))
        normal = jacobian @ step_of
        padding = slack[near] ** 2 + _REGULARISATION * normal.diagonal() + 1e-300
        try:
            factor = splu(sp.csc_array(normal + sp.diags_array(padding)), "MMD_AT_PLUS_A", diag_pivot_thresh=0)
        except RuntimeError:
            break
        x = (x - step_of @ factor.solve(excess[near])).clip(lo, hi)
    return best
