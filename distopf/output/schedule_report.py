"""A schedule's part of its web page: the dispatch, the stores' energy and the prices over time."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np

from distopf.model.arrays import Floats
from distopf.output.page import Section, table
from distopf.output.period_tables import earnings, overview, snapshot_of
from distopf.output.planning import LIMITS, binding_limits, named
from distopf.output.summary import limit_text
from distopf.output.time_charts import COLOURS, Trace, over_time
from distopf.output.units import is_money, price_unit
from distopf.records.record import Record, Rows

_LISTED = 24
_LISTED_LIMITS = 10
_COLUMNS = (
    *("period", "hours", "objective", "load_mw", "generation_mw", "storage_mw", "losses_mw"),
    *("price_min", "price_max", "vm_min", "vm_max", "loading_max"),
)


def schedule_sections(result: Record) -> list[Section]:
    names = [period["name"] for period in result.periods]
    draw = partial(over_time, names, np.array([period["hours"] for period in result.periods]))
    if not result.has_point:
        blame = draw(_blame(result), "% of the contradiction")
        return [Section("When it is infeasible", "The causes above, by period.", blame, wide=True)]
    rows = overview(result)
    load = Trace("load", np.array([row["load_mw"] for row in rows]), "total")
    periods = [{column: row[column] for column in _COLUMNS} for row in rows]
    own_cost = "cost" if is_money(result) else "generation, in MWh"
    sections = [
        ("Dispatch", "The units that give the most energy.", draw([*_dispatch(result), load], "MW")),
        ("Prices", "Of active power, over all buses.", draw(_prices(result), price_unit(result))),
        ("Stores' power", "Above 0 they give, and below it they charge.", draw(_powers(result), "MW")),
        ("Stores' energy", "What each holds.", draw(_energies(result), "MWh")),
        ("What the stores earn", "At their buses' prices.", table(earnings(result), _LISTED, folded=True)),
        ("Binding limits", "Those that bind the longest.", table(_binding(result), _LISTED_LIMITS, folded=True)),
        (
            "Periods",
            f"The objective is each period's {own_cost}. Prices are {price_unit(result)}.",
            table(periods, _LISTED, folded=True),
        ),
    ]
    return [Section(*own, wide=True) for own in sections]


def _blame(result: Record) -> list[Trace]:
    shares: dict[str, Floats] = {}
    for cause in result.causes:
        title = LIMITS.get(cause["limit"], (cause["limit"],))[0]
        shares.setdefault(title, np.zeros(len(result.periods)))[cause["period"] - 1] += 100 * cause["share"]
    return [Trace(title, values, "stacked") for title, values in shares.items()]


def _binding(result: Record) -> Rows:
    """A unit at its own limit says little, so only the network's limits and the user's own are listed."""
    hours = defaultdict[tuple[str, int, str], float](float)
    places = {}
    for number, period in enumerate(result.periods, 1):
        for row in binding_limits(snapshot_of(result, number)):
            if row["element"] != "gen":
                key = row["element"], row["row"], row["limit"]
                hours[key] += period["hours"]
                places[key] = row
    longest = sorted(hours, key=lambda key: -hours[key])
    limits = named(result, [places[key] for key in longest])
    return [{"limit": limit_text(own), "hours": hours[key]} for key, own in zip(longest, limits, strict=True)]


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
    return _by_store(result, energies, "ends")


def _powers(result: Record) -> list[Trace]:
    return _by_store(result, -_figures(result, "storage", "p"), "stacked")


def _by_store(result: Record, values: Floats, style: Literal["stacked", "ends"]) -> list[Trace]:
    stores = result.terms["stores"]
    if len(stores) > COLOURS:
        return [Trace(f"all {len(stores):,} stores", values.sum(1), style)]
    return [Trace(f"{own['name']}, bus {own['bus']}", values[:, i], style) for i, own in enumerate(stores)]


def _prices(result: Record) -> list[Trace]:
    prices = _figures(result, "bus", "lam_p")[:, [bus["in_service"] for bus in result.periods[0]["bus"]]]
    ranks = {"median": 50, "highest": 100, "lowest": 0}
    return [Trace(name, np.percentile(prices, rank, axis=1), "steps") for name, rank in ranks.items()]
