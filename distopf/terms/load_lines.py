"""Load tables with a line for each change: a scale, or pd and qd, of a bus, an area, a zone or the whole grid."""

import logging

from distopf.cases.case import Table
from distopf.cases.checks import LARGEST
from distopf.sheets.reading import REMARKS, Cell, Sheet
from distopf.terms.load_changes import ALL, Buses, Change, Scaling, Scenario, Setting, factor_to
from distopf.terms.names import REGIONS, Names
from distopf.terms.stamps import StampColumns
from distopf.wording import some_of

logger = logging.getLogger(__name__)

PLACES = ("bus", *REGIONS)
AMOUNTS = ("scale", "pd", "qd")
OTHER_TITLES = {"region": "area", **dict.fromkeys(("factor", "multiplier", "load factor", "load_factor"), "scale")}


def by_lines(sheet: Sheet, names: Names, own: Table) -> list[Scenario]:
    """Lines with the same name are one scenario, unless each is for the whole grid at some time."""
    stamps = StampColumns(sheet)
    columns = [OTHER_TITLES.get(column, column) for column in sheet.columns]
    used = {i: column for i, column in enumerate(columns) if i not in stamps.positions and column not in REMARKS}
    for i, column in used.items():
        if column not in (*PLACES, *AMOUNTS) or columns.count(column) > 1:
            known = ", ".join((*PLACES, *AMOUNTS))
            cause = f"the header must name the scenario and have some of {known}, each once"
            raise sheet.fault(sheet.header_line, f"{cause}; not {sheet.titles[i]!r:.40}")
    groups = "scenario" in stamps.kinds or bool(set(PLACES) & set(columns))
    if groups and not stamps.kinds:
        raise sheet.fault(sheet.header_line, "a column such as 'scenario' or 'hour' must say which lines go together")
    scenarios: dict[object, Scenario] = {}
    setters: dict[object, dict[tuple[object, str], int]] = {}
    for number, (line, cells) in enumerate(sheet.rows, 1):
        stamp = stamps.stamp(line, cells, number)
        key = stamp.name if groups else number
        scenario = scenarios.setdefault(key, Scenario(stamp))
        entry = {column: cells[i] for i, column in used.items() if i < len(cells) and cells[i] != ""}
        try:
            sheet.check_width(cells)
            if scenario.stamp.hours == "":
                scenario.stamp = scenario.stamp._replace(hours=stamp.hours)
            elif stamp.hours != "" and sheet.notation.number(stamp.hours) != sheet.notation.number(
                scenario.stamp.hours
            ):
                raise ValueError(f"'hours' is not as on {sheet.counts} {scenario.stamp.line}")
            place, buses = _place(sheet, names, entry)
            scenario.changes += _changes(sheet, entry, buses, own)
        except ValueError as error:
            scenario.fault = scenario.fault or sheet.fault(line, error)
            continue
        if wiped := _wipes(setters.setdefault(key, {}), line, place, entry):
            cause = f"wipes out {sheet.counts} {some_of(wiped)} of scenario '{stamp.name}'"
            logger.warning("%s", sheet.fault(line, cause))
            scenario.clash = scenario.clash or sheet.fault(
                line, f"{stamp.name!r:.40} repeats {sheet.counts} {wiped[0]}"
            )
    return list(scenarios.values())


def bounded(number: float) -> float:
    if abs(number) > LARGEST:
        raise ValueError(f"{number:g} is above the limit of {LARGEST:g}")
    return number


def _place(sheet: Sheet, names: Names, entry: dict[str, Cell]) -> tuple[object, Buses]:
    """Something to know it by, and its buses. A line that names no place is for every bus."""
    words = [word for word in PLACES if word in entry]
    if len(words) > 1:
        raise ValueError(f"give a {words[0]} or a {words[1]}, not both")
    if not words:
        return None, ALL
    buses = names.buses(words[0], entry[words[0]], sheet.notation)
    return buses if isinstance(buses, int) else buses.tobytes(), buses


def _changes(sheet: Sheet, entry: dict[str, Cell], buses: Buses, own: Table) -> list[Change]:
    amounts = {}
    for column in filter(entry.__contains__, AMOUNTS):
        try:
            amounts[column] = bounded(sheet.notation.number(entry[column], percent=column == "scale"))
        except ValueError as error:
            raise ValueError(f"{column} = {error}") from None
    if ("scale" in amounts) == ("pd" in amounts or "qd" in amounts):
        raise ValueError("give either a scale, or pd or qd")
    if "scale" in amounts:
        return [Scaling(buses, amounts["scale"])]
    if buses is ALL:
        raise ValueError("pd and qd need a bus, an area or a zone")
    settings = [Setting(buses, i, amounts[column]) for i, column in enumerate(("pd", "qd")) if column in amounts]
    for setting in settings if not isinstance(buses, int) else ():
        factor_to(setting.amount, own[buses, setting.column])  # refuses an area with no load
    return [*settings]


def _wipes(setters: dict[tuple[object, str], int], line: int, place: object, entry: dict[str, Cell]) -> list[int]:
    """The earlier lines that this one undoes. One for a single place rightly refines an earlier one for all."""
    parts = [part for part in ("pd", "qd") if "scale" in entry or part in entry]
    replaced = list(setters) if place is None else [(place, part) for part in parts]
    wiped = sorted({setters.pop(key) for key in replaced if key in setters})
    setters |= {(place, part): line for part in parts}
    return wiped
