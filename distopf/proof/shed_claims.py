"""Checking how much load a result sheds in all, and its bound on the least that must be shed."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from distopf.model.lifted import Model, model_of
from distopf.proof.bound_claims import check_bound
from distopf.proof.tolerances import AGREEMENT
from distopf.proof.verification import Check
from distopf.records.record import Record


def total_shed(result: Record) -> float | None:
    """In MW, or in MWh over a schedule. None without a point."""
    if not result.has_point:
        return None
    periods: Sequence[Mapping[str, Any]] = result.periods or [{"hours": 1.0, "bus": result.bus}]
    return math.fsum(own["hours"] * (bus.get("shed") or 0) for own in periods for bus in own["bus"])


def check_shedding(model: Model, result: Record) -> Iterator[Check]:
    stated = result.shed
    if (stated is not None) != ("shed" in result.terms):
        yield Check("shedding", False, "a result has the field 'shed' if its terms have a price for that, or else not")
        return
    if stated is None:
        return
    total = total_shed(result)
    if total is None or stated["total"] is None:
        yield Check("shedding", total is stated["total"], "only a point has a total")
    else:
        yield Check("shedding", math.isclose(total, stated["total"], rel_tol=AGREEMENT), f"the buses shed {total:.10g}")
    if stated["least"] or stated["certificate"]:
        bound, _ = check_bound(model_of(replace(model.grid, objective="shed")), stated["certificate"], stated["least"])
        yield replace(bound, claim="least shedding")


def shedding_text(result: Record) -> str:
    """For the end of a conclusion."""
    if not result.shed or result.status == "infeasible":
        return ""
    unit = "MWh" if result.periods else "MW"
    total, least = result.shed["total"], result.shed["least"]
    text = "" if total is None else f" The point sheds {total:.7g} {unit}."
    return text + f" No operating point sheds less than {least:.7g} {unit}." * bool(least)
