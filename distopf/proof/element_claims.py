"""Checking that the elements, limits and names that a result speaks of are the case's own."""

import math
from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import Any

import numpy as np

from distopf.cases.case import Case
from distopf.cases.checks import in_service
from distopf.cases.elements import row_names
from distopf.columns import Branch, Bus, DcLine, Gen
from distopf.model.families.operating_charts import looks_like_load
from distopf.model.grid import Grid
from distopf.model.lifted import Model
from distopf.model.named_limits import place_of, sides_of
from distopf.proof.stored import NUMBER_COLUMNS
from distopf.proof.verification import Check
from distopf.records.rows import GapPlace, Place, PlacedLimit

# The limits that a cause can name, each with the column of its value if it has one.
LIMIT_COLUMNS: dict[str, dict[str, IntEnum | None]] = {
    "bus": {"load": Bus.PD, "vmin": Bus.VMIN, "vmax": Bus.VMAX},
    "gen": {
        "pmin": Gen.PMIN, "pmax": Gen.PMAX, "qmin": Gen.QMIN, "qmax": Gen.QMAX,
        "capability": None, "power_factor": None,
    },
    "branch": {"rate": Branch.RATE_A, "angmin": Branch.ANGMIN, "angmax": Branch.ANGMAX},
    "dcline": {
        "pmin": DcLine.PMIN, "pmax": DcLine.PMAX,
        "qminf": DcLine.QMINF, "qmaxf": DcLine.QMAXF, "qmint": DcLine.QMINT, "qmaxt": DcLine.QMAXT,
    },
}  # fmt: skip
LABELS = ("name", "element", "index")


def check_causes(model: Model, causes: Sequence[PlacedLimit], noun: str = "cause") -> Check:
    """Also for the limits on which a gap hangs. Their shares, and so their ranking, are not checked."""
    seen = set()
    for number, cause in enumerate(causes, 1):
        key = (cause["element"], cause["row"], cause["limit"], cause.get("period"), cause.get("after"))
        case = _case_of(model.grid, cause)
        is_in_table = case and "unit" not in cause and is_element(case, cause) and _is_limit(case, cause)
        if not (is_in_table or _is_stated(model, cause)):
            return Check(f"{noun}s", False, f"{noun} {number} is not a limit of the case, with its buses and value")
        if key in seen:
            return Check(f"{noun}s", False, f"{noun} {number} is listed twice")
        seen.add(key)
    return Check(f"{noun}s", True, "their elements, buses, limits and values are the case's")


def check_gap_places(grid: Grid, places: Sequence[GapPlace]) -> Check:
    for number, place in enumerate(places, 1):
        case = _case_of(grid, place)
        if place["element"] not in ("bus", "branch") or not case or not is_element(case, place):
            return Check("gap places", False, f"place {number} is not a bus or a branch of the case")
    return Check("gap places", True, "their buses and branches are the case's")


def is_element(case: Case, named: Mapping[str, Any]) -> bool:
    """Whether `element` and `row` name something in service, and `bus` and `to_bus` are its buses."""
    table = named["element"]
    row = int(named["row"]) - 1
    if (
        "name" in named
        or table not in NUMBER_COLUMNS
        or not (0 <= row < len(getattr(case, table)) and in_service(case, table)[row])
    ):
        return False
    buses = getattr(case, table)[row, list(NUMBER_COLUMNS[table].values())].tolist()
    return [named["bus"], named["to_bus"]] == [*buses, None][:2]


def _case_of(grid: Grid, place: Place) -> Case | None:
    copy = _copy_of(grid, place)
    return None if copy is None else grid.copies[copy]


def _copy_of(grid: Grid, place: Place) -> int | None:
    """None if the grid has no such copy."""
    named = {field: place.get(field) for field in ("period", "after") if field in place}
    if not (named or grid.copy_is):
        return 0
    return next((copy for copy, number in enumerate(grid.numbers) if named == {grid.copy_is: number}), None)


def _is_stated(model: Model, cause: PlacedLimit) -> bool:
    """Whether it is a limit that a family states with a value of its own, as a ramp or a store's capacity is."""
    stated = {name: value for name, value in cause.items() if name not in ("share", "eased")}
    for meaning, rows in model.meanings:
        if meaning and meaning.scale is not None and meaning.element == cause["element"]:
            row = (_copy_of(model.grid, cause) or 0) * model.grid.elements_per_copy(meaning) + cause["row"] - 1
            for _, named in sides_of(meaning, rows):
                if any(place_of(model.grid, named, i) == stated for i in np.flatnonzero(named.rows == row).tolist()):
                    return True
    return False


def _is_limit(case: Case, cause: PlacedLimit) -> bool:
    columns = LIMIT_COLUMNS[cause["element"]]
    limit = cause["limit"]
    if limit not in columns:
        return False
    values = getattr(case, cause["element"])[int(cause["row"]) - 1]
    column = columns[limit]
    if column is None:
        is_set = values[[Gen.PC1, Gen.PC2]].any() if limit == "capability" else looks_like_load(values[None])[0]
        return bool(is_set) and cause["value"] is None
    if limit == "load":
        is_set = values[[Bus.PD, Bus.QD]].any()
    elif limit == "rate":
        is_set = values[column] != 0
    elif limit in ("angmin", "angmax"):
        is_set = values[[Branch.ANGMIN, Branch.ANGMAX]].any() and abs(values[column]) < 360
    else:
        is_set = math.isfinite(values[column])
    return bool(is_set and cause["value"] == values[column])


def compare_labels(labelled: Sequence[tuple[Case, Mapping[str, Any]]]) -> dict[str, bool | None]:
    """Over several sets of tables, each with its case. One that disagrees decides."""
    agree: dict[str, bool | None] = {}
    for case, tables in labelled:
        agree |= {column: own for column, own in _compared(case, tables).items() if agree.get(column) is not False}
    return agree


def _compared(case: Case, tables: Mapping[str, Any]) -> dict[str, bool | None]:
    """For each column such as bus.name that the tables have: whether it is the case's, or None if that has none."""
    agree: dict[str, bool | None] = {}
    for table in NUMBER_COLUMNS:
        rows = tables.get(table, ())
        origins = case._origins.get(table) or ()
        own = (row_names(case, table), [element for element, _ in origins], [index for _, index in origins])
        for label, expected in zip(LABELS, own, strict=True):
            if not any(label in row for row in rows):
                continue
            agree[f"{table}.{label}"] = None
            if expected and len(expected) == len(rows):
                agree[f"{table}.{label}"] = [row.get(label) for row in rows] == expected
    return agree
