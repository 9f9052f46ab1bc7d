"""Load scenarios from a table. docs/planning.md shows its three shapes.

A scenario is kept as its changes, and becomes a load for every bus only when its turn comes.
"""

import logging
import os
import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from distopf.cases.case import Case, Table
from distopf.cases.checks import LARGEST
from distopf.columns import Bus
from distopf.errors import InputError
from distopf.sheets.reading import REMARKS, Cell, Sheet, read_sheet, text_of
from distopf.wording import some_of

logger = logging.getLogger(__name__)

_CHANGES = ("bus", "scale", "pd", "qd")
_SCENARIO = ("scenario", "hour", "time", "timestamp", "date")  # names of the first column, with one for each bus
_SUMS = ("total", "totals", "sum")
_BUS_TITLE = re.compile(r"(?:bus[ _]?)?([0-9]+)(?:\.0)?")
_WANTED = "'scenario' and some of bus, scale, pd, qd; or 'scenario' and bus numbers; or 'bus' and scenarios' names"


class Change(NamedTuple):
    line: int
    row: int | None  # of the bus table; None for all
    scale: float | None  # of the case's own load
    pd: float | None
    qd: float | None


@dataclass
class Scenario:
    changes: list[Change] = field(default_factory=list)
    rows: np.ndarray | None = None  # with `megawatts`, in place of changes; NaN keeps a bus's own load
    megawatts: np.ndarray | None = None
    fault: InputError | None = None

    def loads(self, case: Case) -> Table:
        """A row (PD, QD) for each bus."""
        if self.fault:
            raise self.fault
        own = case.bus[:, [Bus.PD, Bus.QD]]
        loads = own.copy()
        for change in self.changes:
            at = slice(None) if change.row is None else change.row
            if change.scale is not None:
                loads[at] = change.scale * own[at]
            for column, value in enumerate((change.pd, change.qd)):
                loads[at, column] = loads[at, column] if value is None else value
        if self.rows is not None and self.megawatts is not None:
            given = ~np.isnan(self.megawatts)
            rows = self.rows[given]
            active = self.megawatts[given]
            # The power factor is kept. A bus with no active load has none to keep, and its reactive load stays.
            loads[rows, 1] *= np.divide(active, own[rows, 0], out=np.ones(len(rows)), where=own[rows, 0] != 0)
            loads[rows, 0] = active
        return loads


def read_scenarios(path: str | os.PathLike[str], case: Case, encoding: str | None = None) -> dict[str, Scenario]:
    sheet = read_sheet(path, _is_header, _WANTED, encoding)
    bus_rows = {number: row for row, number in enumerate(case.bus[:, Bus.BUS_I].tolist())}
    columns = [column for column in sheet.columns if column not in REMARKS]
    if "scenario" in columns and set(columns) & set(_CHANGES):
        scenarios = _by_lines(sheet, bus_rows)
    elif columns[0] == "bus":
        scenarios = _by_scenario_columns(sheet, bus_rows)
    else:
        scenarios = _by_bus_columns(sheet, bus_rows)
    if not scenarios:
        raise InputError(f"{sheet.name}: needs a header and at least one scenario")
    for name in scenarios:
        if name.lower() in _SUMS:
            logger.warning("%s: '%s' is taken for a scenario, though it may be a sum of the others", sheet.name, name)
    return scenarios


def _is_header(columns: list[str]) -> bool:
    if len(columns) < 2:
        return False
    by_buses = columns[0] in _SCENARIO and any(_BUS_TITLE.fullmatch(column) for column in columns)
    return by_buses or columns[0] == "bus" or ("scenario" in columns and bool(set(columns) & set(_CHANGES)))


def _by_lines(sheet: Sheet, bus_rows: dict[float, int]) -> dict[str, Scenario]:
    columns = sheet.columns
    used = [column for column in columns if column not in REMARKS]
    if not set(used) <= {"scenario", *_CHANGES} or len(set(used)) < len(used):
        raise sheet.fault(sheet.header_line, f"the header must have {_WANTED}, not {str(sheet.titles)[:80]}")
    scenarios: dict[str, Scenario] = {}
    for line, cells in sheet.rows:
        entry = {column: cell for column, cell in zip(columns, cells, strict=False) if cell != "" and column in used}
        if "scenario" not in entry:
            raise sheet.fault(line, "the scenario has no name")
        scenario = scenarios.setdefault(text_of(entry.pop("scenario")), Scenario())
        try:
            _check_width(sheet, cells)
            scenario.changes.append(_change(sheet, line, entry, bus_rows))
        except ValueError as error:
            scenario.fault = scenario.fault or sheet.fault(line, error)
    for name, scenario in scenarios.items():
        _warn_of_wiped_lines(sheet, name, scenario.changes)
    return scenarios


def _change(sheet: Sheet, line: int, entry: dict[str, Cell], bus_rows: dict[float, int]) -> Change:
    """A line changes one bus, or every bus if it names none."""
    values = {}
    for column, cell in entry.items():
        try:
            values[column] = _number(sheet, cell, percent=column == "scale")
        except ValueError as error:
            raise ValueError(f"{column} = {error}") from None
    if ("scale" in values) == ("pd" in values or "qd" in values):
        raise ValueError("give either a scale, or pd or qd")
    if "bus" not in values and "scale" not in values:
        raise ValueError("pd and qd need a bus")
    row = _row_of(values["bus"], bus_rows) if "bus" in values else None
    return Change(line, row, values.get("scale"), values.get("pd"), values.get("qd"))


def _warn_of_wiped_lines(sheet: Sheet, name: str, changes: list[Change]) -> None:
    """Lines apply in order. One for a single bus rightly refines an earlier one for all."""
    setters: dict[tuple[int | None, str], int] = {}
    for change in changes:
        parts = [part for part in ("pd", "qd") if change.scale is not None or getattr(change, part) is not None]
        replaced = list(setters) if change.row is None else [(change.row, part) for part in parts]
        if wiped := sorted({setters.pop(key) for key in replaced if key in setters}):
            logger.warning(
                "%s, line %d: wipes out line %s of scenario '%s'", sheet.name, change.line, some_of(wiped), name
            )
        setters |= {(change.row, part): change.line for part in parts}


def _by_bus_columns(sheet: Sheet, bus_rows: dict[float, int]) -> dict[str, Scenario]:
    used = [i for i, column in enumerate(sheet.columns) if i and column not in REMARKS]
    try:
        titles = [_BUS_TITLE.fullmatch(sheet.columns[i]) or sheet.titles[i] for i in used]
        for title in titles:
            if isinstance(title, str):
                raise ValueError(f"the column {title!r:.40} is not a bus number")
        rows = np.array([_row_of(float(title[1]), bus_rows) for title in titles])
        if len(set(rows.tolist())) < len(rows):
            raise ValueError("a bus has two columns")
    except ValueError as error:
        raise sheet.fault(sheet.header_line, error) from None
    scenarios: dict[str, Scenario] = {}
    lines: dict[str, int] = {}
    for line, cells in sheet.rows:
        if not (name := text_of(cells[0])):
            raise sheet.fault(line, "the scenario has no name")
        if name in lines:  # as an hour is when the clocks go back
            logger.warning(
                "%s, line %d: has the name of line %d, and is told apart by its line", sheet.name, line, lines[name]
            )
            name = f"{name} (line {line})"
        lines[name] = line
        try:
            _check_width(sheet, cells)
            scenarios[name] = Scenario(rows=rows, megawatts=np.array([_megawatts(sheet, cells, i) for i in used]))
        except ValueError as error:
            scenarios[name] = Scenario(fault=sheet.fault(line, error))
    return scenarios


def _by_scenario_columns(sheet: Sheet, bus_rows: dict[float, int]) -> dict[str, Scenario]:
    used = [i for i, column in enumerate(sheet.columns) if i and column not in (*REMARKS, "name")]
    names = [sheet.titles[i] for i in used]
    if not all(names) or len(set(names)) < len(names) or set(sheet.columns[1:]) & {*_CHANGES, "p", "q"}:
        cause = "with 'bus' first and no 'scenario', every other column is a scenario, and needs a name of its own"
        raise sheet.fault(sheet.header_line, cause)
    lines: dict[int, int] = {}
    table = []
    faults: dict[int, InputError] = {}
    for line, cells in sheet.rows:
        try:
            _check_width(sheet, cells)
            row = _row_of(sheet.notation.number(cells[0]), bus_rows)
            if row in lines:
                raise ValueError(f"bus {text_of(cells[0])} is on line {lines[row]} too")
        except ValueError as error:
            raise sheet.fault(line, error) from None
        lines[row] = line
        table.append(np.full(len(used), np.nan))
        for scenario, i in enumerate(used):
            try:
                table[-1][scenario] = _megawatts(sheet, cells, i)
            except ValueError as error:
                faults.setdefault(scenario, sheet.fault(line, error))
    rows = np.array(list(lines), int)
    by_scenario = np.array(table).T
    return {name: Scenario([], rows, by_scenario[i], faults.get(i)) for i, name in enumerate(names if table else [])}


def _megawatts(sheet: Sheet, cells: list[Cell], column: int) -> float:
    return np.nan if column >= len(cells) or cells[column] == "" else _number(sheet, cells[column])


def _number(sheet: Sheet, cell: Cell, percent: bool = False) -> float:
    number = sheet.notation.number(cell, percent=percent)
    if abs(number) > LARGEST:
        raise ValueError(f"{number:g} is above the limit of {LARGEST:g}")
    return number


def _check_width(sheet: Sheet, cells: list[Cell]) -> None:
    if len(cells) < sheet.least_width or any(cell != "" for cell in cells[len(sheet.titles) :]):
        raise ValueError(f"{len(cells)} values for {len(sheet.titles)} columns")


def _row_of(number: float, bus_rows: dict[float, int]) -> int:
    if number not in bus_rows:
        raise ValueError(f"bus {number:g} is not in the case")
    return bus_rows[number]
