"""What a net's elements put in and take out: fixed loads, units that can be dispatched, and DC lines."""

import math
from typing import Any

from distopf.cases.inventory import Place
from distopf.cases.pandapower.costs import Costs
from distopf.cases.pandapower.elements import Entry, elements
from distopf.cases.pandapower.grid import Grid
from distopf.cases.tables import FREE, CostRow, Tables, polynomial
from distopf.columns import PQ, PV, Bus

SIGNS = {"ext_grid": 1, "gen": 1, "sgen": 1, "load": -1, "storage": -1}  # of p_mw, as an injection

_SAME_VOLTAGE = 1e-9


class Units:
    """Adds them to the tables, and gathers their costs row for row."""

    def __init__(self, net: Any, tables: Tables, grid: Grid) -> None:
        self.net = net
        self.tables = tables
        self.costs = Costs(net)
        self.places: dict[tuple[str, int], Place] = {}  # the gen row of each table and index
        self.active_costs: list[CostRow] = []
        self.reactive_costs: list[CostRow] = []
        self.dcline_costs: list[CostRow] = []
        self.set_points: dict[float, tuple[float, Entry]] = {}  # by bus
        if not self.costs.given:
            tables.doubt("the net has no costs, so generation is minimised, as runopp does")

        for table in SIGNS:
            for element in elements(net, table):
                self._add_unit(element)
        for position, ward in enumerate(elements(net, "xward")):
            if (inside := grid.inside_of(position)) is not None:
                self._add_inner_source(ward, inside)
                tables.join(self.places["xward", ward.index], *grid.places.get(("xward", ward.index), ()))
        for link in elements(net, "dcline"):
            self._add_dcline(link)
        self._add_fixed_demand()
        for bus, (vm, element) in self.set_points.items():
            self._hold_voltage(bus, vm, element)

    def _add_unit(self, element: Entry) -> None:
        table = element.table
        sign = SIGNS[table]
        bus = element.number("bus")
        controllable = element.flag("controllable", default=table == "gen")
        holds_voltage = table in ("ext_grid", "gen")
        active = element.limits("p_mw")
        reactive = element.limits("q_mvar")
        if not controllable and table != "ext_grid":
            active = (element.number("p_mw") * element.number("scaling", 1),) * 2
        if not controllable and not holds_voltage:
            reactive = (element.number("q_mvar") * element.number("scaling", 1),) * 2
            if not (self.costs.has(element, "p") or self.costs.has(element, "q")):
                self._take(table, element, -sign * active[0], -sign * reactive[0])
                return
        if holds_voltage and element.in_service:
            self._limit_voltage(element, bus, controllable)

        pmin, pmax = sorted(sign * end for end in active) if active[0] <= active[1] else active
        qmin, qmax = sorted(sign * end for end in reactive) if reactive[0] <= reactive[1] else reactive
        limits = {"pmin": pmin, "pmax": pmax, "qmin": qmin, "qmax": qmax}
        identity = element.identity()
        if holds_voltage:
            identity = element.identity(
                voltage=element.limits("vm_pu"),
                set_point=None if controllable or not element.in_service else element.number("vm_pu"),
                slack=table == "ext_grid" or element.flag("slack"),
            )
        elif table == "storage" and controllable and 0 < element.number("max_e_mwh", 0) < math.inf:
            is_priced = self.costs.has(element, "p") or self.costs.has(element, "q")
            identity = element.identity(energy=_energy(element), is_priced=is_priced)
        self.places[table, element.index] = self.tables.add_gen(
            str(element), identity, gen_bus=bus, gen_status=element.in_service, **limits
        )
        counts = controllable or holds_voltage
        self.active_costs.append(
            self.costs.row(element, "p", sign) if self.costs.given else polynomial(float(counts), 0)
        )
        self.reactive_costs.append(self.costs.row(element, "q", sign))

    def _limit_voltage(self, element: Entry, bus: float, controllable: bool) -> None:
        row = self.tables.bus(bus)
        if row[Bus.BUS_TYPE] == PQ:
            row[Bus.BUS_TYPE] = PV
        lowest, highest = element.limits("vm_pu")
        row[Bus.VMIN] = max(row[Bus.VMIN], lowest)
        row[Bus.VMAX] = min(row[Bus.VMAX], highest)
        if not controllable:
            vm, other = self.set_points.setdefault(bus, (element.number("vm_pu"), element))
            if abs(vm - element.number("vm_pu")) > _SAME_VOLTAGE:
                raise ValueError(f"{element} and {other} hold bus {bus:g} at different voltages")

    def _hold_voltage(self, bus: float, vm: float, element: Entry) -> None:
        row = self.tables.bus(bus)
        if not row[Bus.VMIN] - _SAME_VOLTAGE <= vm <= row[Bus.VMAX] + _SAME_VOLTAGE:
            self.tables.doubt(
                "a voltage set point outside its bus's limits takes their place, as in runopp", str(element)
            )
        row[Bus.VMIN] = row[Bus.VMAX] = vm

    def _add_inner_source(self, ward: Entry, bus: float) -> None:
        limits = {"pmin": 0, "pmax": 0, "qmin": -math.inf, "qmax": math.inf}
        self.places["xward", ward.index] = self.tables.add_gen(
            str(ward), ward.identity(), gen_bus=bus, gen_status=ward.in_service, **limits
        )
        self.tables.bus(bus)[Bus.VMIN] = self.tables.bus(bus)[Bus.VMAX] = ward.number("vm_pu")
        self.active_costs.append(FREE)
        self.reactive_costs.append(FREE)

    def _add_dcline(self, link: Entry) -> None:
        """It carries power one way only: backwards if its p_mw is negative. The losses are those of runpp."""
        backwards = link.number("p_mw", 0) < 0
        sender, receiver = ("to", "from") if backwards else ("from", "to")
        loss = link.number("loss_mw", 0)
        share = link.number("loss_percent", 0) / 100
        least_sending, most_sending = link.limits(f"q_{sender}_mvar")
        least_receiving, most_receiving = link.limits(f"q_{receiver}_mvar")
        self.tables.add_dcline(
            str(link),
            link.identity(),
            f_bus=link.number(f"{sender}_bus"),
            t_bus=link.number(f"{receiver}_bus"),
            br_status=link.in_service,
            pmin=max(link.number("min_p_mw", 0), 0) if not backwards else 0,
            pmax=link.number("max_p_mw", math.inf),
            qminf=least_sending,
            qmaxf=most_sending,
            qmint=least_receiving,
            qmaxt=most_receiving,
            loss0=loss,
            loss1=share,
        )
        self.dcline_costs.append(self.costs.row(link, "p", *((share - 1, loss) if backwards else (1, 0))))

    def _add_fixed_demand(self) -> None:
        for ward in (*elements(self.net, "ward"), *elements(self.net, "xward")):
            place = self._take("ward", ward, ward.number("ps_mw"), ward.number("qs_mvar"))
            # The converter has put the constant impedance into GS and BS.
            self.tables.amend(
                place,
                draws=(*self.tables.element(place).draws[:2], ward.number("pz_mw", 0), -ward.number("qz_mvar", 0)),
            )
            if source := self.places.get((ward.table, ward.index)):
                self.tables.join(source, place)
                self.tables.join(place, source)
                self.tables.amend(place, artificial=True)  # its source stands for the whole
        for motor in elements(self.net, "motor"):
            shaft = motor.number("pn_mech_mw") * motor.number("loading_percent", 100) * motor.number("scaling", 1)
            active = shaft / motor.number("efficiency_percent", 100)
            self._take("load", motor, active, active * math.tan(math.acos(motor.number("cos_phi"))))
        for table, sign in (("asymmetric_load", 1), ("asymmetric_sgen", -1)):
            for element in elements(self.net, table):
                scale = sign * element.number("scaling", 1)
                active, reactive = (
                    sum(element.number(name.format(phase), 0) for phase in "abc") for name in ("p_{}_mw", "q_{}_mvar")
                )
                self._take("load" if sign > 0 else "sgen", element, scale * active, scale * reactive)
                if element.in_service:
                    self.tables.doubt("the phases are added up, as in a balanced power flow", str(element))

    def _take(self, word: str, element: Entry, active: float, reactive: float) -> Place:
        identity = element.identity(in_service=element.in_service)
        return self.tables.add_fixed(word, identity, element.number("bus"), pd=active, qd=reactive)


def _energy(storage: Entry) -> tuple[float, float, float]:
    """The least, the most and the initial MWh. One with no state of charge starts empty."""
    least, most = storage.number("min_e_mwh", 0), storage.number("max_e_mwh")
    share = storage.number("soc_percent", math.nan) / 100
    return least, most, least if math.isnan(share) or math.isclose(share * most, least) else share * most
