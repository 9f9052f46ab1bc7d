"""A schedule's part of its web page: the dispatch, the stores' energy and the prices over time."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from distopf.model.arrays import Floats
from distopf.output.page import Section, table
from distopf.output.period_tables import earnings, overview
from distopf.output.time_charts import COLOURS, Trace, over_time
from distopf.records.record import Record

_LISTED = 48


def schedule_sections(result: Record) -> list[Section]:
    if not result.has_point:
        return []
    names = [period["name"] for period in result.periods]
    draw = partial(over_time, names, np.array([period["hours"] for period in result.periods]))
    rows = overview(result)
    load = Trace("load", np.array([row["load_mw"] for row in rows]), "total")
    price_unit = "per MWh" if result.options["objective"] == "cost" else "MW per MW"
    return [
        Section("Dispatch", "The units that give the most energy.", draw([*_dispatch(result), load], "MW"), wide=True),
        Section("Stores", "The energy that each holds.", draw(_energies(result), "MWh"), wide=True),
        Section("Prices", "Of active power, over all buses.", draw(_prices(result), price_unit), wide=True),
        Section("What the stores earn", "At their buses' prices.", table(earnings(result), _LISTED), wide=True),
        Section("Periods", "The objective is each period's cost.", table(rows, _LISTED), wide=True),
    ]


def _figures(result: Record, table: str, key: str) -> Floats:
    """With a row for each period."""
    periods: list[Any] = result.periods
    return np.array([[row[key] for row in period[table]] for period in periods], float)


def _largest(values: Floats, label: Callable[[int], str], others: str, most: int) -> Sequence[tuple[str, Floats]]:
    """The largest columns, and the sum of the rest."""
    sizes = abs(values).sum(0)
    order = [column for column in np.argsort(-sizes, kind="stable").tolist() if sizes[column] > 0]
    shown = order if len(order) <= most else order[: most - 1]
    rest = order[len(shown) :]
    named = [(label(column), values[:, column]) for column in shown]
    return named + [(f"{len(rest):,} {others}", values[:, rest].sum(1))] * bool(rest)


def _dispatch(result: Record) -> list[Trace]:
    first = result.periods[0]

    def label(row: int) -> str:
        return first["gen"][row].get("name") or f"gen {row + 1} at bus {first['gen'][row]['bus']}"

    units = _largest(_figures(result, "gen", "pg"), label, "other units", COLOURS - 1)
    stores = [("stores", -_figures(result, "storage", "p").sum(1))] * bool(first["storage"])
    return [Trace(name, values, "stacked") for name, values in (*units, *stores)]


def _energies(result: Record) -> list[Trace]:
    stores = result.terms["stores"]
    energies = np.vstack([[store["initial"] for store in stores], _figures(result, "storage", "energy")])
    if len(stores) > COLOURS:
        return [Trace(f"all {len(stores):,} stores", energies.sum(1), "ends")]
    return [Trace(f"{own['name']}, bus {own['bus']}", energies[:, i], "ends") for i, own in enumerate(stores)]


def _prices(result: Record) -> list[Trace]:
    prices = _figures(result, "bus", "lam_p")[:, [bus["in_service"] for bus in result.periods[0]["bus"]]]
    ranks = {"median": 50, "highest": 100, "lowest": 0}
    return [Trace(name, np.percentile(prices, rank, axis=1), "steps") for name, rank in ranks.items()]
