"""Outages from one of MATPOWER's change tables: the rows of one label go out together."""

from collections import defaultdict
from pathlib import Path

from distopf.cases.inventory import Place
from distopf.columns import Branch, Bus, Gen
from distopf.errors import InputError
from distopf.terms.change_tables import CONSTANTS, ChangeRow, read_change_table
from distopf.terms.equipment import Contingency, Equipment

_STATUSES: dict[tuple[float, float], str] = {
    (CONSTANTS["CT_TBRCH"], CONSTANTS["BR_STATUS"]): "branch",
    (CONSTANTS["CT_TGEN"], CONSTANTS["GEN_STATUS"]): "gen",
}
_TABLES = {number: name for name, number in CONSTANTS.items() if name.startswith("CT_T")}
_KINDS = {CONSTANTS[name]: name for name in ("CT_REP", "CT_REL", "CT_ADD")}
_COLUMNS = {"BUS": Bus, "GEN": Gen, "BRCH": Branch}  # by how the table's name ends


def read_outage_changes(path: Path, name: str, equipment: Equipment) -> list[Contingency]:
    """Each is named by its label. Messages call the file `name`."""
    labelled: dict[float, list[Place]] = defaultdict(list)
    for change in read_change_table(path, name):
        try:
            place = _taken_out(change, equipment)
        except ValueError as error:
            raise InputError(f"{name}, line {change.line}: {error}") from None
        labelled[change.label] += [place] * equipment.circuits(place)
    listed = (Contingency(f"{label:.15g}", tuple(places)) for label, places in labelled.items())
    return equipment.in_service_only(name, listed)


def _taken_out(change: ChangeRow, equipment: Equipment) -> Place:
    word = _STATUSES.get((change.table, change.column))
    if not (word and change.kind in (CONSTANTS["CT_REP"], CONSTANTS["CT_REL"]) and change.value == 0):
        raise ValueError(f"{_described(change)} is no outage; only BR_STATUS and GEN_STATUS can be set, and only to 0")
    if change.row == 0:
        raise ValueError(f"row 0 would take out every {word}")
    count = len(getattr(equipment.case, word))
    if not (change.row % 1 == 0 and 1 <= change.row <= count):
        raise ValueError(f"{equipment.case.name} has no {word} row {change.row:.15g}; they run from 1 to {count}")
    return word, int(change.row)


def _described(change: ChangeRow) -> str:
    """In the names that the file has, such as "CT_TGEN PMAX CT_REL 0.5"."""
    table = next((name for number, name in _TABLES.items() if number == change.table), f"table {change.table:g}")
    columns = [column for ending, own in _COLUMNS.items() if table.endswith(ending) for column in own]
    column = next((own.name for own in columns if own + 1 == change.column), f"column {change.column:g}")
    kind = next((name for number, name in _KINDS.items() if number == change.kind), f"type {change.kind:g}")
    return f"{table} {column} {kind} {change.value:g}"
