"""The stores of energy that a case holds, for a study over several periods.

PowerModels' are the rows of the field `storage`. A pandapower net's are rows of `gen`, whose elements have an energy.
"""

import copy
import math
from dataclasses import dataclass

import numpy as np

from distopf.cases.case import Case, Table, bus_rows, inventory_of
from distopf.cases.checks import in_service
from distopf.cases.extension_fields import has_content
from distopf.cases.fields import Storage, place
from distopf.columns import Gen
from distopf.errors import InputError


@dataclass(frozen=True)
class Store:
    """In MW, MWh and MVAr, with r and x in per unit. It draws p + jq from its bus, and I² = (p² + q²) / |V|²:

    p + discharge - charge = p_loss + r I², and q = qc + q_loss + x I² with q and qc from qmin to qmax.
    """

    name: str
    bus: int  # its number
    charge_rating: float
    discharge_rating: float
    capacity: float
    least_energy: float = 0.0
    initial: float = 0.0
    final: float | None = None  # the least energy at the end, if there is a rule
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    qmin: float = 0.0  # on what it draws
    qmax: float = 0.0
    thermal_rating: float = math.inf  # on |p + jq|
    r: float = 0.0
    x: float = 0.0
    p_loss: float = 0.0
    q_loss: float = 0.0


def split_stores(case: Case) -> tuple[Case, list[Store]]:
    """The case without its stores, which shares the tables that do not change; and the stores that are in service."""
    rest = copy.copy(case)
    rest.extra = {name: value for name, value in case.extra.items() if name not in ("storage", "storage_name")}
    stores = _listed_stores(case)
    if units := _stores_among_units(case):
        rest.gen = case.gen.copy()
        rest.gen[list(units), Gen.GEN_STATUS] = 0
    stores += units.values()
    for store in stores:
        if cause := fault_of(store):
            raise InputError(f"{place(case.name, case._lines, 'storage')}: {store.name}: {cause}")
    return rest, stores


def time_elapsed(case: Case) -> float | None:
    """The hours of a period, if the case says so as PowerModels does."""
    if not has_content(case.extra.get("time_elapsed")):
        return None
    hours = np.asarray(case.extra["time_elapsed"])
    if hours.size != 1 or hours.dtype.kind not in "iuf" or not 0 < hours.item() < math.inf:
        raise InputError(f"{place(case.name, case._lines, 'time_elapsed')}: time_elapsed must be a positive number")
    return float(hours.item())


def _listed_stores(case: Case) -> list[Store]:
    table = _storage_table(case)
    names = getattr(case.extra.get("storage_name"), "rows", [])
    at = bus_rows(case, table[:, Storage.STORAGE_BUS])
    live = in_service(case, "bus")
    stores = []
    for row, own in enumerate(table.tolist()):
        name = str(names[row][0]) if len(names) == len(table) else f"storage {row + 1}"
        if at[row] < 0:
            where = place(case.name, case._lines, "storage")
            raise InputError(f"{where}: {name} is at bus {own[Storage.STORAGE_BUS]:g}, which is unknown")
        if own[Storage.STATUS] > 0 and live[at[row]]:
            same = {
                column.name.lower(): own[column]
                for column in Storage
                if Storage.CHARGE_RATING <= column < Storage.STATUS
            }
            energy = {"capacity": own[Storage.ENERGY_RATING], "initial": own[Storage.ENERGY]}
            stores.append(Store(name, int(own[Storage.STORAGE_BUS]), **energy, **same))
    return stores


def _storage_table(case: Case) -> Table:
    stored = case.extra.get("storage")
    if not has_content(stored):
        return np.zeros((0, len(Storage)))
    table = np.array(stored, ndmin=2)
    if table.dtype.kind not in "iuf" or table.ndim != 2 or table.shape[1] < len(Storage) or np.isnan(table).any():
        raise InputError(
            f"{place(case.name, case._lines, 'storage')}: storage needs the {len(Storage)} numbers a row that "
            f"PowerModels reads: {', '.join(column.name.lower() for column in Storage)}"
        )
    return table.astype(float)


def _stores_among_units(case: Case) -> dict[int, Store]:
    """By row of `gen`, from 0. Its limits on power are the row's, so edits to them count."""
    inventory = inventory_of(case)
    live = in_service(case, "gen")
    stores = {}
    for row, unit in enumerate(inventory.elements["gen"] if inventory else ()):
        if unit.energy is None or not live[row]:
            continue
        name = unit.name or f"{unit.kind} {unit.id}"
        if unit.is_priced:
            raise InputError(f"{case.name}: {name}: a cost on a store cannot be modelled over several periods")
        bus, qmax, qmin, pmax, pmin = case.gen[row, [Gen.GEN_BUS, Gen.QMAX, Gen.QMIN, Gen.PMAX, Gen.PMIN]].tolist()
        least, capacity, initial = unit.energy
        stores[row] = Store(name, int(bus), 0.0 - pmin, pmax, capacity, least, initial, qmin=-qmax, qmax=-qmin)
    return stores


def fault_of(store: Store) -> str | None:
    """Why it cannot be modelled, if it cannot."""
    if min(store.charge_rating, store.discharge_rating, store.thermal_rating) < 0:
        return "a rating is negative, so that it cannot stand idle"
    if not (0 < store.charge_efficiency <= 1 and 0 < store.discharge_efficiency <= 1):
        return "an efficiency must be above 0, and at most 1"
    if not store.least_energy <= store.initial <= store.capacity or math.isinf(store.initial):
        return f"it starts with {store.initial:g} MWh, but holds from {store.least_energy:g} to {store.capacity:g}"
    if store.qmin > store.qmax:
        return f"qmin = {store.qmin:g} is above qmax = {store.qmax:g}"
    if not (np.isfinite([store.r, store.x, store.p_loss, store.q_loss]).all() and store.r >= 0):
        return "r, x, p_loss and q_loss must be finite, and r cannot be negative"
    return None
