"""A solved case as the text of a MATPOWER .m file."""

import logging
import re
from collections.abc import Iterator
from enum import IntEnum
from typing import Any

import numpy as np
import scipy.sparse as sp

from distopf.cases.case import INPUT_COLUMNS, MODELLED_EXTRAS, Case, Table, branch_extra, bus_rows
from distopf.cases.checks import in_service
from distopf.cases.controls import RANGE_COLUMNS, RANGE_FIELD
from distopf.cases.extension_fields import matrix_at
from distopf.columns import Branch, Bus, DcLine, Gen
from distopf.matlab.values import Cell
from distopf.model.controls import CONTROLS
from distopf.output.settings import as_set
from distopf.proof.stored import NUMBER_COLUMNS
from distopf.records.record import Record

logger = logging.getLogger(__name__)

_COLUMNS: dict[str, type[IntEnum]] = {"bus": Bus, "gen": Gen, "branch": Branch, "dcline": DcLine}
_IDENTIFIER = re.compile(r"[A-Za-z][A-Za-z0-9_]*")
# What another solver left beside its solution would now be stale.
_STALE = {
    "f",
    "success",
    "et",
    "iterations",
    "order",
    "om",
    "x",
    "mu",
    "var",
    "nle",
    "nli",
    "nln",
    "lin",
    "qdc",
    "nlc",
    "raw",
    "cost",
}


def solved_case_text(case: Case, result: Record, stem: str) -> str:
    """`stem` is the name of the file, after which its function is called."""
    case = as_set(case, result)
    tables = {name: _solved_table(case, name, getattr(result, name)) for name in _COLUMNS}
    # Set points follow the solution, so that a power flow on the file finds this point again.
    for name, end, set_point in (
        ("gen", Gen.GEN_BUS, Gen.VG),
        ("dcline", DcLine.F_BUS, DcLine.VF),
        ("dcline", DcLine.T_BUS, DcLine.VT),
    ):
        live = in_service(case, name)
        tables[name][live, set_point] = tables["bus"][bus_rows(case, tables[name][live, end]), Bus.VM]
    shift = max(1 - case.bus[:, Bus.BUS_I].min(), 0)  # MATPOWER's bus numbers begin at 1
    for name, columns in NUMBER_COLUMNS.items():
        tables[name][:, list(columns.values())] += shift
    beyond_matpower = [name for name in MODELLED_EXTRAS if branch_extra(case, name).any()]
    function = re.sub(r"[^A-Za-z0-9_]", "_", stem if _IDENTIFIER.match(stem) else f"case_{stem}")
    loads = "The loads that grow" if "growth" in result.terms else "The loads"
    lines = [
        f"function mpc = {function}",
        f"% Solved by distopf {result.versions['distopf']}: {result.status}: {result.message.splitlines()[0]}.",
        f"% {loads} are {result.load_factor!r} times the source's, and cannot be over {result.load_factor_bound!r}."
        if result.command == "margin"
        else f"% Objective {result.objective!r}, certified lower bound {result.lower_bound!r}.",
        *["% PD and QD are what is left after shedding."] * bool(result.shed and result.shed["total"]),
        *["% The added limits under which it was solved are not in this file."] * bool(result.terms.get("limits")),
        *["% Both are for a merged network, not for the one in this file."] * result.is_merged,
        *[f"% Every bus number is {shift:g} higher than in the source."] * bool(shift),
        *[f"% The network needs {', '.join(beyond_matpower)}, which MATPOWER passes over."] * bool(beyond_matpower),
        "mpc.version = '2';",
        f"mpc.baseMVA = {_number(float(case.base_mva))};",
    ]
    for name, table in (tables | {"gencost": case.gencost, "dclinecost": case.dclinecost}).items():
        if len(table) or name in ("gen", "branch"):
            lines += ["", "%\t" + "\t".join(column.name for column in _COLUMNS[name])] if name in _COLUMNS else [""]
            lines += _assignments(f"mpc.{name}", table)
    for name, value in case.extra.items():
        if name in ("A", "N", "H") and (matrix := matrix_at(case.extra, name)) is not None:
            lines += ["", f"mpc.{name} = {_sparse_literal(matrix)};"]  # MATPOWER takes them in no other form
        elif name not in _STALE:
            header = [f"%column_names% {' '.join(RANGE_COLUMNS)}"] * (name == RANGE_FIELD)  # as PowerModels needs it
            lines += ["", *header, *_assignments(f"mpc.{name}", value)]
    return "\n".join(
        [*lines, "", *[f"mpc.f = {result.objective!r};"] * (result.objective is not None), "mpc.success = 1;", ""]
    )


def _solved_table(case: Case, name: str, rows: list[dict[str, Any]]) -> Table:
    """A result's keys are MATPOWER's column names. Isolated buses keep the voltages that they came with."""
    columns = _COLUMNS[name]
    source = getattr(case, name)
    table = np.pad(source, ((0, 0), (0, max(len(columns) - source.shape[1], 0))))
    table[:, INPUT_COLUMNS[name] : len(columns)] = 0
    if name == "bus":
        table[np.isnan(table[:, Bus.VM]), Bus.VM] = 1
    for key in rows[0] if rows else ():
        if key.upper() in columns.__members__ and key not in ("vmin", "vmax", *CONTROLS):
            written = in_service(case, name) if name == "bus" else slice(None)
            table[written, columns[key.upper()]] = np.array([row[key] or 0.0 for row in rows])[written]
    return table


def _assignments(target: str, value: Any) -> Iterator[str]:
    try:
        if not all(_IDENTIFIER.fullmatch(part) for part in target.split(".")):
            raise TypeError("its name is not one that MATLAB allows")
        if isinstance(value, dict) and value:
            for name, item in value.items():
                yield from _assignments(f"{target}.{name}", item)
        else:
            yield f"{target} = {_literal(value, True)};"
    except TypeError as reason:
        logger.warning("%s is left out of the solved case: %s", target, reason)


def _literal(value: Any, spread: bool) -> str:
    if isinstance(value, str):
        return "'" + re.sub(r"[\r\n]", " ", value).replace("'", "''") + "'"
    if isinstance(value, dict) and not value:
        return "struct()"
    if isinstance(value, Cell):
        rows = [[_literal(item, False) for item in row] for row in value.rows]
        brackets = "{}"
    else:
        array = np.array(value, ndmin=2)
        if array.dtype.kind in "US" and array.ndim == 2:
            return _literal(Cell(array.astype(str).T.tolist()), spread)
        if array.dtype.kind not in "biuf" or array.ndim > 2:
            raise TypeError("it is neither real numbers nor text")
        rows = [list(map(_number, row)) for row in array.astype(float).tolist()]
        brackets = "[]"
        if array.size == 1:
            return rows[0][0]
    if not spread:
        return brackets[0] + "; ".join(map(", ".join, rows)) + brackets[1]
    return brackets[0] + "\n" + "".join("\t" + "\t".join(row) + ";\n" for row in rows) + brackets[1]


def _sparse_literal(matrix: sp.csr_array) -> str:
    terms = matrix.tocoo()
    lists = (
        f"[{' '.join(map(_number, own.astype(float).tolist()))}]" for own in (terms.row + 1, terms.col + 1, terms.data)
    )
    return f"sparse({', '.join(lists)}, {matrix.shape[0]}, {matrix.shape[1]})"


def _number(value: float) -> str:
    """The shortest text that reads back as the same number."""
    return repr(value + 0.0).removesuffix(".0").replace("inf", "Inf").replace("nan", "NaN")
