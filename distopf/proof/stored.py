"""An operating point from tables: those of a result, or those of a case that another tool has solved."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from distopf.cases.case import Case
from distopf.cases.checks import in_service
from distopf.cases.extension_fields import field_at, vector_at
from distopf.columns import Branch, Bus, DcLine, Gen
from distopf.model.arrays import Floats, Ints, Kind
from distopf.model.controls import CONTROLS, setting_unit, stored_settings
from distopf.model.lifted import Model
from distopf.model.shapes import Follower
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
    Kind.SHED: ("bus", "shed"), Kind.RESERVE: ("gen", "reserve"),
}  # fmt: skip

USER_VARIABLE = "mpc.z("  # how the names of their rows begin, among a result's limits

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
    wanted |= {(table, control) for control, (table, *_) in CONTROLS.items()}
    columns = {(name, key): np.array([row.get(key) for row in tables.get(name, ())], float) for name, key in wanted}
    user_variables = [row["value"] for row in tables.get("limits", ()) if row["name"].startswith(USER_VARIABLE)]
    return columns | {("limits", "z"): np.array(user_variables, float)}


def columns_of_case(case: Case) -> Columns:
    """The same from a solved case. A column that it lacks holds zeros."""
    padded = {name: np.pad(getattr(case, name), ((0, 0), (0, Branch.QT))) for name in SOLUTION_COLUMNS}
    columns = {
        (name, key): padded[name][:, column] for name, keys in SOLUTION_COLUMNS.items() for key, column in keys.items()
    }
    columns |= {(table, control): stored_settings(case, control) for control, (table, *_) in CONTROLS.items()}
    held = _stored(case, "reserves.R")
    return columns | {
        ("bus", "shed"): np.zeros(len(case.bus)),
        ("gen", "reserve"): held if len(held) == len(case.gen) else np.zeros(len(case.gen)),
        ("limits", "z"): _stored(case, "var.val.z" if field_at(case.extra, "var.val.z") is not None else "z0"),
    }


def _stored(case: Case, path: str) -> Floats:
    """Nothing, unless the field is a list of numbers."""
    try:
        values = vector_at(case.extra, path)
    except ValueError:
        values = None
    return np.zeros(0) if values is None else values


def arriving(case: Case, sent: Floats) -> Floats:
    """What each DC line delivers, in MW."""
    return sent * (1 - case.dcline[:, DcLine.LOSS1]) - case.dcline[:, DcLine.LOSS0]


def point_from(model: Model, columns: Columns) -> OperatingPoint:
    """What is in service, in per unit."""
    net = model.network
    dispatch = model.dispatch
    columns = padded_columns(model, columns)
    u = np.zeros(len(dispatch.keys))
    for kind, source in _DISPATCH.items():
        if len(own := dispatch.of(kind)):
            u[own] = columns[source][dispatch.rows(kind)] / net.base
    for control, (table, _, kind) in CONTROLS.items():
        u[dispatch.of(kind)] = columns[table, control][dispatch.rows(kind)] / setting_unit(control, net.base)
    if len(own := dispatch.of(Kind.USER_VARIABLE)) == len(columns["limits", "z"]):
        u[own] = columns["limits", "z"]
    degrees = np.fmod(columns["bus", "va"][net.bus_rows], 360)  # exact, where the radians of many turns are not
    point = completed(model, OperatingPoint(columns["bus", "vm"][net.bus_rows], np.deg2rad(degrees), u))
    # Voltages do not fix the flow through a zero impedance, so that alone is taken from the branch table.
    stated = (columns["branch", "pf"] + 1j * columns["branch", "qf"])[net.branch_rows] / net.base
    through = stated - branch_flows(net, dispatch, point)[0]
    through[net.inner] = through[net.outer]
    point.u[dispatch.of(Kind.TIE_P)] = through[net.ties].real
    point.u[dispatch.of(Kind.TIE_Q)] = through[net.ties].imag
    return completed(model, point)


def carried_over(source: Model, point: OperatingPoint, target: Model) -> OperatingPoint:
    """Between two models of one network, in one of which the controls are free, and in the other set."""
    net = source.network
    case = source.grid.copies[0]

    def by_row(table: str, rows: Ints, values: Floats) -> Floats:
        return np.bincount(rows, values, source.grid.rows_per_copy(table))[: len(getattr(case, table))].astype(float)

    flows = net.base * branch_flows(net, source.dispatch, point)[0]
    columns = dict(columns_of_case(case)) | {
        ("bus", "vm"): by_row("bus", net.bus_rows, point.vm),
        ("bus", "va"): by_row("bus", net.bus_rows, np.rad2deg(point.va)),
        ("branch", "pf"): by_row("branch", net.branch_rows, flows.real),
        ("branch", "qf"): by_row("branch", net.branch_rows, flows.imag),
    }
    read = point_from(target, columns)
    places = source.dispatch.find(target.dispatch.keys)
    return completed(target, OperatingPoint(read.vm, read.va, np.where(places >= 0, point.u[places], read.u)))


def padded_columns(model: Model, columns: Columns) -> Columns:
    """With NaN for the buses and branches that the terms have added, which no table lists."""
    return {
        (table, key): model.grid.padded(table, values) if table in ("bus", "branch") else values
        for (table, key), values in columns.items()
    }


def completed(model: Model, point: OperatingPoint) -> OperatingPoint:
    """With all that follows from what a result lists, such as the voltage behind a free tap."""
    parts = (point.vm.copy(), point.va.copy(), point.u.copy())
    for follower, _ in model.of_shape(Follower):
        follower.follow(*parts)
    return OperatingPoint(*parts)
