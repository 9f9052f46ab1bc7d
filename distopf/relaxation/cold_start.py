"""Where a solve starts when there is no earlier one to go on from."""

import numpy as np

from distopf.model.arrays import Floats, Kind, keys, kind_of
from distopf.relaxation.assembly import Relaxation
from distopf.solvers.arrays import block_entries, find, identity_blocks
from distopf.solvers.kernels import metric
from distopf.solvers.problem import Point

_FIXED_PENALTY = 0.2  # of classical ADMM, best of a scan over the IEEE cases


def cold_start(relaxation: Relaxation, adaptive: bool = True) -> Point:
    """Flat voltages. Each clique is measured by its admittances, and every other block as it is."""
    problem = relaxation.problem
    identity = identity_blocks(problem.sizes)
    of_cliques = _clique_laplacians(relaxation)
    squares = np.r_[identity[: len(identity) - len(of_cliques)], of_cliques]
    T = metric.rescaled(identity, squares, problem.sizes)
    x = (kind_of(relaxation.names.variables) == Kind.W).astype(float)
    y = np.zeros(len(problem.e))
    if adaptive:
        return Point(1.0, x, y, T, np.zeros(0))
    return Point(0.0, x, y, _FIXED_PENALTY**0.25 * T, np.zeros(len(T)))


def _clique_laplacians(relaxation: Relaxation) -> Floats:
    """I plus each clique's Laplacian, in which a pair of buses weighs 1 more than the admittance between them."""
    net = relaxation.model.network
    cover = relaxation.cover
    names = relaxation.names.variables
    f = net.node[net.f]
    t = net.node[net.t]
    lines = find(keys(Kind.W, np.r_[f, t], np.r_[t, f]), names)
    strength = np.bincount(lines, np.tile(abs(net.series), 2), len(names))[cover.entries.of_blocks] + 1
    clique, row, column = block_entries(cover.sizes)
    laplacians = np.where(row == column, 0, -strength)
    laplacians[row == column] = 1 - np.bincount(cover.starts[clique] + row, laplacians)
    return laplacians
