"""The tables that a planner reads after a schedule: by period, by unit, by store, and prices by bus and period."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from distopf.output.planning import binding_limits, dispatch, key_figures
from distopf.records.record import Record, Rows

TITLES = ("periods", "dispatch", "storage", "earnings", "prices", "limits")


def period_tables(result: Record) -> dict[str, Rows]:
    tables = (
        overview(result),
        by_period(result, dispatch),
        _storage(result),
        earnings(result),
        _prices(result),
        by_period(result, binding_limits),
    )
    return dict(zip(TITLES, tables, strict=True))


def snapshot_of(result: Record, number: int) -> Record:
    """One period, from 1, in the shape of a result of `solve`."""
    period: Any = result.periods[number - 1]
    tables = {table: period[table] for table in ("bus", "gen", "branch", "dcline", "limits")}
    return replace(result, periods=[], shed=None, **tables)


def overview(result: Record) -> Rows:
    """`load_mw` is net of the generation that the case holds fixed, and includes what shunts take."""
    rows = []
    for number, period in enumerate(result.periods, 1):
        figures = key_figures(snapshot_of(result, number))
        generated = sum(gen["pg"] or 0 for gen in period["gen"])
        stored = sum(store["p"] or 0 for store in period["storage"])
        prices = [bus["lam_p"] for bus in period["bus"] if bus["in_service"] and bus["lam_p"] is not None]
        rows.append(
            {"period": period["name"], "hours": period["hours"], "objective": period["objective"]}
            | {"generation_mw": generated, "storage_mw": -stored if period["storage"] else None}
            | figures
            | {"load_mw": generated - stored - (figures["losses_mw"] or 0)}
            | ({"shed_mw": sum(bus["shed"] or 0 for bus in period["bus"])} if result.shed else {})
            | {"price_min": min(prices, default=None), "price_max": max(prices, default=None)}
        )
    return rows


def earnings(result: Record) -> Rows:
    """What each store took and gave over the horizon, and earned at its bus's prices."""

    def total(store: int, key: str, per_hour: bool) -> float | None:
        periods: list[Any] = result.periods
        values = [(own["storage"][store][key], own["hours"] if per_hour else 1) for own in periods]
        return None if any(value is None for value, _ in values) else sum(value * hours for value, hours in values)

    return [
        {"store": store + 1, "name": last["name"], "bus": last["bus"]}
        | {"charged_mwh": total(store, "charge", True), "discharged_mwh": total(store, "discharge", True)}
        | {"final_mwh": last["energy"], "earned": total(store, "earned", False)}
        for store, last in enumerate(result.periods[-1]["storage"])
    ]


def by_period(result: Record, table: Callable[[Record], Rows]) -> Rows:
    return [
        {"period": period["name"]} | row
        for number, period in enumerate(result.periods, 1)
        for row in table(snapshot_of(result, number))
    ]


def _storage(result: Record) -> Rows:
    return [
        {"period": period["name"], "store": number, "name": store["name"], "bus": store["bus"]}
        | {"charge_mw": store["charge"], "discharge_mw": store["discharge"], "energy_mwh": store["energy"]}
        | {"earned": store["earned"]}
        for period in result.periods
        for number, store in enumerate(period["storage"], 1)
    ]


def _prices(result: Record) -> Rows:
    """A row for each bus, and a column for each period."""
    names = [period["name"] for period in result.periods]
    if len({"bus", "name", *names}) < len(names) + 2:
        names = [f"{number}: {name}" for number, name in enumerate(names, 1)]
    return [
        {"bus": bus["id"], "name": bus.get("name")}
        | {name: period["bus"][row]["lam_p"] for name, period in zip(names, result.periods, strict=True)}
        for row, bus in enumerate(result.periods[0]["bus"])
        if bus["in_service"]
    ]
