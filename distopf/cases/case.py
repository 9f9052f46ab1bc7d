"""A case: MATPOWER's tables, in its units and row order."""

import copy
import hashlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from distopf.cases.extension_fields import extension_bytes, has_extension
from distopf.cases.inventory import ROWS, Inventory
from distopf.columns import Branch, Bus, DcLine, Gen
from distopf.errors import InputError

Table = NDArray[np.float64]

_TABLE_PER_BUS = 40  # entries; bus numbers that are spread wider are searched for

TABLES = ("bus", "gen", "branch", "gencost", "dcline", "dclinecost")
INPUT_COLUMNS = {"bus": Bus.VMIN + 1, "gen": Gen.APF + 1, "branch": Branch.ANGMAX + 1, "dcline": DcLine.LOSS1 + 1}

# Fields beyond MATPOWER's that are part of the problem, each with a row per branch, and their columns.
MODELLED_EXTRAS = {
    "branch_g": 1,  # the real counterpart of BR_B, as in a transformer's iron losses
    "branch_shunts": 4,  # G and B in per unit at the from bus, then at the to bus, which flow as part of the branch
    "branch_current": 2,  # per end: its current may be RATE_A times this, at 1 p.u. Two zeros keep RATE_A on power
}

# What the problem depends on, as against stored solutions and labels.
PROBLEM_COLUMNS = {
    "bus": [*range(Bus.BS + 1), Bus.VMAX, Bus.VMIN],
    "gen": [Gen.GEN_BUS, Gen.QMAX, Gen.QMIN, *range(Gen.GEN_STATUS, Gen.QC2MAX + 1)],
    "branch": [*range(Branch.RATE_A + 1), *range(Branch.TAP, Branch.ANGMAX + 1)],
    "dcline": [*range(DcLine.BR_STATUS + 1), *range(DcLine.PMIN, DcLine.LOSS1 + 1)],
}


@dataclass(repr=False, eq=False)
class Case:
    """Change the tables freely; they are checked again whenever the case is used. A missing table has no rows."""

    name: str
    base_mva: float
    bus: Table
    gen: Table
    branch: Table
    gencost: Table
    dcline: Table
    dclinecost: Table
    extra: dict[str, Any] = field(default_factory=dict)  # the other fields, kept for export
    _lines: dict[str, NDArray[Any]] = field(default_factory=dict)  # the line that set each element
    _doubts: list[str] = field(default_factory=list)  # what the reader assumed, for a result's warnings
    _inventory: Inventory | None = None  # what the rows stood for, if the format says more than MATPOWER's

    def __repr__(self) -> str:
        return f"<Case {self.name}: {len(self.bus)} buses, {len(self.gen)} generators, {len(self.branch)} branches>"

    def copy(self) -> "Case":
        """A copy that shares no table with this case."""
        return copy.deepcopy(self)

    def scale_loads(self, factor: ArrayLike) -> "Case":
        """A copy with active and reactive loads multiplied by one factor, or by one per bus.

        Fixed generation and storage stay as they are, if the file tells them from load.
        """
        factors = np.asarray(factor, float).reshape(-1, 1)
        if len(factors) not in (1, len(self.bus)):
            raise InputError(f"{self.name} has {len(self.bus)} buses, but there are {len(factors)} load factors")
        scaled = self.copy()
        powers = scaled.bus[:, [Bus.PD, Bus.QD]]
        others = not_load(self)
        scaled.bus[:, [Bus.PD, Bus.QD]] = np.where(others, powers + (powers - others) * (factors - 1), powers * factors)
        return scaled

    @property
    def _origins(self) -> dict[str, list[tuple[str, int]]]:
        """Each row's table and index in a pandapower net, for the tables whose rows all come from one."""
        inventory = inventory_of(self)
        if inventory is None or inventory.source != "pandapower":
            return {}
        known = [table for table in ROWS if all(element.id for element in inventory.elements[table])]
        return {table: [(own.kind, int(own.id)) for own in inventory.elements[table]] for table in known}


def inventory_of(case: Case) -> Inventory | None:
    """The case's elements, row for row with its tables as they are now."""
    return case._inventory and case._inventory.following({table: getattr(case, table) for table in ROWS})


def not_load(case: Case) -> Table:
    """For each bus, the part of PD and QD that is fixed generation, storage or the like."""
    powers = np.zeros((len(case.bus), 2))
    if (inventory := inventory_of(case)) and inventory.not_load:
        rows = bus_rows(case, np.array(list(inventory.not_load), float))
        powers[rows[rows >= 0]] = np.array(list(inventory.not_load.values()))[rows >= 0]
    return powers


def fault(case: Case, table: str, row: int, column: int, cause: str) -> InputError:
    """The error for a cell of a table, with its line in the file if that is known."""
    lines = case._lines.get(table)
    known = lines is not None and len(lines) == len(getattr(case, table))
    place = (
        f", line {int(lines[row, min(column, lines.shape[1] - 1)] or lines[row].max())}"
        if lines is not None and known
        else ""
    )
    return InputError(f"{case.name}{place}: {table} row {row + 1}: {cause}")


def bus_rows(case: Case, numbers: Table) -> NDArray[np.int64]:
    """The row of each bus number, or -1."""
    known = case.bus[:, Bus.BUS_I]
    if known.min(initial=0) >= 0 and known.max(initial=0) < _TABLE_PER_BUS * len(known):
        # A study of outages asks this thousands of times, and a table is several times as fast as a search.
        table = np.zeros(int(known.max()) + 1, np.int64)
        table[known[::-1].astype(np.int64)] = np.arange(len(known))[::-1]
        rows = table[np.where((numbers >= 0) & (numbers < len(table)), numbers, 0).astype(np.int64)]
    else:
        order = np.argsort(known)
        rows = order[np.searchsorted(known, numbers, sorter=order).clip(max=len(known) - 1)]
    return np.where(known[rows] == numbers, rows, -1)


def branch_extra(case: Case, name: str) -> Table:
    """One of MODELLED_EXTRAS, or zeros."""
    shape = (len(case.branch), MODELLED_EXTRAS[name])
    return np.array(case.extra[name], float).reshape(shape) if name in case.extra else np.zeros(shape)


def names_of(case: Case, table: str) -> list[str] | None:
    """From a field such as bus_name, if it has one name for each row."""
    stored = case.extra.get(f"{table}_name")
    rows = getattr(stored, "rows", None)
    names = [name for row in rows for name in row] if rows is not None else stored
    if not isinstance(names, list | tuple | np.ndarray) or len(names) != len(getattr(case, table)):
        return None
    return [str(name).strip() for name in names] if all(isinstance(name, str) for name in names) else None


def fingerprint(case: Case) -> str:
    """SHA-256 of the numbers that define the problem, however the file spells them."""
    digest = hashlib.sha256()
    tables = [getattr(case, name)[:, PROBLEM_COLUMNS.get(name, slice(None))] for name in TABLES]
    later = [branch_extra(case, name) for name in ("branch_shunts", "branch_current")]
    if any(table.any() for table in later):  # a case without them keeps the fingerprint that format 1 gave it
        tables += later
    if has_extension(case.extra, "reserves"):
        tables.append(case.gen[:, Gen.RAMP_10])
    for table in (np.array([case.base_mva]), branch_extra(case, "branch_g"), *tables):
        digest.update(f"{len(table)};".encode() + np.ascontiguousarray(table + 0.0, "<f8").tobytes())
    digest.update(b"".join(extension_bytes(case.extra)))
    return digest.hexdigest()
