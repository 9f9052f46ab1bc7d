"""Tables as CSV or .xlsx. A name from the user is never something that a spreadsheet would run."""

import csv
import io
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from distopf.disk.files import atomic_file, write_text
from distopf.sheets.rounding import number_format

Table = Sequence[Mapping[str, Any]]

_LEAST_WIDTH = 12  # characters
_MOST_WIDTH = 60
_STARTS_A_FORMULA = ("=", "+", "-", "@", "\t", "\r")


def csv_text(rows: Table) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([_as_text(value) for value in line] for line in _lines(rows))
    return text.getvalue()


def is_workbook(path: str | os.PathLike[str]) -> bool:
    return Path(path).suffix.lower() == ".xlsx"


def write_table(path: str | os.PathLike[str], title: str, rows: Table) -> None:
    if is_workbook(path):
        write_workbook(path, {title: rows})
    else:
        text = csv_text(rows)
        write_text(path, text if text.isascii() else "\ufeff" + text)  # without the mark, Excel does not see UTF-8


def write_workbook(path: str | os.PathLike[str], sheets: Mapping[str, Table]) -> None:
    """A sheet for each title. Numbers are shown rounded, and keep all their digits."""
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.utils import get_column_letter

    def cell(sheet: Any, value: Any, shown_as: str) -> Any:
        if isinstance(value, float):
            made = WriteOnlyCell(sheet, value)
            made.number_format = shown_as
            return made
        if not isinstance(value, str):
            return value
        made = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("?", value))
        made.data_type = "s"  # or a leading = would make it a formula
        return made

    book = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        lines = _lines(rows)
        formats = []
        for number, column in enumerate(zip(*lines, strict=True), 1):
            formats.append(number_format(str(column[0]), [value for value in column if isinstance(value, float)]))
            sheet.column_dimensions[get_column_letter(number)].width = _width(column)
        for line in lines:
            sheet.append([cell(sheet, *pair) for pair in zip(line, formats, strict=True)])
    with atomic_file(path) as file:
        book.save(file)


def _width(column: Sequence[Any]) -> int:
    """A number that has a format turns into #### where it does not fit."""
    lengths = (len(f"{value:,.4f}" if isinstance(value, float) else str(value)) for value in column)
    return min(max(_LEAST_WIDTH, max(lengths) + 2), _MOST_WIDTH)


def _lines(rows: Table) -> list[list[Any]]:
    columns = list(dict.fromkeys(column for row in rows for column in row))
    return [columns, *([_plain(row.get(column)) for column in columns] for row in rows)] if columns else []


def _plain(value: Any) -> Any:
    return value if value is None or isinstance(value, str | int | float) else str(value)


def _as_text(value: Any) -> Any:
    """Spreadsheets take a leading apostrophe to mean text."""
    is_formula = isinstance(value, str) and (value.startswith(_STARTS_A_FORMULA) or value.lstrip().startswith("="))
    return f"'{value}" if is_formula else value
