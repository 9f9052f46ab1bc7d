"""Generators' costs, for the formats that hold none: from a table, as docs/case-files.md has it, or a .rop file."""

import os
from pathlib import Path

import numpy as np

from distopf.cases.case import Case, inventory_of, names_of
from distopf.cases.checks import in_service
from distopf.cases.psse.opf_data import read_opf_data
from distopf.cases.psse.sections import SECTION
from distopf.cases.tables import FREE, CostRow, cost_table, piecewise, polynomial
from distopf.columns import Gen
from distopf.disk.files import decode, read_bytes
from distopf.errors import InputError
from distopf.sheets.reading import REMARKS, read_sheet, text_of
from distopf.wording import some_of

_UNITS = ("gen", "bus", "id")
_COEFFICIENTS = ("c2", "c1", "c0")
_POINT = ("mw", "cost")
_OTHER_NAMES = {"row": "gen", "quadratic": "c2", "linear": "c1", "price": "c1", "constant": "c0"}
_WANTED = "the columns gen or bus (and id), and c2, c1, c0 or mw, cost"


class _Generators:
    """Finds a case's generators, as rows from 0."""

    def __init__(self, case: Case) -> None:
        self.count = len(case.gen)
        self.ids = names_of(case, "gen")
        inventory = inventory_of(case)
        buses = inventory.elements["bus"] if inventory else ()
        origins = {bus.buses[0]: float(bus.id) for bus in buses if bus.kind == SECTION}
        self.at: dict[float, list[int]] = {}
        for row, bus in enumerate(case.gen[:, Gen.GEN_BUS].tolist()):
            for number in {bus, origins.get(bus, bus)}:  # a bus section answers to the file's number too
                self.at.setdefault(number, []).append(row)

    def matching(self, gen: float | None, bus: float | None, own_id: str | None) -> list[int]:
        """Those that match all that is given. A bus alone means every generator at it."""
        if gen is None and bus is None:
            raise ValueError("neither gen nor bus is given")
        rows = self.at.get(bus, []) if bus is not None else []
        if gen is not None:
            is_there = gen.is_integer() and 1 <= gen <= self.count and (bus is None or gen - 1 in rows)
            rows = [int(gen) - 1] if is_there else []
        if own_id is not None:
            rows = self._with_id(rows, own_id.strip("'\" "))
        if not rows:
            given = [f"{name} {number:.15g}" for name, number in (("gen", gen), ("bus", bus)) if number is not None]
            raise ValueError(f"no generator has {', '.join(given + [f'id {own_id}'] * (own_id is not None))}")
        return rows

    def _with_id(self, rows: list[int], own_id: str) -> list[int]:
        """As it is spelt; or else as a spreadsheet or a person may spell it, if that fits only one."""
        if (ids := self.ids) is None:
            raise ValueError("this case's generators have no ids; name them by gen, their row")
        alike = [row for row in rows if _plain(ids[row]) == _plain(own_id)]
        return [row for row in rows if ids[row] == own_id] or (alike if len(alike) == 1 else [])


def _plain(own_id: str) -> str:
    return own_id.upper().removesuffix(".0").lstrip("0")


def apply_costs(case: Case, path: str | os.PathLike[str]) -> None:
    """They take the place of all of gencost."""
    name = os.fsdecode(path)
    read = _from_opf_data if name.lower().endswith(".rop") else _from_sheet
    costs, name = read(case, name)
    can_vary = in_service(case, "gen") & (case.gen[:, Gen.PMIN] < case.gen[:, Gen.PMAX])
    if missing := [gen + 1 for gen in np.flatnonzero(can_vary).tolist() if gen not in costs]:
        raise InputError(f"{name}: has no cost for gen row {some_of(missing)}; write 0 for one that is free")
    case.gencost = cost_table([costs.get(gen, FREE) for gen in range(len(case.gen))])
    case._lines = {table: lines for table, lines in case._lines.items() if table != "gencost"}


def _from_opf_data(case: Case, path: str) -> tuple[dict[int, CostRow], str]:
    """The costs by row, and the file's name for messages."""
    units, others = read_opf_data(decode(read_bytes(Path(path)), path, guess=True), path)
    generators = _Generators(case)
    costs: dict[int, CostRow] = {}
    for unit in units:
        try:
            for gen in generators.matching(None, unit.bus, unit.id):
                if gen in costs:
                    raise ValueError(f"generator {gen + 1} has a cost already")
                costs[gen] = piecewise(sorted(unit.points))
        except ValueError as error:
            raise InputError(f"{path}, line {unit.line}: {error}") from None
    if others:
        case._doubts = [*case._doubts, f"only the costs of the OPF data are read, not its {', '.join(others)}"]
    return costs, path


def _from_sheet(case: Case, path: str) -> tuple[dict[int, CostRow], str]:
    """The costs by row, and the file's name for messages."""
    generators = _Generators(case)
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
            row, bus = (sheet.notation.number(entry[name]) if name in entry else None for name in ("gen", "bus"))
            for gen in generators.matching(row, bus, text_of(entry["id"]) if "id" in entry else None):
                if gen in polynomials or (gen in points and not is_point):
                    raise ValueError(f"generator {gen + 1} has a cost already")
                if is_point:
                    points.setdefault(gen, []).append((numbers["mw"], numbers["cost"]))
                else:
                    polynomials[gen] = polynomial(*(numbers.get(name, 0.0) for name in _COEFFICIENTS))
        except ValueError as error:
            raise sheet.fault(line, error) from None
    return polynomials | {gen: piecewise(sorted(own)) for gen, own in points.items()}, sheet.name


def _is_header(titles: list[str]) -> bool:
    columns = {_OTHER_NAMES.get(title, title) for title in titles}
    return bool(columns & {"gen", "bus"} and columns & {*_COEFFICIENTS, *_POINT})
