"""A case's equations as polynomials in the nodes' voltages and the dispatch, with no rounding.

Admittances, flows, balances, currents and boxes are worked out here from the case's tables. The linear limits, the
costs, the dispatch's injections and ranges, and the numbering of nodes are read from distopf's model, as exact data.
Every row of the case must be in service, its ratings on power, and its ties without taps.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from benchmarks.exact.algebra import Complex, Polynomial, constant, root_above, rotation, variable, weighted_sum
from distopf.cases.case import Case
from distopf.columns import Branch, Bus
from distopf.model.arrays import Kind
from distopf.model.lifted import Model

End = Fraction | float  # a float only if it is infinite
Range = tuple[End, End]


class Port(NamedTuple):
    bus: int
    quantities: tuple[Polynomial, Polynomial, Polynomial]  # w, P and Q
    squared_current: Polynomial | None  # None at the ends of a tie
    rate: End
    box: tuple[Range, Range, Range]


class Limit(NamedTuple):
    value: Polynomial
    lo: End
    hi: End


@dataclass(frozen=True)
class Equations:
    """Variables 2i and 2i + 1 are the parts of node i's voltage. The dispatch comes after all of those."""

    reach: list[Fraction]  # the largest magnitude of each node's voltage
    ranges: dict[int, Range]  # of the dispatch
    cost: Polynomial
    shortages: list[Complex]  # per bus: what is taken out less what is put in
    ports: list[Port]
    limits: list[Limit]


def exact(value: float) -> End:
    return Fraction(value) if math.isfinite(value) else float(value)


def equations_of(case: Case, model: Model) -> Equations:
    return _Builder(case, model).equations()


class _Builder:
    def __init__(self, case: Case, model: Model) -> None:
        self.case = case
        self.model = model
        self.base = Fraction(case.base_mva)
        self.node = model.network.node.tolist()
        self.members = [[bus for bus, own in enumerate(self.node) if own == node] for node in range(max(self.node) + 1)]
        self.vmax = [Fraction(value) for value in case.bus[:, Bus.VMAX]]
        self.reach = [min(self.vmax[bus] for bus in buses) for buses in self.members]
        self.voltage = [Complex(variable(2 * node), variable(2 * node + 1)) for node in self.node]
        numbers = case.bus[:, Bus.BUS_I].tolist()
        self.ends = [numbers.index(bus) for end in (Branch.F_BUS, Branch.T_BUS) for bus in case.branch[:, end]]
        lo, hi = (ends[model.lifted :] for ends in model.ranges)
        self.ranges = {2 * len(self.members) + i: (exact(lo[i]), exact(hi[i])) for i in range(len(lo))}
        self.u = [variable(number) for number in self.ranges]

    def equations(self) -> Equations:
        lines = [self._line(row) for row in range(len(self.case.branch))]
        currents = [line[end][0] for end in (0, 1) for line in lines]
        flows = [line[end][1] for end in (0, 1) for line in lines]
        injected = [self._injected(bus) for bus in range(len(self.node))]
        drawn = [self._per_unit(bus, Bus.GS) * voltage for bus, voltage in enumerate(self.voltage)]
        shortages = [v * current.conj() - own for v, current, own in zip(self.voltage, drawn, injected, strict=True)]
        for bus, current, flow in zip(self.ends, currents, flows, strict=True):
            drawn[bus] += current
            shortages[bus] += flow

        ends = []
        for bus, current, flow, row in zip(self.ends, currents, flows, [*self.case.branch] * 2, strict=True):
            rate = Fraction(row[Branch.RATE_A]) / self.base or math.inf
            ends.append(self._port(bus, flow, current if row[Branch.BR_R] or row[Branch.BR_X] else None, rate))
        ports = []
        for buses in self.members:
            power, current = (sum((own[bus] for bus in buses), Complex.of(0)) for own in (injected, drawn))
            ports.append(self._port(buses[0], power, current, math.inf, self._most_taken(buses, ends)))
        ports += ends

        dispatch = self.model.dispatch
        squares = zip(dispatch.square, (own * own for own in self.u), strict=True)
        cost = weighted_sum([*squares, *zip(dispatch.linear, self.u, strict=True), (dispatch.constant, constant(1))])
        return Equations(self.reach, self.ranges, cost, shortages, ports, self._limits())

    def _per_unit(self, bus: int, column: int) -> Complex:
        return Complex.of(*(Fraction(value) / self.base for value in self.case.bus[bus, column : column + 2]))

    def _injected(self, bus: int) -> Complex:
        dispatch = self.model.dispatch
        shares = dispatch.injection.toarray()[bus]
        given = Complex(*(weighted_sum(zip(part, self.u, strict=True)) for part in (shares.real, shares.imag)))
        return given - self._per_unit(bus, Bus.PD) - Complex.of(dispatch.standing_loss[bus].real)

    def _line(self, row: int) -> list[tuple[Complex, Complex]]:
        """The current and the power into each end: an ideal transformer, and then a pi section."""
        line = self.case.branch[row]
        near = self.voltage[self.ends[row]]
        far = self.voltage[self.ends[len(self.case.branch) + row]]
        step = (Complex.of(line[Branch.TAP] or 1) * rotation(line[Branch.SHIFT])).inverse()
        charging = Complex.of(0, Fraction(line[Branch.BR_B]) / 2)
        series = through = Complex.of(0)
        if line[Branch.BR_R] or line[Branch.BR_X]:
            series = (near * step - far) * Complex.of(line[Branch.BR_R], line[Branch.BR_X]).inverse()
        else:
            tie = self.model.network.ties.tolist().index(row)
            through = Complex(*(self.u[self.model.dispatch.of(kind)[tie]] for kind in (Kind.TIE_P, Kind.TIE_Q)))
        into_near = (series + charging * near * step) * step.conj()
        into_far = charging * far - series
        return [(into_near, near * into_near.conj() + through), (into_far, far * into_far.conj() - through)]

    def _most_taken(self, buses: list[int], ends: list[Port]) -> End:
        """By the branches and the shunts at these buses."""
        shunts = (root_above(self._per_unit(bus, Bus.GS).squared_size()[()]) * self.vmax[bus] ** 2 for bus in buses)
        return sum(shunts) + sum(end.box[1][1] if end.squared_current else math.inf for end in ends if end.bus in buses)

    def _port(self, bus: int, power: Complex, current: Complex | None, rate: End, taken: End = math.inf) -> Port:
        most = min(rate, taken)
        if current:
            admittances = (Complex.of(current.real[(2 * i,)], current.imag[(2 * i,)]) for i in range(len(self.reach)))
            sizes = (root_above(admittance.squared_size()[()]) for admittance in admittances)
            most = min(most, self.vmax[bus] * sum(size * v for size, v in zip(sizes, self.reach, strict=True)))
        w = (Fraction(self.case.bus[bus, Bus.VMIN]) ** 2, self.vmax[bus] ** 2)
        box = (w, self._range_of(power.real, most), self._range_of(power.imag, most))
        quantities = (self.voltage[bus].squared_size(), power.real, power.imag)
        return Port(bus, quantities, current.squared_size() if current else None, rate, box)

    def _range_of(self, power: Polynomial, most: End) -> Range:
        if any(len(monomial) > 1 for monomial in power.terms):
            return -most, most
        terms = [(power[(number,)], ends) for number, ends in self.ranges.items() if power[(number,)]]
        sides = [sorted(weight * end for end in ends) for weight, ends in terms]
        lo, hi = (power[()] + sum(own[side] for own in sides) for side in (0, 1))
        return max(lo, -most), min(hi, most)

    def _limits(self) -> list[Limit]:
        lines = len(self.case.branch)
        pairs = zip(self.ends[:lines], self.ends[lines:], strict=True)
        across = [self.voltage[f] * self.voltage[t].conj() for f, t in pairs]
        squares = [voltage.squared_size() for voltage in self.voltage]
        lifted = [*squares, *(own.real for own in across), *(own.imag for own in across), *self.u]
        voltages = [
            Limit(square, Fraction(vmin) ** 2, vmax**2)
            for square, vmin, vmax in zip(squares, self.case.bus[:, Bus.VMIN], self.vmax, strict=True)
        ]
        rows = self.model.limits
        others = [
            Limit(weighted_sum(zip(row, lifted, strict=True)), exact(lo), exact(hi))
            for row, lo, hi in zip(rows.matrix.toarray(), rows.lo, rows.hi, strict=True)
        ]
        return voltages + others[len(voltages) :]
