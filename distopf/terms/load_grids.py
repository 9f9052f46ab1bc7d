"""Load tables that are a grid of MW: places across and scenarios down, or the other way round."""

import logging
import re
from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any

import numpy as np

from distopf.cases.case import Table
from distopf.cases.checks import LARGEST
from distopf.errors import InputError
from distopf.sheets.reading import INDEX, REMARKS, Cell, Sheet, text_of
from distopf.terms.load_changes import ALL, Buses, Megawatts, Scaling, Scenario, factor_to
from distopf.terms.load_lines import AMOUNTS, OTHER_TITLES, bounded
from distopf.terms.names import REGIONS, Names, numbered
from distopf.terms.stamps import Stamp, StampColumns, whole_number

logger = logging.getLogger(__name__)

WHOLE_GRID = ("load", "demand", "total load", "total_load", "system load", "mw")  # titles of the sum of all loads

_IN_MW = re.compile(r"mw[)\] ]*$", re.IGNORECASE)
_OF_RTS_GMLC = {"year", "month", "day", "period"}


def by_place_columns(sheet: Sheet, names: Names, own: Table) -> list[Scenario]:
    """A row is a scenario."""
    stamps = StampColumns(sheet)
    used = [i for i, column in enumerate(sheet.columns) if i not in stamps.positions and column not in REMARKS]
    try:
        places = _Places(_column_places(sheet, names, used, stamps), own)
    except ValueError as error:
        raise sheet.fault(sheet.header_line, error) from None
    pick = picker(used)
    scenarios = []
    for number, (line, cells) in enumerate(sheet.rows, 1):
        stamp = stamps.stamp(line, cells, number)
        try:
            sheet.check_width(cells)
            scenarios.append(places.scenario(stamp, megawatts(sheet, pick(cells))))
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
    key = int(columns[0] == INDEX)
    word = columns[key]
    used = [i for i, column in enumerate(columns) if i > key and column not in (*REMARKS, "name")]
    titles = [sheet.titles[i] for i in used]
    if not all(titles) or len(set(titles)) < len(titles) or set(columns) & {*AMOUNTS, "p", "q"}:
        cause = f"with '{word}' first and no 'scenario', every other column is a scenario, and needs a name of its own"
        raise sheet.fault(sheet.header_line, cause)
    pick = picker(used)
    lines: dict[object, int] = {}
    buses = []
    table = []
    faults: dict[int, InputError] = {}
    for line, cells in sheet.rows:
        try:
            sheet.check_width(cells)
            buses.append(names.buses(word, cells[key], sheet.notation))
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

    def scenario(self, stamp: Stamp, amounts: Table) -> Scenario:
        scenario = Scenario(stamp, has_blanks=bool(np.isnan(amounts).any()))
        if len(self.singles):
            scenario.changes.append(Megawatts(self.rows, amounts[self.singles] if self.groups else amounts))
        for i, buses, shares in self.groups:
            if not np.isnan(amounts[i]):
                scenario.changes.append(Scaling(buses, factor_to(amounts[i], shares)))
        return scenario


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


def _column_places(sheet: Sheet, names: Names, used: list[int], stamps: StampColumns) -> list[Buses]:
    columns = sheet.columns
    found = [numbered(columns[i]) for i in used]
    bare_word = _meaning_of_numbers(sheet, names, {own[1] for own in found if own and own[0] is None}, stamps)
    places: list[Buses] = []
    for i, own in zip(used, found, strict=True):
        if own and own[0] is None:
            places.append(names.buses(bare_word, own[1], sheet.notation))
        elif own and own[0] in ("bus", *REGIONS) and (own[0] == "bus" or not names.knows("bus", columns[i])):
            places.append(names.buses(str(own[0]), own[1], sheet.notation))
        elif names.knows("bus", columns[i]):
            places.append(names.bus(sheet.titles[i], sheet.notation))
        elif columns[i] not in WHOLE_GRID:
            raise ValueError(f"the column {sheet.titles[i]!r:.40} is not a bus number, a bus's name, an area or a zone")
        elif _IN_MW.search(sheet.titles[i]):
            places.append(ALL)
        else:
            raise ValueError(f"the column {sheet.titles[i]!r:.40} may hold MW or factors; call it 'load_mw' or 'scale'")
    return places


def _meaning_of_numbers(sheet: Sheet, names: Names, numbers: set[int], stamps: StampColumns) -> str:
    """Titles that are bare numbers are buses, but in RTS-GMLC's series they are areas."""
    areas = names.regions("area")
    are_buses = numbers <= names.bus_rows.keys()
    header = sheet.place(sheet.header_line)
    if numbers in ({*range(24)}, {*range(1, 25)}) and set(stamps.naming) in ({"date"}, {"year", "month", "day"}):
        raise ValueError("the columns may be hours or buses; give each hour a row, or write 'bus 1' and so on")
    if numbers and set(stamps.naming) == _OF_RTS_GMLC and (numbers == areas or (numbers < areas and not are_buses)):
        if are_buses:
            logger.warning("%s: the numbers are taken for areas, as in RTS-GMLC; for buses, write 'bus 1'", header)
        return "area"
    if len(numbers) > 1 and numbers == areas and not numbers & names.bus_rows.keys():
        logger.warning("%s: the numbers are no buses of the case, and are taken for its areas", header)
        return "area"
    return "bus"
