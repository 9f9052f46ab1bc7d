"""MATPOWER's tables, built row by row from another format."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np

from distopf.cases.case import INPUT_COLUMNS, Case
from distopf.cases.fields import case_from_fields
from distopf.columns import POLYNOMIAL, PQ, PW_LINEAR, Branch, Bus, DcLine, Gen
from distopf.matlab.values import Cell
from distopf.wording import some_of

CostRow = list[float]

FREE: CostRow = [POLYNOMIAL, 0, 0, 1, 0]
# To MATPOWER, PMIN < 0 = PMAX would mean a fixed power factor, which other formats do not intend.
_NEARLY_ZERO = 1e-12

_COLUMNS: dict[str, type[IntEnum]] = {"bus": Bus, "gen": Gen, "branch": Branch, "dcline": DcLine}
_DEFAULTS: dict[str, dict[str, float]] = {
    "bus": {"bus_type": PQ, "bus_area": 1, "vm": 1, "zone": 1},
    "gen": {"vg": 1, "mbase": 100, "gen_status": 1},
    "branch": {"br_status": 1, "angmin": -360, "angmax": 360},
    "dcline": {"br_status": 1, "vf": 1, "vt": 1},
}


def polynomial(*coefficients: float) -> CostRow:
    """From the highest power down."""
    return [POLYNOMIAL, 0, 0, len(coefficients), *coefficients]


def piecewise(points: list[tuple[float, float]]) -> CostRow:
    return [PW_LINEAR, 0, 0, len(points), *(number for point in points for number in point)]


def cost_table(rows: list[CostRow]) -> np.ndarray:
    width = max(map(len, rows), default=0)
    return np.array([row + [0] * (width - len(row)) for row in rows], float)


@dataclass
class Tables:
    """Columns go by MATPOWER's names in lower case."""

    name: str
    base_mva: float
    rows: dict[str, list[list[float]]] = field(default_factory=lambda: {table: [] for table in _COLUMNS})
    names: dict[str, list[str]] = field(default_factory=lambda: {table: [] for table in _COLUMNS})
    lines: dict[str, list[int]] = field(default_factory=lambda: {table: [] for table in _COLUMNS})
    line: int = 0  # of the file, for the rows that are added next
    buses: dict[float, list[float]] = field(default_factory=dict)  # by number
    highest: float = 0
    branch_extras: list[list[float]] = field(default_factory=list)
    doubts: dict[str, list[str]] = field(default_factory=dict)

    def add_bus(self, name: str, **columns: float) -> None:
        self.buses[columns["bus_i"]] = self._add("bus", name, columns)

    def spare_number(self) -> float:
        """For a bus that the source has no number for. All its own buses must have been added."""
        self.highest = max(self.highest or max(self.buses), 0) + 1
        return self.highest

    def add_to_bus(self, number: float, **amounts: float) -> None:
        for column, amount in amounts.items():
            self.bus(number)[Bus[column.upper()]] += amount

    def bus(self, number: float) -> list[float]:
        if number not in self.buses:
            raise ValueError(f"bus {number:g} is not among the buses")
        return self.buses[number]

    def add_gen(self, name: str, **columns: float) -> None:
        if columns["pmin"] < 0 == columns["pmax"]:
            columns["pmax"] = _NEARLY_ZERO
        self._add("gen", name, columns)

    def add_branch(
        self,
        name: str,
        conductance: float = 0.0,
        shunts: tuple[complex, complex] = (0, 0),
        current: tuple[float, float] = (0, 0),
        **columns: float,
    ) -> None:
        """`current` has the limits on current at the two ends, in MVA at 1 p.u., or 0. It takes RATE_A's place."""
        if limits := [limit for limit in current if limit]:
            columns["rate_a"] = min(limits)
        of_rate = [limit / columns["rate_a"] if limit else 0 for limit in current]
        self.branch_extras.append(
            [conductance, shunts[0].real, shunts[0].imag, shunts[1].real, shunts[1].imag, *of_rate]
        )
        self._add("branch", name, columns)

    def add_dcline(self, name: str, **columns: float) -> None:
        self._add("dcline", name, columns)

    def doubt(self, text: str, about: str = "") -> None:
        """Something that was assumed. Those with the same text are told together."""
        self.doubts.setdefault(text, []).append(about)

    def case(self, **costs: np.ndarray) -> Case:
        fields: dict[str, Any] = {"version": "2", "baseMVA": self.base_mva, **self.rows, **costs}
        extras = np.array(self.branch_extras, float).reshape(-1, 7)
        parts = {"branch_g": extras[:, :1], "branch_shunts": extras[:, 1:5], "branch_current": extras[:, 5:]}
        fields |= {name: part for name, part in parts.items() if part.any()}
        fields |= {f"{table}_name": Cell([[name] for name in own]) for table, own in self.names.items() if any(own)}
        lines = {table: np.array(own)[:, None] for table, own in self.lines.items() if any(own)}
        case = case_from_fields(fields, self.name, lines)
        case._doubts = [f"{text}: {some_of(about)}" if any(about) else text for text, about in self.doubts.items()]
        return case

    def _add(self, table: str, name: str, columns: Mapping[str, float]) -> list[float]:
        row = [0.0] * INPUT_COLUMNS[table]
        for column, value in (_DEFAULTS[table] | dict(columns)).items():
            row[_COLUMNS[table][column.upper()]] = float(value)
        self.rows[table].append(row)
        self.names[table].append(name)
        self.lines[table].append(self.line)
        return row
