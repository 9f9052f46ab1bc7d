"""PowerModels' way to add columns to a .m file: a comment `%column_names% a b` above a matrix."""

import re

import numpy as np

from distopf.cases.case import Case
from distopf.cases.controls import RANGE_COLUMNS, RANGE_FIELD
from distopf.cases.coordinates import AXES
from distopf.cases.inventory import ROWS
from distopf.columns import Branch
from distopf.matlab.values import Cell

_HEADED = re.compile(r"^[ \t]*%column_names%(.*)\n(?:[ \t]*(?:%(?!column_names%).*)?\r?\n)*[ \t]*\w+\.(\w+)", re.M)


def gather_named_columns(case: Case, text: str) -> None:
    """Put names, the ranges of taps and the buses' coordinates into the fields that hold them with no comment."""
    columns: dict[tuple[str, str], np.ndarray] = {}
    for header, field in _HEADED.findall(text) if "%column_names%" in text else ():
        table, names = field.partition("_")[0], header.lower().replace(",", " ").split()
        rows = getattr(case.extra.get(field), "rows", case.extra.get(field))
        if table not in ROWS or not isinstance(rows, list | np.ndarray) or len(rows) != len(getattr(case, table)):
            continue
        for position, name in enumerate(names if all(len(row) == len(names) for row in rows) else ()):
            cells = [row[position] for row in rows]
            if name == "name" and all(isinstance(cell, str) for cell in cells):
                case.extra.setdefault(f"{table}_name", Cell([[cell] for cell in cells]))
            elif all(isinstance(cell, float | np.ndarray) and np.size(cell) == 1 for cell in cells):
                columns[table, name] = np.array([np.ravel(cell)[0] for cell in cells], float)
    if any(("branch", name) in columns for name in RANGE_COLUMNS):
        tap, shift = case.branch[:, Branch.TAP], case.branch[:, Branch.SHIFT]
        held = [np.where(tap == 0, 1, tap)] * 2 + [shift] * 2
        ranges = [columns.get(("branch", name), own) for name, own in zip(RANGE_COLUMNS, held, strict=True)]
        case.extra[RANGE_FIELD] = np.column_stack(ranges)
    for x, y in AXES:
        if ("bus", x) in columns and ("bus", y) in columns:
            case.extra.setdefault("bus_coords", np.column_stack([columns["bus", x], columns["bus", y]]))
