"""A Case from PowerModels' network data, as JSON."""

from typing import Any

import numpy as np

from distopf.cases.case import Case
from distopf.cases.fields import Storage
from distopf.cases.powermodels_data import Component, Data, identity, number, pair, position
from distopf.cases.tables import FREE, CostRow, Tables, cost_table
from distopf.errors import InputError
from distopf.matlab.values import Cell

_READ = ("bus", "load", "shunt", "gen", "branch", "switch", "dcline", "storage")
_LABELS = ("areas", "area", "zone", "owner", "source_id")  # components that say nothing of the physics
_PLAIN_NUMBERS = ("storage_bus", "charge_efficiency", "discharge_efficiency", "r", "x")  # of a store


def is_powermodels(stored: Any) -> bool:
    return isinstance(stored, dict) and ("nw" in stored or isinstance(stored.get("bus"), dict))


def read_powermodels(data: dict[str, Any], name: str) -> Case:
    """`data` is the file's parsed JSON, in per unit or not."""
    reader = _Reader(data)
    try:
        return reader.read(name)
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{name}: {reader.place} has no {error}") from None
    except (TypeError, ValueError, AttributeError, ArithmeticError) as error:
        raise InputError(f"{name}: {reader.place}: {error}") from None


class _Reader(Data):
    def read(self, name: str) -> Case:
        data = self.data
        if "nw" in data or data.get("multinetwork") or data.get("conductors"):
            raise ValueError("several networks or conductors in one file cannot be modelled")
        self.tables = Tables(name, number(data["baseMVA"]), "PowerModels")
        self.take_units()
        self._refuse_others()
        self._add_buses()
        gencost = [self._add_gen(key, gen) for key, gen in self.components("gen")]
        for key, branch in self.components("branch"):
            self._add_branch(key, branch)
        for key, switch in self.components("switch"):
            self._add_switch(key, switch)
        dclinecost = [self._add_dcline(key, link) or FREE for key, link in self.components("dcline")]
        stores = self._stores()
        self.place = "gen"
        if any(gencost) and not all(gencost):
            raise ValueError("some generators have a cost, and some have none")
        case = self.tables.case(gencost=cost_table(list(filter(None, gencost))), dclinecost=cost_table(dclinecost))
        case.extra |= stores
        return case

    def _refuse_others(self) -> None:
        for kind, components in self.data.items():
            if kind in (*_READ, *_LABELS) or not isinstance(components, dict):
                continue
            for component in components.values():
                connected = isinstance(component, dict) and any("bus" in field for field in component)
                if connected and component.get("status", component.get("br_status", 1)):
                    raise ValueError(f"its '{kind}' components cannot be modelled")

    def _add_buses(self) -> None:
        for key, bus in self.components("bus"):
            self.tables.add_bus(
                str(bus.get("name", "")),
                identity("bus", key, bus, position=position(bus)),
                bus_i=number(bus["index"]),
                bus_type=number(bus["bus_type"]),
                bus_area=number(bus.get("area", 1)),
                zone=number(bus.get("zone", 1)),
                base_kv=number(bus.get("base_kv", 0)),
                vm=number(bus.get("vm", 1)),
                va=number(bus.get("va", 0)) * self.angle,
                vmin=number(bus["vmin"]),
                vmax=number(bus["vmax"]),
            )
        for kind, fields in (("load", ("pd", "qd")), ("shunt", ("gs", "bs"))):
            for key, own in self.components(kind):
                if not own.get("status", 1):
                    continue
                at = number(own[f"{kind}_bus"])
                place = self.tables.add_fixed(kind, identity(kind, key, own), at, **self.powers(own, *fields))
                if kind == "shunt" and own.get("dispatchable") and (limits := pair(own, "bmin", "bmax")):
                    self.tables.add_control(place, "shunt", limits[0] * self.power, limits[1] * self.power)

    def _stores(self) -> dict[str, Any]:
        """Those in service, in the fields that a .m file has for them."""
        rows, names = [], []
        for key, store in self.components("storage"):
            if store.get("status", 1):
                known = dict.fromkeys(("ps", "qs", "r", "x", "p_loss", "q_loss"), 0) | {"thermal_rating": None} | store
                columns = [column.name.lower() for column in Storage][: Storage.STATUS]
                powers = self.powers(known, *(name for name in columns if name not in _PLAIN_NUMBERS))
                rows.append([*(powers[name] if name in powers else number(known[name]) for name in columns), 1])
                names.append([identity("storage", key, store).name or f"storage {key}"])
        hours = {"time_elapsed": self.data["time_elapsed"]} if "time_elapsed" in self.data else {}
        return hours | {"storage": np.array(rows, float), "storage_name": Cell(names)} if rows else hours

    def _add_gen(self, key: str, gen: Component) -> CostRow | None:
        self.tables.add_gen(
            key,
            identity("gen", key, gen),
            gen_bus=number(gen["gen_bus"]),
            gen_status=bool(gen.get("gen_status", 1)),
            vg=number(gen.get("vg", 1)),
            **self.powers({"pg": 0, "qg": 0} | gen, "pg", "qg", "pmin", "pmax", "qmin", "qmax"),
            **self.given(gen, "ramp_agc", "ramp_10", "ramp_30", "ramp_q"),
        )
        return self.cost(gen)

    def _add_branch(self, key: str, branch: Component) -> None:
        tap = number(branch.get("tap", 1))
        at_from, at_to = (
            complex(number(branch.get(f"g_{end}", 0)), number(branch.get(f"b_{end}", 0))) for end in ("fr", "to")
        )
        charging = at_to.imag if at_from.imag == at_to.imag else 0
        rate = number(branch.get("rate_a") or 0) * self.power
        current = 0 if rate else number(branch.get("c_rating_a") or 0) * self.power
        place = self.tables.add_branch(
            key,
            element=identity("branch", key, branch),
            shunts=((at_from - 1j * charging) / tap**2, at_to - 1j * charging),  # PowerModels' lies behind the tap
            current=(1, 1) if current else (0, 0),
            f_bus=number(branch["f_bus"]),
            t_bus=number(branch["t_bus"]),
            br_r=number(branch["br_r"]),
            br_x=number(branch["br_x"]),
            br_b=2 * charging,
            rate_a=rate or current,
            **self.given(branch, "rate_b", "rate_c"),
            tap=tap,
            shift=number(branch.get("shift", 0)) * self.angle,
            br_status=bool(branch.get("br_status", 1)),
            **{
                side: number(branch[side]) * self.angle for side in ("angmin", "angmax") if branch.get(side) is not None
            },
        )
        for control, prefix, unit in (("tap", "tm", 1), ("shift", "ta", self.angle)):
            if limits := pair(branch, f"{prefix}_min", f"{prefix}_max"):
                self.tables.add_control(place, control, limits[0] * unit, limits[1] * unit)

    def _add_switch(self, key: str, switch: Component) -> None:
        self.tables.add_branch(
            f"switch {key}",
            element=identity("switch", key, switch),
            f_bus=number(switch["f_bus"]),
            t_bus=number(switch["t_bus"]),
            rate_a=number(switch.get("thermal_rating") or 0) * self.power,
            br_status=bool(switch.get("status", 1) and switch["state"]),
        )

    def _add_dcline(self, key: str, link: Component) -> CostRow | None:
        """PowerModels counts all powers as flowing into the line, and limits both ends."""
        known = self.powers(link, "loss0", "pminf", "pmaxf", "pmint", "pmaxt", "qminf", "qmaxf", "qmint", "qmaxt")
        stored = self.powers({"pf": 0, "qf": 0, "qt": 0} | link, "pf", "qf", "qt")
        loss = known["loss0"]
        delivered = 1 - number(link["loss1"])
        least = max(known["pminf"], (loss - known["pmaxt"]) / delivered)
        most = min(known["pmaxf"], (loss - known["pmint"]) / delivered)

        def as_limit(sent: float) -> float:
            """MATPOWER holds a negative limit against what arrives."""
            return sent if sent >= 0 else sent * delivered - loss

        self.tables.add_dcline(
            key,
            identity("dcline", key, link),
            f_bus=number(link["f_bus"]),
            t_bus=number(link["t_bus"]),
            br_status=bool(link.get("br_status", 1)),
            pf=stored["pf"],
            qf=-stored["qf"],
            qt=-stored["qt"],
            pmin=as_limit(least),
            pmax=as_limit(most),
            qminf=-known["qmaxf"],
            qmaxf=-known["qminf"],
            qmint=-known["qmaxt"],
            qmaxt=-known["qmint"],
            loss0=loss,
            loss1=1 - delivered,
        )
        return self.cost(link)
