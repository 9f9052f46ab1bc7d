"""The fields of a case from a pandapower net, by way of pandapower's own converter."""

import copy
import logging
from typing import Any

import numpy as np

from distopf.cases.case import INPUT_COLUMNS, Table
from distopf.columns import Branch, Bus, Gen
from distopf.errors import InputError

logger = logging.getLogger(__name__)

_SIGNS = {"ext_grid": 1, "gen": 1, "sgen": 1, "load": -1, "storage": -1}


def convert(net: Any) -> dict[str, Any]:
    """Buses are numbered by their row in the converter's table."""
    from pandapower.converter.pypower.to_ppc import to_ppc

    _refuse_what_the_converter_drops(net)
    try:
        converted = copy.deepcopy(net)
        fields: dict[str, Any] = to_ppc(converted, init="flat", mode="opf")
    except Exception as error:  # pandapower raises whatever its tables happen to cause
        raise InputError(f"pandapower cannot convert this net for an optimal power flow: {error}") from error
    in_service = fields.pop("internal")["branch_is"]
    if "branch_g" in fields and len(fields["branch_g"]) != len(fields["branch"]):
        fields["branch_g"] = fields["branch_g"][in_service]
    for name in ("bus", "gen", "branch"):
        fields[name] = np.array(fields[name].real[:, : INPUT_COLUMNS[name]])
    bus = fields["bus"]
    gen = fields["gen"]
    gen[np.isnan(gen[:, Gen.MBASE]), Gen.MBASE] = fields["baseMVA"]
    bus[np.isnan(bus[:, Bus.ZONE]), Bus.ZONE] = 1
    if net.get("OPF_converged"):
        _store_solution(converted, bus, gen)
    # PMAX = 0 would mean a fixed power factor to MATPOWER, which pandapower's loads do not have.
    gen[(gen[:, Gen.PMIN] < 0) & (gen[:, Gen.PMAX] == 0), Gen.PMAX] = 1e-12
    if fields["branch"][:, Branch.RATE_A].any():
        logger.warning(
            "pandapower's loading limits are taken as limits on apparent power, as in MATPOWER, not on current"
        )
    return fields


def _store_solution(net: Any, bus: Table, gen: Table) -> None:
    """The converter leaves the results of runopp behind, and `certify` needs them."""
    lookups = net._pd2ppc_lookups
    rows = lookups["bus"][net.res_bus.index]
    bus[rows[rows < len(bus), None], [Bus.VM, Bus.VA]] = net.res_bus[["vm_pu", "va_degree"]].to_numpy()[rows < len(bus)]
    for element, (first, last) in net._gen_order.items():
        table = element.removesuffix("_controllable")
        if table in _SIGNS:
            outputs = net[f"res_{table}"][net._is_elements[element]][["p_mw", "q_mvar"]].to_numpy()
            gen[first:last, [Gen.PG, Gen.QG]] = _SIGNS[table] * outputs


def _refuse_what_the_converter_drops(net: Any) -> None:
    if net.dcline.in_service.any():
        raise InputError(
            "pandapower's converter does not carry DC lines over; add them to the loaded case's dcline table"
        )
    if net.load[net.load.in_service].filter(regex="^const_[zi]").to_numpy().any():
        raise InputError("voltage-dependent loads cannot be modelled")
