"""The AC power flow after an outage, with the imbalance shared out. Nothing here is trusted: its state is checked.

Nodes with a reactive range regulate their voltage. The unknowns x are each node's angle, then its magnitude; but a
reference node has its island's imbalance in place of the angle, and a regulating node its reactive power.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from distopf.model.arrays import Complexes, Floats, Kind, kind_of
from distopf.model.families.response import ResponseRule
from distopf.model.lifted import Model
from distopf.proof.completion import tie_flows
from distopf.proof.feasibility import OperatingPoint, power_surplus

Factors = Any  # SciPy's SuperLU
_REACTIVE = (Kind.QG, Kind.DC_QF, Kind.DC_QT)
_FAR = 1e3  # per unit: a wider reactive range counts as this wide
_NARROWEST = 1e-5  # a node with less reactive range than this does not regulate
_SOLVED = 1e-9  # per unit of mismatch,
_ROUNDING = 1e-7  # or this, once rounding across a stiff line keeps it from falling
_CHORD_STEPS = 16
_NEWTON_STEPS = 12
_LONGEST_STEP = 0.4  # radians, or per unit of voltage


@dataclass(frozen=True)
class FlowState:
    va: Floats  # per node
    vm: Floats
    reactive: Floats  # what each regulating node is given
    imbalance: Floats  # per island
    moves: Floats  # each unit's redispatch

    @property
    def voltages(self) -> Complexes:
        return self.vm * np.exp(1j * self.va)


class PowerFlow:
    def __init__(self, model: Model, rule: ResponseRule, planned: Floats) -> None:
        """`planned` is the intact grid's u, for this model's variables."""
        self.model = model
        net = model.network
        dispatch = model.dispatch
        self.nodes = net.nodes
        self.references = net.node[net.references]
        self.admittance = _node_admittance(model)
        self.outputs = dispatch.of(Kind.PG)
        self.unit_nodes = net.node[dispatch.bus[self.outputs]]
        self.unit_islands = net.island[dispatch.bus[self.outputs]]
        self.shares = rule.shares_within(dispatch.rows(Kind.PG), self.unit_islands)
        self.room = rule.room[dispatch.rows(Kind.PG)] / net.base
        self.sources = np.flatnonzero(np.isin(kind_of(dispatch.keys), _REACTIVE))
        self.source_nodes = net.node[dispatch.bus[self.sources]]
        self.planned = planned.copy()
        self.planned[np.r_[self.sources, dispatch.of(Kind.TIE_P), dispatch.of(Kind.TIE_Q)]] = 0

        given = dispatch.injection @ self.planned - model.demand
        self.given = self._by_node(net.node, given.real) + 1j * self._by_node(net.node, given.imag)
        self.island_of_node = np.zeros(self.nodes, np.int64)
        self.island_of_node[net.node] = net.island
        self.node_shares = self._by_node(self.unit_nodes, self.shares)
        # An island in which no unit takes part is balanced at its reference, which the check then finds.
        self.node_shares[self.references] += np.bincount(self.unit_islands, self.shares, len(self.references)) == 0
        self.planned_ranges = self._source_ranges(self.planned)
        least, most = (self._by_node(self.source_nodes, ends) for ends in self.planned_ranges)
        self.regulates = most - least > _NARROWEST
        self.planned_reactive = (least + most) / 2

    def state_at(self, vm: Floats, va: Floats) -> FlowState:
        """A start, from each bus's voltage."""
        net = self.model.network
        angles, magnitudes, reactive = np.zeros((3, self.nodes))
        start = FlowState(angles, magnitudes, reactive, np.zeros(len(self.references)), np.zeros(len(self.outputs)))
        start.vm[net.node] = vm / abs(net.ratio)
        start.va[net.node] = va - np.angle(net.ratio)
        return start

    def solved(self, start: FlowState, factors: Factors | None = None) -> FlowState | None:
        """`factors` are those of a Jacobian like this one, such as the intact grid's. They spare Newton's method."""
        with np.errstate(all="ignore"):
            return (factors and self._by_chords(start, factors)) or self._by_newton(start)

    def point(self, state: FlowState) -> OperatingPoint:
        """A node's units stand at the same share of their reactive ranges."""
        net = self.model.network
        dispatch = self.model.dispatch
        u = self.with_outputs(state)
        lo, hi = self.source_ranges(state)
        least, most = (self._by_node(self.source_nodes, ends) for ends in (lo, hi))
        share = np.divide(state.reactive - least, most - least, out=np.full(self.nodes, 0.5), where=self.regulates)
        u[self.sources] = lo + share[self.source_nodes] * (hi - lo)
        point = OperatingPoint(state.vm[net.node] * abs(net.ratio), state.va[net.node] + np.angle(net.ratio), u)
        if len(net.ties):
            through = tie_flows(self.model, power_surplus(net, dispatch, point))
            u[dispatch.of(Kind.TIE_P)] = through.real
            u[dispatch.of(Kind.TIE_Q)] = through.imag
        return point

    def with_outputs(self, state: FlowState) -> Floats:
        """u, as yet with no reactive power."""
        u = self.planned.copy()
        u[self.outputs] += self.shares * state.imbalance[self.unit_islands] + state.moves
        return u

    def source_ranges(self, state: FlowState) -> tuple[Floats, Floats]:
        """Of the reactive variables. Operating charts make them depend on the active outputs."""
        has_charts = len(self.model.dispatch.limits.keys)
        return self._source_ranges(self.with_outputs(state)) if has_charts else self.planned_ranges

    def mismatch(self, state: FlowState) -> Floats:
        V = state.voltages
        idle = self.planned_reactive
        if len(self.model.dispatch.limits.keys):
            idle = self._by_node(self.source_nodes, np.mean(self.source_ranges(state), axis=0))
        active = self.node_shares * state.imbalance[self.island_of_node] + self._by_node(self.unit_nodes, state.moves)
        left = (
            V * (self.admittance @ V).conj() - self.given - active - 1j * np.where(self.regulates, state.reactive, idle)
        )
        return np.concatenate([left.real, left.imag])

    def slopes(self, state: FlowState) -> sp.coo_array:
        """Of the mismatch, in all angles and then all magnitudes."""
        V = state.voltages
        terms = self.admittance.tocoo()
        own = np.arange(self.nodes)
        across = V[terms.row] * (terms.data * V[terms.col]).conj()
        taken = V * (self.admittance @ V).conj()
        in_angles = np.r_[-1j * across, 1j * taken]
        in_magnitudes = np.r_[across / state.vm[terms.col], taken / state.vm]
        rows = np.r_[terms.row, own]
        columns = np.r_[terms.col, own]
        values = np.r_[in_angles.real, in_magnitudes.real, in_angles.imag, in_magnitudes.imag]
        places = (
            np.r_[rows, rows, rows + self.nodes, rows + self.nodes],
            np.tile(np.r_[columns, columns + self.nodes], 2),
        )
        return sp.coo_array((values, places), shape=(2 * self.nodes,) * 2)

    def factors(self, state: FlowState) -> Factors | None:
        """Of the Jacobian in x, or None if it is singular."""
        slopes = self.slopes(state)
        regulating = self.nodes + np.flatnonzero(self.regulates)
        is_unknown = np.ones(2 * self.nodes, bool)
        is_unknown[np.r_[self.references, regulating]] = False
        kept = is_unknown[slopes.col]
        sharing = np.flatnonzero(self.node_shares)
        rows = np.r_[slopes.row[kept], sharing, regulating]
        columns = np.r_[slopes.col[kept], self.references[self.island_of_node[sharing]], regulating]
        values = np.r_[slopes.data[kept], -self.node_shares[sharing], -np.ones(len(regulating))]
        try:
            jacobian = sp.csc_array((values, (rows, columns)), shape=slopes.shape)
            return splu(jacobian, "MMD_AT_PLUS_A", diag_pivot_thresh=1e-3, relax=1, panel_size=1)
        except RuntimeError:
            return None

    def moved(self, state: FlowState, step: Floats) -> FlowState:
        """By a step in x."""
        in_angles = step[: self.nodes].copy()
        in_angles[self.references] = 0
        others = step[self.nodes :]
        return replace(
            state,
            va=state.va + in_angles,
            vm=state.vm + others * ~self.regulates,
            reactive=state.reactive + others * self.regulates,
            imbalance=state.imbalance + step[self.references],
        )

    def _by_chords(self, start: FlowState, factors: Factors) -> FlowState | None:
        """With Anderson's acceleration, which makes up for an outage's few wrong entries in about as many steps."""
        offset = np.zeros(2 * self.nodes)
        ends = np.zeros((_CHORD_STEPS, len(offset)))
        steps = np.zeros_like(ends)
        for count in range(_CHORD_STEPS):
            state = self.moved(start, offset)
            mismatch = self.mismatch(state)
            if not _SOLVED < (worst := abs(mismatch).max()) < _FAR**2:
                return state if worst <= _SOLVED else None
            steps[count] = -factors.solve(mismatch)
            ends[count] = offset + steps[count]
            changes = np.diff(steps[: count + 1], axis=0)
            sizes = np.linalg.norm(changes, axis=1)[:, None] + 1e-300
            changes /= sizes
            weights = np.linalg.solve(changes @ changes.T + 1e-10 * np.eye(count), changes @ steps[count])
            offset = ends[count] - weights @ (np.diff(ends[: count + 1], axis=0) / sizes)
        return self._by_newton(state) if worst < 1e-2 else None

    def _by_newton(self, state: FlowState) -> FlowState | None:
        before = np.inf
        for _ in range(_NEWTON_STEPS):
            mismatch = self.mismatch(state)
            worst = abs(mismatch).max()
            if worst <= _SOLVED or before / 2 < worst <= _ROUNDING:
                return state
            if not np.isfinite(worst) or (factors := self.factors(state)) is None:
                return None
            step = -factors.solve(mismatch)
            whole = self.moved(state, step)
            longest = max(np.ptp(whole.va - state.va) / 4, abs(whole.vm - state.vm).max())
            state = whole if longest <= _LONGEST_STEP else self.moved(state, _LONGEST_STEP / longest * step)
            before = worst
        return None

    def _source_ranges(self, u: Floats) -> tuple[Floats, Floats]:
        """`u` has no reactive power."""
        dispatch = self.model.dispatch
        side = dispatch.limits
        lo = dispatch.lo.clip(np.minimum(dispatch.hi, 0) - _FAR)
        hi = dispatch.hi.clip(None, np.maximum(dispatch.lo, 0) + _FAR)
        terms = side.matrix.tocoo()
        own = np.isin(kind_of(side.keys[terms.row]), [Kind.POWER_FACTOR, Kind.CAPABILITY]) & (terms.data != 0)
        own &= kind_of(dispatch.keys[terms.col]) == Kind.QG
        row = terms.row[own]
        ends = np.sort((np.array([side.lo[row], side.hi[row]]) - (side.matrix @ u)[row]) / terms.data[own], axis=0)
        np.maximum.at(lo, terms.col[own], ends[0])
        np.minimum.at(hi, terms.col[own], ends[1])
        return lo[self.sources], np.maximum(lo, hi)[self.sources]

    def _by_node(self, nodes: np.ndarray, values: Floats) -> Floats:
        return np.bincount(nodes, values, self.nodes).astype(float, copy=False)


def _node_admittance(model: Model) -> sp.csr_array:
    net = model.network
    own = np.arange(net.buses)
    rows = np.r_[net.f, net.f, net.t, net.t, own]
    columns = np.r_[net.f, net.t, net.f, net.t, own]
    values = np.r_[net.yff, net.yft, net.ytf, net.ytt, net.shunt] * net.ratio[rows].conj() * net.ratio[columns]
    return sp.csr_array((values, (net.node[rows], net.node[columns])), shape=(net.nodes,) * 2)
