"""Which of a net's tables are modelled, and reading their rows."""

import math
from collections.abc import Iterator
from typing import Any

from distopf.cases.inventory import Element
from distopf.cases.tables import Tables

_MODELLED = {
    *("bus", "line", "trafo", "trafo3w", "impedance", "switch", "dcline", "shunt", "ward", "xward"),
    *("ext_grid", "gen", "sgen", "load", "storage", "motor", "asymmetric_load", "asymmetric_sgen"),
    *("poly_cost", "pwl_cost"),
}
_BESIDE_THE_NETWORK = {"measurement", "group", "controller", "characteristic", "output_writer", "protection"}
_REFUSED = {
    "svc": "static var compensators",
    "ssc": "STATCOMs",
    "tcsc": "thyristor-controlled series capacitors",
    **dict.fromkeys(["vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "bi_vsc"], "voltage-source converters"),
    **dict.fromkeys(["bus_dc", "line_dc", "source_dc", "load_dc"], "DC grids"),
}
# Power flow options that change the network, and that the converter does not take, with their defaults.
_FIXED_OPTIONS = {
    "trafo3w_losses": "hv",
    "consider_line_temperature": False,
    "neglect_open_switch_branches": False,
    "tdpf": False,
}


class Entry:
    """One row of a table. A column that is missing reads like a value that is."""

    def __init__(self, table: str, index: int, values: dict[str, Any]) -> None:
        self.table = table
        self.index = int(index)
        self.values = values

    def __str__(self) -> str:
        return f"{self.table} {self.index}"

    def number(self, column: str, default: float | None = None) -> float:
        import pandas

        value = self.values.get(column)
        if not pandas.isna(value):
            return float(value)  # type: ignore[arg-type]
        if default is None:
            raise ValueError(f"{self} has no {column}")
        return default

    def flag(self, column: str, default: bool = False) -> bool:
        return bool(self.number(column, float(default)))

    def limits(self, quantity: str) -> tuple[float, float]:
        return self.number(f"min_{quantity}", -math.inf), self.number(f"max_{quantity}", math.inf)

    def identity(self, **more: Any) -> Element:
        """Its table, index and name, with any more of an element's fields."""
        import pandas

        name = self.values.get("name")
        is_named = isinstance(name, str) or (pandas.api.types.is_number(name) and not pandas.isna(name))
        return Element(self.table, str(self.index), str(name).strip() if is_named else "", **more)

    @property
    def in_service(self) -> bool:
        return self.flag("in_service", True)


def elements(net: Any, table: str) -> Iterator[Entry]:
    if table in net:
        for index, values in zip(net[table].index, net[table].to_dict("records"), strict=True):
            yield Entry(table, index, values)


def refuse_what_is_not_modelled(net: Any, tables: Tables) -> None:
    for name, table in net.items():
        if not hasattr(table, "columns") or name.startswith(("_", "res_")) or name in _MODELLED | _BESIDE_THE_NETWORK:
            continue
        is_element = name in _REFUSED or any("bus" in str(column) or column == "in_service" for column in table.columns)
        if is_element and len(table) and ("in_service" not in table or table["in_service"].fillna(True).any()):
            raise ValueError(
                f"net.{name} has rows in service, and {_REFUSED.get(name, 'such elements')} cannot be modelled"
            )
    for load in elements(net, "load"):
        if load.in_service and any(load.number(column, 0) for column in load.values if column.startswith("const_")):
            raise ValueError(f"{load}: voltage-dependent loads cannot be modelled")
    for unit in (*elements(net, "gen"), *elements(net, "sgen")):
        if unit.in_service and unit.flag("reactive_capability_curve"):
            raise ValueError(f"{unit}: reactive capability curves cannot be modelled; give min_q_mvar and max_q_mvar")
    for option, default in _FIXED_OPTIONS.items():
        if net.get("user_pf_options", {}).get(option, default) != default:
            raise ValueError(f"the power flow option {option} cannot be modelled")
    if any(controller.in_service for controller in elements(net, "controller")):
        tables.doubt("controllers are not run, so taps and set points keep their stored values")
