"""The cells that the tables of controls and of limits share: an element, its row, and numbers."""

import math
from collections.abc import Collection, Mapping

from distopf.cases.elements import row_names
from distopf.sheets.reading import Cell, Sheet, column_name, text_of
from distopf.terms.load_lines import bounded
from distopf.terms.names import Names, numbered

Entry = Mapping[str, Cell]

_SPELLINGS = {"generator": "gen", "transformer": "branch", "line": "branch", "dc line": "dcline"}


def word_in(entry: Entry, column: str, allowed: Collection[str]) -> str:
    """Each of these functions raises ValueError with the cause."""
    if column not in entry:
        raise ValueError(f"the {column} is missing")
    word = text_of(entry[column]).lower()
    if (word := _SPELLINGS.get(word, word)) not in allowed:
        raise ValueError(f"the {column} must be {' or '.join(allowed)}, not {text_of(entry[column])!r:.40}")
    return word


def row_in(sheet: Sheet, names: Names, entry: Entry, element: str) -> int:
    """From 1. The cell is a row from 1, also for a bus, or the file's name for the element."""
    if "row" not in entry:
        raise ValueError("the row is missing")
    if element == "gen":
        return names.gen(entry["row"], sheet.notation) + 1
    count = len(getattr(names.case, element))
    text = text_of(entry["row"])
    try:
        number = sheet.notation.number(entry["row"])
    except ValueError:
        known = row_names(names.case, element) or ()
        rows = [row for row, name in enumerate(known, 1) if name and column_name(name) == column_name(text)]
        if len(rows) == 1:
            return rows[0]
        if element == "bus" and not rows and numbered(text):
            return names.bus(entry["row"], sheet.notation) + 1
        raise ValueError(f"{text!r:.40} is not the name of one {element} of the case; give its row") from None
    if not (number.is_integer() and 1 <= number <= count):
        hint = f"; for the bus of that number, write 'bus {text}'" * (element == "bus")
        raise ValueError(f"the case has no {element} row {number:.15g}; they run from 1 to {count}{hint}")
    return int(number)


def number_in(sheet: Sheet, entry: Entry, column: str, endless: float | None = None) -> float | None:
    """None if the cell is empty, or is the infinity `endless`."""
    if column not in entry:
        return None
    text = text_of(entry[column]).lower().replace("infinity", "inf").removeprefix("+")
    if endless and text == ("inf" if endless == math.inf else "-inf"):
        return None
    try:
        return bounded(sheet.notation.number(entry[column]))
    except ValueError as error:
        raise ValueError(f"{column} = {error}") from None
