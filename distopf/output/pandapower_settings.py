"""A result's settings and shedding in a copy of its pandapower net, and then in that copy's res_ tables."""

from typing import Any

import numpy as np

from distopf.cases.case import Case, inventory_of
from distopf.cases.loads import loads_of
from distopf.cases.pandapower.steps import tap_position
from distopf.columns import Branch, Bus
from distopf.model.controls import stored_settings
from distopf.output.settings import as_set
from distopf.records.record import Record


def apply_settings(net: Any, case: Case, result: Record) -> dict[tuple[str, int], float]:
    """Shunts and shedding become elements of their own. Returns the transformers' positions, NaN between two."""
    import pandapower

    changed = as_set(case, result)
    for bus, (p, q, _, b) in zip(
        case.bus[:, Bus.BUS_I].tolist(), (changed.bus - case.bus)[:, Bus.PD : Bus.BS + 1], strict=True
    ):
        if b:
            pandapower.create_shunt(net, int(bus), q_mvar=-b)
        if p:
            pandapower.create_sgen(net, int(bus), p_mw=-p, q_mvar=-q)

    inventory = inventory_of(case)
    assert inventory
    ratios = stored_settings(changed, "tap") / stored_settings(case, "tap")
    turns = (changed.branch - case.branch)[:, Branch.SHIFT]
    positions = {}
    for row in np.flatnonzero((ratios != 1) | (turns != 0)).tolist():
        element = inventory.elements["branch"][row]
        if element.kind not in ("trafo", "trafo3w"):
            continue  # the power flow then finds other voltages, which is refused
        index = int(element.id)
        table = net[element.kind]
        position = positions[element.kind, index] = tap_position(net, element.kind, index, ratios[row], turns[row])
        if element.kind == "trafo3w" or (np.isfinite(position) and table.at[index, "tap_side"] == "hv"):
            table.at[index, "tap_pos"] = position
        else:  # on the other side pandapower would change the impedance too
            table.at[index, "vn_hv_kv"] *= ratios[row]
            table.at[index, "shift_degree"] += turns[row]
    return positions


def fold_settings(flow: Any, net: Any, case: Case, result: Record, positions: dict[tuple[str, int], float]) -> None:
    """What `apply_settings` has added to `flow` goes to the shunts and the loads that `net` has at those buses."""
    for index in flow.shunt.index.difference(net.shunt.index):
        own = net.shunt.index[(net.shunt.bus == flow.shunt.bus[index]) & net.shunt.in_service][:1]
        flow.res_shunt.loc[own, "q_mvar"] += flow.res_shunt.q_mvar[index]
    dispatched = [index for table, index in case._origins["gen"] if table == "load"]
    for bus, load in zip(result.bus, loads_of(case)[:, 0].tolist(), strict=True):
        if shed := bus.get("shed"):
            own = net.load.index[net.load.bus == bus["id"]].difference(dispatched)
            flow.res_load.loc[own, ["p_mw", "q_mvar"]] *= 1 - shed / load
    for table in ("shunt", "sgen"):
        flow[f"res_{table}"] = flow[f"res_{table}"].drop(flow[table].index.difference(net[table].index))
    for table in ("trafo", "trafo3w") if result.terms.get("controls") else ():
        flow[f"res_{table}"]["tap_pos"] = [
            positions.get((table, index), stored) for index, stored in net[table].tap_pos.items()
        ]
