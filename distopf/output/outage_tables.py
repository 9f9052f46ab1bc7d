"""A secure dispatch's outages as a planner reads them: first those that set the cost, then those not secured."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from distopf.output.planning import cause_text, element_name, named
from distopf.records.record import Record, Rows

_ORDER = ("unsecurable", "conflicting", "undecided", "secured")
_NAMED_CAUSES = 2


def outage_name(result: Record, row: Mapping[str, Any]) -> str:
    if row["bus"] is None:
        return f"{row['element']} {row['row']}" + f" '{row['name']}'" * bool(row["name"])
    (place,) = named(result, [row])
    return element_name(place | {"own_name": place["own_name"] or row["own_name"] or row["name"]})


def binding_outages(result: Record) -> list[Any]:
    """The one that presses hardest on the dispatch first."""
    return sorted((row for row in result.outages if row["binding"]), key=lambda row: -(row["share"] or 0))


def unsecured_outages(result: Record) -> list[Any]:
    return sorted(
        (row for row in result.outages if row["status"] != "secured"), key=lambda row: _ORDER.index(row["status"])
    )


def tally(result: Record) -> str:
    counts = Counter[str](row["status"] for row in result.outages)
    return (
        ", ".join(f"{counts[status]:,} {status}" for status in (_ORDER[-1], *_ORDER[:-1]) if counts[status]) or "none"
    )


def why_not(result: Record, row: Mapping[str, Any]) -> str:
    """The outages that it conflicts with, and its main causes."""
    others = ", ".join(f"{other['element']} {other['row']}" for other in row["with"])
    causes = named(result, row["causes"][:_NAMED_CAUSES])
    return "; ".join([f"with {others}"] * bool(others) + [cause_text(cause) for cause in causes])


def outage_table(result: Record) -> Rows:
    fine = (row for row in result.outages if row["status"] == "secured" and not row["binding"])
    ranked: list[Any] = [
        *binding_outages(result),
        *unsecured_outages(result),
        *sorted(fine, key=lambda row: -(row["loading_max"] or 0)),
    ]
    first = ("element", "row", "name", "own_name", "bus", "to_bus", "status", "binding", "share", "objective_alone")
    stress = ("loading_max", "loading_max_branch", "vm_min", "vm_min_bus", "lost")
    return [{key: row[key] for key in (*first, *stress)} | {"why_not": why_not(result, row) or None} for row in ranked]
