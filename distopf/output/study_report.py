"""The rows of outages or of scenarios as a web page."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from distopf.output.charts import Series, chart
from distopf.output.grid_map import grid_map
from distopf.output.page import Section, Verdict, page, table
from distopf.records.record import Record, Rows
from distopf.wording import counted

OUTAGE_COLUMNS = ("element", "row", "bus", "to_bus", "status", "objective", "increase", "gap", "islanding", "cause")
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
_MARKED = 8
_DECIDED = ("solved", "feasible", "infeasible")


def outages_page(intact: Record, rows: Rows) -> str:
    sections = [
        Section("The intact grid", "Rings mark the worst outages.", grid_map(intact, rows[:_MARKED]), wide=True),
        Section(
            "Outages",
            "The worst first. The increase is over the intact grid's cost.",
            table(chosen(rows, OUTAGE_COLUMNS), _LISTED),
            wide=True,
        ),
    ]
    for element in ("branch", "gen"):
        own = [row for row in rows if row["element"] == element and row["increase"] is not None]
        series = Series(
            "", [(row["row"], row["increase"]) for row in own], "dots", [f"{element} {row['row']}" for row in own]
        )
        sections.append(
            Section(
                f"Cost of each {element} outage",
                "Where there is a dispatch.",
                chart([series], f"{element} row", "increase"),
            )
        )
    return page(f"Outages of {intact.case['name']}", _verdict(rows, "outage", intact), sections, intact)


def scenarios_page(base: Record, rows: Rows) -> str:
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
        row["message"] = None if whole["status"] == "solved" else whole["message"]
    position = "the scenario's place in the table"
    sections = [
        Section(
            "Cost",
            "Point at a mark for its scenario.",
            chart(against_position("objective", "lower_bound"), position, "cost"),
        ),
        Section("Load", "Of all buses.", chart(against_position("load_mw"), position, "MW")),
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
    return [{column: row[column] for column in columns} for row in rows]


def tally(rows: Rows) -> dict[str, Any]:
    return dict(Counter(row["status"] for row in rows).most_common())


def _verdict(rows: Rows, noun: str, base: Record) -> Verdict:
    decided = sum(row["status"] in _DECIDED for row in rows)
    answer = "a bound" if base.command == "bound" else "a verified point"
    message = f"{decided:,} of {counted(len(rows), noun)} have {answer}, or a proof that there is no point"
    figures = {status: f"{count:,}" for status, count in tally(rows).items()}
    remarks = [f"Warning: {warning}." for warning in base.warnings]
    return Verdict("decided" if decided == len(rows) else "open", message, figures, remarks)
