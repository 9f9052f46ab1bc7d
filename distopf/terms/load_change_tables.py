"""Load scenarios from a MATPOWER change table, such as scenarios_ACTIVSg2000: one for each label."""

import logging
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from distopf.cases.case import Case, Table
from distopf.cases.checks import in_service
from distopf.columns import Bus, Gen
from distopf.sheets.numbers import Notation
from distopf.sheets.reading import Sheet, text_of
from distopf.terms.change_tables import CONSTANTS as CT
from distopf.terms.change_tables import ChangeRow, read_change_table
from distopf.terms.load_changes import ALL, Buses, Scenario, factor_to
from distopf.terms.load_lines import bounded
from distopf.terms.names import Names
from distopf.terms.stamps import Stamp

logger = logging.getLogger(__name__)

_OF_AREAS = (CT["CT_TAREALOAD"], CT["CT_TAREABUS"])
_OF_TOTALS = (CT["CT_TAREALOAD"], CT["CT_TLOAD"])
_OF_EACH_BUS = (CT["CT_TAREABUS"], CT["CT_TBUS"])
_P, _Q, _BOTH = slice(0, 1), slice(1, 2), slice(0, 2)
_BUS_COLUMNS: dict[float, slice] = {Bus.PD + 1: _P, Bus.QD + 1: _Q}
_FIXED_LOADS: dict[float, slice] = {CT["CT_LOAD_FIX_PQ"]: _BOTH, CT["CT_LOAD_FIX_P"]: _P}
_ALL_LOADS: dict[float, slice] = {CT["CT_LOAD_ALL_PQ"]: _BOTH, CT["CT_LOAD_ALL_P"]: _P}


class _Change(NamedTuple):
    """Unlike a line of our own tables, it starts from what the changes before it have left."""

    sheet: Sheet
    row: ChangeRow
    buses: Buses
    columns: slice

    def apply(self, loads: Table, own: Table) -> None:
        row = self.row
        at = (self.buses, self.columns)
        if row.kind == CT["CT_REL"]:
            loads[at] *= row.value
        elif row.table in _OF_EACH_BUS:
            loads[at] = row.value + (loads[at] if row.kind == CT["CT_ADD"] else 0)
        else:
            active = loads[self.buses, 0]
            try:
                loads[at] *= factor_to(row.value + (active.sum() if row.kind == CT["CT_ADD"] else 0), active)
            except ValueError as error:
                raise self.sheet.fault(row.line, error) from None


def by_labels(path: Path, name: str, names: Names) -> tuple[Sheet, list[Scenario]]:
    """The sheet only serves for messages."""
    sheet = Sheet(name, 0, [], iter(()))
    rows = read_change_table(path, name)
    region = _region(name, names, {row.row for row in rows if row.table in _OF_AREAS})
    buses_of = cache(lambda area: names.buses(region, area, Notation()))
    kinds_of_load = _FIXED_LOADS if _has_dispatchable_loads(names.case) else _FIXED_LOADS | _ALL_LOADS
    scenarios: dict[float, Scenario] = {}
    replacing: dict[tuple[float, ...], int] = {}
    for row in rows:
        if not (scenario := scenarios.get(row.label)):
            label = text_of(row.label)
            scenario = scenarios[row.label] = Scenario(Stamp(row.line, label, {"period": label}))
        try:
            bounded(row.value)
            columns = _columns(row, kinds_of_load)
            scenario.changes.append(_Change(sheet, row, _buses(row, names.case, buses_of), columns))
        except ValueError as error:
            scenario.fault = scenario.fault or sheet.fault(row.line, error)
        if row.kind == CT["CT_REP"]:
            first = replacing.setdefault((row.label, row.table, row.row, row.column), row.line)
            if first != row.line and not scenario.clash:
                scenario.clash = sheet.fault(row.line, f"label {row.label:.15g} repeats line {first}")
    return sheet, list(scenarios.values())


def _region(name: str, names: Names, numbers: set[float]) -> str:
    """scenarios_ACTIVSg200 is for a case whose areas and zones are swapped first."""
    if numbers <= names.regions("area") or not numbers <= names.regions("zone"):
        return "area"
    logger.warning("%s: its areas are not the case's, and are taken for the case's zones", name)
    return "zone"


def _has_dispatchable_loads(case: Case) -> bool:
    return bool((in_service(case, "gen") & (case.gen[:, Gen.PMIN] < 0) & (case.gen[:, Gen.PMAX] == 0)).any())


def _columns(row: ChangeRow, kinds_of_load: dict[float, slice]) -> slice:
    if row.kind not in (CT["CT_REP"], CT["CT_REL"], CT["CT_ADD"]):
        raise ValueError("the type of a change must be CT_REP, CT_REL or CT_ADD")
    if row.table in _OF_EACH_BUS and row.column in _BUS_COLUMNS:
        return _BUS_COLUMNS[row.column]
    if row.table not in _OF_TOTALS:
        raise ValueError("changes something other than a load")
    if abs(row.column) not in kinds_of_load:  # the sign is about the costs of dispatchable loads
        raise ValueError("only fixed loads can be changed, not dispatchable ones; use CT_LOAD_FIX_P or CT_LOAD_FIX_PQ")
    return kinds_of_load[abs(row.column)]


def _buses(row: ChangeRow, case: Case, buses_of: Callable[[float], Buses]) -> Buses:
    if row.table in _OF_AREAS:
        return buses_of(row.row)
    if not (float(row.row).is_integer() and 0 <= row.row <= len(case.bus)):
        raise ValueError(f"the case has no bus row {row.row:g}")
    return np.array([int(row.row) - 1]) if row.row else ALL
