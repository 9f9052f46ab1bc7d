"""Scenarios from a CSV file, and their results as one."""

import csv
import io
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from distopf.cases.case import Case, Table, bus_rows
from distopf.columns import Bus
from distopf.errors import InputError
from distopf.files import decode, read_bytes, write_text

_COLUMNS = ("scenario", "bus", "scale", "pd", "qd")
_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")


def read_scenarios(path: str | os.PathLike[str], case: Case) -> dict[str, Table | InputError]:
    """Each scenario's loads, a row (PD, QD) per bus, or what is wrong with that scenario's lines."""
    text = decode(read_bytes(Path(path)), str(path))
    header = next((line for line in text.split("\n") if line.strip()), "")
    reader = csv.reader(io.StringIO(text), delimiter=max(",;\t", key=header.count), skipinitialspace=True, strict=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader if "".join(row).strip()]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from None
    names = _column_names(rows, path)
    scenarios: dict[str, Table | InputError] = {}
    for line, cells in rows[1:]:
        entry = {name: cell for name, cell in zip(names, cells, strict=False) if cell}
        if "scenario" not in entry:
            raise InputError(f"{path}, line {line}: the scenario has no name")
        name = entry.pop("scenario")
        loads = scenarios.setdefault(name, case.bus[:, [Bus.PD, Bus.QD]])
        try:
            if len(cells) < len(names) or any(cells[len(names) :]):
                raise ValueError(f"{len(cells)} values for {len(names)} columns")
            if not isinstance(loads, InputError):
                _apply(entry, loads, case)
        except ValueError as error:
            scenarios[name] = InputError(f"{path}, line {line}: {error}")
    return scenarios


def write_results(path: str | os.PathLike[str], rows: list[dict[str, Any]]) -> None:
    write_text(path, results_text(rows))


def results_text(rows: list[dict[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def _column_names(rows: list[tuple[int, list[str]]], path: object) -> list[str]:
    if len(rows) < 2:
        raise InputError(f"{path}: needs a header and at least one scenario")
    line = rows[0][0]
    names = [name.lower() for name in rows[0][1]]
    while not names[-1]:
        names.pop()
    if not set(names) <= set(_COLUMNS) or len(set(names)) < len(names) or "scenario" not in names or len(names) < 2:
        raise InputError(
            f"{path}, line {line}: the header must be 'scenario' and some of bus, scale, pd, qd, not {str(names)[:80]}"
        )
    return names


def _apply(entry: dict[str, str], loads: Table, case: Case) -> None:
    """A line changes one bus, or every bus if it names none. Scaling is of the case's own loads."""
    for name, cell in entry.items():
        if not _NUMBER.fullmatch(cell):
            raise ValueError(f"{name} = {cell!r} is not a number" + "; write decimals with a point" * ("," in cell))
    values = {name: float(cell) for name, cell in entry.items()}
    if ("scale" in values) == ("pd" in values or "qd" in values):
        raise ValueError("give either a scale, or pd or qd")
    rows: Any = slice(None)
    if "bus" in values:
        rows = bus_rows(case, np.array([values["bus"]]))
        if rows[0] < 0:
            raise ValueError(f"bus {entry['bus']} is not in the case")
    elif "scale" not in values:
        raise ValueError("pd and qd need a bus")
    if "scale" in values:
        loads[rows] = values["scale"] * case.bus[rows][:, [Bus.PD, Bus.QD]]
    for column, name in enumerate(("pd", "qd")):
        loads[rows, column] = values.get(name, loads[rows, column])
