"""A case's elements: what each is called, where it is, and which are worth taking out.

An element is addressed by one of `WORDS` and a row from 1. For `bus`, `gen`, `branch` and `dcline` that is the row of
the table. The others count through the file's elements of that sort; in a plain MATPOWER case, `load` and `shunt`
go by the row of their bus.
"""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from distopf.cases.case import Case, bus_rows, inventory_of, names_of
from distopf.cases.checks import in_service
from distopf.cases.inventory import BUS_COLUMNS, ROWS, WORDS, Element, Inventory, Place
from distopf.columns import Bus
from distopf.errors import InputError

__all__ = [
    "WORDS",
    "Element",
    "Place",
    "count_of",
    "element_at",
    "find_elements",
    "label",
    "outage_candidates",
    "places_in_service",
    "row_names",
]

# Loads, shunts and buses go out only when a list names them.
_TRIED_BY_DEFAULT = ("branch", "gen", "dcline", "trafo3w", "sgen", "storage")
_OF_A_PLAIN_BUS = {"load": [Bus.PD, Bus.QD], "shunt": [Bus.GS, Bus.BS]}


def count_of(case: Case, word: str) -> int:
    """The last row that `word` has."""
    if word not in WORDS:
        raise InputError(f"an outage is of a {', '.join(WORDS[:-1])} or {WORDS[-1]}, not of {word!r:.30}")
    if word in ROWS:
        return len(getattr(case, word))
    if case._inventory:
        return len(case._inventory.elements[word])
    return len(case.bus) if word in _OF_A_PLAIN_BUS else 0


def element_at(case: Case, word: str, row: int) -> Element:
    """Refuses a word or a row that the case lacks."""
    count = count_of(case, word)
    if not (isinstance(row, Integral) and 1 <= row <= count):
        known = f"they run from 1 to {count}" if count else "it has none at all"
        raise InputError(f"{case.name} has no {word} row {row}; {known}")
    return _element(case, inventory_of(case), word, row)


def label(case: Case, element: str, row: int) -> dict[str, Any]:
    """The names for a row of a study, each None where there is none.

    `name` is from a field such as branch_name: "line 0" for a pandapower net, and the circuit's id for a RAW file.
    `own_name` is what the file calls it.
    """
    own = element_at(case, element, row)
    inventory = inventory_of(case)
    ends = own.buses[:2]
    at = bus_rows(case, np.array(ends, float))
    buses = [_element(case, inventory, "bus", bus + 1) if bus >= 0 else Element("bus") for bus in at]
    names = [None if bus.artificial else bus.name or None for bus in buses]
    listed = _listed_name(case, element, row) if element in ROWS else None
    if inventory and element in ROWS and listed != own.listed_as.strip() and not _is_renamed(case, inventory, element):
        listed = own.listed_as.strip()  # the rows have moved, and the field has not
    made_up = f"{own.kind} {own.id} {own.part}".strip() if own.id else None
    return {
        "element": element,
        "row": row,
        "bus": ends[0] if ends else None,
        "to_bus": ends[1] if len(ends) > 1 else None,
        "name": listed or made_up,
        "own_name": own.name or None,
        "kind": f"{own.kind} {own.part}".strip(),
        "id": own.id or None,
        "bus_name": names[0] if names else None,
        "to_bus_name": names[1] if len(names) > 1 else None,
    }


def row_names(case: Case, table: str) -> list[str] | None:
    """A name for each row of a result's table: the file's own where it has one."""
    if (inventory := inventory_of(case)) is None or _is_renamed(case, inventory, table):
        return names_of(case, table)
    names = []
    for own in inventory.elements[table]:
        fallback = own.listed_as.strip()
        if table == "bus" or not own.name:
            names.append(fallback or own.name)
        elif inventory.source == "pandapower":  # its rows have the table and the index too
            names.append(f"{own.name} {own.part}".strip())
        else:
            names.append(f"{own.name} ({fallback})" if fallback not in ("", own.name) else own.name)
    return names if any(names) else None


def places_in_service(case: Case, word: str) -> list[Place]:
    """Every element of one word that is there to be taken out. What the reader made up is not."""
    if not count_of(case, word):
        return []
    inventory = inventory_of(case)
    if word in ROWS:
        live = in_service(case, word)
    elif inventory is None:
        live = in_service(case, "bus") & case.bus[:, _OF_A_PLAIN_BUS[word]].any(1)
    elif word == "trafo3w":
        windings = in_service(case, "branch")
        live = np.array([any(windings[row - 1] for _, row in own.goes_with) for own in inventory.elements[word]])
    else:
        at = bus_rows(case, np.array([own.buses[0] for own in inventory.elements[word]], float))
        live = in_service(case, "bus")[at] & (at >= 0) & [own.in_service for own in inventory.elements[word]]
    rows = np.flatnonzero(live).tolist()
    return [(word, row + 1) for row in rows if not (inventory and inventory.elements[word][row].artificial)]


def outage_candidates(case: Case) -> list[Place]:
    """What `outages` tries by default: branches, units, DC links, whole transformers, fixed generators and stores."""
    return [place for word in _TRIED_BY_DEFAULT for place in places_in_service(case, word)]


def find_elements(case: Case, word: str, buses: Sequence[int], id: str | None = None) -> list[Place]:
    """Those at just these buses, in any order, in service or not; with `id`, those that the file calls so.

    Where the file has no ids, as in MATPOWER's format, the first at those buses is "1", the second "2", and so on.
    """
    count_of(case, word)
    inventory = inventory_of(case)
    if word in ROWS or (inventory is None and word in _OF_A_PLAIN_BUS):
        table = word if word in ROWS else "bus"
        ends = np.sort(getattr(case, table)[:, BUS_COLUMNS[table]], axis=1)
        rows = np.flatnonzero((ends == sorted(buses)).all(1)).tolist() if ends.shape[1] == len(buses) else []
    else:
        listed = inventory.elements[word] if inventory else ()
        rows = [row for row, own in enumerate(listed) if sorted(own.buses) == sorted(buses)]
    if id is not None:
        ids = [(inventory and inventory.elements[word][row].id) or str(nth) for nth, row in enumerate(rows, 1)]
        rows = [row for row, own in zip(rows, ids, strict=True) if own.strip().upper() == id.strip().upper()]
    return [(word, row + 1) for row in rows]


def _is_renamed(case: Case, inventory: Inventory, table: str) -> bool:
    """Whether the user has put other names into a field such as bus_name."""
    listed = names_of(case, table) or ()
    return bool(set(listed) - {own.listed_as.strip() for own in inventory.elements[table]} - {""})


def _element(case: Case, inventory: Inventory | None, word: str, row: int) -> Element:
    if word in ROWS:
        buses = tuple(int(bus) for bus in getattr(case, word)[row - 1, BUS_COLUMNS[word]])
        if inventory:
            return replace(inventory.elements[word][row - 1], buses=buses)
        return Element(word, name=_listed_name(case, word, row) or "", buses=buses)
    if inventory:
        return inventory.elements[word][row - 1]
    number, _, pd, qd, gs, bs = case.bus[row - 1, : Bus.BS + 1].tolist()
    return Element(word, buses=(int(number),), draws=(pd, qd, 0, 0) if word == "load" else (0, 0, gs, bs))


def _listed_name(case: Case, table: str, row: int) -> str | None:
    """One of `names_of`, without reading the whole list where it is a column of text."""
    cells = getattr(case.extra.get(f"{table}_name"), "rows", ())
    if len(cells) == len(getattr(case, table)) and len(cells[row - 1]) == 1:
        return cells[row - 1][0].strip() if isinstance(cells[row - 1][0], str) else None
    names = names_of(case, table)
    return names[row - 1] if names else None
