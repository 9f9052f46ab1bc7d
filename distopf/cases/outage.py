"""A case with one element switched off."""

import copy

from distopf.cases.case import Case
from distopf.columns import Branch, Gen
from distopf.errors import InputError

STATUS_COLUMNS = {"branch": Branch.BR_STATUS, "gen": Gen.GEN_STATUS}


def with_outage(case: Case, element: str, row: int) -> Case:
    """`row` counts from 1."""
    if element not in STATUS_COLUMNS:
        raise InputError(f"an outage is of a branch or a gen, not of {element!r:.30}")
    table = getattr(case, element).copy()
    if not (isinstance(row, int) and 1 <= row <= len(table)):
        raise InputError(f"{case.name} has no {element} row {row}; they run from 1 to {len(table)}")
    table[row - 1, STATUS_COLUMNS[element]] = 0
    changed = copy.copy(case)
    setattr(changed, element, table)
    return changed
