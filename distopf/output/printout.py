"""Tables as plain text, for a terminal."""

from typing import Any

from distopf.output.planning import key_figures, planning_tables
from distopf.records.record import Record, Rows

_HEADINGS = {
    "dispatch": "Dispatch",
    "losses": "Branch flows and losses",
    "limits": "Binding limits",
    "prices": "Voltages and prices",
}


def printout(result: Record) -> str:
    if not result.has_point:
        return "There is no operating point to print."
    parts = [f"{_HEADINGS[title]}\n{table_text(rows)}" for title, rows in planning_tables(result).items()]
    generated = sum(gen["pg"] or 0 for gen in result.gen)
    totals = f"Generation {generated:,.2f} MW, losses {key_figures(result)['losses_mw']:,.2f} MW"
    return "\n\n".join([totals, *parts])


def table_text(rows: Rows) -> str:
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
    return [column for column in (rows[0] if rows else ()) if any(row.get(column) not in (None, "") for row in rows)]


def cell_text(column: str, value: Any) -> str:
    if value is None:
        return ""
    if not isinstance(value, float):
        return " ".join(str(value).split())
    if column in ("gap", "share"):
        return f"{value:.3%}" if column == "gap" else f"{value:.0%}"
    digits = 4 if column.startswith("vm") else 3 if column in ("price_p", "price_q", "multiplier", "value") else 2
    return f"{round(value, digits) + 0.0:,.{digits}f}"
