"""How a table's cells and titles point at a case's buses, areas and generators: by number, or by the file's names."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from distopf.cases.case import Case, names_of
from distopf.cases.checks import in_service
from distopf.cases.elements import row_names
from distopf.columns import Bus
from distopf.sheets.numbers import Cell, Notation
from distopf.sheets.reading import column_name, text_of

Rows = NDArray[np.int64]

REGIONS = {"area": Bus.BUS_AREA, "zone": Bus.ZONE}

_NUMBERED = re.compile(r"(?:([a-z]+)[ _:]?)?([0-9]{1,15})(?:[.,]0{1,2})?")
_WITH_EXPONENT = re.compile(r"[0-9](?:\.[0-9]+)?e\+[0-9]{2}")
_WORDS = {"region": "area", "generator": "gen"}


def numbered(text: str) -> tuple[str | None, int] | None:
    """The word, if there is one, and the number of a title such as "bus 7", "area_2" or "7"."""
    if _WITH_EXPONENT.fullmatch(text.lower()) and float(text).is_integer():
        return None, int(float(text))
    match = _NUMBERED.fullmatch(text.lower())
    return (_WORDS.get(match[1], match[1]), int(match[2])) if match else None


class Names:
    """Each method raises ValueError with the cause, if the case has no such thing or has several."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.bus_rows = {number: row for row, number in enumerate(case.bus[:, Bus.BUS_I].tolist())}

    def bus(self, cell: Cell, notation: Notation) -> int:
        """Its row, from 0."""
        if (number := _number(cell, "bus", notation)) is None:
            return self._by_name("bus", text_of(cell))
        if number not in self.bus_rows:
            raise ValueError(f"bus {number:.15g} is not in the case")
        return self.bus_rows[number]

    def gen(self, cell: Cell, notation: Notation) -> int:
        """Its row, from 0. A bare number is a row from 1, even where the names are numbers, as a RAW file's ids are."""
        number = _number(cell, "gen", notation)
        is_name = text_of(cell)[:1].isalpha() and self.knows("gen", text_of(cell))  # as a net's "gen 0" is
        if number is None or is_name:
            return self._by_name("gen", text_of(cell))
        if not (number.is_integer() and 1 <= number <= len(self.case.gen)):
            raise ValueError(f"the case has no gen row {number:.15g}; they run from 1 to {len(self.case.gen)}")
        return int(number) - 1

    def buses(self, word: str, cell: Cell, notation: Notation) -> int | Rows:
        """The row of a bus, or the rows of an area's or a zone's buses in service."""
        if word == "bus":
            return self.bus(cell, notation)
        number = _number(cell, word, notation)
        inside = self.case.bus[:, REGIONS[word]] == number
        if not len(rows := np.flatnonzero(inside & in_service(self.case, "bus"))):
            raise ValueError(f"{word} {text_of(cell):.40} is not in the case")
        return rows

    def regions(self, word: str) -> set[float]:
        return set(self.case.bus[:, REGIONS[word]].tolist())

    def knows(self, table: str, name: str) -> bool:
        return column_name(name) in self._named[table]

    def _by_name(self, table: str, name: str) -> int:
        rows = sorted(self._named[table].get(column_name(name), ()))
        if not rows:
            hint = (
                "" if self._named[table] else f", which has no names; give its {'number' if table == 'bus' else 'row'}"
            )
            raise ValueError(f"{name!r:.40} is no {table} of the case{hint}")
        if len(rows) > 1:
            raise ValueError(f"{name!r:.40} is the name of {table} rows {rows[0] + 1} and {rows[1] + 1}")
        return rows[0]

    @cached_property
    def _named(self) -> dict[str, dict[str, set[int]]]:
        named: dict[str, dict[str, set[int]]] = {"bus": defaultdict(set), "gen": defaultdict(set)}
        for table, rows in named.items():
            for names in filter(None, _lists_of_names(self.case, table)):
                for row, name in enumerate(names):
                    if name:
                        rows[column_name(name)].add(row)
        return named


def _lists_of_names(case: Case, table: str) -> Iterator[list[str] | None]:
    yield row_names(case, table)
    yield names_of(case, table)
    cells = getattr(case.extra.get(f"{table}_name"), "rows", ())
    if len(cells) == len(getattr(case, table)):  # RTS-GMLC has each unit's type and fuel beside its name
        yield [row[0] if isinstance(row[0], str) else "" for row in cells]


def _number(cell: Cell, word: str, notation: Notation) -> float | None:
    try:
        return notation.number(cell)
    except ValueError:
        found = numbered(text_of(cell))
        return float(found[1]) if found and found[0] in (None, word) else None
