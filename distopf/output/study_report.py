"""The rows of outages or of scenarios as a web page."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from distopf.cases.emergency import emergency_text
from distopf.output.charts import Series, chart
from distopf.output.grid_map import grid_map
from distopf.output.page import Section, Verdict, page, table
from distopf.output.planning import cause_text, element_name, named
from distopf.records.record import Record, Rows
from distopf.wording import counted

_OUTCOME = ("status", "intact_mw", "lost_mw", "objective", "increase", "gap", "islanding", "cause")
OUTAGE_COLUMNS = ("element", "row", "name", "own_name", "bus", "bus_name", "to_bus", "to_bus_name", *_OUTCOME)
_SCENARIO_COLUMNS = (
    "scenario",
    "status",
    "objective",
    "lower_bound",
    "gap",
    "load_mw",
    "losses_mw",
    "vm_min",
    "vm_max",
    "loading_max",
)
_LISTED = 300
_CAUSES = 2


def outages_page(intact: Record, rows: Rows, marked: Rows) -> str:
    """`rows` are ranked, the worst first. The elements in `marked` get rings on the map."""
    order = (
        "The worst first: the infeasible ones by the MW that the element carried, then by the load that is lost, "
        "then the undecided, then by the increase over the intact grid's cost."
    )
    has_several = any(row["element"] == "contingency" for row in rows)
    outcomes = chosen(rows, ("name", *["elements"] * has_several, *_OUTCOME))
    if (emergency := rows[0]["emergency"]) != "A":
        order += f" The ratings after an outage are {emergency_text(emergency)}."
    shown = [{"outage": element_name(row)} | own for row, own in zip(rows, outcomes, strict=True)]
    sections = [
        Section("The intact grid", "Rings mark the worst outages.", grid_map(intact, marked), wide=True),
        Section("Outages", order, table(shown, _LISTED), wide=True),
    ]
    for element in dict.fromkeys(sorted(row["element"] for row in rows)):
        own = [row for row in rows if row["element"] == element and row["increase"] is not None and not row["lost_mw"]]
        series = Series("", [(row["row"], row["increase"]) for row in own], "dots", list(map(element_name, own)))
        drawn = chart([series], f"{element} row", f"increase, {_cost_unit(intact)}")
        sections.append(Section(f"Cost of each {element} outage", "Where a dispatch serves all the load.", drawn))
    verdict = _verdict(rows, "outage", intact, intact_remark(rows))
    return page(f"Outages of {intact.case['name']}", verdict, sections, intact)


def scenarios_page(base: Record, rows: Rows) -> str:
    """`base` is the result for the case's own loads."""

    def against_position(*keys: str) -> list[Series]:
        known = [[(i, row) for i, row in enumerate(rows, 1) if row[key] is not None] for key in keys]
        return [
            Series(
                key.replace("_", " "),
                [(i, row[key]) for i, row in own],
                "dots",
                [str(row["scenario"]) for _, row in own],
            )
            for key, own in zip(keys, known, strict=True)
        ]

    shown = chosen(rows, _SCENARIO_COLUMNS)
    for row, whole in zip(shown, rows, strict=True):
        row["message"] = None if whole["status"] == "solved" else whole["cause"] or whole["message"]
    position = "the scenario's place in the table"
    sections = [
        Section(
            "Cost",
            "Point at a mark for its scenario.",
            chart(against_position("objective", "lower_bound"), position, _cost_unit(base)),
        ),
        Section(
            "Load", "Of all buses, less their fixed generation.", chart(against_position("load_mw"), position, "MW")
        ),
        Section(
            "Extreme voltages",
            "The lowest and the highest.",
            chart(against_position("vm_min", "vm_max"), position, "p.u."),
        ),
        Section(
            "Highest loading", "Of any branch.", chart(against_position("loading_max"), position, "% of the limit")
        ),
        Section(
            "Scenarios",
            "Those that are not solved first.",
            table(sorted(shown, key=lambda row: row["status"] == "solved"), _LISTED),
            wide=True,
        ),
    ]
    return page(f"Scenarios of {base.case['name']}", _verdict(rows, "scenario", base), sections, base)


def chosen(rows: Rows, columns: Sequence[str]) -> Rows:
    """With these columns alone."""
    return [{column: row[column] for column in columns} for row in rows]


def tally(rows: Rows) -> dict[str, Any]:
    """How many rows have each status."""
    return dict(Counter(row["status"] for row in rows).most_common())


def intact_remark(rows: Rows) -> str | None:
    """What to say first of a table of outages, if its rows are not to blame."""
    if rows[0]["intact_status"] != "infeasible":
        return None
    return "the intact case is itself infeasible, so an infeasible row says nothing about its outage"


def _cost_unit(result: Record) -> str:
    return "MW" if result.options["objective"] == "loss" else "cost an hour"


def _verdict(rows: Rows, noun: str, base: Record, fault: str | None = None) -> Verdict:
    """Green, which is for "decided", only if every row has its answer and none is bad news."""
    infeasible = sum(row["status"] == "infeasible" for row in rows)
    served = sum(row["status"] in ("solved", "feasible") for row in rows)
    dark = sum(bool(row.get("lost_mw")) for row in rows)
    answer = "with a bound" if base.command == "bound" else "with a verified point"
    counts = {"proved infeasible": infeasible, answer: served, "undecided": len(rows) - infeasible - served}
    message = f"of {counted(len(rows), noun)}, " + ", ".join(f"{n:,} {words}" for words, n in counts.items() if n)
    message += f"; load is lost in {dark:,}" * bool(dark)
    if fault or infeasible == len(rows):
        status = "infeasible"
    elif infeasible or dark:
        status = "partly infeasible" if infeasible else "load lost"
    else:
        status = "decided" if served == len(rows) else "open"
    figures = {own: f"{count:,}" for own, count in tally(rows).items()}
    remarks = []
    if base.status == "infeasible":
        causes = "; ".join(map(cause_text, named(base, base.causes[:_CAUSES])))
        remarks.append(f"The case as given is infeasible{f', through {causes}' * bool(causes)}.")
    remarks += [f"Warning: {warning}." for warning in base.warnings]
    return Verdict(status, f"{fault}; {message}" if fault else message, figures, remarks)
