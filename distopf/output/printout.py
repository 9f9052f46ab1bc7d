"""Tables as plain text, for a terminal."""

from typing import Any

from distopf.output.period_tables import earnings, overview
from distopf.output.planning import key_figures
from distopf.output.result_tables import tables_of
from distopf.records.record import Record, Rows
from distopf.sheets.rounding import PERCENT_DIGITS, digits_of

_HEADINGS = {
    "dispatch": "Dispatch",
    "losses": "Branch flows and losses",
    "limits": "Binding limits",
    "settings": "Settings",
    "shedding": "Load that is shed",
    "prices": "Voltages and prices",
    "outages": "Outages",
}


def printout(result: Record) -> str:
    """The totals, and the four tables that a planner reads."""
    if not result.has_point:
        return "There is no operating point to print."
    if result.periods:
        parts = [f"Periods\n{table_text(overview(result))}"]
        return "\n\n".join(parts + [f"Stores\n{table_text(earnings(result))}"] * bool(result.terms["stores"]))
    parts = [f"{_HEADINGS[title]}\n{table_text(rows)}" for title, rows in tables_of(result).items()]
    generated = sum(gen["pg"] or 0 for gen in result.gen)
    totals = f"Generation {generated:,.2f} MW, losses {key_figures(result)['losses_mw']:,.2f} MW"
    return "\n\n".join([totals, *parts])


def table_text(rows: Rows) -> str:
    """Text is set to the left and numbers to the right. Empty columns are left out."""
    columns = filled_columns(rows)
    if not columns:
        return "none"
    cells = [columns, *([cell_text(column, row.get(column)) for column in columns] for row in rows)]
    widths = [max(len(line[i]) for line in cells) for i in range(len(columns))]
    is_text = [any(isinstance(row.get(column), str) for row in rows) for column in columns]
    justified = (
        (
            cell.ljust(width) if left else cell.rjust(width)
            for cell, width, left in zip(line, widths, is_text, strict=True)
        )
        for line in cells
    )
    return "\n".join("  ".join(line).rstrip() for line in justified)


def filled_columns(rows: Rows) -> list[str]:
    """Those in which some row has a value."""
    columns = dict.fromkeys(column for row in rows for column in row)
    return [column for column in columns if any(row.get(column) not in (None, "") for row in rows)]


def cell_text(column: str, value: Any) -> str:
    """On one line, and rounded as suits the column."""
    if value is None:
        return ""
    if not isinstance(value, float):
        return " ".join(str(value).split())
    if column in PERCENT_DIGITS:
        return f"{value:.{PERCENT_DIGITS[column]}%}"
    digits = digits_of(column)
    return f"{round(value, digits) + 0.0:,.{digits}f}"
