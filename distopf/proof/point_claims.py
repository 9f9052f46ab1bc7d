"""Checking a result's tables, and the operating point in them."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from distopf.cases.case import Case
from distopf.model.arrays import Kind
from distopf.model.lifted import Model
from distopf.options import Options
from distopf.proof.family_checks import violations
from distopf.proof.feasibility import OperatingPoint, branch_flows, loadings
from distopf.proof.listed_limits import check_listed_limits
from distopf.proof.settings import ADDED_COLUMNS, as_rated, check_added_columns
from distopf.proof.stored import (
    SOLUTION_COLUMNS,
    Columns,
    arriving,
    columns_of_result,
    padded_columns,
    point_from,
    repeated_columns,
)
from distopf.proof.tolerances import AGREEMENT, Allowances, allowances, broken, under_ceilings
from distopf.proof.verification import Check

Tables = Mapping[str, Any]  # the rows of bus, gen, branch and dcline, as a result holds them


def check_tables(case: Case, tables: Tables, has_point: bool) -> Check:
    """What the tables repeat is the case's. Idle rows hold zeros, and without a point there are no values at all."""
    if tables.get("limits") and not has_point:
        return Check("tables", False, "limits are listed with values, though there is no point")
    if not has_point and any(row.get(key) is not None for table, key in ADDED_COLUMNS for row in tables.get(table, ())):
        return Check("tables", False, "settings are listed, though there is no point")
    for table, solution in SOLUTION_COLUMNS.items():
        rows = tables.get(table, ())
        for key, expected in repeated_columns(case, table).items():
            if [row[key] for row in rows] != expected:
                return Check("tables", False, f"the column '{key}' of {table} is not the case's")
        for number, row in enumerate(rows, 1):
            if has_point and row["in_service"]:
                continue
            idle = 0 if has_point else None
            if any(row[key] != idle for key in solution) or row.get("loading", idle) != idle:
                reason = "is out of service" if has_point else "belongs to no point"
                return Check("tables", False, f"{table} row {number} has values, though it {reason}")
    return Check("tables", True, "their rows, limits and statuses are the case's")


def check_point(
    case: Case, model: Model, tables: Tables, max_violation: float | None, options: Options, asked: Mapping[str, float]
) -> Iterator[Check]:
    """The point in tables that `check_tables` has passed. `asked` has the tolerances of the person verifying."""
    point = point_from(model, columns_of_result(tables))
    base = model.network.base
    yield check_feasibility(model, point, allowances(under_ceilings(options, asked), base), allowances(options, base))
    yield from check_listing(case, model, point, tables, max_violation)
    if limits := check_listed_limits(model, point, tables.get("limits", ())):
        yield limits
    if settings := check_added_columns(model, point.u, tables):
        yield settings


def check_objective(claimed: float, cost: float, unit: float) -> Check:
    agrees = bool(np.isfinite(cost)) and abs(cost - claimed) <= AGREEMENT * max(abs(cost), unit)
    return Check("objective", agrees, f"{claimed:.10g} is claimed, and the point costs {cost:.10g}")


def check_feasibility(model: Model, point: OperatingPoint, allowed: Allowances, stated: Allowances) -> Check:
    """`stated` is what the result allows itself."""
    failing = broken(model, point, allowed)
    found = failing or violations(model, point)
    worst = max(found, key=found.__getitem__)
    detail = f"the worst violation is {found[worst]:.2g} p.u., of {worst}"
    if worst in allowed:
        detail += f"; {allowed[worst]:.2g} is allowed"
        if failing and found[worst] <= stated[worst]:
            detail += f", as the result's own {stated[worst]:.2g} counts only if you give verify that tolerance too"
    return Check("feasibility", not failing, detail)


def check_listing(
    case: Case, model: Model, point: OperatingPoint, tables: Tables, max_violation: float | None
) -> Iterator[Check]:
    """The figures that follow from the point."""
    net = model.network
    dispatch = model.dispatch
    grid = model.grid
    columns = padded_columns(model, columns_of_result(tables))
    is_listed = grid.padded("branch", np.ones(len(tables["branch"])), 0.0) > 0
    # Angles went through degrees, and a last digit of an angle times a large admittance is a small power.
    slack = 1e-9 + 1e-14 * abs(net.series).max(initial=0.0)
    stated = np.nan if max_violation is None else max_violation
    worst = max(violations(model, point).values())
    yield Check("max violation", bool(abs(worst - stated) <= slack), f"{stated:.2g} is stated, and it is {worst:.2g}")

    by_end = [columns["branch", "p" + end] + 1j * columns["branch", "q" + end] for end in "ft"]
    listed = np.concatenate([flows[net.branch_rows] for flows in by_end]) / net.base
    unexplained = arriving(case, columns["dcline", "pf"]) - columns["dcline", "pt"]
    errors = [
        (listed - np.concatenate(branch_flows(net, dispatch, point)))[np.tile(is_listed[net.branch_rows], 2)],
        unexplained[dispatch.rows(Kind.DC_P)] / net.base,
    ]
    error = abs(np.concatenate(errors)).max(initial=0.0)
    if any("loading" in row for row in tables["branch"]):
        expected = np.zeros(len(is_listed))
        expected[net.branch_rows] = loadings(as_rated(model), dispatch, point)
        expected[np.isnan(columns["branch", "pf"])] = np.nan
        stated_loadings = np.array([row["loading"] for row in tables["branch"]], float)
        holds = np.allclose(stated_loadings, expected[is_listed], rtol=1e-6, atol=1e-3, equal_nan=True)
        yield Check("loadings", holds, "they must be the flows' over the limits")
    yield Check("flows", bool(error <= slack), f"the listed flows are within {error:.2g} p.u. of the voltages'")


def check_merged_rows(columns: Columns, as_read: Model, merged: Model, bus_map: np.ndarray) -> Check:
    """A merged network's point gives a group's buses one voltage, and the branches inside it no flow."""
    rows = as_read.network.bus_rows
    leaders = merged.network.bus_rows[bus_map]
    shared = all(np.array_equal(columns["bus", key][rows], columns["bus", key][leaders]) for key in ("vm", "va"))
    inside = np.setdiff1d(as_read.network.branch_rows, merged.network.branch_rows)
    empty = all(np.isnan(columns["branch", key][inside]).all() for key in SOLUTION_COLUMNS["branch"])
    return Check("merged rows", shared and empty, "merged buses must share a voltage, with no flows between them")
