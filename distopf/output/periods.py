"""A schedule's point as rows, period by period."""

from typing import Any

import numpy as np

from distopf.model.arrays import Kind
from distopf.model.families.stores import Storage
from distopf.model.horizon import Horizon
from distopf.model.lifted import Model
from distopf.model.prices import Prices
from distopf.output.tables import copy_tables, finite
from distopf.proof.family_checks import violations
from distopf.proof.feasibility import OperatingPoint
from distopf.proof.multipliers import Certificate
from distopf.proof.schedule_claims import joined_tables, period_costs
from distopf.proof.store_checks import by_period, drawn
from distopf.proof.stored import columns_of_result, point_from
from distopf.records.rows import PeriodRow, StoreRow


def period_rows(
    model: Model, horizon: Horizon, point: OperatingPoint | None, prices: Prices | None, duals: Certificate | None
) -> tuple[list[PeriodRow], float | None]:
    """With the worst violation of the point as listed, if that differs: the stores' inner buses are not listed."""
    given = model.grid.given
    storage = model.grid.term(Storage)
    assert given and storage
    tables = copy_tables(model, [period.of(given) for period in horizon.periods], point, prices, duals)
    costs = period_costs(model, point.u).tolist() if point else [None] * len(tables)
    figures = _store_figures(model, storage, point)
    periods: list[Any] = [
        {"name": period.name, "hours": period.hours, "objective": cost, **own}
        | {"storage": _store_rows(storage, of_stores, own["bus"], period.hours)}
        for period, cost, own, of_stores in zip(horizon.periods, costs, tables, figures, strict=True)
    ]
    if point is None or (storage.branch < 0).all():
        return periods, None
    listed = point_from(model, columns_of_result(joined_tables(model, periods)))
    return periods, max(violations(model, listed).values())


def _store_figures(model: Model, storage: Storage, point: OperatingPoint | None) -> np.ndarray:
    """Periods by stores by charge, discharge, energy, p and q."""
    if point is None:
        return np.full((len(model.grid.copies), len(storage.stores), 5), np.nan)
    power = drawn(model, storage, point)
    held = (by_period(model, point, kind) for kind in (Kind.CHARGE, Kind.DISCHARGE, Kind.ENERGY))
    return np.stack([*held, power.real, power.imag], axis=2)


def _store_rows(storage: Storage, figures: np.ndarray, buses: list[Any], hours: float) -> list[StoreRow]:
    at = {store.bus for store in storage.stores}
    price = {bus["id"]: bus["lam_p"] for bus in buses if bus["id"] in at}
    rows: list[StoreRow] = []
    for store, own in zip(storage.stores, figures.tolist(), strict=True):
        charge, discharge, energy, p, q = map(finite, own)
        earned = None if p is None or price[store.bus] is None else -p * price[store.bus] * hours
        row: StoreRow = {
            "name": store.name,
            "bus": store.bus,
            "charge": charge,
            "discharge": discharge,
            "energy": energy,
            "p": p,
            "q": q,
            "earned": earned,
        }
        rows.append(row)
    return rows
