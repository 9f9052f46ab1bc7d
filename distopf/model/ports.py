"""The places where current enters the network or a branch, and the ranges of voltage and power there.

At a port, every operating point has |I|^2 w = P^2 + Q^2, with w = |V|^2. All four are linear in W = V V^H, but the
relaxation keeps only |I|^2 w >= P^2 + Q^2. The excess is phantom current.

The current into a transformer that moves is not linear in the voltages. At its from bus, the current behind the
ideal transformer stands in for it. That port's power is then the injection, give or take a small share of the flow.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from distopf.model.arrays import Bools, Complexes, Floats, Ints, Kind, imag, picks, real, scaled
from distopf.model.forms import Forms
from distopf.model.lifted import Model

QUANTITIES = ("w", "p", "q")
_WIDENING = 2.0**-47  # of the sum of the terms' sizes: 64 roundings, from a file's decimals to the end of a range
_SHORT_SUM = 48  # terms, whose adding that covers
_UNDERFLOW = 2.0**-900  # far more than products can lose that are too small to hold


class Boxes(NamedTuple):
    """Per port, the ends of w, P and Q."""

    lo: Floats
    hi: Floats


@dataclass(frozen=True)
class Ports:
    """The injection at each node, then the from ends of all branches, then their to ends."""

    injections: int
    bus: Ints  # whose voltage is the port's
    current: sp.csr_array  # I = current @ the nodes' voltages
    current_size: sp.csr_array  # the same with every term's size, for rounding
    power: sp.csr_array  # P + jQ = power @ z + offset
    offset: Complexes
    rate: Floats
    usable: Bools  # not the ends of ties, whose current does not follow from the voltages
    admittance: Floats  # the largest coefficient of the current

    def form(self, port: int, quantity: int) -> tuple[Floats, float]:
        """One of a port's QUANTITIES as form @ z + constant."""
        if quantity == 0:
            return picks(self.bus[[port]], self.power.shape[1]).toarray()[0], 0.0
        part = np.real if quantity == 1 else np.imag
        return part(self.power[[port]].toarray()[0]), float(part(self.offset[port]))


def build_ports(model: Model) -> Ports:
    net = model.network
    lines = len(net.f)
    end_buses = np.r_[net.f, net.t]
    leader = np.unique(net.node, return_index=True)[1]
    bus = np.r_[leader, end_buses]

    # Ties lose nothing, so a node's injection is the sum of its buses', with their currents referred to its first bus.
    own_term = picks(end_buses, net.buses, np.r_[net.yff, net.ytt])
    far_term = picks(np.r_[net.t, net.f], net.buses, np.r_[net.yft, net.ytf])
    shunts = picks(np.arange(net.buses), net.buses, net.shunt)
    at_buses = picks(end_buses, net.buses).T
    referred = picks(net.node, net.nodes, (net.ratio / net.ratio[leader][net.node]).conj()).T
    voltages = picks(net.node, net.nodes, net.ratio)

    def currents(
        ends: sp.csr_array, shunts: sp.csr_array, referred: sp.csr_array, voltages: sp.csr_array
    ) -> sp.csr_array:
        at_outer = picks(net.f[net.outer], net.buses).T @ ends[net.inner]
        entering = at_buses @ ends + shunts + at_outer if len(net.outer) else at_buses @ ends + shunts
        return sp.vstack([referred @ entering, ends], format="csr") @ voltages

    current = currents(own_term + far_term, shunts, referred, voltages)
    # The series admittance and the charging may cancel in yff, which would hide the size of their rounding.
    end_sizes = abs(own_term) + abs(far_term) + picks(end_buses, net.buses, abs(np.r_[net.yft, net.ytf]))
    summed = picks(net.node, net.nodes).T
    size = model.balance.shape[1]
    injected = summed @ model.dispatch.injection @ picks(np.arange(model.lifted, size), size)
    if len(net.outer):
        injected = injected + picks(net.node[net.f[net.outer]], net.nodes).T @ _behind_links(model)
    is_tie = np.isin(np.arange(lines), net.indirect)
    rate = model.rate.copy()
    rate[np.r_[net.inner, lines + net.inner]] = net.inner_rates * (1 + _WIDENING)
    return Ports(
        injections=net.nodes,
        bus=bus,
        current=current,
        current_size=currents(end_sizes, abs(shunts), abs(referred), abs(voltages)),
        power=sp.vstack([injected, model.flow], format="csr"),
        offset=np.r_[-(summed @ model.demand), np.zeros(2 * lines)],
        rate=np.r_[np.full(net.nodes, np.inf), rate],
        usable=np.r_[np.ones(net.nodes, bool), ~is_tie, ~is_tie] & (np.diff(current.indptr) > 0),
        admittance=abs(current).max(1).toarray().ravel() + 1e-9,
    )


def _behind_links(model: Model) -> sp.csr_array:
    """V_f times the conjugate of the current that enters each inner branch, as a form in z."""
    net = model.network
    z = Forms(net, model.dispatch)
    of_inner_bus = scaled(net.yff[net.inner].conj(), z.across[net.link])
    return of_inner_bus + scaled(net.yft[net.inner].conj(), z.across[net.outer])


def _injections(model: Model, ports: Ports, most: Floats) -> tuple[sp.csr_array, Floats]:
    """Each node's power as a form in u alone, and by how much it can differ from that. `most` is each port's."""
    net = model.network
    power = ports.power[: ports.injections]
    if not len(net.outer):
        return power, np.zeros(net.nodes)
    dispatch = model.dispatch
    node = net.node[net.f[net.outer]]
    flows = Forms(net, dispatch).u[np.r_[dispatch.of(Kind.THROUGH_P), dispatch.of(Kind.THROUGH_Q)]]
    through = picks(np.tile(node, 2), net.nodes, np.repeat([1, 1j], len(node))).T @ flows
    of_u = sp.diags_array(1.0 * (np.arange(power.shape[1]) >= model.lifted))
    is_tie = np.isin(net.inner, net.ties)  # its current is not in the port's, so all of its flow is missing there
    leeway = np.where(is_tie, net.inner_rates[: len(node)], net.swing * most[ports.injections + net.inner])
    return (power @ of_u + through).tocsr(), np.bincount(node, leeway * (1 + _WIDENING), net.nodes).astype(float)


def case_boxes(model: Model, ports: Ports) -> Boxes:
    """What the case's own limits say. The boxes hold an optimal point, if there is one."""
    net = model.network
    lo = np.empty((len(ports.bus), 3))
    hi = np.empty((len(ports.bus), 3))
    lo[:, 0] = (net.vmin[ports.bus] ** 2 * (1 - _WIDENING) - _UNDERFLOW).clip(0)
    hi[:, 0] = net.vmax[ports.bus] ** 2 * (1 + _WIDENING) + _UNDERFLOW

    carried = net.vmax[ports.bus] * (ports.current_size @ model.reach)
    carried[ports.injections :] = np.minimum(carried[ports.injections :], net.current * net.vmax[np.r_[net.f, net.t]])
    carried[ports.injections + np.r_[net.outer, len(net.f) + net.outer]] = np.inf  # their flows are not their own
    most = np.minimum(carried, ports.rate) * (1 + _WIDENING) + _UNDERFLOW
    at = slice(ports.injections)
    most[at] = np.minimum(most[at], _most_through_branches(model, most[ports.injections :]))
    lo[:, 1:] = -most[:, None]
    hi[:, 1:] = most[:, None]

    injections, leeway = _injections(model, ports, most)
    for quantity, part, of_matrix in ((1, np.real, real), (2, np.imag, imag)):
        least, greatest, size, terms = _range_of(of_matrix(injections), *model.ranges)
        size += np.bincount(net.node, abs(part(model.demand)), net.nodes)
        terms += np.bincount(net.node, part(model.demand) != 0, net.nodes)
        size += leeway
        rounding = leeway + _WIDENING * np.maximum(terms / _SHORT_SUM, 1) * size + _UNDERFLOW * (size > 0)
        lo[at, quantity] = np.maximum(lo[at, quantity], least + part(ports.offset[at]) - rounding)
        hi[at, quantity] = np.minimum(hi[at, quantity], greatest + part(ports.offset[at]) + rounding)
    return Boxes(np.minimum(lo, hi), hi)  # a box is empty only if the case is infeasible, and then any will do


def _most_through_branches(model: Model, of_ends: Floats) -> Floats:
    """A node injects no more than its branches and its shunt can take. That says nothing beside a tie."""
    net = model.network
    nodes = net.node[np.r_[net.f, net.t]]
    is_plain = ~np.isin(np.arange(len(net.f)), np.r_[net.indirect, net.inner])
    of_branches = np.bincount(nodes, np.where(np.tile(is_plain, 2), of_ends, np.inf), net.nodes)
    of_shunts = np.bincount(net.node, abs(net.shunt) * net.vmax**2, net.nodes)
    terms = np.bincount(nodes, minlength=net.nodes) + 1
    return (of_branches + of_shunts) * (1 + _WIDENING * np.maximum(terms / _SHORT_SUM, 1)) + _UNDERFLOW


def _range_of(matrix: sp.csr_array, lo: Floats, hi: Floats) -> list[Floats]:
    """Of each row times a vector in the box: the least, the greatest, the finite terms' size, and the terms' count."""
    terms = matrix.tocoo()
    terms.eliminate_zeros()
    ends = np.sort([terms.data * lo[terms.col], terms.data * hi[terms.col]], axis=0)
    sizes = np.where(np.isfinite(ends), abs(ends), 0).max(0)
    return [np.bincount(terms.row, own, matrix.shape[0]).astype(float) for own in (*ends, sizes, None)]
