"""A Case from PowerModels' network data, as JSON."""

import math
from collections.abc import Iterator
from typing import Any

from distopf.cases.case import Case
from distopf.cases.tables import FREE, CostRow, Tables, cost_table, piecewise, polynomial
from distopf.columns import PW_LINEAR
from distopf.errors import InputError

_READ = ("bus", "load", "shunt", "gen", "branch", "switch", "dcline")
_LABELS = ("areas", "area", "zone", "owner", "source_id")  # components that say nothing of the physics

Component = dict[str, Any]


def is_powermodels(stored: Any) -> bool:
    return isinstance(stored, dict) and ("nw" in stored or isinstance(stored.get("bus"), dict))


def read_powermodels(data: dict[str, Any], name: str) -> Case:
    reader = _Reader(data, name)
    try:
        return reader.read()
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{name}: {reader.place} has no {error}") from None
    except (TypeError, ValueError, AttributeError, ArithmeticError) as error:
        raise InputError(f"{name}: {reader.place}: {error}") from None


class _Reader:
    def __init__(self, data: dict[str, Any], name: str) -> None:
        self.data = data
        self.name = name
        self.place = "the network"

    def read(self) -> Case:
        data = self.data
        if "nw" in data or data.get("multinetwork") or data.get("conductors"):
            raise ValueError("several networks or conductors in one file cannot be modelled")
        self.tables = Tables(self.name, _number(data["baseMVA"]))
        self.power = self.tables.base_mva if data["per_unit"] else 1.0  # MW in one of the file's units
        self.angle = 180 / math.pi if data["per_unit"] else 1.0
        self._refuse_others()
        self._add_buses()
        gencost = [self._add_gen(key, gen) for key, gen in self._components("gen")]
        for key, branch in self._components("branch"):
            self._add_branch(key, branch)
        for key, switch in self._components("switch"):
            self._add_switch(key, switch)
        dclinecost = [self._add_dcline(key, link) or FREE for key, link in self._components("dcline")]
        self.place = "gen"
        if any(gencost) and not all(gencost):
            raise ValueError("some generators have a cost, and some have none")
        return self.tables.case(gencost=cost_table(list(filter(None, gencost))), dclinecost=cost_table(dclinecost))

    def _components(self, kind: str) -> Iterator[tuple[str, Component]]:
        self.place = kind
        components = self.data.get(kind) or {}
        for key in sorted(components, key=lambda key: _number(components[key].get("index", 0))):
            self.place = f"{kind} {key}"
            yield key, components[key]

    def _refuse_others(self) -> None:
        for kind, components in self.data.items():
            if kind in (*_READ, *_LABELS) or not isinstance(components, dict):
                continue
            for component in components.values():
                connected = isinstance(component, dict) and any("bus" in field for field in component)
                if connected and component.get("status", component.get("br_status", 1)):
                    raise ValueError(f"its '{kind}' components cannot be modelled")

    def _add_buses(self) -> None:
        for _, bus in self._components("bus"):
            self.tables.add_bus(
                str(bus.get("name", "")),
                bus_i=_number(bus["index"]),
                bus_type=_number(bus["bus_type"]),
                bus_area=_number(bus.get("area", 1)),
                zone=_number(bus.get("zone", 1)),
                base_kv=_number(bus.get("base_kv", 0)),
                vm=_number(bus.get("vm", 1)),
                va=_number(bus.get("va", 0)) * self.angle,
                vmin=_number(bus["vmin"]),
                vmax=_number(bus["vmax"]),
            )
        for kind, fields in (("load", ("pd", "qd")), ("shunt", ("gs", "bs"))):
            for _, own in self._components(kind):
                if own.get("status", 1):
                    self.tables.add_to_bus(_number(own[f"{kind}_bus"]), **self._powers(own, *fields))

    def _add_gen(self, key: str, gen: Component) -> CostRow | None:
        self.tables.add_gen(
            key,
            gen_bus=_number(gen["gen_bus"]),
            gen_status=bool(gen.get("gen_status", 1)),
            vg=_number(gen.get("vg", 1)),
            **self._powers({"pg": 0, "qg": 0} | gen, "pg", "qg", "pmin", "pmax", "qmin", "qmax"),
        )
        return self._cost(gen)

    def _add_branch(self, key: str, branch: Component) -> None:
        tap = _number(branch.get("tap", 1))
        at_from, at_to = (
            complex(_number(branch.get(f"g_{end}", 0)), _number(branch.get(f"b_{end}", 0))) for end in ("fr", "to")
        )
        charging = at_to.imag if at_from.imag == at_to.imag else 0
        rate = _number(branch.get("rate_a") or 0) * self.power
        current = 0 if rate else _number(branch.get("c_rating_a") or 0) * self.power
        self.tables.add_branch(
            key,
            shunts=((at_from - 1j * charging) / tap**2, at_to - 1j * charging),  # PowerModels' lies behind the tap
            current=(current, current),
            f_bus=_number(branch["f_bus"]),
            t_bus=_number(branch["t_bus"]),
            br_r=_number(branch["br_r"]),
            br_x=_number(branch["br_x"]),
            br_b=2 * charging,
            rate_a=rate,
            tap=tap,
            shift=_number(branch.get("shift", 0)) * self.angle,
            br_status=bool(branch.get("br_status", 1)),
            **{
                side: _number(branch[side]) * self.angle
                for side in ("angmin", "angmax")
                if branch.get(side) is not None
            },
        )

    def _add_switch(self, key: str, switch: Component) -> None:
        self.tables.add_branch(
            f"switch {key}",
            f_bus=_number(switch["f_bus"]),
            t_bus=_number(switch["t_bus"]),
            rate_a=_number(switch.get("thermal_rating") or 0) * self.power,
            br_status=bool(switch.get("status", 1) and switch["state"]),
        )

    def _add_dcline(self, key: str, link: Component) -> CostRow | None:
        """PowerModels counts all powers as flowing into the line, and limits both ends."""
        known = self._powers(link, "loss0", "pminf", "pmaxf", "pmint", "pmaxt", "qminf", "qmaxf", "qmint", "qmaxt")
        stored = self._powers({"pf": 0, "qf": 0, "qt": 0} | link, "pf", "qf", "qt")
        loss = known["loss0"]
        delivered = 1 - _number(link["loss1"])
        least = max(known["pminf"], (loss - known["pmaxt"]) / delivered)
        most = min(known["pmaxf"], (loss - known["pmint"]) / delivered)

        def as_limit(sent: float) -> float:
            """MATPOWER holds a negative limit against what arrives."""
            return sent if sent >= 0 else sent * delivered - loss

        self.tables.add_dcline(
            key,
            f_bus=_number(link["f_bus"]),
            t_bus=_number(link["t_bus"]),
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
        return self._cost(link)

    def _powers(self, component: Component, *fields: str) -> dict[str, Any]:
        """JSON has no infinity, so PowerModels writes null for a limit that is none."""
        endless = {
            field: -math.inf if "min" in field else math.inf for field in fields if "min" in field or "max" in field
        }
        return {
            field: endless[field]
            if component[field] is None and field in endless
            else _number(component[field]) * self.power
            for field in fields
        }

    def _cost(self, component: Component) -> CostRow | None:
        if "cost" not in component:
            return None
        numbers = [_number(number) for number in component["cost"]]
        if component.get("model") == PW_LINEAR:
            return piecewise(
                [(power * self.power, cost) for power, cost in zip(numbers[::2], numbers[1::2], strict=True)]
            )
        return polynomial(*(number / self.power**power for power, number in reversed(list(enumerate(numbers[::-1])))))


def _number(value: Any) -> float:
    if not isinstance(value, int | float):
        raise TypeError(f"{value!r:.30} is not a number")
    return float(value)
