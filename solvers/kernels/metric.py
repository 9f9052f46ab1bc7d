"""The work on every block's metric T that is done once per refresh. problem.py gives the storage."""

import numpy as np

from distopf.solvers.arrays import Complexes, Floats, Ints
from distopf.solvers.kernels.native import native


@native
def _most_entries(sizes: Ints) -> int:
    """By hand, since Numba takes most of a second to compile an array's max."""
    most = 0
    for k in sizes:
        if k * k > most:
            most = k * k
    return most


@native
def _unpack_metric(T: Floats, k: int, out: Complexes) -> None:
    for i in range(k):
        out[i * k + i] = T[i * k + i]
        for j in range(i + 1, k):
            out[i * k + j] = complex(T[i * k + j], T[j * k + i])
            out[j * k + i] = 0


@native
def _unpack_hermitian(X: Floats, k: int, out: Complexes) -> None:
    for i in range(k):
        for j in range(k):
            out[i * k + j] = complex(X[i * k + j] + X[j * k + i], X[i * k + j] - X[j * k + i]) * 0.5


@native
def congruence(T: Floats, X: Floats, sizes: Ints, adjoint: bool) -> Floats:
    """T X T^H for every block, or T^H X T."""
    out = np.empty(len(X))
    room = _most_entries(sizes)
    t = np.empty(room, np.complex128)
    x = np.empty(room, np.complex128)
    half = np.empty(room, np.complex128)
    at = 0
    for k in sizes:
        if k == 1:
            out[at] = T[at] * X[at] * T[at]
            at += 1
            continue
        _unpack_metric(T[at:], k, t)
        _unpack_hermitian(X[at:], k, x)
        if adjoint:
            for i in range(k):
                for j in range(i + 1, k):
                    t[j * k + i] = t[i * k + j].conjugate()
                    t[i * k + j] = 0
        for i in range(k):
            for j in range(k):
                total = 0j
                for m in range(0 if adjoint else i, i + 1 if adjoint else k):
                    total += t[i * k + m] * x[m * k + j]
                half[i * k + j] = total
        for i in range(k):
            for j in range(k):
                total = 0j
                for m in range(0 if adjoint else j, j + 1 if adjoint else k):
                    total += half[i * k + m] * t[j * k + m].conjugate()
                out[at + i * k + j] = total.real + total.imag
        at += k * k
    return out


@native
def rescaled(T: Floats, S: Floats, sizes: Ints) -> Floats:
    """The metric whose square T^H T is T^H S T, for positive definite S."""
    out = np.empty(len(T))
    room = _most_entries(sizes)
    t = np.empty(room, np.complex128)
    c = np.empty(room, np.complex128)
    at = 0
    for k in sizes:
        _unpack_metric(T[at:], k, t)
        _unpack_hermitian(S[at:], k, c)
        for i in range(k):
            pivot = np.sqrt(max(c[i * k + i].real, 1e-14 * abs(S[at + i * k + i]), 1e-30))
            c[i * k + i] = pivot
            for j in range(i + 1, k):
                c[i * k + j] *= 1 / pivot
            for m in range(i + 1, k):
                for j in range(m, k):
                    c[m * k + j] -= c[i * k + m].conjugate() * c[i * k + j]
            for j in range(i, k):
                total = 0j
                for m in range(i, j + 1):
                    total += c[i * k + m] * t[m * k + j]
                out[at + j * k + i] = total.imag
                out[at + i * k + j] = total.real
        at += k * k
    return out


@native
def residual_sizes(R: Floats, slope: Floats, sizes: Ints, eigenvalues: int) -> Floats:
    """Five numbers a block, from which `residual_norms` gets the size of R + step * slope for any step.

    They are the mean eigenvalues of R and of the slope, and the three dot products of what is left without those.
    In a block with more than `eigenvalues`, the products are scaled down to that many.
    """
    out = np.empty(5 * len(sizes))
    at = 0
    for block, k in enumerate(sizes):
        mean = 0.0
        mean_slope = 0.0
        for i in range(at, at + k * k, k + 1):
            mean += R[i] / k
            mean_slope += slope[i] / k
        rr = -k * mean * mean
        rs = -k * mean * mean_slope
        ss = -k * mean_slope * mean_slope
        for i in range(at, at + k * k):
            rr += R[i] * R[i]
            rs += R[i] * slope[i]
            ss += slope[i] * slope[i]
        counted = eigenvalues / k if k > eigenvalues else 1.0
        for i, value in enumerate((mean, mean_slope, counted * rr, counted * rs, counted * ss)):
            out[5 * block + i] = value
        at += k * k
    return out


@native
def residual_norms(sizes: Floats, step: float) -> Floats:
    """Per block, the size of R + step * slope. If all its eigenvalues were counted, none exceeds it."""
    out = np.empty(len(sizes) // 5)
    for block in range(len(out)):
        at = 5 * block
        spread = sizes[at + 2] + step * (2 * sizes[at + 3] + step * sizes[at + 4])
        out[block] = abs(sizes[at] + step * sizes[at + 1]) + np.sqrt(max(spread, 0.0))
    return out


@native
def lift_to_cone(X: Floats, sizes: Ints) -> Floats:
    """Per block, an upper estimate of what must be added to the diagonal of X to make it PSD: 0 if it is."""
    out = np.zeros(len(sizes))
    room = _most_entries(sizes)
    c = np.empty(room, np.complex128)
    at = 0
    for block, k in enumerate(sizes):
        scale = 1e-300
        for i in range(at, at + k * k):
            scale = max(scale, abs(X[i]))
        for _ in range(40):
            _unpack_hermitian(X[at:], k, c)
            pivot = 1.0
            for i in range(k):
                pivot = c[i * k + i].real + out[block]
                if pivot <= 0:
                    break
                for m in range(i + 1, k):
                    ratio = c[i * k + m].conjugate() * (1 / pivot)
                    for j in range(m, k):
                        c[m * k + j] -= ratio * c[i * k + j]
            if pivot > 0:
                break
            out[block] = max(4 * out[block], 1e-12 * scale)
        at += k * k
    return out
