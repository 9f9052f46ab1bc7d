"""The optimal power flow as linear forms in z = (|V_i|^2, Re V_f V_t*, Im V_f V_t*, u).

All that is not convex is that z must come from voltages. The relaxation, the polish and the certificate
differ only in what they do about that.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from distopf.cases.case import Case
from distopf.model.arrays import Complexes, Floats, Ints, Kind, Limits, imag, keys, limits, picks, real, scaled, stacked
from distopf.model.cuts import valid_cuts
from distopf.model.dispatch import Dispatch, build_dispatch
from distopf.model.network import Network, build_network
from distopf.model.ranges import Ranges, true_ranges


@dataclass(frozen=True)
class Model:
    """balance @ z = demand, |flow @ z| <= rate, the limits, and u within its box."""

    network: Network
    dispatch: Dispatch
    balance: sp.csr_array  # complex, a row per bus
    demand: Complexes
    flow: sp.csr_array  # complex: the power into every branch at its from end, then at its to end
    rate: Floats
    limits: Limits  # the voltages' come first

    @property
    def lifted(self) -> int:
        """How many entries of z come from voltages."""
        return self.network.buses + 2 * len(self.network.f)

    @cached_property
    def rated(self) -> Ints:
        return np.flatnonzero(np.isfinite(self.rate))

    @cached_property
    def products(self) -> tuple[Ints, Ints, Complexes]:
        """Nodes a and b and a factor for each lifted entry: z = Re(factor * V_a V_b*)."""
        net = self.network
        own = np.arange(self.network.buses)
        first = np.r_[own, net.f, net.f]
        second = np.r_[own, net.t, net.t]
        part = np.repeat([1, 1, -1j], [net.buses, len(net.f), len(net.f)])
        return net.node[first], net.node[second], part * net.ratio[first] * net.ratio[second].conj()

    @cached_property
    def reach(self) -> Floats:
        """The largest magnitude of each node's voltage."""
        reach = np.full(self.network.nodes, np.inf)
        np.minimum.at(reach, self.network.node, self.network.vmax / abs(self.network.ratio))
        return reach

    @cached_property
    def ranges(self) -> Ranges:
        """A box for z that holds an optimal point, if there is one."""
        a, b, factor = self.products
        largest = abs(factor) * self.reach[a] * self.reach[b]
        parts = sp.vstack([real(self.balance), imag(self.balance)], format="csr")
        demand = np.r_[self.demand.real, self.demand.imag]
        return true_ranges(self.network, self.dispatch, largest, parts, demand)


def build_model(case: Case, objective: str = "cost", tighten: bool = False) -> Model:
    net = build_network(case)
    return model_of(net, build_dispatch(case, net, objective), tighten)


def model_of(net: Network, dispatch: Dispatch, tighten: bool) -> Model:
    n = net.buses
    lines = np.arange(len(net.f))
    lifted = n + 2 * len(lines)
    size = lifted + len(dispatch.keys)
    w = picks(np.arange(n), size)
    u = picks(np.arange(lifted, size), size)
    across = picks(n + lines, size) + picks(n + len(lines) + lines, size, 1j)
    through = picks(net.ties, len(lines)).T @ (u[dispatch.of(Kind.TIE_P)] + 1j * u[dispatch.of(Kind.TIE_Q)])

    flow_from = scaled(net.yff.conj(), w[net.f]) + scaled(net.yft.conj(), across) + through
    flow_to = scaled(net.ytt.conj(), w[net.t]) + scaled(net.ytf.conj(), across.conj()) - through
    flow = sp.vstack([flow_from, flow_to], format="csr")
    balance = dispatch.injection @ u - picks(np.r_[net.f, net.t], n).T @ flow - scaled(net.shunt.conj(), w)

    side = dispatch.limits
    families = [
        limits(w, net.vmin**2, net.vmax**2, keys(Kind.VOLTAGE, net.bus_rows)),
        *_angle_limits(net, across),
        Limits(side.matrix @ u, side.lo, side.hi, side.keys),
        *(valid_cuts(net, w, across) if tighten else []),
        _current_limits(net, w, across),
    ]
    # A tie's current does not follow from the voltages. The bound takes the limit on power that its limit implies.
    rate = np.tile(net.rate, 2)
    tie_ends = np.r_[net.ties, len(lines) + net.ties]
    rate[tie_ends] = np.minimum(rate, net.current * net.vmax[np.r_[net.f, net.t]])[tie_ends]
    return Model(net, dispatch, balance.tocsr(), net.load + dispatch.standing_loss, flow, rate, stacked(families))


def _current_limits(net: Network, w: sp.csr_array, across: sp.csr_array) -> Limits:
    """|I|^2 = |y_f V_f + y_t V_t|^2 is linear in z. A limit that no voltages can reach is left out."""
    line = np.tile(np.arange(len(net.f)), 2)
    on_from = np.r_[net.yff, net.ytf]
    on_to = np.r_[net.yft, net.ytt]
    most = abs(on_from) * net.vmax[net.f[line]] + abs(on_to) * net.vmax[net.t[line]]
    ends = np.flatnonzero((net.current < most) & ~np.isin(line, net.ties))
    line = line[ends]
    squared = (
        scaled(abs(on_from[ends]) ** 2, w[net.f[line]])
        + scaled(abs(on_to[ends]) ** 2, w[net.t[line]])
        + real(scaled(2 * on_from[ends] * on_to[ends].conj(), across[line]))
    )
    scale = 1 / most[ends]
    names = keys(Kind.CURRENT_LIMIT, net.branch_rows[line], ends >= len(net.f))
    return limits(scaled(scale, squared), -np.inf, scale * net.current[ends] ** 2, names)


def _angle_limits(net: Network, across: sp.csr_array) -> list[Limits]:
    """Only a sector narrower than a half turn is convex. Other angle limits bind the point alone."""
    narrow = np.flatnonzero(net.amax - net.amin < np.pi)
    fixed = net.amin[narrow] == net.amax[narrow]
    rows = net.branch_rows[narrow]
    above = imag(scaled(np.exp(-1j * net.amin[narrow]), across[narrow]))
    below = imag(scaled(np.exp(-1j * net.amax[narrow[~fixed]]), across[narrow[~fixed]]))
    return [
        limits(above, 0, np.where(fixed, 0, np.inf), keys(Kind.ANGLE, rows, 0)),
        limits(below, -np.inf, 0, keys(Kind.ANGLE, rows[~fixed], 1)),
    ]
