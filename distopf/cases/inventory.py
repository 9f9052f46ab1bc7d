"""What the rows and the sums of MATPOWER's tables stood for in the file, kept beside the tables."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distopf.columns import Branch, Bus, DcLine, Gen

Table = NDArray[np.float64]
Place = tuple[str, int]  # one of WORDS, and a row from 1

ROWS = ("bus", "gen", "branch", "dcline")  # the tables that have a row for each element
# These are summed into a bus's PD, QD, GS and BS. A `ward` is an equivalent of a grid, and a `device` is anything else.
FIXED = ("load", "sgen", "storage", "shunt", "ward", "device")
WORDS = (*ROWS, *FIXED, "trafo3w")

BUS_COLUMNS: dict[str, list[int]] = {
    "bus": [Bus.BUS_I],
    "gen": [Gen.GEN_BUS],
    "branch": [Branch.F_BUS, Branch.T_BUS],
    "dcline": [DcLine.F_BUS, DcLine.T_BUS],
}
# With its buses, these tell a row from its neighbours after the user has moved or dropped rows.
_TELLING: dict[str, list[int]] = {
    "bus": [Bus.PD, Bus.QD, Bus.BASE_KV],
    "gen": [Gen.QMAX, Gen.QMIN, Gen.PMAX, Gen.PMIN],
    "branch": [Branch.BR_R, Branch.BR_X, Branch.BR_B, Branch.RATE_A],
    "dcline": [DcLine.PMIN, DcLine.PMAX],
}


@dataclass(frozen=True, slots=True)
class Setting:
    """What a `tap`, a `shift` (degrees) or a `shunt` (MVAr at 1 p.u.) may be set to. With no `values`, anything."""

    control: str
    min: float
    max: float
    values: tuple[float, ...] = ()  # rising


@dataclass(frozen=True, slots=True)
class Element:
    """One thing in a grid, as its file knows it. `kind`, `id` and `name` are the file's own words."""

    kind: str
    id: str = ""
    name: str = ""
    buses: tuple[int, ...] = ()
    part: str = ""  # which winding, or which other piece, of the thing with this kind and id
    circuits: int = 1  # equal ones side by side, which share a row
    artificial: bool = False  # the reader made it up, as it does a star point
    goes_with: tuple[Place, ...] = ()  # what goes out when this does
    in_service: bool = True  # of one that has no row; a row has its status
    draws: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 0.0)  # its part of PD, QD, GS and BS
    voltage: tuple[float, float] = (-math.inf, math.inf)  # a bus's own limits, or those that a unit puts on its bus
    set_point: float | None = None  # the voltage at which a unit holds its bus, in place of any limits
    slack: bool = False  # a unit that can keep an island alive, in a format that says which can
    fixes_angle: bool = False  # an external grid, or the artificial branch that holds its angle against another's
    energy: tuple[float, float, float] | None = None  # a store's least, most and initial MWh
    is_priced: bool = False  # the file gives a store a cost
    settings: tuple[Setting, ...] = ()
    listed_as: str = ""  # its entry in a field such as branch_name, as the reader wrote it
    position: tuple[float, float] | None = None  # x and y, or longitude and latitude


@dataclass(frozen=True, eq=False)
class Inventory:
    """The elements by word. Nothing in it is ever changed, so copies of a case share it."""

    source: str  # the format
    elements: Mapping[str, tuple[Element, ...]]
    marks: Mapping[str, Table]  # of the rows that the elements stand for

    def __deepcopy__(self, memo: Any) -> "Inventory":
        return self

    @cached_property
    def not_load(self) -> dict[int, tuple[float, float]]:
        """By bus number, the part of PD and QD that is something else than load."""
        sums: dict[int, tuple[float, float]] = {}
        for word in FIXED:
            for element in self.elements[word] if word != "load" else ():
                if element.in_service and any(element.draws[:2]):
                    active, reactive = sums.get(element.buses[0], (0.0, 0.0))
                    sums[element.buses[0]] = (active + element.draws[0], reactive + element.draws[1])
        return sums

    @cached_property
    def angle_ties(self) -> list[int]:
        """The rows, from 0, of the branches that carry nothing and only hold an angle."""
        return [row for row, branch in enumerate(self.elements["branch"]) if branch.fixes_angle]

    @cached_property
    def slacks(self) -> list[int]:
        """The rows, from 0, of the units that can keep an island alive, if the format names them."""
        return [row for row, unit in enumerate(self.elements["gen"]) if unit.slack]

    def following(self, tables: Mapping[str, Table]) -> "Inventory":
        """For the tables as they are now. A row that the user has added is a plain bus, gen, branch or dcline."""
        marks = marks_of(tables)
        same_buses = np.array_equal(marks["bus"][:, 0], self.marks["bus"][:, 0])
        if same_buses and all(np.array_equal(marks[table], self.marks[table]) for table in ROWS[1:]):
            return self
        numbers = _renumbering(self.marks["bus"], marks["bus"])
        moved = {table: _moved_rows(self.marks[table], marks[table], table, numbers) for table in ROWS}

        def followed(element: Element) -> Element:
            if not (numbers or element.goes_with):
                return element
            places = [(word, moved[word].get(row, 0) if word in ROWS else row) for word, row in element.goes_with]
            buses = tuple(numbers.get(bus, bus) for bus in element.buses)
            return replace(element, buses=buses, goes_with=tuple(place for place in places if place[1]))

        elements = {word: tuple(map(followed, own)) for word, own in self.elements.items()}
        for table in ROWS:
            known = {new: elements[table][old - 1] for old, new in moved[table].items()}
            elements[table] = tuple(known.get(row + 1, Element(table)) for row in range(len(marks[table])))
        return Inventory(self.source, elements, marks)


def marks_of(tables: Mapping[str, Table]) -> dict[str, Table]:
    """The few columns by which each row is known again."""
    columns = {table: BUS_COLUMNS[table] + _TELLING[table] for table in ROWS}
    return {
        table: np.asarray(tables[table], float)[:, own] if len(tables[table]) else np.zeros((0, len(own)))
        for table, own in columns.items()
    }


def _renumbering(old: Table, new: Table) -> dict[int, int]:
    """If the buses are the same but for their numbers."""
    if not (np.array_equal(old[:, 1:], new[:, 1:]) and np.isfinite(new[:, 0]).all()):
        return {}
    if set(old[:, 0]) == set(new[:, 0]):
        return {}
    return {int(before): int(after) for before, after in zip(old[:, 0], new[:, 0], strict=True)}


def _moved_rows(old: Table, new: Table, table: str, numbers: dict[int, int]) -> dict[int, int]:
    """From old rows to new ones, from 1: first those that are unchanged, then those that are at the same buses."""
    ends = len(BUS_COLUMNS[table])
    before = [(*(numbers.get(bus, bus) for bus in row[:ends]), *row[ends:]) for row in old.tolist()]
    after = [tuple(row) for row in new.tolist()]
    moved: dict[int, int] = {}
    for width in (None, ends):
        taken = set(moved.values())
        alike: dict[tuple[float, ...], tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
        for side, (marks, done) in enumerate(((before, moved), (after, taken))):
            for row, mark in enumerate(marks, 1):
                if row not in done:
                    alike[mark[:width]][side].append(row)
        for olds, news in alike.values():
            if len(old) == len(new) and (width is None or len(olds) != len(news)):
                stayed = set(olds) & set(news)  # an edit can make a row equal to its neighbour
                moved |= {row: row for row in stayed}
                olds, news = ([row for row in rows if row not in stayed] for rows in (olds, news))
            if width is None or len(olds) <= len(news):  # otherwise nothing says which of them was dropped
                moved |= zip(olds, news, strict=False)
    if len(old) == len(new) and table != "bus":  # a row that was connected to another bus
        taken = set(moved.values())
        for row in range(1, len(old) + 1):
            if row not in moved and row not in taken and before[row - 1][ends:] == after[row - 1][ends:]:
                moved[row] = row
    return moved
