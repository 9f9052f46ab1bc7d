"""Random vectors whose covariance is the largest-determinant completion of a matrix that is known on its cliques."""

import numpy as np

from distopf.solvers.arrays import Complexes, Floats, Ints
from distopf.solvers.cliques.tree import CliqueTree
from distopf.solvers.kernels.native import native

# An iterate's blocks can be indefinite, and the error would grow from clique to clique. So no entry of a factor takes
# more than the variance that is left, and no row of noise is longer than this many times what is expected.
_LONGEST_NOISE = 1.5
_LEAST_PIVOT = 1e-14


def sample_completion(tree: CliqueTree, blocks: Floats, columns: int) -> Complexes:
    """V of shape (vertices, columns), with V V^H near the completion. `blocks` are stored as in problem.py.

    The first column is the part that all vertices of a component share, so that only the rest is left to chance.
    """
    random = np.random.default_rng(0)
    shape = (len(tree.home), columns)
    V = (random.normal(size=shape) + 1j * random.normal(size=shape)) / (2 * columns - 2) ** 0.5
    V[:, 0] = 0
    _draw(V.ravel(), columns, tree.members, tree.starts, blocks)
    return V


@native
def _draw(V: Complexes, columns: int, members: Ints, starts: Ints, blocks: Floats) -> None:
    """From the root down, each clique draws its new vertices given the others. V comes in as noise."""
    drawn = np.zeros(len(V) // columns, np.bool_)
    rows = V.reshape(-1, columns)
    at = len(blocks)
    for clique in range(len(starts) - 2, -1, -1):
        own = members[starts[clique] : starts[clique + 1]]
        k = len(own)
        at -= k * k
        order = np.concatenate((np.flatnonzero(drawn[own]), np.flatnonzero(~drawn[own])))
        L = np.zeros((k, k), np.complex128)
        noise = np.zeros((k, columns), np.complex128)
        for i in range(k):
            variance = blocks[at + order[i] * (k + 1)]
            for j in range(i):
                above = blocks[at + order[i] * k + order[j]]
                below = blocks[at + order[j] * k + order[i]]
                rest = complex(above + below, above - below) / 2
                for m in range(j):
                    rest -= L[i, m] * L[j, m].conjugate()
                if L[j, j].real ** 2 > 2 * _LEAST_PIVOT and variance > 0:
                    L[i, j] = rest / max(L[j, j].real, abs(rest) / np.sqrt(variance))
                    variance -= abs(L[i, j]) ** 2
            L[i, i] = np.sqrt(max(variance, _LEAST_PIVOT))

            vertex = own[order[i]]
            length = 0.0
            for column in range(columns):
                explained = 0j
                for m in range(i):
                    explained += L[i, m] * noise[m, column]
                if drawn[vertex]:
                    noise[i, column] = (rows[vertex, column] - explained) / L[i, i]
                else:
                    noise[i, column] = rows[vertex, column] if i else (1.0 if column == 0 else 0.0) + 0j
                    rows[vertex, column] = explained + L[i, i] * noise[i, column]
                length += abs(noise[i, column]) ** 2
            for column in range(columns if length > _LONGEST_NOISE**2 else 0):
                noise[i, column] *= _LONGEST_NOISE / np.sqrt(length)
            drawn[vertex] = True
