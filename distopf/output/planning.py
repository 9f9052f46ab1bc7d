"""The tables that a planner reads after a solve: dispatch, losses, binding limits and prices."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from distopf.records.record import Record, Rows

TITLES = ("dispatch", "losses", "limits", "prices")
# Each limit's name in words, and its unit.
LIMITS = {
    "vmin": ("lower voltage limit", "p.u."),
    "vmax": ("upper voltage limit", "p.u."),
    "load": ("load", "MW"),
    "rate": ("rating", "MVA"),
    "angmin": ("lower angle limit", "degrees"),
    "angmax": ("upper angle limit", "degrees"),
    "pmin": ("least active power", "MW"),
    "pmax": ("most active power", "MW"),
    **dict.fromkeys(["qmin", "qminf", "qmint"], ("least reactive power", "MVAr")),
    **dict.fromkeys(["qmax", "qmaxf", "qmaxt"], ("most reactive power", "MVAr")),
    "min": ("lower end", ""),
    "max": ("upper end", ""),
    "reserve": ("most reserve", "MW"),
    "capability": ("capability curve", ""),
    "power_factor": ("power factor", ""),
    "ramp_up": ("ramp up", "MW"),
    "ramp_down": ("ramp down", "MW"),
    "charge": ("most charge", "MW"),
    "discharge": ("most discharge", "MW"),
    "energy": ("capacity", "MWh"),
    "response": ("allowed redispatch", "MW"),
    "held_voltage": ("allowed change of voltage", "p.u."),
    "least_energy": ("least energy", "MWh"),
}
# For each table's limits: the multipliers, and the field that stands at the limit.
_BINDING = {
    "bus": {"vmin": "vm", "vmax": "vm"},
    "gen": {"pmin": "pg", "pmax": "pg", "qmin": "qg", "qmax": "qg"},
    "branch": {"rate": "rate", "angmin": "", "angmax": ""},
    "dcline": {"pmin": "pf", "pmax": "pf", "qminf": "qf", "qmaxf": "qf", "qmint": "qt", "qmaxt": "qt"},
}
_BINDS = 1e-4  # of the highest price: what an interior-point solver leaves on a limit that does not bind is less
_MVA_PER_PU = 100  # a rough worth of a per unit of voltage, only to rank its multiplier beside those on power
_AT_LIMIT = 1e-5  # per unit of voltage, or share of a rating
_KEY_FIGURES = (
    "load_mw",
    "losses_mw",
    "vm_min",
    "vm_min_bus",
    "vm_max",
    "vm_max_bus",
    "loading_max",
    "loading_max_branch",
)


def planning_tables(result: Record) -> dict[str, Rows]:
    """All four, by their titles."""
    return dict(zip(TITLES, (dispatch(result), losses(result), binding_limits(result), prices(result)), strict=True))


def element_name(place: Mapping[str, Any]) -> str:
    """With the file's own names, if the place has been through `named`, or is a row of a study."""

    def called(number: object, field: str) -> str:
        name = " ".join((place.get(field) or "").split())
        return f"{number} '{name}'" if name not in ("", str(number)) else str(number)

    bus = called(place["bus"], "bus_name")
    when = f" in period {called(place['period'], 'period_name')}" if "period" in place else ""
    when += f" after the outage of {place['after_name']}" if place.get("after_name") else ""
    if place["element"] == "bus":
        return f"bus {bus}{when}"
    element = f"{place['element']} {called(place['row'], 'own_name')}"
    if place["to_bus"] is None:
        return element + f" at bus {bus}" * (place["bus"] is not None) + when
    return f"{element}, from bus {bus} to {called(place['to_bus'], 'to_bus_name')}" + f",{when}" * bool(when)


def cause_text(cause: Mapping[str, Any]) -> str:
    """Such as "the rating of branch 3, from bus 1 to 2 (60 MVA)", with the names that `named` adds."""
    title, unit = LIMITS.get(cause["limit"], (cause["limit"].replace("_", " "), ""))
    unit = cause.get("unit", unit)
    value = "" if cause["value"] is None else f" ({cause['value']:.6g} {unit})"
    return f"the {title} of {element_name(cause)}{value}"


def named(result: Record, places: Iterable[Mapping[str, Any]]) -> Rows:
    """Places, such as causes, with `own_name`, `bus_name` and `to_bus_name` from the result's tables."""
    tables: Any = result.periods[0] if result.periods else result.to_dict()
    bus_names = {bus["id"]: bus.get("name") for bus in tables["bus"]}

    def own_name(place: Mapping[str, Any]) -> str | None:
        if place["element"] not in ("bus", "gen", "branch", "dcline"):
            return place.get("name")
        rows = [] if place["element"] == "bus" else tables[place["element"]]
        return rows[place["row"] - 1].get("name") if 1 <= place["row"] <= len(rows) else None

    return [
        {**place, "own_name": own_name(place)}
        | {"bus_name": bus_names.get(place["bus"]), "to_bus_name": bus_names.get(place["to_bus"])}
        | ({"period_name": result.periods[place["period"] - 1]["name"]} if "period" in place else {})
        | ({"after_name": "{element} {row}".format(**result.outages[place["after"] - 1])} if place.get("after") else {})
        for place in places
    ]


def dispatch(result: Record) -> Rows:
    buses = _buses(result)
    return [
        {"gen": row, "bus": gen["bus"], "name": buses[gen["bus"]].get("name"), "pg_mw": gen["pg"], "qg_mvar": gen["qg"]}
        | {"price_p": buses[gen["bus"]]["lam_p"], "price_q": buses[gen["bus"]]["lam_q"]}
        | ({"reserve_mw": gen["reserve"]} if "reserve" in gen else {})
        | _names(own_name=gen)
        for row, gen in _live(result, "gen")
    ]


def losses(result: Record) -> Rows:
    buses = _buses(result)
    return [
        {"branch": row, "from_bus": branch["from"], "to_bus": branch["to"]}
        | {"pf_mw": branch["pf"], "qf_mvar": branch["qf"], "pt_mw": branch["pt"], "qt_mvar": branch["qt"]}
        | {"loss_mw": branch["pf"] + branch["pt"], "loading_percent": loading(branch)}
        | _names(own_name=branch, from_bus_name=buses[branch["from"]], to_bus_name=buses[branch["to"]])
        for row, branch in _live(result, "branch")
        if branch["pf"] is not None
    ]


def prices(result: Record) -> Rows:
    return [
        {"bus": bus["id"], "name": bus.get("name"), "vm_pu": bus["vm"], "va_degrees": bus["va"]}
        | {"price_p": bus["lam_p"], "price_q": bus["lam_q"]}
        for _, bus in _live(result, "bus")
    ]


def binding_limits(result: Record) -> Rows:
    """Those worth the most first. Without multipliers, the voltages and flows that stand at their limits."""
    buses = _buses(result)
    least = _BINDS * max((abs(bus["lam_p"] or 0) for bus in buses.values()), default=0)
    rows = []
    for table, limits in _BINDING.items():
        for number, row in _live(result, table):
            bus = row.get("id", row.get("bus", row.get("from")))
            for limit, field in limits.items():
                worth = _multiplier(row, limit)
                weight = (worth or 0) / (_MVA_PER_PU if table == "bus" else 1)
                if _stands_at(row, limit) if worth is None else weight > least:
                    place = {
                        "element": table,
                        "row": number,
                        "bus": bus,
                        "to_bus": row.get("to"),
                        "name": buses[bus].get("name"),
                    }
                    figures = {"limit": limit, "value": row.get(field), "multiplier": worth}
                    names = _names(own_name={} if table == "bus" else row, to_bus_name=buses.get(row.get("to"), {}))
                    rows.append((weight, place | figures | names))
    for number, own in enumerate(result.limits, 1):
        if (own["price"] or 0) > least:
            is_upper = own["min"] is None or (
                own["max"] is not None and 2 * (own["value"] or 0) > own["min"] + own["max"]
            )
            place = {"element": "limit", "row": number, "bus": None, "to_bus": None, "name": own["name"]}
            figures = {"limit": "max" if is_upper else "min", "value": own["value"], "multiplier": own["price"]}
            rows.append((own["price"] or 0, place | figures))
    blank = dict.fromkeys(column for _, row in rows for column in row)
    return [blank | row for _, row in sorted(rows, key=lambda pair: -pair[0])]


def loading(branch: Mapping[str, Any]) -> float | None:
    """In percent. Format 1 did not hold it."""
    if "loading" in branch or not branch["rate"] or branch["pf"] is None:
        return branch.get("loading")
    return 100 * max(abs(complex(branch["p" + end], branch["q" + end])) for end in "ft") / branch["rate"]


def key_figures(result: Record | None) -> dict[str, Any]:
    """For one row of a study. All but the load need a point."""
    figures: dict[str, Any] = dict.fromkeys(_KEY_FIGURES)
    figures["load_mw"] = result.case.get("load_mw") if result else None
    if result and result.shed:
        figures |= {"shed_mw": result.shed["total"], "least_shed_mw": result.shed["least"]}
    if result and result.has_point:
        voltages = [(bus["vm"], bus["id"]) for _, bus in _live(result, "bus")]
        flows = losses(result)
        loadings = [(row["loading_percent"], row["branch"]) for row in flows if row["loading_percent"] is not None]
        in_links = sum(link["pf"] - link["pt"] for _, link in _live(result, "dcline"))
        figures["losses_mw"] = sum(row["loss_mw"] for row in flows) + in_links
        figures["vm_min"], figures["vm_min_bus"] = min(voltages)
        figures["vm_max"], figures["vm_max_bus"] = max(voltages)
        figures["loading_max"], figures["loading_max_branch"] = max(loadings, default=(None, None))
    return figures


def _names(**rows: Mapping[str, Any]) -> dict[str, str]:
    """A column for each of these rows that has a name. The column `name` is always a bus's."""
    return {column: row["name"] for column, row in rows.items() if "name" in row}


def _live(result: Record, table: str) -> Iterator[tuple[int, Any]]:
    return ((number, row) for number, row in enumerate(getattr(result, table), 1) if row["in_service"])


def _buses(result: Record) -> dict[int, Any]:
    return {bus["id"]: bus for bus in result.bus}


def _multiplier(row: Mapping[str, Any], limit: str) -> float | None:
    if limit != "rate":
        return row[f"mu_{limit}"]
    return None if row["mu_sf"] is None else row["mu_sf"] + row["mu_st"]


def _stands_at(row: Mapping[str, Any], limit: str) -> bool:
    if limit == "rate":
        return (loading(row) or 0) > 100 * (1 - _AT_LIMIT)
    return limit in ("vmin", "vmax") and None not in (row["vm"], row[limit]) and abs(row["vm"] - row[limit]) < _AT_LIMIT
