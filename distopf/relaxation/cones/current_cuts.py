"""Cuts on phantom current: |I|^2 <= plane @ (w, P, Q, 1), at every port whose current some clique holds.

Where a box is small the cut leaves no interior, and the solver stalls. So a cut from a box is softened in two ways:

    |I|^2 <= plane + slack * y^2 + y * s,    with s >= 0 at a price,

where y is the port's admittance. The certificate needs neither: any multiplier is valid for the hard cut.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from distopf.model.arrays import Bools, Floats, Ints, Kind, imag, keys, real, scaled
from distopf.model.lifted import Model
from distopf.model.ports import Boxes, Ports, build_ports, case_boxes
from distopf.proof.multipliers import Cuts
from distopf.proof.planes import is_valid
from distopf.relaxation.cones.cone import Added, Cone, scalar_blocks
from distopf.relaxation.envelopes import box_planes, rating_planes
from distopf.relaxation.variables import Variables
from distopf.solvers.arrays import block_entries

FIRST_PENALTY = 100.0  # times the median price; with less, the cuts at dear buses give way
_FIRST_SLACK = 1e-8  # with less, idle multipliers sit near the penalty and their rounding eats the bound
_WIDEST = 1e3  # per unit: the planes of a wider box cut nothing, and spoil the scaling
_LEAST_W = 1e-2  # likewise for a box whose voltage may be near 0
_RATING_PLANE = 4  # its number, after the four of a box


@dataclass(frozen=True)
class Setting:
    """What the cuts are made from."""

    ports: Ports
    boxes: Boxes
    boxed: Bools  # per port; a branch end has only its rating until it is probed
    penalty: Floats  # per bus: the price of s
    slack: Floats  # per bus

    @classmethod
    def first(cls, model: Model) -> "Setting":
        ports = build_ports(model)
        buses = model.network.buses
        boxed = np.arange(len(ports.bus)) < ports.injections
        return cls(ports, case_boxes(model, ports), boxed, np.full(buses, FIRST_PENALTY), np.full(buses, _FIRST_SLACK))


class _Planes(NamedTuple):
    cuts: Cuts
    number: Ints  # of each among its port's


class CurrentCuts(Cone):
    def __init__(self, setting: Setting, variables: Variables) -> None:
        ports = setting.ports
        cover = variables.cover
        holder = cover.holders(ports.current)
        self.held = (holder >= 0) & ports.usable
        self.squares = squared_currents(ports, variables, self.held)
        self.cuts, number = _planes(setting, self.held)
        port, plane = self.cuts
        is_soft = number != _RATING_PLANE
        self.soft = np.unique(port[is_soft])

        y = ports.admittance[port]
        level = plane[:, 3] + plane[:, 1] * ports.offset[port].real + plane[:, 2] * ports.offset[port].imag
        self.scale = 1 / np.maximum(y, abs(level))
        self.slack = is_soft * setting.slack[ports.bus[port]] * y**2
        power = ports.power[port] @ variables.lift
        on_plane = (
            scaled(plane[:, 0], variables.lift[ports.bus[port]])
            + scaled(plane[:, 1], real(power))
            + scaled(plane[:, 2], imag(power))
        )
        places = (np.flatnonzero(is_soft), np.searchsorted(self.soft, port[is_soft]))
        elastic = sp.csr_array(((self.scale * y)[is_soft], places), shape=(len(port), len(self.soft)))
        rows = scaled(self.scale, on_plane - self.squares[port])

        row, part = _port_names(variables.model, ports)
        elastic_keys = keys(Kind.ELASTIC, row[self.soft], part[self.soft])
        nodes = variables.tree.number[cover.node[holder[self.soft]]]
        self.added = Added(setting.penalty[ports.bus[self.soft]], nodes, elastic_keys)
        self.blocks = scalar_blocks(
            matrix=sp.block_array([[None, sp.eye_array(len(self.soft))], [rows, elastic]], format="csr"),
            constant=np.r_[np.zeros(len(self.soft)), self.scale * (level + self.slack)],
            keys=np.r_[elastic_keys, keys(Kind.CURRENT_CUT, row[port], 8 * part[port] + number)],
        )

    def multipliers(self, on_equalities: Floats, on_blocks: Floats) -> dict[str, Any]:
        return {"cut": on_blocks[len(self.soft) :].clip(0) * self.scale, "cuts": self.cuts}


def squared_currents(ports: Ports, variables: Variables, held: Bools) -> sp.csr_array:
    """|I|^2 = row @ x for the ports that are held. The other rows are empty."""
    current = ports.current
    counts = np.diff(current.indptr).astype(np.int64) * held
    port, i, j = block_entries(counts)
    i += current.indptr[port]
    j += current.indptr[port]
    product = current.data[i] * current.data[j].conj()
    pairs = current.indices[i].astype(np.int64) * variables.cover.vertices + current.indices[j]
    columns = np.searchsorted(variables.cover.entries.pairs, pairs)
    return sp.csr_array((product.real - product.imag, (port, columns)), shape=(len(held), variables.size))


def has_useful_box(setting: Setting) -> Bools:
    lo, hi = setting.boxes
    return (hi - lo < _WIDEST).all(1) & (lo[:, 0] > _LEAST_W)


def _planes(setting: Setting, held: Bools) -> _Planes:
    ports = setting.ports
    lo, hi = setting.boxes
    boxed = np.flatnonzero(held & setting.boxed & has_useful_box(setting))
    planes, differ = box_planes(lo[boxed], hi[boxed])
    which, number = np.nonzero(differ)
    rated = np.flatnonzero(held & (ports.rate < _WIDEST) & (lo[:, 0] > _LEAST_W))
    port = np.r_[boxed[which], rated]
    plane = np.vstack([planes[differ], rating_planes(lo[rated], hi[rated], ports.rate[rated])])
    valid = is_valid(ports, setting.boxes, port, plane)
    return _Planes(Cuts(port[valid], plane[valid]), np.r_[number, np.full(len(rated), _RATING_PLANE)][valid])


def _port_names(model: Model, ports: Ports) -> tuple[Ints, Ints]:
    """A row of the case, and 0 for a bus's injection, 1 for a branch's from end or 2 for its to end."""
    net = model.network
    row = np.r_[net.bus_rows[ports.bus[: ports.injections]], net.branch_rows, net.branch_rows]
    return row, np.repeat([0, 1, 2], [ports.injections, len(net.f), len(net.f)])
