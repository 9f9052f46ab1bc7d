"""A part of a network, whose rim may exchange any power with the rest. If it has no point, the whole has none."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from distopf.model.arrays import Bools, Ints, Kind, Limits, keys, kind_of, picks
from distopf.model.dispatch import Dispatch
from distopf.model.forms import Forms
from distopf.model.lifted import Model
from distopf.model.network import Network, components

_RIM_POWER = 1e3  # per unit; if that were too little, a part's proof would fail its check on the whole
_CURVATURE = 0.1  # of the cost, per unit: it shares the power out, which keeps the part's optimum unique


@dataclass(frozen=True)
class Part:
    """`model` has the losses as its cost. The arrays lead from it to the whole."""

    model: Model
    buses: Ints
    branches: Ints
    nodes: Ints
    rim: Bools  # per bus of the part


def part_around(whole: Model, nodes: Ints) -> Part:
    """`nodes` are sorted."""
    net = whole.network
    inside = np.isin(net.node, nodes)
    buses = np.flatnonzero(inside)
    branches = np.flatnonzero(inside[net.f] & inside[net.t])
    place = np.where(inside, np.cumsum(inside) - 1, -1)

    reach = abs(whole.dispatch.injection)
    kept = inside[whole.dispatch.bus] & (~inside @ reach == 0) & (kind_of(whole.dispatch.keys) != Kind.PIECEWISE)
    leaving = inside[net.f] != inside[net.t]
    open_buses = np.r_[net.f[leaving], net.t[leaving], np.flatnonzero(reach @ ~kept)]
    rim = np.isin(net.node[buses], net.node[open_buses])

    network = _network_of(net, buses, branches, place)
    dispatch = _with_rim(_dispatch_of(whole.dispatch, np.flatnonzero(kept), buses, place), network, np.flatnonzero(rim))
    z = Forms(network, dispatch)
    lines = len(net.f)
    columns = np.r_[buses, net.buses + branches, net.buses + lines + branches, whole.lifted + np.flatnonzero(kept)]
    model = Model(
        grid=whole.grid,
        network=network,
        dispatch=dispatch,
        forms=z,
        demand=network.load + dispatch.standing_loss,
        rate=whole.rate[np.r_[branches, lines + branches]],
        limits=_within(whole.limits, columns, z.size),
    )
    return Part(model, buses, branches, nodes, rim)


def _within(rows: Limits, columns: Ints, size: int) -> Limits:
    """The rows that hold only these columns, which become the first of `size`."""
    others = ~np.isin(np.arange(rows.matrix.shape[1]), columns)
    kept = np.flatnonzero((abs(rows.matrix) @ others == 0) & (np.diff(rows.matrix.indptr) > 0))
    matrix = rows.matrix[kept][:, columns]
    matrix.resize((len(kept), size))
    return Limits(matrix, rows.lo[kept], rows.hi[kept], rows.keys[kept])


def _network_of(net: Network, buses: Ints, branches: Ints, place: Ints) -> Network:
    of_buses = ("bus_rows", "load", "shunt", "vmin", "vmax", "ratio")
    of_branches = ("branch_rows", "series", "tap", "yff", "yft", "ytf", "ytt", "rate", "amin", "amax")
    f = place[net.f[branches]]
    t = place[net.t[branches]]
    island = components(len(buses), f, t)
    references = np.unique(island, return_index=True)[1]
    is_whole = np.isin(net.outer, branches) & np.isin(net.inner, branches)
    return replace(
        net,
        **{name: getattr(net, name)[buses] for name in of_buses},
        **{name: getattr(net, name)[branches] for name in of_branches},
        index=np.r_[place, -1][net.index],
        f=f,
        t=t,
        current=net.current.reshape(2, -1)[:, branches].ravel(),
        ties=np.flatnonzero(np.isin(branches, net.ties)),
        node=np.unique(net.node[buses], return_inverse=True)[1],
        island=island,
        references=references,
        reference_angles=np.zeros(len(references)),
        outer=np.searchsorted(branches, net.outer[is_whole]),
        inner=np.searchsorted(branches, net.inner[is_whole]),
        link=np.searchsorted(branches, net.link[is_whole]),
        swing=net.swing[is_whole],
    )


def _dispatch_of(dispatch: Dispatch, variables: Ints, buses: Ints, place: Ints) -> Dispatch:
    generates = kind_of(dispatch.keys[variables]) == Kind.PG
    return Dispatch(
        keys=dispatch.keys[variables],
        bus=place[dispatch.bus[variables]],
        lo=dispatch.lo[variables],
        hi=dispatch.hi[variables],
        injection=dispatch.injection[buses][:, variables],
        standing_loss=dispatch.standing_loss[buses],
        is_spanning=dispatch.is_spanning[variables],
        limits=_within(dispatch.limits, variables, len(variables)),
        square=_CURVATURE * generates,
        linear=1.0 * generates,
        constants=np.zeros(len(variables)),
    )


def _with_rim(dispatch: Dispatch, net: Network, rim: Ints) -> Dispatch:
    """With a generator at each bus of the rim."""
    added = 2 * len(rim)
    active = np.arange(added) < len(rim)
    bus = np.tile(rim, 2)
    side = dispatch.limits
    return replace(
        dispatch,
        keys=np.r_[dispatch.keys, keys(Kind.PG, net.bus_rows[rim], 1), keys(Kind.QG, net.bus_rows[rim], 1)],
        bus=np.r_[dispatch.bus, bus],
        lo=np.r_[dispatch.lo, np.full(added, -_RIM_POWER)],
        hi=np.r_[dispatch.hi, np.full(added, _RIM_POWER)],
        injection=sp.hstack([dispatch.injection, picks(bus, net.buses, np.where(active, 1, 1j)).T], format="csr"),
        limits=replace(side, matrix=sp.hstack([side.matrix, sp.csr_array((len(side.lo), added))], format="csr")),
        square=np.r_[dispatch.square, _CURVATURE * active],
        linear=np.r_[dispatch.linear, active],
        constants=np.r_[dispatch.constants, np.zeros(added)],
        is_spanning=np.r_[dispatch.is_spanning, np.zeros(added, bool)],
    )
