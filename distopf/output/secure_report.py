"""A secure dispatch's part of its web page: the outages that set its cost, and those that it cannot survive."""

from typing import Any

from distopf.output.grid_map import grid_map, map_caption
from distopf.output.outage_tables import binding_outages, outage_name, unsecured_outages, why_not
from distopf.output.page import Section, table
from distopf.records.record import Record, Rows

_LISTED = 25
_MAPPED = 5


def secure_sections(result: Record) -> list[Section]:
    if not (result.outages and result.has_point):
        return []
    binding = binding_outages(result)
    others = [row for row in result.outages if row["status"] == "secured" and not row["binding"]]
    fullest = sorted(others, key=lambda row: -(row["loading_max"] or 0))
    refused = [
        {"outage": outage_name(result, row), "status": row["status"], "why": why_not(result, row)}
        for row in unsecured_outages(result)
    ]
    ranking = "A share is of all outages' pressure on the dispatch. Loadings are of the emergency ratings."
    mapped = f"The intact grid. A rank marks an outage, and the branch that it loads most. {map_caption(result)}"
    return [
        Section("Outages that set the cost", ranking, table(_stresses(result, binding, True), _LISTED), wide=True),
        Section("What each one loads", mapped, grid_map(result, _marks(result, binding)) if binding else "", wide=True),
        Section(
            "Outages that are not secured",
            "The point and the bound are for the others.",
            table(refused, _LISTED),
            wide=True,
        ),
        Section(
            "Other outages",
            "The fullest first.",
            table(_stresses(result, fullest, False), _LISTED, folded=True),
            wide=True,
        ),
    ]


def _stresses(result: Record, rows: list[Any], is_ranked: bool) -> Rows:
    return [
        {"rank": rank if is_ranked else None, "outage": outage_name(result, row), "share": row["share"]}
        | {"cost_if_alone": row["objective_alone"], "fullest_branch": _fullest(result, row)}
        | {
            "loading_percent": row["loading_max"],
            "vm_min_pu": row["vm_min"],
            "at_bus": row["vm_min_bus"],
            "lost": row["lost"],
        }
        for rank, row in enumerate(rows, 1)
    ]


def _fullest(result: Record, row: Any) -> str | None:
    place = _loaded(result, row)
    return place and outage_name(result, place | {"name": None, "own_name": None})


def _loaded(result: Record, row: Any) -> Any:
    if not (number := row["loading_max_branch"]):
        return None
    branch = result.branch[number - 1]
    return {"element": "branch", "row": number, "bus": branch["from"], "to_bus": branch["to"]}


def _marks(result: Record, binding: list[Any]) -> list[dict[str, Any]]:
    """One mark for each place, with all that happens there."""
    places: dict[tuple[str, int], dict[str, Any]] = {}
    for rank, row in enumerate(binding[:_MAPPED], 1):
        for place, words in ((row, "out"), (_loaded(result, row), f"{row['loading_max'] or 0:.0f}%")):
            if place and place["bus"] is not None:
                mark = places.setdefault((place["element"], place["row"]), dict(place))
                mark["label"] = ", ".join(filter(None, [mark.get("label"), f"{rank}: {words}"]))
    return list(places.values())
