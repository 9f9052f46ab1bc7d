"""The columns that a result's tables gain under controls, limits or shedding, and their check."""

from bisect import bisect
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from distopf.cases.case import Case
from distopf.model.arrays import Floats, Kind, keys
from distopf.model.controls import CONTROLS, Controls, setting_unit, stored_settings
from distopf.model.families.shedding import ShedPrice
from distopf.model.families.user_limits import LimitList
from distopf.model.lifted import Model
from distopf.model.network import Network
from distopf.proof.verification import Check

ADDED_COLUMNS = (("branch", "tap"), ("branch", "shift"), ("bus", "shunt"), ("bus", "shed"), ("gen", "reserve"))
ON_STEP = 1e-12  # relative: a setting has been through radians or per unit


def added_columns(model: Model, u: Floats) -> dict[tuple[str, str], Floats]:
    """For the rows of all copies, in the user's units. What is not free has the case's value."""
    grid = model.grid
    columns = {}
    if any(grid.term(kind) for kind in (Controls, LimitList, ShedPrice)):
        for control, (table, *_) in CONTROLS.items():
            by_copy = [settings_at(model, u, control, copy) for copy in range(len(grid.copies))]
            columns[table, control] = grid.padded(table, np.concatenate(by_copy))
        columns["bus", "shed"] = _powers(model, u, "bus", Kind.SHED)
    if len(model.dispatch.of(Kind.RESERVE)):
        columns["gen", "reserve"] = _powers(model, u, "gen", Kind.RESERVE)
    return columns


def settings_at(model: Model, u: Floats, control: str, copy: int) -> Floats:
    """For the rows of one copy. One that is on a step or an end but for rounding gets that very number."""
    grid = model.grid
    table, _, kind = CONTROLS[control]
    values = stored_settings(grid.copies[copy], control)
    controls = grid.term(Controls) or Controls(())
    places = model.dispatch.find(keys(kind, copy * grid.rows_per_copy(table) + controls.rows(control)))
    for place, own in zip(places.tolist(), controls.of(control), strict=True):
        if place >= 0:
            value = float(u[place]) * setting_unit(control, model.network.base)
            marks = own.values or (own.min, own.max)
            nearest = min(marks[max(bisect(marks, value) - 1, 0) :][:2], key=lambda mark: abs(mark - value))
            values[own.row - 1] = nearest if abs(nearest - value) <= ON_STEP * abs(nearest) else value
    return values


def with_settings(case: Case, model: Model, u: Floats, copy: int = 0) -> Case:
    """A case with the rows of one of the model's copies, in which the free controls are set as in that copy."""
    controls = model.grid.term(Controls) or Controls(())
    changed = replace(case, bus=case.bus.copy(), branch=case.branch.copy())
    for control, (table, column, _) in CONTROLS.items():
        rows = controls.rows(control)
        settings = settings_at(model, u, control, copy)
        getattr(changed, table)[rows, column] = settings[rows]
    return changed


def as_rated(model: Model) -> Network:
    """The network with the user's own ratings, where soft ones have given way to hard ones. Loadings go by these."""
    grid = model.grid
    return replace(grid, objective="none").network if grid.soft_limits else model.network


def _powers(model: Model, u: Floats, table: str, kind: Kind) -> Floats:
    values = np.zeros(len(getattr(model.grid.case, table)))
    values[model.dispatch.rows(kind)] = u[model.dispatch.of(kind)] * model.network.base
    return values


def check_added_columns(model: Model, u: Floats, tables: Mapping[str, Any]) -> Check | None:
    """`u` was read from these tables. None if they have no such columns, as they should not."""
    grid = model.grid
    expected = added_columns(model, u)
    for table, key in ADDED_COLUMNS:
        rows = tables.get(table, ())
        if (table, key) not in expected:
            if any(key in row for row in rows):
                return Check("settings", False, f"the {table} rows have a {key}, which the result's terms do not allow")
            continue
        stated = grid.padded(table, np.array([row.get(key) for row in rows], float))
        listed = np.arange(len(stated)) % grid.rows_per_copy(table) < len(getattr(grid.given or grid.copies[0], table))
        if not np.allclose(stated[listed], expected[table, key][listed], rtol=2 * ON_STEP, atol=0):
            return Check("settings", False, f"a {table} row lacks its {key}, or has one that is not free to move")
    return Check("settings", True, "only what the terms set free has moved") if expected else None
