"""A net's buses and branches."""

import copy
import json
import math
import warnings
from collections.abc import Iterator
from itertools import compress
from typing import Any

import numpy as np

from distopf.cases.inventory import Place
from distopf.cases.pandapower.elements import Entry, elements
from distopf.cases.pandapower.steps import add_shunts, add_tap_ranges
from distopf.cases.tables import Tables
from distopf.columns import NONE, PQ, Branch, Bus

_VMIN = 0.0  # pandapower's own, for a bus with no limits
_VMAX = 2.0
_BEYOND = ("g", "r_asym", "x_asym", "g_asym", "b_asym")
_WINDINGS = ("hv", "mv", "lv")
_NOT_FOR_ADMITTANCES = (
    *("load", "sgen", "gen", "storage", "motor", "dcline"),
    *("svc", "ssc", "tcsc", "vsc", "poly_cost", "pwl_cost"),
)


class Grid:
    """Buses keep the net's indices. Open ends, star points and the insides of extended wards get numbers after them."""

    def __init__(self, net: Any, tables: Tables) -> None:
        self.net = net
        self.tables = tables
        self.converted, self.fields = _converted(net)
        self.lookups = self.converted._pd2ppc_lookups
        self.numbers: dict[int, float] = {}  # by the converter's row
        self.places: dict[tuple[str, int], list[Place]] = {}  # the branches of each table and index
        self._add_buses()
        self._add_branches()
        self._add_closed_switches()
        add_shunts(net, tables)
        for whole in elements(net, "trafo3w"):
            buses = tuple(int(whole.number(f"{winding}_bus")) for winding in _WINDINGS)
            tables.add_trafo3w(whole.identity(buses=buses), self.places.get(("trafo3w", whole.index), ()))
        for row, number in self.numbers.items():
            if row < len(self.fields["bus"]):
                tables.add_to_bus(number, gs=self.fields["bus"][row, Bus.GS], bs=self.fields["bus"][row, Bus.BS])

    def inside_of(self, position: int) -> float | None:
        """The bus behind an extended ward's impedance, if the ward is connected."""
        return self.numbers.get(int(self.lookups["bus"][self.lookups["aux"]["xward"][position]]))

    def _add_buses(self) -> None:
        drawn = {own.index: own for own in elements(self.net, "bus_geodata")}
        for bus in elements(self.net, "bus"):
            self.numbers[int(self.lookups["bus"][bus.index])] = bus.index
            vmin, vmax = bus.number("min_vm_pu", _VMIN), bus.number("max_vm_pu", _VMAX)
            name = bus.values.get("name")
            self.tables.add_bus(
                name if isinstance(name, str) else "",
                bus.identity(voltage=(vmin, vmax), position=_position(bus, drawn.get(bus.index))),
                bus_i=bus.index,
                bus_type=PQ if bus.in_service else NONE,
                base_kv=bus.number("vn_kv"),
                vmin=vmin,
                vmax=vmax,
            )
        # A bus that the net does not have has no limits either. Its voltage follows its neighbours', well within these.
        self.inner_vmin = min(row[Bus.VMIN] for row in self.tables.rows["bus"]) / 2

    def _number(self, row: int, element: Entry) -> float:
        if row not in self.numbers:
            self.numbers[row] = self.tables.spare_number()
            base_kv = self.fields["bus"][row, Bus.BASE_KV]
            limits = {"vmin": self.inner_vmin, "vmax": _VMAX}
            self.tables.add_bus(
                f"inside {element}",
                element.identity(part="inside", artificial=True),
                bus_i=self.numbers[row],
                base_kv=base_kv,
                vm=math.nan,
                **limits,
            )
        return self.numbers[row]

    def _branch_elements(self) -> Iterator[tuple[int, Entry, str]]:
        """Each of the converter's branches with its element, and the winding if that has three."""
        is_kept = self.fields["internal"]["branch_is"]  # not those at a bus that is out of service
        rows = np.cumsum(is_kept) - 1
        for table, (first, _) in self.lookups["branch"].items():
            own = list(elements(self.net, table))
            if table == "switch":
                own = list(compress(own, self.converted._impedance_bb_switches))
            windings = _WINDINGS if table == "trafo3w" else ("",)
            for row, (winding, element) in enumerate(((w, e) for w in windings for e in own), first):
                if is_kept[row]:
                    yield int(rows[row]), element, winding

    def _add_branches(self) -> None:
        # The converter takes these out of the branch table, if any of them is not 0.
        more = {name: self.fields.get(f"branch_{name}", np.zeros(len(self.fields["branch"]))) for name in _BEYOND}
        for row, element, winding in self._branch_elements():
            branch = self.fields["branch"][row].real
            if element.in_service and (more["r_asym"][row] or more["x_asym"][row]):
                raise ValueError(f"{element}: an impedance that differs by direction cannot be modelled")
            ends = [self._number(int(branch[end]), element) for end in (Branch.F_BUS, Branch.T_BUS)]
            limits = self._limits(element, winding, [self.tables.bus(end)[Bus.BASE_KV] for end in ends])
            circuits = element.number("parallel", 1) if element.table in ("line", "trafo") else 1
            place = self.tables.add_branch(
                f"{element} {winding}".strip(),
                element=element.identity(part=winding, circuits=int(circuits), artificial=element.table == "xward"),
                conductance=more["g"][row],
                shunts=(0, complex(more["g_asym"][row], more["b_asym"][row]) / 2),
                f_bus=ends[0],
                t_bus=ends[1],
                br_r=branch[Branch.BR_R],
                br_x=branch[Branch.BR_X],
                br_b=branch[Branch.BR_B],
                tap=branch[Branch.TAP],
                shift=branch[Branch.SHIFT],
                br_status=element.in_service,
                **limits,
            )
            self.places.setdefault((element.table, element.index), []).append(place)
            if element.table in ("trafo", "trafo3w"):
                add_tap_ranges(self.net, self.tables, element, winding, place)

    def _limits(self, element: Entry, winding: str, base_kv: list[float]) -> dict[str, Any]:
        """At which the power flow's loading_percent would be max_loading_percent."""
        if element.table == "impedance":  # runopp holds its current to that of sn_mva
            return _on_current([element.number("sn_mva")] * 2)
        share = element.number("max_loading_percent", 0) / 100
        if not share or element.table not in ("line", "trafo", "trafo3w"):
            return {}
        share *= element.number("df", 1) * element.number("parallel", 1)
        if element.table == "line":
            kiloamperes = share * element.number("max_i_ka", 0)
            return _on_current([math.sqrt(3) * kv * kiloamperes for kv in base_kv])
        rating = share * element.number(f"sn_{winding}_mva" if winding else "sn_mva")
        if self.net.get("user_pf_options", {}).get("trafo_loading") == "power":
            return {"rate_a": rating}
        # A third winding's current counts only on the side away from the star point.
        sides = {"": ("hv", "lv"), "hv": ("hv", "")}.get(winding, ("", winding))
        pairs = zip(sides, base_kv, strict=True)
        return _on_current([rating * kv / element.number(f"vn_{side}_kv") if side else 0 for side, kv in pairs])

    def _add_closed_switches(self) -> None:
        """As branches of no impedance, so that both buses keep their limits and their results."""
        for switch in elements(self.net, "switch"):
            if switch.values["et"] == "b" and switch.flag("closed") and not switch.number("z_ohm", 0) > 0:
                self.tables.add_branch(
                    str(switch), element=switch.identity(), f_bus=switch.number("bus"), t_bus=switch.number("element")
                )


def _position(bus: Entry, drawn: Entry | None) -> tuple[float, float] | None:
    """From its GeoJSON point, or from the table of earlier versions. A faulty drawing is no reason to refuse a net."""
    try:
        if drawn:
            return drawn.number("x"), drawn.number("y")
        point = bus.values["geo"]
        x, y = (json.loads(point) if isinstance(point, str) else point)["coordinates"][:2]
        return float(x), float(y)
    except (KeyError, TypeError, ValueError, IndexError, RecursionError):
        return None


def _on_current(limits: list[float]) -> dict[str, Any]:
    """From each end's limit in MVA at 1 p.u., or 0. The lower one is the rating."""
    rating = min(filter(None, limits), default=0)
    return {"rate_a": rating, "current": tuple(limit and limit / rating for limit in limits)}


def _converted(net: Any) -> tuple[Any, dict[str, Any]]:
    """A copy of the net, with no buses fused, after pandapower has converted it for a power flow; and the result."""
    import pandapower
    from pandapower.converter.pypower.to_ppc import to_ppc

    bare = copy.deepcopy(net)
    for table in (*_NOT_FOR_ADMITTANCES, "ext_grid"):
        if table in bare:
            bare[table] = bare[table].iloc[:0]
    # The converter drops what is switched off, and a bus with no branch unless it has an external grid.
    for table in ("line", "trafo", "trafo3w", "impedance"):
        bare[table]["in_service"] = True
    live = bare.bus.index[bare.bus.in_service]
    pandapower.create_ext_grid(bare, live[0])
    bare["ext_grid"] = bare.ext_grid.iloc[[0] * len(live)].reset_index(drop=True).assign(bus=live)
    bare.switch.loc[(bare.switch.et == "b") & ~(bare.switch.z_ohm > 0), "closed"] = False
    options = net.get("user_pf_options", {})
    passed = {name: options[name] for name in ("trafo_model", "switch_rx_ratio") if name in options}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        angles = options.get("calculate_voltage_angles") is not False
        fields = to_ppc(
            bare, calculate_voltage_angles=angles, init="flat", mode="pf", check_connectivity=False, **passed
        )
    return bare, fields
