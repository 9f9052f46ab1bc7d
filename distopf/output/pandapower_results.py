"""A result's point in the res_ tables of the pandapower net that it is for."""

import copy
import warnings
from typing import Any

import numpy as np

from distopf.cases.case import fingerprint
from distopf.cases.loading import load_case
from distopf.cases.pandapower.units import SIGNS
from distopf.errors import InputError
from distopf.output.pandapower_settings import apply_settings, fold_settings
from distopf.records.record import Record

_AGREEMENT = 1e-5  # per unit of voltage
_LEAST_FLOW = 1e-12  # MW: pandapower takes a DC line's direction from the sign of its power


def write_results(result: Record, net: Any) -> None:
    """pandapower's own power flow fills the tables, from the result's dispatch. The input tables stay as they are."""
    import pandapower

    case = load_case(net)
    if result.objective is None or result.case["fingerprint"] != fingerprint(case):
        raise InputError("only a result with an operating point, and for this very net, can be written into it")
    buses: dict[int, Any] = {row["id"]: row for row in result.bus}
    flow = copy.deepcopy(net)
    _dispatch(flow, result, case._origins, buses)
    positions = apply_settings(flow, case, result)
    vm, va = (np.array([buses[index][key] for index in net.bus.index]) for key in ("vm", "va"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        # As lists: for an extended ward or a three-winding transformer, pandapower compares these with a word.
        start = {"init_vm_pu": np.where(vm > 0, vm, 1.0).tolist(), "init_va_degree": va.tolist()}
        try:
            pandapower.runpp(
                flow, numba=False, enforce_q_lims=False, distributed_slack=False, max_iteration=30, **start
            )
        except pandapower.LoadflowNotConverged:
            raise InputError("pandapower's power flow does not converge at this point") from None
    if np.nanmax(abs(flow.res_bus.vm_pu.to_numpy() - vm)) > _AGREEMENT:
        raise InputError("pandapower's power flow finds other voltages at this dispatch; is the point unpolished?")

    fold_settings(flow, net, case, result, positions)
    # A power flow shares a bus's output out among its sources in its own way.
    for row, (table, index) in zip(result.gen, case._origins["gen"], strict=True):
        if table in ("ext_grid", "gen") and row["in_service"]:
            flow[f"res_{table}"].loc[index, ["p_mw", "q_mvar"]] = [row["pg"], row["qg"]]
    for link, (_, index) in zip(result.dcline, case._origins["dcline"], strict=True):
        ends = ("from", "to") if link["from"] == net.dcline.from_bus[index] else ("to", "from")
        flow.res_dcline.loc[index, [f"q_{end}_mvar" for end in ends]] = [-(link["qf"] or 0), -(link["qt"] or 0)]
    for key in ("lam_p", "lam_q"):
        flow.res_bus[key] = np.array([buses[index][key] for index in net.bus.index], float)
    net.update({name: table for name, table in flow.items() if name.startswith("res_")})
    net.update(res_cost=result.objective, OPF_converged=True, converged=False)


def _dispatch(net: Any, result: Record, origins: dict[str, list[tuple[str, int]]], buses: dict[int, Any]) -> None:
    for row, (table, index) in zip(result.gen, origins["gen"], strict=True):
        if table not in SIGNS or not row["in_service"]:
            continue
        bus = buses[row["bus"]]
        powers = {"p_mw": SIGNS[table] * (row["pg"] or 0), "q_mvar": SIGNS[table] * (row["qg"] or 0), "scaling": 1.0}
        settings = {"ext_grid": {"vm_pu": bus["vm"]}, "gen": powers | {"vm_pu": bus["vm"]}}.get(table, powers)
        for column in settings.keys() & set(net[table].columns):
            net[table].at[index, column] = settings[column]
    for link, (_, index) in zip(result.dcline, origins["dcline"], strict=True):
        line = net.dcline.loc[index]
        sign = 1 if link["from"] == line.from_bus else -1
        values = [sign * max(link["pf"] or 0, _LEAST_FLOW), buses[line.from_bus]["vm"], buses[line.to_bus]["vm"]]
        net.dcline.loc[index, ["p_mw", "vm_from_pu", "vm_to_pu"]] = values
        net.dcline.at[index, "in_service"] = link["in_service"]
