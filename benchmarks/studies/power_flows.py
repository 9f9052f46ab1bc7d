"""PYPOWER's power flow, as a second opinion on the state after an outage."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp
from pypower.api import ppoption, runpf

import distopf
from distopf.cases.case import bus_rows
from distopf.columns import Branch, Bus, Gen

_PQ, _PV, _REFERENCE, _ISOLATED = 1, 2, 3, 4


def distance_from_pypower(case: distopf.Case, intact: distopf.Result, state: Mapping[str, Any]) -> float:
    """The largest difference of a voltage, per unit. PYPOWER gets the outputs and set points, and starts as intact."""

    def column(table: str, field: str) -> Any:
        return np.array([row[field] for row in state[table]])

    bus, gen, branch = case.bus.copy(), case.gen.copy(), case.branch.copy()
    vm, va = column("bus", "vm"), column("bus", "va")
    at = bus_rows(case, gen[:, Gen.GEN_BUS])
    running, closed, live = (column(table, "in_service") for table in ("gen", "branch", "bus"))
    gen[:, [Gen.PG, Gen.VG, Gen.GEN_STATUS]] = np.c_[column("gen", "pg"), vm[at], running]
    branch[:, Branch.BR_STATUS] = closed
    bus[:, [Bus.VM, Bus.VA]] = [[row["vm"], row["va"]] for row in intact.bus]
    bus[:, Bus.BUS_TYPE] = np.where(live, _PQ, _ISOLATED)
    bus[at[running], Bus.BUS_TYPE] = _PV

    ends = tuple(bus_rows(case, branch[closed, end]) for end in (Branch.F_BUS, Branch.T_BUS))
    island = sp.csgraph.connected_components(sp.coo_array((closed[closed], ends), (len(bus), len(bus))))[1]
    references = at[running][np.unique(island[at[running]], return_index=True)[1]]
    bus[references, Bus.BUS_TYPE] = _REFERENCE
    for reference in references:
        bus[island == island[reference], Bus.VA] += va[reference] - bus[reference, Bus.VA]

    ppc = {"version": "2", "baseMVA": case.base_mva, "bus": bus, "gen": gen, "branch": branch}
    with warnings.catch_warnings(action="ignore"):
        solved, converged = runpf(ppc, ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-10))
    theirs = solved["bus"][:, Bus.VM] * np.exp(1j * np.radians(solved["bus"][:, Bus.VA]))
    return float(abs(theirs - vm * np.exp(1j * np.radians(va)))[live].max()) if converged else np.inf
