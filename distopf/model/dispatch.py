"""Every variable that is not a voltage, with its limits and its cost, in per unit."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from distopf.cases.case import Case, bus_rows
from distopf.cases.checks import LARGEST, in_service, refuse
from distopf.columns import DcLine, Gen
from distopf.model.arrays import Complexes, Floats, Ints, Kind, Limits, keys, kind_of, limits, picks, row_of, stacked
from distopf.model.costs import Curve, check_cost_tables, read_curve
from distopf.model.network import Network
from distopf.model.operating_charts import capability_curves, power_factors


@dataclass(frozen=True)
class Dispatch:
    """The vector u: generators' outputs, DC lines' and ties' flows, and one variable per piecewise-linear cost."""

    keys: Ints
    bus: Ints  # where each variable sits
    lo: Floats
    hi: Floats
    injection: sp.csr_array  # complex: buses get injection @ u - standing_loss; ties are branches, so not here
    standing_loss: Complexes
    limits: Limits
    square: Floats  # the cost is square @ u^2 + linear @ u + constant
    linear: Floats
    constant: float

    @cached_property
    def unit(self) -> float:
        """The median marginal cost, by which solvers divide the cost."""
        marginal = abs(self.linear) + self.square
        return float(np.median(marginal[marginal > 0])) if marginal.any() else 1.0

    def of(self, kind: Kind) -> Ints:
        return np.flatnonzero(kind_of(self.keys) == kind)

    def rows(self, kind: Kind) -> Ints:
        """The case's rows that the variables of a kind belong to."""
        return row_of(self.keys[self.of(kind)])

    def settled(self, u: Floats) -> Floats:
        """u with each piecewise-linear cost's variable on its curve."""
        u = u.copy()
        costs = self.of(Kind.PIECEWISE)
        segments = kind_of(self.limits.keys) == Kind.SEGMENT
        u[costs] = 0
        lines = self.limits.lo[segments] - (self.limits.matrix @ u)[segments]
        u[costs] = -np.inf
        np.maximum.at(u, costs[row_of(self.limits.keys[segments])], lines)
        return u

    def cost(self, u: Floats) -> float:
        u = self.settled(u)
        return float((self.square * u + self.linear) @ u + self.constant)

    def marginal_costs(self, u: Floats) -> Floats:
        """A slope of the cost in each power, at u."""
        costs = self.of(Kind.PIECEWISE)
        segments = np.flatnonzero(kind_of(self.limits.keys) == Kind.SEGMENT)
        curve = row_of(self.limits.keys[segments])
        slack = self.limits.matrix[segments] @ self.settled(u) - self.limits.lo[segments]
        by_slack = np.lexsort((slack, curve))
        highest = segments[by_slack[np.unique(curve[by_slack], return_index=True)[1]]]
        return 2 * self.square * u + self.linear - self.limits.matrix[highest].T @ self.linear[costs]


class _Powers(NamedTuple):
    """One kind of variable, a row each."""

    keys: Ints
    bus: Ints
    injected: complex  # at that bus, per unit of the variable
    ranges: Floats  # MW or MVAr


def build_dispatch(case: Case, network: Network, objective: str) -> Dispatch:
    gens = np.flatnonzero(in_service(case, "gen"))
    links = np.flatnonzero(in_service(case, "dcline"))
    families = _families(case, network, gens, links)
    names = np.concatenate([family.keys for family in families])
    bus = np.concatenate([family.bus for family in families])
    ranges = np.concatenate([family.ranges for family in families])
    ranges = np.where(abs(ranges) > LARGEST, np.copysign(np.inf, ranges), ranges) / network.base

    curves = _curves(case, gens, links, objective, ranges)
    pieces = [variable for variable, curve in curves.items() if len(curve.slopes) > 1]
    size = len(names) + len(pieces)
    square = np.zeros(size)
    linear = np.zeros(size)
    constant = 0.0
    for variable, curve in curves.items():
        if len(curve.slopes) == 1:
            square[variable] = curve.square
            linear[variable] = curve.slopes[0]
            constant += curve.intercepts[0]
    # A piecewise cost's variable is the cost over its steepest slope, which makes it as large as a power.
    linear[len(names) :] = [abs(curves[variable].slopes).max() for variable in pieces]
    segments = [_segments(curves[variable], variable, len(names) + i, i, size) for i, variable in enumerate(pieces)]

    link = case.dcline[links]
    receiving = network.index[bus_rows(case, link[:, DcLine.T_BUS])]
    sent = np.flatnonzero(kind_of(names) == Kind.DC_P)
    weights = np.concatenate([np.full(len(family.keys), family.injected, complex) for family in families])
    places = (np.r_[bus, receiving], np.r_[np.arange(len(names)), sent])
    injection = sp.csr_array((np.r_[weights, 1 - link[:, DcLine.LOSS1]], places), shape=(network.buses, size))
    injection.eliminate_zeros()
    return Dispatch(
        keys=np.r_[names, keys(Kind.PIECEWISE, row_of(names[pieces]), kind_of(names[pieces]))],
        bus=np.r_[bus, bus[pieces]],
        lo=np.r_[ranges[:, 0], np.full(len(pieces), -np.inf)],
        hi=np.r_[ranges[:, 1], np.full(len(pieces), np.inf)],
        injection=injection,
        standing_loss=np.bincount(receiving, link[:, DcLine.LOSS0] / network.base, network.buses) + 0j,
        limits=stacked([power_factors(case, gens, size), *capability_curves(case, gens, size), *segments]),
        square=square,
        linear=linear,
        constant=float(constant),
    )


def _families(case: Case, network: Network, gens: Ints, links: Ints) -> list[_Powers]:
    gen = case.gen[gens]
    link = case.dcline[links]
    at = network.index[bus_rows(case, gen[:, Gen.GEN_BUS])]
    sending = network.index[bus_rows(case, link[:, DcLine.F_BUS])]
    receiving = network.index[bus_rows(case, link[:, DcLine.T_BUS])]
    ties = network.branch_rows[network.ties]
    free = np.full((len(ties), 2), [-np.inf, np.inf])
    return [
        _Powers(keys(Kind.PG, gens), at, 1, gen[:, [Gen.PMIN, Gen.PMAX]]),
        _Powers(keys(Kind.QG, gens), at, 1j, gen[:, [Gen.QMIN, Gen.QMAX]]),
        _Powers(keys(Kind.DC_P, links), sending, -1, _sending_ranges(case)[links]),
        _Powers(keys(Kind.DC_QF, links), sending, 1j, link[:, [DcLine.QMINF, DcLine.QMAXF]]),
        _Powers(keys(Kind.DC_QT, links), receiving, 1j, link[:, [DcLine.QMINT, DcLine.QMAXT]]),
        _Powers(keys(Kind.TIE_P, ties), network.f[network.ties], 0, free),
        _Powers(keys(Kind.TIE_Q, ties), network.f[network.ties], 0, free),
    ]


def _sending_ranges(case: Case) -> Floats:
    """The range of each DC line's PF. As in MATPOWER, a negative limit is one on PT = PF - LOSS0 - LOSS1 PF."""
    live = in_service(case, "dcline")
    stated = case.dcline[:, [DcLine.PMIN, DcLine.PMAX]]
    on_arrival = (stated < 0) & np.isfinite(stated) & live[:, None]
    delivered = 1 - case.dcline[:, [DcLine.LOSS1]]
    refuse(case, "dcline", DcLine.LOSS1, on_arrival.any(1) & (delivered[:, 0] <= 0), "must be below 1; it is a share")
    ranges = np.divide(stated + case.dcline[:, [DcLine.LOSS0]], delivered, out=stated.copy(), where=on_arrival)
    empty = live & (ranges[:, 0] > ranges[:, 1])
    refuse(case, "dcline", DcLine.PMIN, empty, "holds for PT, and with the losses no flow is within both limits")
    return ranges


def _curves(case: Case, gens: Ints, links: Ints, objective: str, ranges: Floats) -> dict[int, Curve]:
    """By variable."""
    if objective == "loss":
        return dict.fromkeys(range(len(gens)), Curve(0.0, np.array([float(case.base_mva)]), np.zeros(1)))
    check_cost_tables(case)
    rows = np.r_[gens, gens + len(case.gen)] if len(case.gencost) > len(case.gen) else gens
    curves = {variable: read_curve(case, "gencost", row, ranges[variable]) for variable, row in enumerate(rows)}
    if len(case.dclinecost):
        for variable, row in enumerate(links, 2 * len(gens)):
            curves[variable] = read_curve(case, "dclinecost", row, ranges[variable])
    return curves


def _segments(curve: Curve, power: int, cost: int, number: int, size: int) -> Limits:
    """The cost's variable lies above the line of every segment."""
    count = len(curve.slopes)
    scale = abs(curve.slopes).max()
    above = picks(np.full(count, cost), size) - picks(np.full(count, power), size, curve.slopes / scale)
    return limits(above, curve.intercepts / scale, np.inf, keys(Kind.SEGMENT, number, np.arange(count)))
