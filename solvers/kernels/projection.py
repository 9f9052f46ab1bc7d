"""The kernel of an iteration, on a batch of equal blocks. All arrays are real.

JAX compiles it. Given NumPy's arrays it runs as it stands, more slowly, and agrees up to rounding.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

Pair = tuple[Array, Array]  # real and imaginary part

_LARGEST_UNROLLED = 6
_ACCURACY = 1e-3  # of the smallest eigenvalues of Z and S, relative


class Blocks(NamedTuple):
    """What stays on the device between iterations. The Hermitian matrices are stored as Re + Im."""

    T_real: Array
    T_imaginary: Array
    R: Array  # T X T^H - Z
    V: Array  # Z - S
    Z: Array
    root: Array  # sqrt(mu), one number for each block


@dataclass(frozen=True)
class Batch:
    """Matrix algebra on `count` blocks of size k.

    XLA's batched product is slow on tiny matrices. Those have the shape (k, k, count) and their products are
    written out, so that each lane of a vector works on one block. Larger ones have the shape (count, k, k).
    """

    count: int
    k: int

    @property
    def unrolled(self) -> bool:
        return self.k <= _LARGEST_UNROLLED

    @property
    def shape(self) -> tuple[int, int, int]:
        return (self.k, self.k, self.count) if self.unrolled else (self.count, self.k, self.k)

    @property
    def scalar_shape(self) -> tuple[int, int, int]:
        return (1, 1, self.count) if self.unrolled else (self.count, 1, 1)

    @property
    def axes(self) -> tuple[int, int]:
        return (0, 1) if self.unrolled else (1, 2)

    def eye(self, xp: Any) -> Array:
        return xp.expand_dims(xp.eye(self.k), 2 if self.unrolled else 0)

    def split(self, X: Array) -> Pair:
        return (X + X.swapaxes(*self.axes)) / 2, (X - X.swapaxes(*self.axes)) / 2

    def adjoint(self, X: Pair) -> Pair:
        return X[0].swapaxes(*self.axes), -X[1].swapaxes(*self.axes)

    def times(self, a: Array, b: Array) -> Array:
        return sum((a[:, j, None] * b[j] for j in range(1, self.k)), a[:, :1] * b[0]) if self.unrolled else a @ b

    def product(self, a: Pair, b: Pair) -> Pair:
        return self.times(a[0], b[0]) - self.times(a[1], b[1]), self.times(a[0], b[1]) + self.times(a[1], b[0])

    def stored_product(self, a: Pair, b: Pair) -> Array:
        """Re + Im of a product, at half its cost."""
        return self.times(a[0], b[0] + b[1]) + self.times(a[1], b[0] - b[1])

    def congruence(self, T: Pair, X: Array) -> Array:
        return self.stored_product(self.product(T, self.split(X)), self.adjoint(T))


def advance(blocks: Blocks, dX: Array, relaxation: Array, batch: Batch, smooth: bool) -> tuple[Blocks, Array]:
    """Take the step dX, update V and project it.

    Returns the new blocks and one vector: their pull T^H (S - R) T on the consensus, then the largest entry of R,
    in units of sqrt(mu).
    """
    xp = _library(dX)
    root = blocks.root
    T = (blocks.T_real, blocks.T_imaginary)
    R = blocks.R + batch.congruence(T, dX)
    V = blocks.V + relaxation * R
    Z = positive_part(V, root, batch, smooth)
    after = R + (blocks.Z - Z)
    pull = batch.congruence(batch.adjoint(T), Z - V - after)
    return Blocks(*T, after, V, Z, root), xp.append(pull, (xp.abs(R) / xp.where(root > 0, root, 1)).max())


def positive_part(V: Array, root: Array, batch: Batch, smooth: bool) -> Array:
    """Z with Z - S = V and Z S = root^2 I. Unless `smooth`, root is 0 and this is the projection on the PSD cone."""
    if batch.k == 1:
        return (V + _library(V).sqrt(V**2 + 4 * root**2)) / 2
    if batch.k == 2:
        return (V + _magnitude_2x2(V, root, batch)) / 2
    if smooth:
        return V / 2 + root * _hyperbola(V / (2 * root), batch)
    values, vectors = jnp.linalg.eigh(jnp.moveaxis(lax.complex(*batch.split(V)), batch.axes, (1, 2)))
    Z = (vectors * jnp.maximum(values, 0)[:, None]) @ vectors.conj().mT
    return jnp.moveaxis(Z.real + Z.imag, (1, 2), batch.axes)


def _magnitude_2x2(V: Array, root: Array, batch: Batch) -> Array:
    """sqrt(V^2 + 4 root^2 I), from the eigenvalues mean +- radius."""
    xp = _library(V)
    mean = (V[0, 0] + V[1, 1]) / 2
    radius = xp.sqrt((V[0, 0] - mean) ** 2 + (V[0, 1] ** 2 + V[1, 0] ** 2) / 2)
    total = xp.sqrt((mean + radius) ** 2 + 4 * root**2) + xp.sqrt((mean - radius) ** 2 + 4 * root**2)
    return total / 2 * batch.eye(xp) + 2 * mean / xp.maximum(total, 1e-300) * (V - mean * batch.eye(xp))


def _hyperbola(U: Array, batch: Batch) -> Array:
    """sqrt(I + U^2), as the Hermitian polar factor of U + iI, by scaled Newton-Schulz steps.

    The singular values of Q lie between `low` and 1. Each block stops on its own, so its batch does not affect it.
    """
    xp = _library(U)
    eye = batch.eye(xp)
    real, imaginary = batch.split(U)
    N = (real, imaginary + eye)
    norm_squared = 1 + (U**2).sum(batch.axes, keepdims=True)
    enough = 1 - xp.maximum(_ACCURACY / norm_squared, 1e-14)

    def step(state: tuple[Pair, Array]) -> tuple[Pair, Array]:
        Q, low = state
        stretch = xp.sqrt(3 / (1 + low + low**2))
        linear = xp.where(low < enough, 1.5 * stretch, 1)
        cubic = xp.where(low < enough, stretch**3 / 2, 0)
        square = batch.split(batch.stored_product(batch.adjoint(Q), Q))
        return batch.product(Q, (linear * eye - cubic * square[0], -cubic * square[1])), low * (linear - cubic * low**2)

    def unfinished(state: tuple[Pair, Array]) -> Array:
        return ((state[1] < enough) & (state[1] > 0)).any()

    low = 1 / xp.sqrt(norm_squared) if xp is np else lax.rsqrt(norm_squared)
    repeat: Any = _while_loop if xp is np else lax.while_loop
    Q, low = repeat(unfinished, step, ((N[0] * low, N[1] * low), low))
    return batch.stored_product(batch.adjoint(Q), N) / low  # never too small, so Z and S stay positive definite


def _library(array: Any) -> Any:
    return np if isinstance(array, np.ndarray) else jnp


def _while_loop(goes_on: Callable[[Any], Any], step: Callable[[Any], Any], state: Any) -> Any:
    while goes_on(state):
        state = step(state)
    return state
