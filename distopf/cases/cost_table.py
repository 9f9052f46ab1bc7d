"""Generators' costs from a table, for the formats that hold none. docs/case-files.md gives the columns."""

import os

import numpy as np

from distopf.cases.case import Case, names_of
from distopf.cases.checks import in_service
from distopf.cases.tables import FREE, CostRow, cost_table, piecewise, polynomial
from distopf.columns import Gen
from distopf.errors import InputError
from distopf.sheets.reading import REMARKS, Cell, Sheet, read_sheet, text_of
from distopf.wording import some_of

_UNITS = ("gen", "bus", "id")
_COEFFICIENTS = ("c2", "c1", "c0")
_POINT = ("mw", "cost")
_OTHER_NAMES = {"row": "gen", "quadratic": "c2", "linear": "c1", "price": "c1", "constant": "c0"}
_WANTED = "the columns gen or bus (and id), and c2, c1, c0 or mw, cost"


def apply_costs(case: Case, path: str | os.PathLike[str]) -> None:
    """They take the place of all of gencost."""
    sheet = read_sheet(path, _is_header, _WANTED)
    columns = [_OTHER_NAMES.get(column, column) for column in sheet.columns]
    known = [column for column in columns if column not in (*REMARKS, "name")]
    if not set(known) <= {*_UNITS, *_COEFFICIENTS, *_POINT} or len(set(known)) < len(known):
        raise sheet.fault(sheet.header_line, f"the header must have {_WANTED}, each once, not {str(sheet.titles)[:80]}")
    polynomials: dict[int, CostRow] = {}
    points: dict[int, list[tuple[float, float]]] = {}
    for line, cells in sheet.rows:
        entry = {column: cell for column, cell in zip(columns, cells, strict=False) if cell != "" and column in known}
        try:
            if any(cell != "" for cell in cells[len(columns) :]):
                raise ValueError(f"{len(cells)} values for {len(columns)} columns")
            numbers = {name: sheet.notation.number(entry[name]) for name in (*_COEFFICIENTS, *_POINT) if name in entry}
            is_point = numbers.keys() == set(_POINT)
            if not is_point and not (numbers and numbers.keys() <= set(_COEFFICIENTS)):
                raise ValueError("give either some of c2, c1 and c0, or both mw and cost")
            for gen in _generators(case, sheet, entry):
                if gen in polynomials or (gen in points and not is_point):
                    raise ValueError(f"generator {gen + 1} has a cost already")
                if is_point:
                    points.setdefault(gen, []).append((numbers["mw"], numbers["cost"]))
                else:
                    polynomials[gen] = polynomial(*(numbers.get(name, 0.0) for name in _COEFFICIENTS))
        except ValueError as error:
            raise sheet.fault(line, error) from None

    costs = polynomials | {gen: piecewise(sorted(own)) for gen, own in points.items()}
    can_vary = in_service(case, "gen") & (case.gen[:, Gen.PMIN] < case.gen[:, Gen.PMAX])
    if missing := [gen + 1 for gen in np.flatnonzero(can_vary).tolist() if gen not in costs]:
        raise InputError(f"{sheet.name}: has no cost for gen row {some_of(missing)}; write 0 for one that is free")
    case.gencost = cost_table([costs.get(gen, FREE) for gen in range(len(case.gen))])
    case._lines = {table: lines for table, lines in case._lines.items() if table != "gencost"}


def _is_header(titles: list[str]) -> bool:
    columns = {_OTHER_NAMES.get(title, title) for title in titles}
    return bool(columns & {"gen", "bus"} and columns & {*_COEFFICIENTS, *_POINT})


def _generators(case: Case, sheet: Sheet, entry: dict[str, Cell]) -> list[int]:
    """The rows that match all that the entry gives. A bus alone means every generator at it."""
    if not entry.keys() & {"gen", "bus"}:
        raise ValueError("neither gen nor bus is given")
    matches = np.ones(len(case.gen), bool)
    if "gen" in entry:
        matches &= np.arange(1, len(case.gen) + 1) == sheet.notation.number(entry["gen"])
    if "bus" in entry:
        matches &= case.gen[:, Gen.GEN_BUS] == sheet.notation.number(entry["bus"])
    rows: list[int] = np.flatnonzero(matches).tolist()
    if "id" in entry:
        if (names := names_of(case, "gen")) is None:
            raise ValueError("this case's generators have no ids; name them by gen, their row")
        rows = [row for row in rows if names[row] == text_of(entry["id"]).strip("' ")]
    if not rows:
        raise ValueError(
            f"no generator has {', '.join(f'{name} {text_of(entry[name])}' for name in _UNITS if name in entry)}"
        )
    return rows
