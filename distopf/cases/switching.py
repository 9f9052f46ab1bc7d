"""Switching elements off in a copy of a case, each with what belongs to it."""

import copy
from dataclasses import replace

import numpy as np

from distopf.cases.case import Case, Table, branch_extra, bus_rows, inventory_of
from distopf.cases.checks import in_service
from distopf.cases.elements import element_at
from distopf.cases.inventory import FIXED, ROWS, Element, Inventory, Place, marks_of
from distopf.cases.islands import Rows
from distopf.cases.loads import loads_of
from distopf.columns import NONE, REF, Branch, Bus, DcLine, Gen

HAIR = 1e-12  # degrees: two angle limits of exactly 0 would mean none

_STATUS = {"gen": Gen.GEN_STATUS, "branch": Branch.BR_STATUS, "dcline": DcLine.BR_STATUS}
_DRAWN = [Bus.PD, Bus.QD, Bus.GS, Bus.BS]
_GROW_WITH_CIRCUITS = [Branch.BR_B, Branch.RATE_A, Branch.RATE_B, Branch.RATE_C]


class Switchboard:
    """`case` shares every table that is not changed with the case that it came from."""

    def __init__(self, case: Case) -> None:
        self.case = copy.copy(case)
        self.case._inventory = inventory_of(case)
        self._copied: set[str] = set()

    def table(self, name: str) -> Table:
        """To write in."""
        if name not in self._copied:
            self._copied.add(name)
            setattr(self.case, name, getattr(self.case, name).copy())
        table: Table = getattr(self.case, name)
        return table

    def take_out(self, word: str, row: int, done: tuple[Place, ...] = ()) -> None:
        """One element, or one circuit of several. To take out what is out already changes nothing."""
        element = element_at(self.case, word, row)
        if word == "bus":
            self.table("bus")[row - 1, Bus.BUS_TYPE] = NONE
        elif word in FIXED:
            self._withdraw(word, row, element)
        elif element.circuits > 1:
            self._drop_circuit(row, element.circuits)
        elif word in _STATUS:
            if word == "gen":
                self._release_voltage(row)
            self.table(word)[row - 1, _STATUS[word]] = 0
        for place in element.goes_with:
            if place not in done:
                self.take_out(*place, (*done, (word, row)))

    def hold_angles(self, island: Rows) -> None:
        """The external grids that are left in an island keep their angles against each other, and against no other."""
        case = self.case
        if not (case._inventory and case._inventory.angle_ties):
            return
        units = zip(case._inventory.elements["gen"], case.gen[:, Gen.GEN_BUS], in_service(case, "gen"), strict=True)
        anchored = {bus for unit, bus, is_on in units if is_on and unit.fixes_angle}
        first: dict[tuple[float, int], tuple[float, float]] = {}  # by former reference and island: a bus and its angle
        for row in case._inventory.angle_ties:
            bus, hub, angle, status = case.branch[row, [Branch.F_BUS, Branch.T_BUS, Branch.ANGMIN, Branch.BR_STATUS]]
            if not status or bus not in anchored:
                continue
            own, at_hub = island[bus_rows(case, np.array([bus, hub]))]
            if hub in anchored and own == at_hub:
                continue
            reference, offset = first.setdefault((hub, own), (bus, angle))
            tie = self.table("branch")[row]
            if reference == bus:
                tie[Branch.BR_STATUS] = 0
            else:
                tie[[Branch.T_BUS, Branch.ANGMIN, Branch.ANGMAX]] = reference, *[angle - offset or HAIR] * 2
                self._amend("branch", row + 1)

    def give_references(self, island: Rows, among: Rows) -> None:
        """Each of these islands that has no reference bus takes that of its largest unit."""
        case = self.case
        units = case.gen[in_service(case, "gen")]
        at = bus_rows(case, units[np.argsort(-units[:, Gen.PMAX], kind="stable"), Gen.GEN_BUS])
        for own in np.setdiff1d(among, island[case.bus[:, Bus.BUS_TYPE] == REF]):
            self.table("bus")[at[island[at] == own][:1], Bus.BUS_TYPE] = REF

    def _withdraw(self, word: str, row: int, element: Element) -> None:
        (at,) = bus_rows(self.case, np.array(element.buses, float))
        if at < 0 or not element.in_service:
            return
        amounts = np.array(element.draws, float)
        if inventory := self.case._inventory:
            there = {kind: _drawn_at(inventory, kind, element.buses) for kind in FIXED}
            if word == "load":  # it has its share of whatever the load there has become
                loads = there["load"][:, :2]
                now = loads_of(self.case)[at]
                growth = np.divide(now, loads.sum(0), out=np.ones(2), where=abs(loads.sum(0)) > 1e-9)
                amounts[:2] = now if len(loads) == 1 else amounts[:2] * growth
            if word == "shunt" and sum(own[:, 2:].any(1).sum() for own in there.values()) == amounts[2:].any():
                amounts[2:] = self.case.bus[at, _DRAWN[2:]]  # the only one, at whatever it has been set to
            self._amend(word, row, in_service=False)
        self.table("bus")[at, _DRAWN] -= amounts

    def _drop_circuit(self, row: int, circuits: int) -> None:
        left = (circuits - 1) / circuits
        branch = self.table("branch")[row - 1]
        branch[[Branch.BR_R, Branch.BR_X]] /= left
        branch[_GROW_WITH_CIRCUITS] *= left
        for name in {"branch_g", "branch_shunts"} & self.case.extra.keys():
            admittances = branch_extra(self.case, name)
            admittances[row - 1] *= left
            self.case.extra = self.case.extra | {name: admittances}
        self._amend("branch", row, circuits=circuits - 1)

    def _release_voltage(self, row: int) -> None:
        """Limits that the user has written over the unit's are the user's, and stay."""
        if (inventory := self.case._inventory) is None:
            return
        unit = inventory.elements["gen"][row - 1]
        if unit.set_point is None and not np.isfinite(unit.voltage).any():
            return
        (at,) = bus_rows(self.case, np.array(unit.buses, float))
        if at < 0:
            return
        bus = inventory.elements["bus"][at]
        running = np.flatnonzero(self.case.gen[:, Gen.GEN_STATUS] > 0)
        units = {own + 1: inventory.elements["gen"][own] for own in running}
        others = [other for own, other in units.items() if other.buses == unit.buses and own != row]
        with_it, without_it = _voltage_limits(bus, [unit, *others]), _voltage_limits(bus, others)
        for column, held, freed in zip((Bus.VMIN, Bus.VMAX), with_it, without_it, strict=True):
            if abs(self.case.bus[at, column] - held) <= 1e-9:
                self.table("bus")[at, column] = freed

    def _amend(self, word: str, row: int, **fields: bool | int) -> None:
        """Keep the inventory true to the tables, so that the case can be changed again."""
        inventory = self.case._inventory
        assert inventory is not None
        elements = list(inventory.elements[word])
        elements[row - 1] = replace(elements[row - 1], **fields)  # type: ignore[arg-type]
        marks = marks_of({table: getattr(self.case, table) for table in ROWS})
        self.case._inventory = replace(inventory, elements={**inventory.elements, word: tuple(elements)}, marks=marks)


def _drawn_at(inventory: Inventory, word: str, buses: tuple[int, ...]) -> Table:
    drawn = [own.draws for own in inventory.elements[word] if own.buses == buses and own.in_service]
    return np.array(drawn, float).reshape(-1, 4)


def _voltage_limits(bus: Element, units: list[Element]) -> tuple[float, float]:
    for unit in units:
        if unit.set_point is not None:
            return unit.set_point, unit.set_point
    return max(own.voltage[0] for own in (bus, *units)), min(own.voltage[1] for own in (bus, *units))
