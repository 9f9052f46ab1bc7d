"""Limits as a user would name them: an element, its row and buses, the limit and its value."""

from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple, cast

import numpy as np

from distopf.columns import Branch, Bus, DcLine, Gen
from distopf.model.arrays import Floats, Ints, Limits, row_of
from distopf.model.dispatch import Variables
from distopf.model.grid import Grid
from distopf.model.meaning import Meaning
from distopf.records.rows import Place, PlacedLimit

LimitName = tuple[str, int, str]  # the element, its row among all copies, and the limit
_COLUMNS: dict[str, type[IntEnum]] = {"bus": Bus, "gen": Gen, "branch": Branch, "dcline": DcLine}
_COLUMN_OF = {"rate": "RATE_A", "load": "PD"}


class NamedLimits(NamedTuple):
    """One side of some rows or ranges."""

    meaning: Meaning
    limit: str
    rows: Ints
    ends: Floats  # per unit

    def name(self, i: int) -> LimitName:
        return self.meaning.element, int(self.rows[i]), self.limit


def of_table(table: str, limit: str, rows: Ints) -> NamedLimits:
    """Those whose values stand in the case."""
    return NamedLimits(Meaning(table, limit, limit), limit, rows, np.full(len(rows), np.nan))


def sides_of(meaning: Meaning | None, limited: Limits | Variables) -> Iterator[tuple[int, NamedLimits]]:
    """-1 with the lower limits, and 1 with the upper."""
    if meaning and meaning.lower:
        yield -1, NamedLimits(meaning, meaning.lower, row_of(limited.keys), limited.lo)
    if meaning and meaning.upper:
        yield 1, NamedLimits(meaning, meaning.upper, row_of(limited.keys), limited.hi)


def table_place(grid: Grid, table: str, row: int) -> Place | None:
    """Of a row among all copies. None for one that the study has added to the user's case."""
    copy, row = divmod(row, grid.rows_per_copy(table))
    if row >= len(getattr(grid.given or grid.copies[0], table)):
        return None
    values = getattr(grid.copies[copy], table)[row]
    to_bus = int(values[1]) if table in ("branch", "dcline") else None
    return _in_copy(grid, copy, {"element": table, "row": row + 1, "bus": int(values[0]), "to_bus": to_bus})


def place_of(grid: Grid, named: NamedLimits, i: int) -> PlacedLimit | None:
    meaning = named.meaning
    copy, row = divmod(int(named.rows[i]), grid.elements_per_copy(meaning))
    value = None
    if meaning.things is not None:
        name, bus = meaning.things[row]
        place = _in_copy(grid, copy, {"element": meaning.element, "row": row + 1, "bus": bus, "to_bus": None})
        if name:
            place["name"] = name
    elif in_table := table_place(grid, meaning.element, int(named.rows[i])):
        place = in_table
        column = _COLUMNS[meaning.element].__members__.get(_COLUMN_OF.get(named.limit, named.limit.upper()))
        value = None if column is None else float(getattr(grid.copies[copy], meaning.element)[row, column])
    else:
        return None
    placed = cast(PlacedLimit, {**place, "limit": named.limit, "value": value})
    if meaning.scale is not None:
        placed["value"] = float((named.ends[i] + _constant(meaning, int(named.rows[i]))) * meaning.scale)
        placed["unit"] = meaning.unit
    return placed


def _constant(meaning: Meaning, row: int) -> float:
    return 0.0 if meaning.constants is None else float(meaning.constants[row])


def _in_copy(grid: Grid, copy: int, place: Place) -> Place:
    if grid.copy_is:
        place[grid.copy_is] = grid.numbers[copy]
    return place
