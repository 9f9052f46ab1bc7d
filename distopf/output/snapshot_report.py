"""One moment's part of a web page: the map, the dispatch, the binding limits, voltages, loadings and prices."""

from typing import Any

from distopf.output.charts import Series, chart
from distopf.output.grid_map import branch_text, bus_text, grid_map, map_caption
from distopf.output.page import Section, table
from distopf.output.planning import binding_limits, dispatch, key_figures, loading, named
from distopf.output.summary import limit_text, limit_unit
from distopf.output.units import is_money, price_unit, worth_unit
from distopf.records.record import Record, Rows

_LISTED = 15
_MARKED = 5


def snapshot_sections(result: Record) -> list[Section]:
    binding = binding_limits(result) if result.has_point else []
    worth = f"The worth is that of one more unit of room, {worth_unit(result)}."
    return [
        _map(result, binding),
        _dispatch(result),
        Section("Binding limits", worth, table(_binding(result, binding), _LISTED, folded=True), wide=True),
        Section("Voltages", "Magnitudes against their limits.", _voltages(result)),
        Section("Branch loading", "At the fuller end.", _loadings(result)),
        Section("Prices", "The worth of one more MW or MVAr of load.", _prices(result)),
    ]


def _map(result: Record, binding: Rows) -> Section:
    choices: dict[str, Any] = {
        "the causes": result.causes,
        "the limits on which the gap hangs": result.gap_limits,
        "the place of the gap": result.gap_places,
        "the dearest binding limits": binding,
    }
    for title, places in choices.items():
        if marked := [place for place in places if place["bus"] is not None][:_MARKED]:
            return Section("The grid", f"{map_caption(result)} Rings mark {title}.", grid_map(result, marked), True)
    return Section("The grid", map_caption(result), grid_map(result, []), wide=True)


def _dispatch(result: Record) -> Section:
    if not result.has_point:
        return Section("Dispatch", "", "")
    units = sorted(dispatch(result), key=lambda unit: -(unit["pg_mw"] or 0))
    rows = [
        {"gen": unit["gen"], "name": unit.get("own_name"), "bus": unit["bus"], "bus_name": unit["name"]}
        | {"active_mw": unit["pg_mw"], "reactive_mvar": unit["qg_mvar"]}
        | {f"price, {price_unit(result)}": unit["price_p"]}
        for unit in units
    ]
    generated = sum(unit["pg_mw"] or 0 for unit in units)
    totals = f"Generation is {generated:,.2f} MW, and losses are {key_figures(result)['losses_mw']:,.2f} MW."
    return Section("Dispatch", f"{totals} The largest outputs come first.", table(rows, _LISTED, folded=True), True)


def _binding(result: Record, binding: Rows) -> Rows:
    places = [row | {"name": row["name"] if row["bus"] is None else None} for row in binding]
    return [
        {"limit": limit_text(row), "value": row["value"], "unit": limit_unit(row), "worth": row["multiplier"]}
        for row in named(result, places)
    ]


def _by_bus(result: Record, label: str, key: str, style: str = "dots") -> Series:
    """Each bus stands at its own number."""
    rows: list[Any] = result.bus
    buses = sorted((bus for bus in rows if bus["in_service"] and bus[key] is not None), key=lambda bus: bus["id"])
    points = [(bus["id"], max(bus[key], 0) if style == "limit" else bus[key]) for bus in buses]
    return Series(label, points, style, [bus_text(bus, price_unit(result)) for bus in buses])


def _voltages(result: Record) -> str:
    limits = [_by_bus(result, "limits", "vmax", "limit"), _by_bus(result, "", "vmin", "limit")]
    return chart([*limits, _by_bus(result, "voltage", "vm")], "bus number", "p.u.")


def _loadings(result: Record) -> str:
    rated = [(row, branch) for row, branch in enumerate(result.branch, 1) if branch["in_service"] and loading(branch)]
    points = [(row, loading(branch) or 0) for row, branch in rated]
    limit = Series("limit", [(0.5, 100), (len(result.branch) + 0.5, 100)], "limit")
    buses = {bus["id"]: bus for bus in result.bus}
    marks = Series("loading", points, "dots", [branch_text(row, branch, buses) for row, branch in rated])
    return chart([limit, marks], "branch row", "% of the limit")


def _prices(result: Record) -> str:
    series = [_by_bus(result, "active", "lam_p"), _by_bus(result, "reactive", "lam_q")]
    return chart(series, "bus number", f"{price_unit(result)} or {'MVArh' if is_money(result) else 'MVAr'}")
