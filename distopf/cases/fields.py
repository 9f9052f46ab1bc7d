"""A Case from the fields of a MATPOWER struct, wherever they were read from."""

from collections.abc import Mapping
from enum import IntEnum
from typing import Any

import numpy as np

from distopf.cases.case import INPUT_COLUMNS, TABLES, Case, Table, fault
from distopf.columns import Branch, Bus, Cost, DcLine, Gen
from distopf.errors import InputError

_LEAST_COLUMNS = {
    "bus": Bus.VMIN + 1, "gen": Gen.PMIN + 1, "branch": Branch.BR_STATUS + 1,
    "gencost": Cost.NCOST + 1, "dcline": DcLine.LOSS1 + 1, "dclinecost": Cost.NCOST + 1,
}  # fmt: skip


class Storage(IntEnum):
    """The columns of the field `storage`, by PowerModels' names."""

    STORAGE_BUS, PS, QS, ENERGY, ENERGY_RATING, CHARGE_RATING, DISCHARGE_RATING = range(7)
    CHARGE_EFFICIENCY, DISCHARGE_EFFICIENCY, THERMAL_RATING, QMIN, QMAX, R, X, P_LOSS, Q_LOSS, STATUS = range(7, 17)


def case_from_fields(fields: Mapping[str, Any], name: str, lines: dict[str, Any]) -> Case:
    """`lines` has, for each field, the line of the file that set each of its numbers."""
    for needed in ("baseMVA", "bus", "gen", "branch"):
        if needed not in fields:
            raise InputError(f"{name}: has no {needed}; it is truncated, or not a MATPOWER case")
    base = _table(fields["baseMVA"], "baseMVA", name, lines)
    if base.size != 1:
        raise InputError(f"{place(name, lines, 'baseMVA')}: baseMVA must be one number")
    tables: dict[str, Any] = {table: _table(fields.get(table), table, name, lines) for table in TABLES}
    extra = {key: value for key, value in fields.items() if key not in (*TABLES, "baseMVA", "version")}
    case = Case(name, base.item(), extra=extra, _lines={key: at for key, at in lines.items() if at.size}, **tables)
    if _is_version_1(fields.get("version"), case, lines):
        # Version 1 has results where version 2 has capability curves and angle limits.
        case.gen = case.gen[:, : Gen.PC1]
        case.branch = case.branch[:, : Branch.ANGMIN]
    complete_tables(case)
    return case


def complete_tables(case: Case) -> None:
    """Make every table a float array of its own, with all its input columns."""
    for name in TABLES:
        table = _table(getattr(case, name), name, case.name, case._lines)
        least = _LEAST_COLUMNS[name]
        found = table.shape[1]
        width = max(INPUT_COLUMNS.get(name, least), found)
        setattr(case, name, np.pad(table, ((0, 0), (0, width - found))) if table.size else np.zeros((0, width)))
        if not table.size:
            continue
        if found < least:
            raise fault(case, name, 0, 0, f"has {found} columns, but needs at least {least}")
        if name == "gen" and found <= Gen.QC2MAX and table[:, Gen.PC1 :].any():
            raise fault(case, name, 0, 0, f"has {found} columns, which is only part of a capability curve")
        if name == "branch" and found <= Branch.ANGMAX:
            case.branch[:, found:] = [-360, 360][found - least :]


def place(name: str, lines: dict[str, Any], field: str) -> str:
    """The file's name for a message, with the field's line if that is known."""
    return f"{name}, line {int(lines[field].flat[0])}" if field in lines and lines[field].size else name


def _table(value: Any, field: str, name: str, lines: dict[str, Any]) -> Table:
    try:
        table = np.asarray([] if value is None else value)
    except ValueError:
        raise InputError(f"{name}: the rows of {field} are ragged") from None
    if table.dtype.kind == "c" and not table.imag.any():
        table = table.real
    if table.dtype.kind not in "biuf" or table.ndim > 2:
        raise InputError(f"{place(name, lines, field)}: {field} must be a matrix of real numbers")
    return np.array(table, float, ndmin=2)


def _is_version_1(version: Any, case: Case, lines: dict[str, Any]) -> bool:
    if version is None:
        return case.gen.shape[1] < Gen.APF + 1 and case.branch.shape[1] in (15, 17)
    text = str(np.ravel(version)[0] if np.size(version) == 1 else "?").strip().removesuffix(".0")
    if text not in ("1", "2"):
        raise InputError(f"{place(case.name, lines, 'version')}: case format version {text[:20]!r} is not supported")
    return text == "1"
