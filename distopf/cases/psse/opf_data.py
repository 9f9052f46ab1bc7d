"""Generators' costs from a .rop file: PSS/E's OPF data, as the Grid Optimization Competition writes it."""

from dataclasses import dataclass, replace

from distopf.cases.psse.lines import Lines, Record
from distopf.errors import InputError

_PIECEWISE_LINEAR = 2  # a dispatch table's CTYP
# In the file's order, with the fields of those that are read.
_SECTIONS = {
    "bus voltage constraints": "",
    "adjustable bus shunts": "",
    "bus loads": "",
    "adjustable load tables": "",
    "generator dispatch": "bus genid disp dsptbl",
    "dispatch tables": "tbl pmax pmin fuelcost ctyp status ctbl",
    "generator reserves": "",
    "reactive capability": "",
    "adjustable branch reactances": "",
    "piecewise-linear costs": "ltbl label npairs",
    "piecewise-quadratic costs": "",
    "polynomial costs": "",
    "period reserves": "",
    "branch flow constraints": "",
    "interface flow constraints": "",
    "linear constraints": "",
    "DC line constraints": "",
}


@dataclass(frozen=True)
class UnitCost:
    """A machine, the line that names it, and its curve in MW and money an hour."""

    line: int
    bus: float
    id: str
    points: list[tuple[float, float]]


def read_opf_data(text: str, name: str) -> tuple[list[UnitCost], list[str]]:
    """The costs, and the names of the sections that hold something else."""
    lines = Lines(text)
    try:
        sections = _sections(lines)
        dispatch_tables = _by_number(lines, sections["dispatch tables"], "tbl")
        curves = _by_number(lines, sections["piecewise-linear costs"], "ltbl")
        costs = [_unit_cost(lines, unit, dispatch_tables, curves) for unit in sections["generator dispatch"]]
    except ValueError as error:
        raise InputError(f"{name}, line {lines.number}: {error}") from None
    return costs, [section for section, records in sections.items() if records and not _SECTIONS[section]]


def _sections(lines: Lines) -> dict[str, list[Record]]:
    if lines.values()[:1] != ["0"]:
        raise ValueError("OPF data for a whole case begins with the modification code 0")
    sections: dict[str, list[Record]] = {}
    for section, fields in _SECTIONS.items():
        has_costs = "piecewise-linear costs" in sections
        sections[section] = []
        while not (has_costs and not lines.peek()) and not lines.section_ends():
            record = _record(lines, fields)
            if section == "piecewise-linear costs":
                count = int(record.number("npairs", None))
                record = replace(record, more=tuple(_point(lines, count) for _ in range(count)))
            sections[section].append(record)
    return sections


def _record(lines: Lines, fields: str) -> Record:
    values = lines.values()
    return Record("", lines.number, values, {field: position for position, field in enumerate(fields.split())})


def _point(lines: Lines, count: int) -> Record:
    if (point := _record(lines, "mw cost")).surplus or len(point.values) < 2:
        raise ValueError(f"NPAIRS = {count}, but this line is no pair of MW and cost")
    return point


def _by_number(lines: Lines, records: list[Record], field: str) -> dict[float, Record]:
    tables: dict[float, Record] = {}
    for record in records:
        lines.number = record.line
        if tables.setdefault(record.number(field, None), record) is not record:
            raise ValueError(f"table {record.text(field)} stands twice")
    return tables


def _unit_cost(lines: Lines, unit: Record, tables: dict[float, Record], curves: dict[float, Record]) -> UnitCost:
    """`lines.number` follows the record that is being read, for a message."""
    lines.number = unit.line
    bus = unit.number("bus", None)
    if (table := tables.get(unit.number("dsptbl", None))) is None:
        raise ValueError(f"dispatch table {unit.text('dsptbl')} is missing")
    lines.number = table.line
    if table.number("ctyp", None) != _PIECEWISE_LINEAR:
        raise ValueError(f"CTYP = {table.text('ctyp')} is not read, only piecewise-linear costs; give a table of costs")
    if (curve := curves.get(table.number("ctbl", None))) is None or not curve.more:
        raise ValueError(f"piecewise-linear cost table {table.text('ctbl')} is missing or empty")
    if (scale := table.number("fuelcost", 1)) <= 0:
        raise ValueError(f"FUELCOST = {scale:g} scales the cost, and must be positive")
    points = []
    for point in curve.more:
        lines.number = point.line
        points.append((point.number("mw", None), scale * point.number("cost", None)))
    return UnitCost(unit.line, bus, unit.text("genid", "1"), points)
