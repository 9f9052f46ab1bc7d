"""The header and the rows of a table, past titles, comments and empty lines. Rows are read one at a time."""

import csv
import datetime
import io
import logging
import os
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

from distopf.disk.files import MOST_BYTES, decode, read_bytes
from distopf.errors import InputError
from distopf.sheets.numbers import Notation, decimal_mark

logger = logging.getLogger(__name__)

Cell = str | float
Row = tuple[int, list[Cell]]  # with its line
IsHeader = Callable[[list[str]], bool]

REMARKS = ("comment", "comments", "note", "notes", "remark", "remarks", "description")  # columns that are passed over

_MOST_TITLE_ROWS = 30
_NOTATION_CELLS = 200_000  # that are looked at for the decimal mark
_MOST_SHEET_ROWS = 2**20  # as in Excel
_SEPARATORS = ",;\t|"
_UNIT = re.compile(r"\s*[(\[]\s*(?:mw|mvar|p\.?u\.?|-)\s*[)\]]$|[ _](?:mw|mvar)$")
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Sheet:
    name: str
    header_line: int
    titles: list[str]  # the header's cells as they are written
    rows: Iterator[Row]
    notation: Notation
    least_width: int = 0  # a line of text with fewer cells has lost some; a worksheet leaves empty ones out

    @property
    def columns(self) -> list[str]:
        return [column_name(title) for title in self.titles]

    def fault(self, line: int, cause: object) -> InputError:
        return InputError(f"{self.name}, line {line}: {cause}")


def column_name(title: str) -> str:
    return _UNIT.sub("", title.lower())


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def read_sheet(path: str | os.PathLike[str], is_header: IsHeader, wanted: str, encoding: str | None = None) -> Sheet:
    """`wanted` describes the header, for the refusal of a table that has none."""
    name = os.fsdecode(path)
    data = read_bytes(Path(os.path.expanduser(name)))
    if data.startswith(_OLD_EXCEL):
        raise InputError(f"{name}: is in Excel's old format, or has a password; save it as .xlsx or CSV")
    found = (
        _worksheets(data, name, is_header) if data.startswith(b"PK") else _delimited(data, name, is_header, encoding)
    )
    if not (sheet := next(found, None)):
        raise InputError(f"{name}: no header is found in its first {_MOST_TITLE_ROWS} rows; it must have {wanted}")
    return sheet


def _from_header(name: str, rows: Iterator[Row], is_header: IsHeader, notation: Notation) -> Sheet | None:
    for line, cells in islice(rows, _MOST_TITLE_ROWS):
        titles = [text_of(cell) for cell in cells]
        if titles:
            titles[0] = titles[0].removeprefix("#").strip() if len(titles) > 1 else titles[0]
        while titles and not titles[-1]:
            titles.pop()
        margin = next((i for i, title in enumerate(titles) if title), 0)  # empty columns to the left of the table
        if is_header([column_name(title) for title in titles[margin:]]):
            return Sheet(name, line, titles[margin:], _body(name, rows, margin), notation)
    return None


def _body(name: str, rows: Iterator[Row], margin: int) -> Iterator[Row]:
    for line, cells in rows:
        filled = [cell for cell in cells if cell != ""]
        has_numbers = any(not isinstance(cell, str) or re.fullmatch(r"[-+0-9.,eE %]+", cell) for cell in filled[1:])
        if not filled or (text_of(filled[0]).startswith("#") and not has_numbers):
            continue
        if any(cell != "" for cell in cells[:margin]):
            raise InputError(f"{name}, line {line}: has a value in a column with no header")
        yield line, cells[margin:]


def _delimited(data: bytes, name: str, is_header: IsHeader, encoding: str | None) -> Iterator[Sheet]:
    text = _text(data, name, encoding)
    for separator in _SEPARATORS:
        try:
            first = _from_header(name, _csv_rows(text, name, separator), is_header, Notation())
        except InputError:
            continue  # a quote that is out of place under this separator
        if first:
            notation = _notation(first, separator)
            if sheet := _from_header(name, _csv_rows(text, name, separator), is_header, notation):
                needed = [i for i, column in enumerate(sheet.columns, 1) if column not in REMARKS]
                yield replace(sheet, least_width=max(needed))


def _text(data: bytes, name: str, encoding: str | None) -> str:
    if encoding:
        try:
            return decode(data.decode(encoding).encode(errors="replace"), name)
        except (LookupError, UnicodeDecodeError) as error:
            raise InputError(f"{name}: cannot be read as {encoding}: {error}") from None
    try:
        return decode(data, name)
    except InputError:
        text = decode(data, name, guess=True)
    logger.warning("%s is not UTF-8, and is read as Windows-1252; if its names look wrong, give --encoding", name)
    return text


def _csv_rows(text: str, name: str, separator: str) -> Iterator[Row]:
    lines = (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        for cells in reader:
            yield reader.line_num, [cell.strip() for cell in cells]
    except csv.Error as error:
        raise InputError(f"{name}, line {reader.line_num}: {error}") from None


def _notation(sheet: Sheet, separator: str) -> Notation:
    numeric = [i for i, column in enumerate(sheet.columns) if column not in ("scenario", "id", "name", *REMARKS)]
    cells = (cells[i] for _, cells in sheet.rows for i in numeric if i < len(cells))
    marks = {decimal_mark(text_of(cell)) for cell in islice(cells, _NOTATION_CELLS)}
    return Notation("." in marks, "," in marks, separator == ";")


def _worksheets(data: bytes, name: str, is_header: IsHeader) -> Iterator[Sheet]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as packed:
            unpacked = sum(item.file_size for item in packed.infolist())
        if unpacked > 2 * MOST_BYTES:
            raise ValueError(f"it unpacks to more than {2 * MOST_BYTES // 2**20} MiB, which is the limit")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which are not read
            books = [openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only) for only in (True, False)]
    except MemoryError:
        raise
    except Exception as error:  # zipfile, the XML parser and openpyxl each have their own ways to say it
        raise InputError(f"{name}: not a readable .xlsx workbook: {error}") from None
    pairs = zip(books[0].worksheets, books[1].worksheets, strict=True)
    found = {
        values.title: _from_header(name, _sheet_rows(name, values, formulas), is_header, Notation())
        for values, formulas in pairs
    }
    tables = [title for title, sheet in found.items() if sheet]
    if len(tables) > 1:
        raise InputError(f"{name}: several sheets hold such a table ({', '.join(tables)}); keep the one you mean")
    return filter(None, found.values())


def _sheet_rows(name: str, values: Any, formulas: Any) -> Iterator[Row]:
    values.reset_dimensions()  # some writers state them wrongly, and rows would be lost
    formulas.reset_dimensions()
    line = 0
    try:
        for line, (shown, written) in enumerate(zip(values.iter_rows(), formulas.iter_rows(), strict=True), 1):
            if line > _MOST_SHEET_ROWS:
                raise ValueError(f"more than {_MOST_SHEET_ROWS:,} rows, which is the limit")
            yield line, [_cell(*pair) for pair in zip_longest(shown, written)]
    except MemoryError:
        raise
    except Exception as error:  # as above
        raise InputError(f"{name}, line {line}: {error}") from None


def _cell(shown: Any, written: Any) -> Cell:
    value = shown.value
    if value is None and written.data_type == "f":
        raise ValueError("a formula has no stored value; open the workbook in a spreadsheet program and save it")
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ", "seconds" if value.second else "minutes")
    if isinstance(value, int | float) and not isinstance(value, bool):
        return f"{100 * value:.15g}%" if "%" in (shown.number_format or "") else float(value)
    return "" if value is None else str(value).strip()
