"""The user's own limits from a table. docs/controls.md gives its columns."""

import math
from typing import Any

from distopf.cases.case import Case
from distopf.sheets.reading import Sheet, text_of
from distopf.sheets.sources import entries, open_table
from distopf.terms.element_rows import Entry, number_in, row_in, word_in
from distopf.terms.names import Names

QUANTITIES = {"gen": ("pg", "qg"), "branch": ("pf", "pt", "qf", "qt"), "dcline": ("pf", "pt", "qf", "qt")}

_NEEDED = ("name", "element", "row", "quantity")
_WANTED = "the columns name, element, row and quantity, min or max or both, and may have weight"


def read_limits(source: Any, case: Case, encoding: str | None = None) -> list[dict[str, Any]]:
    """As a result's terms hold them. Lines of one name add up to one limit, whose ends any of them may give."""
    if isinstance(source, list | tuple) and not source:
        return []
    sheet = open_table(source, "the limits", _is_header, _WANTED, encoding)
    names = Names(case)
    limits: dict[str, dict[str, Any]] = {}
    first_lines: dict[str, int] = {}
    for line, entry in entries(sheet, (*_NEEDED, "weight", "min", "max"), _WANTED):
        try:
            if not (name := text_of(entry.get("name", ""))):
                raise ValueError("the name is missing; every line of a limit needs it")
            if name.startswith("mpc."):
                raise ValueError("names that begin with 'mpc.' are kept for the case's own constraints")
            first_lines.setdefault(name, line)
            _add_line(limits.setdefault(name, {"name": name, "min": None, "max": None, "sum": []}), sheet, names, entry)
        except ValueError as error:
            raise sheet.fault(line, error) from None
    if not limits:
        raise sheet.fault(sheet.header_line, "has no rows below its header")
    for name, limit in limits.items():
        if limit["min"] is None and limit["max"] is None:
            raise sheet.fault(first_lines[name], f"the limit {name!r:.40} has neither a min nor a max")
    return list(limits.values())


def _is_header(columns: list[str]) -> bool:
    return set(_NEEDED) <= set(columns) and ("min" in columns or "max" in columns)


def _add_line(limit: dict[str, Any], sheet: Sheet, names: Names, entry: Entry) -> None:
    element = word_in(entry, "element", QUANTITIES)
    weight = number_in(sheet, entry, "weight")
    summand = {
        "element": element,
        "row": row_in(sheet, names, entry, element),
        "quantity": word_in(entry, "quantity", QUANTITIES[element]),
    }
    limit["sum"].append(summand | {"weight": 1.0 if weight is None else weight})
    for end, endless in (("min", -math.inf), ("max", math.inf)):
        if (value := number_in(sheet, entry, end, endless)) is not None:
            if limit[end] not in (None, value):
                raise ValueError(f"{end} = {value:g}, but an earlier line of {limit['name']!r:.40} has {limit[end]:g}")
            limit[end] = value
    if None not in (limit["min"], limit["max"]) and limit["min"] > limit["max"]:
        raise ValueError(f"min = {limit['min']:g} is above max = {limit['max']:g}")
