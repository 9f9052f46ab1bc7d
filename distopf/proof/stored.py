"""An operating point from tables: those of a result, or those of a case that another tool has solved."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from distopf.cases.case import Case
from distopf.cases.checks import in_service
from distopf.columns import Branch, Bus, DcLine, Gen
from distopf.model.arrays import Floats, Kind
from distopf.model.lifted import Model
from distopf.proof.feasibility import OperatingPoint, branch_flows

# Where each of a result's columns stands in a solved case.
SOLUTION_COLUMNS: dict[str, dict[str, int]] = {
    "bus": {"vm": Bus.VM, "va": Bus.VA},
    "gen": {"pg": Gen.PG, "qg": Gen.QG},
    "branch": {"pf": Branch.PF, "qf": Branch.QF, "pt": Branch.PT, "qt": Branch.QT},
    "dcline": {"pf": DcLine.PF, "pt": DcLine.PT, "qf": DcLine.QF, "qt": DcLine.QT},
}
NUMBER_COLUMNS: dict[str, dict[str, int]] = {
    "bus": {"id": Bus.BUS_I},
    "gen": {"bus": Gen.GEN_BUS},
    "branch": {"from": Branch.F_BUS, "to": Branch.T_BUS},
    "dcline": {"from": DcLine.F_BUS, "to": DcLine.T_BUS},
}
_DISPATCH = {
    Kind.PG: ("gen", "pg"), Kind.QG: ("gen", "qg"),
    Kind.DC_P: ("dcline", "pf"), Kind.DC_QF: ("dcline", "qf"), Kind.DC_QT: ("dcline", "qt"),
    Kind.CHARGE: ("storage", "charge"), Kind.DISCHARGE: ("storage", "discharge"),
    Kind.STORE_Q: ("storage", "qc"), Kind.ENERGY: ("storage", "energy"),
}  # fmt: skip

Columns = Mapping[tuple[str, str], Floats]


def repeated_columns(case: Case, table: str) -> dict[str, list[Any]]:
    """The columns of a result's table that only repeat the case."""
    source = getattr(case, table)
    columns = {key: source[:, column].astype(np.int64).tolist() for key, column in NUMBER_COLUMNS[table].items()}
    limits = {}
    if table == "bus":
        limits = {"vmin": source[:, Bus.VMIN], "vmax": source[:, Bus.VMAX]}
    elif table == "branch":
        limits = {"rate": np.where(source[:, Branch.RATE_A] == 0, np.inf, source[:, Branch.RATE_A])}
    columns |= {key: [v if math.isfinite(v) else None for v in values.tolist()] for key, values in limits.items()}
    return columns | {"in_service": in_service(case, table).tolist()}


def columns_of_result(tables: Mapping[str, Any]) -> Columns:
    """The columns of the solution, by table and key. A null is NaN."""
    wanted = {(name, key) for name, keys in SOLUTION_COLUMNS.items() for key in keys} | set(_DISPATCH.values())
    return {(name, key): np.array([row[key] for row in tables.get(name, ())], float) for name, key in wanted}


def columns_of_case(case: Case) -> Columns:
    """The same from a solved case. A column that it lacks holds zeros."""
    padded = {name: np.pad(getattr(case, name), ((0, 0), (0, Branch.QT))) for name in SOLUTION_COLUMNS}
    return {
        (name, key): padded[name][:, column] for name, keys in SOLUTION_COLUMNS.items() for key, column in keys.items()
    }


def arriving(case: Case, sent: Floats) -> Floats:
    """What each DC line delivers, in MW."""
    return sent * (1 - case.dcline[:, DcLine.LOSS1]) - case.dcline[:, DcLine.LOSS0]


def point_from(model: Model, columns: Columns) -> OperatingPoint:
    """What is in service, in per unit."""
    net = model.network
    dispatch = model.dispatch
    u = np.zeros(len(dispatch.keys))
    for kind, source in _DISPATCH.items():
        if len(own := dispatch.of(kind)):
            u[own] = columns[source][dispatch.rows(kind)] / net.base
    degrees = np.fmod(columns["bus", "va"][net.bus_rows], 360)  # exact, where the radians of many turns are not
    point = OperatingPoint(columns["bus", "vm"][net.bus_rows], np.deg2rad(degrees), u)
    # Voltages do not fix the flow through a zero impedance, so that alone is taken from the branch table.
    stated = (columns["branch", "pf"] + 1j * columns["branch", "qf"])[net.branch_rows] / net.base
    through = (stated - branch_flows(net, dispatch, point)[0])[net.ties]
    u[dispatch.of(Kind.TIE_P)] = through.real
    u[dispatch.of(Kind.TIE_Q)] = through.imag
    return point
