"""Lists of outages, each of one element or of several at once, and what each outage is called."""

import logging
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from distopf.cases.case import Case
from distopf.cases.elements import label, outage_candidates
from distopf.cases.inventory import Place
from distopf.errors import InputError
from distopf.sheets.reading import NoHeader
from distopf.sheets.sources import is_pandas
from distopf.terms.change_tables import change_table_at
from distopf.terms.con_files import is_con_file, read_con
from distopf.terms.equipment import Contingency, Equipment
from distopf.terms.outage_change_tables import read_outage_changes
from distopf.terms.outage_lists import OwnLists, is_table, is_text_list
from distopf.wording import some_of

__all__ = ["SEVERAL", "Contingency", "chosen_contingencies", "contingency_label", "file_stem", "list_file", "place_of"]

logger = logging.getLogger(__name__)

SEVERAL = "contingency"  # stands for the element, in the row of an outage of several

_LABELS = ("bus", "to_bus", "name", "own_name", "kind", "id", "bus_name", "to_bus_name")


def chosen_contingencies(
    case: Case, only: Any, encoding: str | None = None, *, for_secure: bool = False
) -> list[Contingency]:
    """The outages that `only` lists, in any form of docs/outage-lists.md, in its order.

    Each has at least one element, and all of those are in service. Of outages with the same elements, the first is
    kept. `for_secure` lets the list be empty, and makes None and the bare word "branch" stand for the branches whose
    loss splits no island.
    """
    equipment = Equipment(case)
    own_lists = OwnLists(equipment, spares_bridges=for_secure)
    listed: Iterable[Contingency]
    if only is None:
        listed = own_lists.in_items(["branch"]) if for_secure else map(Contingency.of, outage_candidates(case))
    else:
        listed = _listed(own_lists, only, encoding)
    chosen = _without_repeats(listed)
    if not (chosen or for_secure):
        raise InputError("there are no outages to study")
    if not chosen and isinstance(only, str | os.PathLike | None):
        logger.warning("the list has no outages, so nothing is secured but the intact case")
    return chosen


def list_file(only: Any) -> Path | None:
    """The file that `only` stands for, if it does. No output may be written over it."""
    if not isinstance(only, str | os.PathLike):
        return None
    name = os.fsdecode(only)
    if isinstance(only, os.PathLike) or os.path.isfile(os.path.expanduser(name)):
        return Path(os.path.expanduser(name))
    return None if is_text_list(name) else change_table_at(name)


def place_of(contingency: Contingency, position: int) -> Place:
    """The `element` and `row` of an outage, which no other in its list has. `position` is its place there, from 1."""
    return contingency.elements[0] if len(contingency.elements) == 1 else (SEVERAL, position)


def file_stem(contingency: Contingency, position: int) -> str:
    """Such as "branch-3" or "contingency-7". `position` is from 1."""
    return "{}-{}".format(*place_of(contingency, position))


def contingency_label(case: Case, contingency: Contingency, position: int) -> dict[str, Any]:
    """The fields of `cases.elements.label`, with the list's name if it gives one. `position` is from 1."""
    element, row = place_of(contingency, position)
    if element == SEVERAL:
        fields = {"element": element, "row": row, **dict.fromkeys(_LABELS)}
    else:
        fields = label(case, element, row)
    return fields | {"name": contingency.name or fields["name"]}


def _listed(own_lists: OwnLists, only: Any, encoding: str | None) -> Iterable[Contingency]:
    if isinstance(only, str | os.PathLike):
        return _in_file_or_text(own_lists, only, encoding)
    if not isinstance(only, Iterable):
        raise InputError(f"the outages must be a file, a table, text or a list, not {only!r:.40}")
    items = only if is_pandas(only) else list(only)
    return own_lists.in_table(items, encoding) if is_table(items) else own_lists.in_items(items)


def _in_file_or_text(own_lists: OwnLists, only: str | os.PathLike[str], encoding: str | None) -> Iterable[Contingency]:
    name = os.fsdecode(only)
    if (path := list_file(only)) is None:
        return own_lists.in_items(name.split(",") if name.strip() else [])
    if path.suffix.lower() == ".m":
        return read_outage_changes(path, name, own_lists.equipment)
    if not name.lower().endswith(".con"):
        try:
            return own_lists.in_table(only, encoding)
        except NoHeader:
            if not is_con_file(name):
                raise
    return read_con(name, own_lists.equipment, encoding)


def _without_repeats(listed: Iterable[Contingency]) -> list[Contingency]:
    """A name that is lost in this way is told, since its user will look for it."""
    firsts: dict[tuple[Place, ...], Contingency] = {}
    repeats = []
    for contingency in listed:
        first = firsts.setdefault(tuple(sorted(contingency.elements)), contingency)
        if contingency.name not in (None, first.name):
            repeats.append(f"{contingency.name!r:.40} (as {first.name or first.text!r:.40})")
    if repeats:
        logger.warning("outages that repeat an earlier one are left out: %s", some_of(repeats))
    return list(firsts.values())
