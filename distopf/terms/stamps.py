"""The columns that say which scenario or period a row is for."""

import re
from typing import NamedTuple

from distopf.sheets.reading import INDEX, Cell, Sheet, text_of

HOURS = "hours"  # the column of a period's length

# Each title, and what its column holds.
_KINDS = {
    **{kind: kind for kind in ("scenario", "year", "month", "day", "date", "hour", "minute", "period", "time", INDEX)},
    **dict.fromkeys(("hr", "he", "hour ending", "hour of day", "hour of year"), "hour"),
    **dict.fromkeys(("t", "step", "timestep", "time step", "interval", "settlement period"), "period"),
    **dict.fromkeys(("timestamp", "time stamp", "datetime", "date time", "date/time", "snapshot", "start"), "time"),
}
_TIME_ZONE = re.compile(r"\s*\(?\b(?:utc|gmt|local)\)?$")
_WHOLE = re.compile(r"([0-9]{1,9})(?:[.,]0+)?")


class Stamp(NamedTuple):
    """A row's place in its file, and in time."""

    line: int
    name: str
    parts: dict[str, str]  # its cells, by the kinds of their columns
    hours: Cell = ""


def kind_of(column: str) -> str | None:
    return _KINDS.get(_TIME_ZONE.sub("", column.replace("_", " ")))


def whole_number(text: str) -> int | None:
    return int(whole[1]) if (whole := _WHOLE.fullmatch(text)) else None


class StampColumns:
    """Of one table. An index, or else the row's number, names a row only if no other column does."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        columns = sheet.columns
        self.positions = [i for i, column in enumerate(columns) if kind_of(column) or column == HOURS]
        self.hours = columns.index(HOURS) if HOURS in columns else None
        self.kinds: dict[str, int] = {}
        for i in self.positions:
            kind = kind_of(columns[i]) or HOURS
            if self.kinds.setdefault(kind, i) != i and kind != INDEX:
                raise sheet.fault(sheet.header_line, f"two columns give the {kind}; keep one")
        self.kinds.pop(HOURS, None)
        self.naming = [kind for kind in self.kinds if kind != INDEX] or list(self.kinds)

    def stamp(self, line: int, cells: list[Cell], number: int) -> Stamp:
        """`number` counts the rows from 1."""
        parts = {kind: text_of(cells[i]) if i < len(cells) else "" for kind, i in self.kinds.items()}
        if missing := [kind for kind in self.naming if not parts[kind]]:
            cause = "the scenario has no name" if len(self.naming) == 1 else f"the {missing[0]} is missing"
            raise self.sheet.fault(line, cause)
        hours = cells[self.hours] if self.hours is not None and self.hours < len(cells) else ""
        return Stamp(line, self._name(parts) or str(number), parts, hours)

    def _name(self, parts: dict[str, str]) -> str:
        words = {kind: parts[kind] for kind in self.naming}
        year, month, day = (whole_number(words.get(kind, "")) for kind in ("year", "month", "day"))
        if year and month and day:
            words["year"] = f"{year}-{month:02}-{day:02}"
            del words["month"], words["day"]
        if "date" in words and "hour" in words:
            words["date"] = words["date"].removesuffix(" 00:00")  # a workbook's dates all have a time
        return " ".join(words.values())
