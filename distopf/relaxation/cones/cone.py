"""What the constraints of one shape give the relaxation, and what they take back from a solver."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from distopf.model.arrays import Floats, Ints, imag, real


@dataclass(frozen=True)
class Equalities:
    """matrix @ x = right."""

    matrix: sp.csr_array
    right: Floats
    keys: Ints


@dataclass(frozen=True)
class Blocks:
    """Each block of matrix @ x + constant is positive semidefinite."""

    matrix: sp.csr_array
    constant: Floats
    sizes: Ints
    keys: Ints


@dataclass(frozen=True)
class Added:
    """Variables of a cone's own. In its matrices their columns follow those of x."""

    cost: Floats
    node: Ints  # of the clique tree
    keys: Ints


class Cone:
    """A cone sets whichever of these it has. Its keys let a warm start find the same rows in a changed case."""

    added: Added | None = None
    equalities: Equalities | None = None
    blocks: Blocks | None = None

    def multipliers(self, on_equalities: Floats, on_blocks: Floats) -> dict[str, Any]:
        """This cone's fields of a Certificate, from the duals of its equalities and of its blocks up to 2 x 2."""
        return {}


def scalar_blocks(matrix: sp.csr_array, constant: Floats, keys: Ints) -> Blocks:
    """matrix @ x + constant >= 0."""
    return Blocks(matrix, constant, np.ones(len(keys), np.int64), keys)


def two_by_two(corner: sp.csr_array | None, off_diagonal: sp.csr_array) -> sp.csr_array:
    """The rows of the blocks [[corner, s], [s*, 0]], one for each complex linear form s."""
    count = off_diagonal.shape[0]
    nothing = sp.csr_array(off_diagonal.shape)
    re = real(off_diagonal)
    im = imag(off_diagonal)
    entries = sp.vstack([nothing if corner is None else corner, re + im, re - im, nothing], format="csr")
    return entries[np.arange(4 * count).reshape(4, count).T.ravel()]
