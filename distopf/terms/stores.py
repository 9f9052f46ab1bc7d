"""Stores of energy from a table. docs/profiles.md gives its columns."""

import math
from typing import Any

from distopf.cases.case import Case
from distopf.cases.checks import in_service
from distopf.cases.stores import Store
from distopf.columns import Bus
from distopf.sheets.reading import SUMS, Cell, Sheet, text_of
from distopf.sheets.sources import entries, open_table
from distopf.terms.load_lines import bounded
from distopf.terms.names import Names

_NEEDED = ("bus", "power", "energy")
_LEVELS = ("initial", "final")
_EFFICIENCIES = ("charge_efficiency", "discharge_efficiency")
_WANTED = f"the columns bus, power and energy, and may have name, {', '.join((*_LEVELS, *_EFFICIENCIES))}"


def read_stores(source: Any, case: Case, encoding: str | None = None) -> list[Store]:
    """From a file, a frame or a list of dicts. An empty list, or a header alone, gives none."""
    if source is None or (isinstance(source, list | tuple) and not source):
        return []
    sheet = open_table(source, "the stores", lambda columns: set(_NEEDED) <= set(columns), _WANTED, encoding)
    names = Names(case)
    stores: list[Store] = []
    for line, entry in entries(sheet, (*_NEEDED, *_LEVELS, *_EFFICIENCIES, "name"), _WANTED):
        try:
            stores.append(_store(sheet, names, {"name": f"store {len(stores) + 1}"} | entry))
        except ValueError as error:
            raise sheet.fault(line, error) from None
    return stores


def _store(sheet: Sheet, names: Names, entry: dict[str, Cell]) -> Store:
    if missing := [column for column in _NEEDED if column not in entry]:
        raise ValueError(f"{missing[0]} is missing")
    if text_of(entry["name"]).lower() in SUMS:
        raise ValueError(f"'{entry['name']}' may be the sum of the other rows; remove it, or give it another name")
    row = names.bus(entry["bus"], sheet.notation)
    bus = int(names.case.bus[row, Bus.BUS_I])
    if not in_service(names.case, "bus")[row]:
        raise ValueError(f"bus {bus} is out of service")
    power = _amount(sheet, entry, "power")
    energy = _amount(sheet, entry, "energy")
    initial = _amount(sheet, entry, "initial", most=energy, default=0.0)
    final = _amount(sheet, entry, "final", most=energy, default=initial)
    efficiencies = {column: _amount(sheet, entry, column, most=1.0, default=1.0) for column in _EFFICIENCIES}
    for column, efficiency in efficiencies.items():
        if efficiency == 0:
            raise ValueError(f"{column} must be above 0")
    return Store(text_of(entry["name"]), bus, power, power, energy, initial=initial, final=final, **efficiencies)


def _amount(sheet: Sheet, entry: dict[str, Cell], column: str, most: float = math.inf, default: float = 0.0) -> float:
    """From 0 to `most`, of which it may be written as a percentage."""
    if column not in entry:
        return default
    try:
        amount = bounded(sheet.notation.number(entry[column], percent=math.isfinite(most)))
    except ValueError as error:
        raise ValueError(f"{column} = {error}") from None
    if text_of(entry[column]).endswith("%"):
        amount *= most
    if amount < 0:
        raise ValueError(f"{column} = {amount:g} must not be negative")
    if amount > most:
        limit = f"the energy, {most:g} MWh" if column in _LEVELS else "1; write 0.9 or 90%"
        raise ValueError(f"{column} = {amount:g} is above {limit}")
    return amount
