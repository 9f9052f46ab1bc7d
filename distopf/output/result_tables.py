"""A result's tables for a planner, whichever study it is from, and their files."""

import os
from pathlib import Path

from distopf.output import period_tables, planning
from distopf.records.record import Record, Rows
from distopf.sheets.writing import is_workbook, write_table, write_workbook


def tables_of(result: Record) -> dict[str, Rows]:
    return period_tables.period_tables(result) if result.periods else planning.planning_tables(result)


def csv_paths(path: str | os.PathLike[str], command: str) -> dict[str, Path]:
    """Each table has a file of its own."""
    titles = period_tables.TITLES if command == "schedule" else planning.TITLES
    return {title: Path(path).with_stem(f"{Path(path).stem}-{title}") for title in titles}


def write_tables(result: Record, path: str | os.PathLike[str]) -> None:
    """As one workbook, or as CSV files."""
    tables = tables_of(result)
    if is_workbook(path):
        write_workbook(path, tables)
    else:
        for title, own in csv_paths(path, result.command).items():
            write_table(own, title, tables[title])
