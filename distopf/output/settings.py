"""A result's settings and shedding: in the case itself, and as tables for a planner."""

from collections.abc import Callable, Collection, Iterator

import numpy as np

from distopf.cases.case import Case
from distopf.cases.loads import loads_of, with_loads
from distopf.model.added_terms import added_terms_text
from distopf.model.controls import CONTROLS
from distopf.proof.stored import USER_VARIABLE
from distopf.records.record import Record, Rows
from distopf.wording import some_of


def as_set(case: Case, result: Record) -> Case:
    """A copy in which the free controls have the result's settings, and the loads are those that it serves."""
    loads = loads_of(case)
    shed = np.array([bus.get("shed") or 0.0 for bus in result.bus])
    share = np.divide(shed, loads[:, 0], out=np.zeros(len(shed)), where=shed != 0)
    changed = with_loads(case, loads * (1 - share[:, None]))
    changed.branch = case.branch.copy()
    for own in result.terms.get("controls", ()):
        table, column, _ = CONTROLS[own["control"]]
        getattr(changed, table)[own["row"] - 1, column] = getattr(result, table)[own["row"] - 1][own["control"]]
    changed.extra = dict(case.extra)
    if any("reserve" in gen for gen in result.gen):
        changed.extra["reserves"] = case.extra["reserves"] | {"R": np.array([[gen["reserve"]] for gen in result.gen])}
    if user_variables := [[row["value"]] for row in result.limits if row["name"].startswith(USER_VARIABLE)]:
        changed.extra["z0"] = np.array(user_variables)
    return changed


def added_tables(terms: Collection[str]) -> dict[str, Callable[[Record], Rows]]:
    """By title, the tables that a result gains under terms with these names."""
    tables = (("controls", "settings", settings), ("shed", "shedding", shedding))
    return {title: table for name, title, table in tables if name in terms}


def settings(result: Record) -> Rows:
    """Each free control that is in service."""
    rows = []
    for own in result.terms.get("controls", ()):
        row = getattr(result, own["element"])[own["row"] - 1]
        place = {"element": own["element"], "row": own["row"], "bus": row.get("id", row.get("from"))}
        place |= {"to_bus": row.get("to"), "name": row.get("name"), "control": own["control"]}
        figures = {"value": row[own["control"]], "min": own["min"], "max": own["max"]}
        rows += [place | figures | {"steps": len(own["values"]) or None}] * row["in_service"]
    return rows


def shedding(result: Record) -> Rows:
    """The buses that shed load, the most first."""
    buses = sorted((bus for bus in result.bus if bus.get("shed")), key=lambda bus: -(bus["shed"] or 0))
    return [
        {"bus": bus["id"], "name": bus.get("name"), "shed_mw": bus["shed"], "price_p": bus["lam_p"]} for bus in buses
    ]


def terms_lines(result: Record) -> Iterator[tuple[str, str]]:
    """For the summary: what is free or limited, and how much is shed where."""
    if text := added_terms_text(result.terms):
        yield "terms", text
    if not result.shed or result.status == "infeasible":
        return
    unit = "MWh" if result.periods else "MW"
    if (total := result.shed["total"]) is not None:
        where = some_of([f"{row['bus']} ({row['shed_mw']:.4g} MW)" for row in shedding(result)])
        yield "shed", f"{total:.7g} {unit}" + f", at bus {where}" * bool(where)
    if result.shed["least"]:
        yield "least shed", f"{result.shed['least']:.7g} {unit}: no operating point sheds less"
