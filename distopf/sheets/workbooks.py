"""The cells of an .xlsx file."""

import datetime
import io
import warnings
import zipfile
from collections.abc import Iterator
from functools import cache
from numbers import Real
from typing import Any
from xml.etree import ElementTree

from distopf.disk.files import MOST_BYTES
from distopf.errors import InputError
from distopf.sheets.numbers import Cell

_MOST_ROWS = 2**20  # as in Excel


def worksheets(data: bytes, name: str) -> dict[str, Iterator[tuple[int, list[Cell]]]]:
    """The numbered rows of each sheet, by its title."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as packed:
            unpacked = sum(item.file_size for item in packed.infolist())
        if unpacked > 2 * MOST_BYTES:
            raise ValueError(f"it unpacks to more than {2 * MOST_BYTES // 2**20} MiB, which is the limit")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except MemoryError:
        raise
    except Exception as error:  # zipfile, the XML parser and openpyxl each have their own ways to say it
        raise InputError(f"{name}: not a readable .xlsx workbook: {error}") from None
    return {sheet.title: _rows(name, sheet) for sheet in book.worksheets}


def cell_of(value: Any) -> Cell:
    """A number, or else the text that a CSV file would hold."""
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ", "seconds" if value.second else "minutes")
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, Real) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value).strip()


def _rows(name: str, sheet: Any) -> Iterator[tuple[int, list[Cell]]]:
    sheet.reset_dimensions()  # some writers state them wrongly, and rows would be lost
    unevaluated = cache(lambda: _unevaluated(sheet))  # a second pass, for a sheet that lists cells with no value
    line = 0
    try:
        for line, cells in enumerate(sheet.iter_rows(), 1):
            if line > _MOST_ROWS:
                raise ValueError(f"more than {_MOST_ROWS:,} rows, which is the limit")
            if any(cell.value is None and hasattr(cell, "row") for cell in cells) and line in unevaluated():
                raise ValueError(
                    "a formula has no stored value; open the workbook in a spreadsheet program and save it"
                )
            yield line, [_cell(cell) for cell in cells]
    except MemoryError:
        raise
    except Exception as error:  # as above
        raise InputError(f"{name}, line {line}: {error}") from None


def _unevaluated(sheet: Any) -> set[int]:
    """The rows that hold a formula with no stored value. Empty text is a value, but openpyxl gives None for both."""
    lines = set()
    line = 0
    with sheet._get_source() as source:
        for _, element in ElementTree.iterparse(source):
            if element.tag.endswith("}row"):
                line = int(float(element.get("r", line + 1)))
                for cell in element.iterfind("{*}c/{*}f/.."):
                    stored = cell.findtext("{*}v")
                    if not (stored or (stored == "" and cell.get("t") == "str") or cell.find("{*}is") is not None):
                        lines.add(line)
                element.clear()
    return lines


def _cell(cell: Any) -> Cell:
    value = cell_of(cell.value)
    return f"{100 * value:.15g}%" if isinstance(value, float) and "%" in (cell.number_format or "") else value
