"""The owner of some subtrees: their blocks, projections and factors. It runs in process or as a Ray actor."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from distopf.solvers.admm.loops import finish_compiling
from distopf.solvers.admm.parcels import Courier, Parcel
from distopf.solvers.admm.profile import profile_of
from distopf.solvers.arrays import Floats, Ints, block_entries, identity_blocks, offsets
from distopf.solvers.fronts.factorization import BlockTerms, Constants, Fronts
from distopf.solvers.fronts.partition import Part
from distopf.solvers.fronts.symbolic import boundaries, lay_out
from distopf.solvers.fronts.top import ChainFronts, ChainPlan
from distopf.solvers.kernels import metric, native
from distopf.solvers.kernels.batches import Batches
from distopf.solvers.kernels.devices import find_device
from distopf.solvers.problem import LARGEST_AFFINE

RELAXATION = 1.6  # over-relaxation of the update, at the value that is usual for ADMM
_PROXIMAL = 1e-10  # keeps the pivot of a variable that is in no block away from zero
_PINNED = 1.0  # costs nothing where a variable cannot move, and a tiny pivot there would drown the other equalities


class Factored(NamedTuple):
    complements: dict[int, Parcel]  # of the subtrees, for each chain of the top that takes any
    wrong_pivots: int
    side: Floats  # the right-hand side on the shared unknowns
    slope: Floats  # of that, in sqrt(mu)


class Eliminated(NamedTuple):
    complement: Parcel
    wrong_pivots: int
    panels: Floats


class Snapshot(NamedTuple):
    """A worker's share of an Iterate."""

    unknowns: Floats
    T: Floats
    V: Floats
    duals: Floats
    complementarity: float
    excess: float


class Worker:
    """After loading and `start`, a refresh is `factor`, `eliminate`, `probe`, `begin`, some `iterate`s and `finish`.

    Calls exchange vectors on the shared unknowns only: a right-hand side goes out, and its solution comes back.
    """

    def __init__(self, platform: str = "cpu", device_index: int = 0, courier: Courier | None = None) -> None:
        self.device = find_device(platform, device_index)
        self.courier = courier or Courier()

    def load(self, part: Part) -> tuple[Ints, Ints]:
        """Do the symbolic work. Returns the subtrees' boundaries end to end, and their lengths."""
        self.sizes = part.sizes
        self.B = np.array(part.B)
        self.A = part.A
        self.repeats = np.repeat(part.repeats, part.sizes**2)
        self.At = (part.A.T @ sp.diags_array(self.repeats)).tocsr()
        self.terms = part.repeats * part.sizes  # how many times each block counts in the gap
        self.interior = int(part.pivot_counts.sum())
        self.system = (part.lower + sp.tril(part.lower, -1).T).tocsr()
        self.fronts = _fronts_of(part)
        self.identity = identity_blocks(part.sizes)
        self.affine = np.repeat(part.sizes <= LARGEST_AFFINE, part.sizes**2)
        self.batches = Batches(part.sizes, self.device)
        entries = part.A.tocoo()
        shape = (self.batches.length, part.A.shape[1])
        self.padded_A = sp.csr_array((entries.data, (self.batches.slots[entries.row], entries.col)), shape=shape)
        self.padded_At = sp.csr_array(
            (self.At.data, self.batches.slots[self.At.indices], self.At.indptr), shape=shape[::-1]
        )
        unknowns, lengths = boundaries(self.fronts.layout)
        self.triangle_starts = offsets(lengths * (lengths + 1) // 2)
        self.root_chains = part.root_chains
        return unknowns, lengths

    def load_chains(self, plans: dict[int, ChainPlan]) -> None:
        self.chains = {number: ChainFronts(plan) for number, plan in plans.items()}

    def compile(self, smooth: bool) -> None:
        """The loops come first, since NumPy can stand in for the kernels."""
        finish_compiling()
        native.catch_up()
        self.batches.compile(smooth)

    def start(self, linear: Floats, unknowns: Floats, T: Floats) -> None:
        """`linear` is this part's share of (-q, e)."""
        self.linear = linear
        self.unknowns = np.array(unknowns)
        self.T = np.array(T)

    def factor(self, root: float, caution: float, may_give_up: bool) -> Factored:
        """Factor with the new metric, and set out from Z = S = root * I."""
        G = metric.congruence(self.T, self.identity, self.sizes, True)
        complements, wrong = self.fronts.factor(G * np.sqrt(self.repeats), caution, may_give_up=may_give_up)
        self.root = root
        self.R = self._scaled(self.A @ self.unknowns + self.B) - root * self.identity
        pull = root * G - metric.congruence(self.T, self.R, self.sizes, True)
        self.slope = self.At @ (2 * root * G)
        self.fronts.forward(self.slope)
        return Factored(self._by_chain(complements), wrong, self._forward(self.At @ pull), self.slope[self.interior :])

    def eliminate(self, jobs: dict[int, list[Parcel]], caution: float) -> dict[int, Eliminated]:
        """Factor chains of the top, each from the Schur complements that enter it."""
        done = {}
        for number, parcels in jobs.items():
            chain = self.chains[number]
            complement, wrong = chain.eliminate([self.courier.fetch(parcel) for parcel in parcels], caution)
            done[number] = Eliminated(self.courier.send(complement), wrong, chain.storage.panels)
        return done

    def probe(
        self, solution: Floats, slope: Floats, factors: Floats, reach: float, terms: float, eigenvalues: int
    ) -> Floats:
        """Take the first step. Returns this worker's share of a step_size.Profile, whose gap has `terms` in all."""
        self.R += self._scaled(self.A @ self._step(solution))
        self.slope[self.interior :] = slope
        self.fronts.backward(self.slope)
        self.R_slope = self._scaled(self.A @ self.slope) - self.root * self.identity
        self.residual_sizes = metric.residual_sizes(self.R, self.R_slope, self.sizes, eigenvalues)
        return profile_of(self.residual_sizes, self.terms / terms, factors, self.root, reach).reshape(2, -1)

    def begin(self, factor: float, reach: float) -> Floats:
        """A block whose residual is over `reach` times sqrt(mu) gets a larger mu of its own, until the next refresh."""
        self.root *= factor
        self.roots = np.maximum(self.root, metric.residual_norms(self.residual_sizes, factor - 1) / reach)
        self.unknowns += (factor - 1) * self.slope
        R = self.R + (factor - 1) * self.R_slope
        raised = np.repeat(self.roots - self.root, self.sizes**2) * self.identity
        self.batches.load(self.T, R - raised, RELAXATION * raised, self.roots)
        return self._project(np.zeros(self.batches.length), RELAXATION)[0]

    def resume(self, V: Floats) -> Floats:
        """With a fixed metric, in place of `probe` and `begin`."""
        self.batches.load(self.T, self._scaled(self.A @ self.unknowns + self.B), V, np.zeros(len(self.sizes)))
        return self._project(np.zeros(self.batches.length), 0.0)[0]

    def iterate(self, solution: Floats, project: bool) -> tuple[Floats, float]:
        """Returns the next right-hand side, and the largest residual that this step left.

        Without the projection the next step refines this one, which takes rounding out of the multipliers.
        """
        return self._project(self.padded_A @ self._step(solution), RELAXATION * project)

    def finish(self, solution: Floats) -> Snapshot:
        """The last step of a refresh, and the next metric."""
        step = self.padded_A @ self._step(solution)
        R, V, Z = map(self.batches.read, "RVZ")
        R += self._scaled(step[self.batches.slots])
        S = Z - V
        dual = self.repeats * (S - R)
        small = self.sizes[self.sizes <= LARGEST_AFFINE]
        duals = metric.congruence(self.T[self.affine], dual[self.affine], small, True)
        traces = (
            np.add.reduceat((S + abs(R)) * self.repeats * self.identity, offsets(self.sizes**2)[:-1]) if len(S) else S
        )
        excess = metric.lift_to_cone(Z + R, self.sizes) @ traces
        snapshot = Snapshot(self.unknowns.copy(), self.T, V, duals, float((Z + R) @ dual), float(excess))
        if not self.root:
            return snapshot
        self.batches.advance(step, RELAXATION)
        V, Z = map(self.batches.read, "VZ")
        self.T = metric.rescaled(self.T, (Z - V) / np.repeat(self.roots, self.sizes**2), self.sizes)
        return snapshot._replace(T=self.T, V=np.zeros(0))

    def _by_chain(self, complements: Floats) -> dict[int, Parcel]:
        triangles: dict[int, list[Floats]] = {}
        for root, chain in enumerate(self.root_chains.tolist()):
            triangles.setdefault(chain, []).append(
                complements[self.triangle_starts[root] : self.triangle_starts[root + 1]]
            )
        if len(triangles) == 1:
            return {chain: self.courier.send(complements) for chain in triangles}
        return {chain: self.courier.send(np.concatenate(own)) for chain, own in triangles.items()}

    def _scaled(self, X: Floats) -> Floats:
        return metric.congruence(self.T, X, self.sizes, False)

    def _project(self, step: Floats, relaxation: float) -> tuple[Floats, float]:
        pull, residual = self.batches.advance(step, relaxation)
        return self._forward(self.padded_At @ pull), residual

    def _forward(self, pull: Floats) -> Floats:
        self.side = self.linear - self.system @ self.unknowns + pull
        self.fronts.forward(self.side)
        return self.side[self.interior :]

    def _step(self, solution: Floats) -> Floats:
        """Solving for the step, not the point, keeps rounding in the factor out of the multipliers."""
        self.side[self.interior :] = solution
        self.fronts.backward(self.side)
        self.unknowns += self.side
        return self.side


def _fronts_of(part: Part) -> Fronts:
    nodes = len(part.parent)
    rows = part.lower.row.astype(np.int64)
    columns = part.lower.col.astype(np.int64)
    constants = Constants(
        starts=offsets(np.bincount(part.lower_nodes, minlength=nodes)),
        rows=rows,
        columns=columns,
        values=part.lower.data + np.where(part.is_pinned[columns], _PINNED, _PROXIMAL) * (rows == columns),
    )

    A = part.A
    indices = A.indices.astype(np.int64)
    block, _, _ = block_entries(part.sizes)
    first_entry = offsets(part.sizes**2)
    first_unknown = np.r_[indices, 0][A.indptr[:-1]]  # of each row; a clique's rows have no other
    blocks = BlockTerms(
        starts=offsets(np.bincount(part.block_nodes, minlength=nodes)),
        sizes=part.sizes,
        first_entry=first_entry,
        indptr=A.indptr.astype(np.int64),
        indices=indices,
        data=A.data,
        by_unknown=np.argsort(block * (A.shape[1] + 1) + first_unknown, kind="stable") - first_entry[block],
    )

    term_nodes = np.r_[part.lower_nodes, np.repeat(part.block_nodes[block], np.diff(A.indptr))]
    layout = lay_out(part.parent, part.pivot_counts, term_nodes, np.r_[rows, indices], len(part.is_variable))
    return Fronts(layout, constants, blocks, part.is_variable)
