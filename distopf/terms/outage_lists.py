"""Which outages to study."""

import os
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from distopf.cases.case import Case
from distopf.cases.checks import in_service
from distopf.cases.outage import STATUS_COLUMNS, with_outage
from distopf.errors import InputError
from distopf.sheets.reading import read_sheet, text_of

Element = tuple[str, int]  # a table, and a row from 1

_ITEM = re.compile(r"(branch|gen)(?:[: ]\s*([0-9]{1,9})(?:-([0-9]{1,9}))?)?")


def chosen_outages(case: Case, only: Iterable[Any] | str | os.PathLike[str] | None) -> list[Element]:
    """`only` is a table's file, text such as "branch:3-9,gen:2" or "gen", or pairs such as ("branch", 3)."""
    if only is None:
        only = list(STATUS_COLUMNS)
    elif isinstance(only, os.PathLike) or (isinstance(only, str) and os.path.isfile(only)):
        only = _from_table(only)
    elif isinstance(only, str):
        only = only.split(",")
    chosen = [element for item in only for element in _elements(case, item)]
    if not chosen:
        raise InputError("there are no outages to study")
    return list(dict.fromkeys(chosen))


def _elements(case: Case, item: Any) -> list[Element]:
    text = item if isinstance(item, str) else ":".join(map(str, np.ravel(np.array(item, object))))
    if not (named := _ITEM.fullmatch(text.strip().lower())):
        raise InputError(f"{item!r:.40} is no file, and no outage such as branch:3, gen:2-5 or gen")
    table = named[1]
    live = in_service(case, table)
    if named[2] is None:
        return [(table, row + 1) for row in np.flatnonzero(live).tolist()]
    first = int(named[2])
    last = int(named[3] or first)
    for end in (first, last):
        with_outage(case, table, end)  # refuses a row that the case lacks
    if first == last and not live[first - 1]:
        raise InputError(f"{case.name}: {table} row {first} is out of service already")
    return [(table, row) for row in range(first, last + 1) if live[row - 1]]


def _from_table(path: str | os.PathLike[str]) -> list[str]:
    sheet = read_sheet(path, lambda columns: {"element", "row"} <= set(columns), "the columns element and row")
    items = []
    for line, cells in sheet.rows:
        entry = dict(zip(sheet.columns, map(text_of, cells), strict=False))
        items.append(f"{entry.get('element', '')}:{entry.get('row', '')}")
        if not _ITEM.fullmatch(items[-1].lower()):
            raise sheet.fault(line, "the element must be branch or gen, and the row a whole number")
    return items
