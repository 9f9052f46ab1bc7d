"""A result's tables for a planner, whichever study it is from, and their files."""

import os
from collections.abc import Collection
from pathlib import Path

from distopf.output import period_tables, planning
from distopf.output.outage_tables import outage_table
from distopf.output.settings import added_tables
from distopf.records.record import Record, Rows
from distopf.sheets.writing import is_workbook, write_table, write_workbook


def tables_of(result: Record) -> dict[str, Rows]:
    if result.periods:
        by_period = {
            title: period_tables.by_period(result, table) for title, table in added_tables(result.terms).items()
        }
        return period_tables.period_tables(result) | by_period
    added = {title: table(result) for title, table in added_tables(result.terms).items()}
    return (
        planning.planning_tables(result)
        | added
        | ({"outages": outage_table(result)} if result.command == "secure" else {})
    )


def csv_paths(path: str | os.PathLike[str], command: str, terms: Collection[str] = ()) -> dict[str, Path]:
    """Each table has a file of its own."""
    titles = period_tables.TITLES if command == "schedule" else (*planning.TITLES, *["outages"] * (command == "secure"))
    return {title: Path(path).with_stem(f"{Path(path).stem}-{title}") for title in (*titles, *added_tables(terms))}


def write_tables(result: Record, path: str | os.PathLike[str]) -> None:
    """As one workbook, or as CSV files."""
    tables = tables_of(result)
    if is_workbook(path):
        write_workbook(path, tables)
    else:
        for title, own in csv_paths(path, result.command, result.terms).items():
            write_table(own, title, tables[title])
