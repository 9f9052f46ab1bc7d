"""One voltage vector from the cliques of W, and how far W is from being that vector's."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import spsolve

from distopf.model.arrays import Complexes, Floats, picks, scaled
from distopf.model.lifted import Model
from distopf.model.network import Network
from distopf.model.shapes import Follower
from distopf.proof.feasibility import OperatingPoint
from distopf.relaxation.assembly import Relaxation
from distopf.solvers.arrays import find, offsets
from distopf.solvers.problem import hermitian


@dataclass(frozen=True)
class Recovered:
    point: OperatingPoint
    z: Floats  # W's own lifted vector
    ends: Complexes  # MVA: W's flow minus the vector's, at every from end and then every to end
    injection: Complexes  # MVA, per bus
    voltage_excess: float  # beyond the limits on magnitudes, per unit, or on angles, in radians

    @property
    def flow(self) -> Floats:
        """The paper's flow mismatch, per branch."""
        return np.asarray(abs(self.ends).reshape(2, -1).sum(0))


def recover(relaxation: Relaxation, x: Floats) -> Recovered:
    model = relaxation.model
    net = relaxation.model.network
    z = relaxation.lifted(x)
    if relaxation.cover.cap:  # the blocks that are left do not make a tree along which to stitch
        at_nodes = np.zeros(net.nodes, complex)
        at_nodes[net.node] = fitted_point(model, z).voltages / net.ratio
    else:
        at_nodes = _stitched(relaxation, _leading_vectors(relaxation, x))
    a, b, factor = model.products
    difference = np.zeros(len(z))
    difference[: model.lifted] = z[: model.lifted] - (factor * at_nodes[a] * at_nodes[b].conj()).real
    V = net.ratio * at_nodes[net.node]
    point = _with_settings(model, abs(V), unwrapped_angles(net, V), z[model.lifted :])
    across = point.va[net.f] - point.va[net.t]
    excess = np.r_[net.vmin - point.vm, point.vm - net.vmax, net.amin - across, across - net.amax].max(initial=0.0)
    return Recovered(
        point, z, net.base * (model.flow @ difference), net.base * (model.balance @ difference), float(excess)
    )


def fitted_point(model: Model, z: Floats) -> OperatingPoint:
    """W's own magnitudes, and the angles that best fit its own across every branch.

    Where W is far from rank one, its leading vectors can be wrong by a hundred per unit across a stiff line.
    This is a much better start for a local solver.
    """
    net = model.network
    lines = len(net.f)
    product = z[net.buses : net.buses + lines] + 1j * z[net.buses + lines : model.lifted]
    across = np.angle(product / net.tap) + np.angle(net.tap)
    weight = abs(net.series)
    weight[net.series == 0] = weight.max(initial=1.0)
    weight[net.outer] = 0
    incidence = picks(net.f, net.buses) - picks(net.t, net.buses)
    anchors = picks(net.references, net.buses)
    system = incidence.T @ scaled(weight, incidence) + anchors.T @ anchors
    angles = spsolve(sp.csc_array(system), incidence.T @ (weight * across) + anchors.T @ net.reference_angles)
    return _with_settings(model, np.sqrt(z[: net.buses].clip(net.vmin**2)), angles, z[model.lifted :])


def _with_settings(model: Model, vm: Floats, va: Floats, u: Floats) -> OperatingPoint:
    """The relaxation says nothing of a control's own variable, which its voltages and powers then give."""
    u = u.copy()
    for follower, _ in model.of_shape(Follower):
        follower.start(vm, va, u)
    return OperatingPoint(vm, va, u)


def unwrapped_angles(net: Network, V: Complexes) -> Floats:
    """Angles summed along a spanning tree from each island's reference, so that they may pass a half turn."""
    ends = (np.r_[net.f, np.full(len(net.references), net.buses)], np.r_[net.t, net.references])
    graph = sp.csr_array((np.ones(len(ends[0])), ends), shape=(net.buses + 1,) * 2)
    order, before = breadth_first_order(graph, net.buses, directed=False)
    angles = np.angle(V * np.r_[V, 1][before[:-1]].conj())
    angles[net.references] = net.reference_angles
    summed = [*angles.tolist(), 0.0]
    parents = before.tolist()
    for bus in order[1:].tolist():
        summed[bus] += summed[parents[bus]]
    return np.array(summed[:-1])


def _leading_vectors(relaxation: Relaxation, x: Floats) -> Complexes:
    """Each clique's best rank-one factor, end to end like the cliques' members."""
    tree = relaxation.cover.tree
    vectors = np.zeros(len(tree.members), complex)
    first_entry = offsets(tree.sizes**2)
    for k in np.unique(tree.sizes).tolist():
        cliques = np.flatnonzero(tree.sizes == k)
        stored = x[relaxation.cover.entries.of_blocks[first_entry[cliques, None] + np.arange(k * k)]].reshape(-1, k, k)
        values, directions = np.linalg.eigh(hermitian(stored))
        vectors[tree.starts[cliques, None] + np.arange(k)] = directions[:, :, -1] * np.sqrt(values[:, -1:].clip(0))
    return vectors


def _stitched(relaxation: Relaxation, vectors: Complexes) -> Complexes:
    """Each clique is turned to agree with its parent on their shared nodes. A node takes its top clique's value."""
    tree = relaxation.cover.tree
    nodes = len(relaxation.cover.tree.home)
    clique = tree.clique_of_member
    places = tree.clique_of_member * nodes + tree.members
    in_parent = find(tree.parent[clique] * nodes + tree.members, places)
    agreement = np.add.reduceat(np.where(in_parent >= 0, vectors.conj() * vectors[in_parent], 0), tree.starts[:-1])
    turns = [*np.angle(agreement).tolist(), 0.0]
    parents = tree.parent.tolist()
    for i in reversed(range(len(tree.sizes))):
        turns[i] += turns[parents[i]]
    return np.asarray(
        vectors[find(tree.home * nodes + np.arange(nodes), places)] * np.exp(1j * np.array(turns)[tree.home])
    )
