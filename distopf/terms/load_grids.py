"""Load tables that are a grid of MW: places across and scenarios down, or the other way round."""

from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from distopf.cases.case import Table
from distopf.cases.checks import LARGEST
from distopf.errors import InputError
from distopf.sheets.reading import INDEX, REMARKS, Cell, Sheet, text_of
from distopf.terms.load_changes import Buses, Megawatts, Scaling, Scenario, factor_to
from distopf.terms.load_lines import AMOUNTS, OTHER_TITLES, PLACES, bounded
from distopf.terms.load_titles import column_places
from distopf.terms.names import Names
from distopf.terms.stamps import Stamp, StampColumns, whole_number

_LONG_ROW = 100  # cells


def by_place_columns(sheet: Sheet, names: Names, own: Table) -> list[Scenario]:
    """A row is a scenario."""
    stamps = StampColumns(sheet)
    used = [i for i, column in enumerate(sheet.columns) if i not in stamps.positions and column not in REMARKS]
    try:
        places = _Places(column_places(sheet, names, used, stamps), own)
    except ValueError as error:
        raise sheet.fault(sheet.header_line, error) from None
    pick = picker(used)
    scenarios = []
    for number, (line, cells) in enumerate(sheet.rows, 1):
        stamp = stamps.stamp(line, cells, number)
        try:
            sheet.check_width(cells)
            scenarios.append(places.of_row(sheet, stamp, pick(cells)))
        except ValueError as error:
            scenarios.append(Scenario(stamp, fault=sheet.fault(line, error)))
    labels = [whole_number(scenario.stamp.name) for scenario in scenarios]
    if stamps.naming == [INDEX] and labels and 0 not in labels and all(label in names.bus_rows for label in labels):
        raise sheet.fault(
            sheet.header_line, "the first column may hold buses or scenarios; call it 'bus' or 'scenario'"
        )
    return scenarios


def by_scenario_columns(sheet: Sheet, names: Names, own: Table) -> list[Scenario]:
    """A row is a bus, an area or a zone."""
    columns = [OTHER_TITLES.get(column, column) for column in sheet.columns]
    key = next(i for i, column in enumerate(columns) if column in PLACES)
    word = columns[key]
    used = [i for i, column in enumerate(columns) if i != key and column not in (*REMARKS, "name", INDEX)]
    titles = [sheet.titles[i] for i in used]
    if not all(titles) or len(set(titles)) < len(titles) or set(columns) & {*AMOUNTS, "p", "q"}:
        cause = f"with '{word}' and no 'scenario', every other column is a scenario, and needs a name of its own"
        raise sheet.fault(sheet.header_line, cause)
    pick = picker(used)
    lines: dict[object, int] = {}
    buses = []
    table = []
    faults: dict[int, InputError] = {}
    for line, cells in sheet.rows:
        try:
            sheet.check_width(cells)
            buses.append(names.buses(word, cells[key] if key < len(cells) else "", sheet.notation))
            if (first := lines.setdefault(np.min(buses[-1]), line)) != line:
                raise ValueError(f"{word} {text_of(cells[key])} is on {sheet.counts} {first} too")
        except ValueError as error:
            raise sheet.fault(line, error) from None
        table.append(_row_of_scenarios(sheet, line, pick(cells), faults))
    places = _Places(buses, own)
    scenarios = []
    for at, amounts in enumerate(np.array(table).T if table else ()):
        stamp = Stamp(sheet.header_line, titles[at], {"scenario": titles[at]})
        try:
            scenarios.append(Scenario(stamp, fault=faults[at]) if at in faults else places.scenario(stamp, amounts))
        except ValueError as error:
            scenarios.append(Scenario(stamp, fault=sheet.fault(stamp.line, f"{stamp.name!r:.40}: {error}")))
    return scenarios


def picker(used: list[int]) -> Callable[[list[Cell]], Sequence[Cell]]:
    """Takes these cells from a row, which may have left out its last empty ones."""
    if not used:
        return lambda _: ()
    is_run = used[-1] - used[0] == len(used) - 1
    take: Any = itemgetter(slice(used[0], used[-1] + 1)) if is_run else itemgetter(*used)
    return lambda cells: take(cells if len(cells) > used[-1] else cells + [""] * (used[-1] + 1 - len(cells)))


def megawatts(sheet: Sheet, cells: Sequence[Cell]) -> Table:
    amounts = sheet.notation.numbers(cells)
    for amount in amounts[abs(amounts) > LARGEST]:
        bounded(amount)
    return amounts


class _Places:
    """Those that a table gives MW for, in its order."""

    def __init__(self, places: Sequence[Buses], own: Table) -> None:
        self.singles = np.array([i for i, place in enumerate(places) if isinstance(place, int)], int)
        self.rows = np.array([places[i] for i in self.singles], int)
        self.groups = [(i, place, own[place, 0]) for i, place in enumerate(places) if not isinstance(place, int)]
        times = np.bincount(self.rows, minlength=len(own))
        for _, buses, _ in self.groups:
            times[buses] += 1
        if times.max() > 1:
            raise ValueError(
                "a bus has two columns" + ", counting its area's, its zone's or the grid's" * bool(self.groups)
            )

    def of_row(self, sheet: Sheet, stamp: Stamp, cells: Sequence[Cell]) -> Scenario:
        """A long row of plain numbers stays text until its turn comes: of a year, often one day is wanted."""
        if len(cells) < _LONG_ROW or not (text := sheet.notation.plain_text(cells)):
            return self.scenario(stamp, megawatts(sheet, cells))
        return Scenario(stamp, [_Unread(self, sheet, stamp, text)], has_blanks=not all(cells))

    def scenario(self, stamp: Stamp, amounts: Table) -> Scenario:
        scenario = Scenario(stamp, has_blanks=bool(np.isnan(amounts).any()))
        if len(self.singles):
            scenario.changes.append(Megawatts(self.rows, amounts[self.singles] if self.groups else amounts))
        for i, buses, shares in self.groups:
            if not np.isnan(amounts[i]):
                scenario.changes.append(Scaling(buses, factor_to(amounts[i], shares)))
        return scenario


class _Unread(NamedTuple):
    places: _Places
    sheet: Sheet
    stamp: Stamp
    text: str  # a line for each cell

    def apply(self, loads: Table, own: Table) -> None:
        try:
            changes = self.places.scenario(self.stamp, megawatts(self.sheet, self.text.split("\n"))).changes
        except ValueError as error:
            raise self.sheet.fault(self.stamp.line, error) from None
        for change in changes:
            change.apply(loads, own)


def _row_of_scenarios(sheet: Sheet, line: int, cells: Sequence[Cell], faults: dict[int, InputError]) -> Table:
    """A bad cell spoils only its own scenario."""
    try:
        return megawatts(sheet, cells)
    except ValueError:
        amounts = np.full(len(cells), np.nan)
    for scenario, cell in enumerate(cells):
        try:
            amounts[scenario] = np.nan if cell == "" else bounded(sheet.notation.number(cell))
        except ValueError as error:
            faults.setdefault(scenario, sheet.fault(line, error))
    return amounts
