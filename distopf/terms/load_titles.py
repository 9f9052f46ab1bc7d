"""Which buses a column of MW is for, by its title."""

import logging
import re

from distopf.sheets.reading import Sheet
from distopf.terms.load_changes import ALL, Buses
from distopf.terms.names import REGIONS, Names, numbered
from distopf.terms.stamps import StampColumns

logger = logging.getLogger(__name__)

WHOLE_GRID = ("load", "demand", "total load", "total_load", "system load", "mw")  # titles of the sum of all loads

_IN_MW = re.compile(r"mw[)\] ]*$", re.IGNORECASE)
_OF_RTS_GMLC = {"year", "month", "day", "period"}


def column_places(sheet: Sheet, names: Names, used: list[int], stamps: StampColumns) -> list[Buses]:
    """The buses of each of the `used` columns. Raises ValueError with the cause."""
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
        if not are_buses:
            raise ValueError("the columns seem to be hours; give each hour a row of its own")
        logger.warning("%s: the numbers are taken for buses; if they are hours, give each a row of its own", header)
    if numbers and set(stamps.naming) == _OF_RTS_GMLC and (numbers == areas or (numbers < areas and not are_buses)):
        if are_buses:
            logger.warning("%s: the numbers are taken for areas, as in RTS-GMLC; for buses, write 'bus 1'", header)
        return "area"
    if len(numbers) > 1 and numbers == areas and not numbers & names.bus_rows.keys():
        logger.warning("%s: the numbers are no buses of the case, and are taken for its areas", header)
        return "area"
    return "bus"
