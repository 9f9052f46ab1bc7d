"""Matrix products for compiled loops."""

import numpy as np

from distopf.solvers.arrays import Floats
from distopf.solvers.kernels.native import native
from distopf.solvers.kernels.numba_bridge import Blas

_dgemm = Blas("dgemm", 13)
_dsyrk = Blas("dsyrk", 10)


@native
def add_product(c: Floats, left: Floats, rows: int, columns: int, depth: int, stride: int, factor: float) -> float:
    """c += factor * left @ left[:columns].T, on column-major views that share one stride."""
    whole = np.array([78, 84, rows, columns, depth, stride], np.int32)  # "N", "T"
    real = np.array([factor, 1.0])
    i = whole.ctypes.data
    r = real.ctypes.data
    a = left.ctypes.data
    _dgemm(i, i + 4, i + 8, i + 12, i + 16, r, a, i + 20, a, i + 20, r + 8, c.ctypes.data, i + 20)
    return float(whole[0] + real[0])  # a later use keeps both arrays alive during the call


@native
def add_square(c: Floats, left: Floats, rows: int, depth: int, stride: int, factor: float) -> float:
    """The lower triangle of the rows x rows matrix c += factor * left @ left.T, column-major."""
    whole = np.array([76, 78, rows, depth, stride], np.int32)  # "L", "N"
    real = np.array([factor, 1.0])
    i = whole.ctypes.data
    r = real.ctypes.data
    _dsyrk(i, i + 4, i + 8, i + 12, r, left.ctypes.data, i + 16, r + 8, c.ctypes.data, i + 8)
    return float(whole[0] + real[0])
