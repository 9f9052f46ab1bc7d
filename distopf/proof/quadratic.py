"""A rigorous lower bound on a Hermitian form that should be positive semidefinite."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from distopf.model.arrays import Floats
from distopf.proof.rounding import ROUNDING


def least_value(S: sp.csc_array, reach: Floats) -> tuple[float, bool]:
    """A number that V^H S V never falls below when |V| <= reach, and whether S seemed indefinite.

    For any matrix L, V^H S V >= V^H (S - L L^H) V >= -reach' |S - L L^H| reach. So the factorization that
    supplies L need not be trusted: it only decides how close to 0 the answer is. The caller allows for underflow.
    """
    if not np.isfinite(S.data).all():
        return -np.inf, True
    if not S.data.any():
        return 0.0, False
    L, indefinite = _square_root(S)
    leftover = reach @ (abs(S - L @ L.conj().T) @ reach)
    terms = np.bincount(L.indices, minlength=len(reach))
    rounding = (abs(L).T @ (reach * (terms + 4))) @ (abs(L).T @ reach) + 4 * reach @ (abs(S) @ reach)
    loss = float(leftover + 2 * ROUNDING * rounding) * (1 + 1e-6)
    return (-loss if np.isfinite(loss) else -np.inf), indefinite


def _square_root(S: sp.csc_array) -> tuple[sp.csc_array, bool]:
    """Cholesky's factor, with the columns of negative pivots left out."""
    nudged = sp.csc_array(S + sp.diags_array(4 * ROUNDING * abs(S.diagonal()) + 1e-200))
    try:
        lu = splu(nudged, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:
        return sp.csc_array(S.shape), True
    pivots = lu.U.diagonal().real
    L = sp.csc_array(lu.L)[lu.perm_r] @ sp.diags_array(np.sqrt(pivots.clip(0)) * (pivots > 1e-199))
    return sp.csc_array(L), bool((pivots < 0).any())
