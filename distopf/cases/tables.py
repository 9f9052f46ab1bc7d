"""MATPOWER's tables, built row by row from another format."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any

import numpy as np

from distopf.cases.case import INPUT_COLUMNS, Case
from distopf.cases.fields import case_from_fields
from distopf.cases.inventory import BUS_COLUMNS, ROWS, WORDS, Element, Inventory, Place, Setting, marks_of
from distopf.columns import POLYNOMIAL, PQ, PW_LINEAR, Branch, Bus, DcLine, Gen
from distopf.matlab.values import Cell
from distopf.wording import some_of

CostRow = list[float]

FREE: CostRow = [POLYNOMIAL, 0, 0, 1, 0]
# To MATPOWER, PMIN < 0 = PMAX would mean a fixed power factor, which other formats do not intend.
_NEARLY_ZERO = 1e-12
_MOST_STEPS = 10_000  # a control with more is as good as continuous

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
    """Columns go by MATPOWER's names in lower case.

    A row's `name` goes into fields such as gen_name. Its `element` says what it is in the file; `buses` is filled in.
    Whatever adds an element returns its place, for `goes_with` and `add_control`.
    """

    name: str
    base_mva: float
    source: str = ""  # the format
    elements: dict[str, list[Element]] = field(default_factory=lambda: {word: [] for word in WORDS})
    rows: dict[str, list[list[float]]] = field(default_factory=lambda: {table: [] for table in _COLUMNS})
    names: dict[str, list[str]] = field(default_factory=lambda: {table: [] for table in _COLUMNS})
    lines: dict[str, list[int]] = field(default_factory=lambda: {table: [] for table in _COLUMNS})
    line: int = 0  # of the file, for the rows that are added next
    buses: dict[float, list[float]] = field(default_factory=dict)  # by number
    highest: float = 0
    branch_extras: list[list[float]] = field(default_factory=list)
    doubts: dict[str, list[str]] = field(default_factory=dict)

    def add_bus(self, name: str, element: Element | None = None, **columns: float) -> Place:
        place = self._add("bus", name, element or Element("bus", f"{columns['bus_i']:.15g}", name), columns)
        self.buses[columns["bus_i"]] = self.rows["bus"][-1]
        return place

    def spare_number(self) -> float:
        """For a bus that the source has no number for. All its own buses must have been added."""
        self.highest = max(self.highest or max(self.buses), 0) + 1
        return self.highest

    def add_to_bus(self, number: float, **amounts: float) -> None:
        """Amounts that belong to no element. What goes into PD and QD in this way counts as load."""
        for column, amount in amounts.items():
            self.bus(number)[Bus[column.upper()]] += amount

    def add_fixed(self, word: str, element: Element, bus: float, **amounts: float) -> Place:
        """A `load`, `sgen`, `storage`, `shunt`, `ward` or `device`, with what it adds to pd, qd, gs and bs.

        Generation is a negative pd. One that is not `in_service` adds nothing, but can be named in a list.
        """
        if element.in_service:
            self.add_to_bus(bus, **amounts)
        return self.note_fixed(word, element, bus, **amounts)

    def note_fixed(
        self, word: str, element: Element, bus: float, pd: float = 0, qd: float = 0, gs: float = 0, bs: float = 0
    ) -> Place:
        """As `add_fixed`, for one whose amounts reach the bus as part of a sum given to `add_to_bus`."""
        return self._enter(word, replace(element, buses=_numbers([bus]), draws=(pd, qd, gs, bs)))

    def add_trafo3w(self, element: Element, windings: Iterable[Place]) -> Place:
        """The whole of a transformer whose windings have been added as branches. Give its three `buses`."""
        return self._enter("trafo3w", replace(element, goes_with=tuple(windings)))

    def join(self, owner: Place, *parts: Place) -> None:
        """The parts go out when the owner does."""
        self.amend(owner, goes_with=(*self.element(owner).goes_with, *parts))

    def add_control(
        self, place: Place, control: str, low: float = 0, high: float = 0, step: float = 0, values: Iterable[float] = ()
    ) -> None:
        """The range of a branch's `tap` or `shift`, as TAP and SHIFT, or of a `shunt` element's own part of BS.

        Give `low` and `high`, with a `step` unless it is continuous; or give the allowed `values`.
        """
        allowed = sorted(set(values))
        low, high = (allowed[0], allowed[-1]) if allowed else sorted((low, high))
        if step and not allowed and (count := (high - low) / abs(step) + 1e-6) < _MOST_STEPS:
            allowed = [min(low + abs(step) * position, high) for position in range(int(count) + 1)]
            high = allowed[-1]
        self.amend(place, settings=(*self.element(place).settings, Setting(control, low, high, tuple(allowed))))

    def element(self, place: Place) -> Element:
        return self.elements[place[0]][place[1] - 1]

    def amend(self, place: Place, **fields: Any) -> None:
        """Change fields of an element that has been added."""
        self.elements[place[0]][place[1] - 1] = replace(self.element(place), **fields)

    def bus(self, number: float) -> list[float]:
        if number not in self.buses:
            raise ValueError(f"bus {number:g} is not among the buses")
        return self.buses[number]

    def add_gen(self, name: str, element: Element | None = None, **columns: float) -> Place:
        if columns["pmin"] < 0 == columns["pmax"]:
            columns["pmax"] = _NEARLY_ZERO
        return self._add("gen", name, element, columns)

    def add_branch(
        self,
        name: str,
        conductance: float = 0.0,
        shunts: tuple[complex, complex] = (0, 0),
        current: tuple[float, float] = (0, 0),
        element: Element | None = None,
        **columns: float,
    ) -> Place:
        """`current` has each end's limit on current, as a multiple of the ratings. With none, they limit power."""
        of_rate = current if any(columns.get(rate) for rate in ("rate_a", "rate_b", "rate_c")) else (0, 0)
        self.branch_extras.append(
            [conductance, shunts[0].real, shunts[0].imag, shunts[1].real, shunts[1].imag, *of_rate]
        )
        return self._add("branch", name, element, columns)

    def add_dcline(self, name: str, element: Element | None = None, **columns: float) -> Place:
        return self._add("dcline", name, element, columns)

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
        elements = {word: tuple(own) for word, own in self.elements.items()}
        case._inventory = Inventory(self.source, elements, marks_of({table: getattr(case, table) for table in ROWS}))
        return case

    def _add(self, table: str, name: str, element: Element | None, columns: Mapping[str, float]) -> Place:
        row = [0.0] * INPUT_COLUMNS[table]
        for column, value in (_DEFAULTS[table] | dict(columns)).items():
            row[_COLUMNS[table][column.upper()]] = float(value)
        self.rows[table].append(row)
        self.names[table].append(name)
        self.lines[table].append(self.line)
        element = element or Element(table, name)
        buses = element.buses or _numbers(row[column] for column in BUS_COLUMNS[table])
        return self._enter(table, replace(element, buses=buses, listed_as=name))

    def _enter(self, word: str, element: Element) -> Place:
        self.elements[word].append(element)
        return word, len(self.elements[word])


def _numbers(buses: Iterable[float]) -> tuple[int, ...]:
    """What is no bus number is refused later, with its row."""
    return tuple(int(bus) if math.isfinite(bus) else -1 for bus in buses)
