"""The header and the rows of a table, past titles, comments and empty lines. Rows are read one at a time."""

import logging
import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

from distopf.disk.files import read_bytes
from distopf.errors import InputError
from distopf.sheets.delimited import SEPARATORS, csv_rows, text_from
from distopf.sheets.numbers import Cell as Cell
from distopf.sheets.numbers import Notation, reads_either_way
from distopf.sheets.workbooks import worksheets

logger = logging.getLogger(__name__)

Row = tuple[int, list[Cell]]  # with its line
IsHeader = Callable[[list[str]], bool]

REMARKS = ("comment", "comments", "note", "notes", "remark", "remarks", "description")  # columns that are passed over
SUMS = ("total", "totals", "sum")  # names of a row that may only add up the others
INDEX = "index"  # the title that we give to a first column with none, as pandas and R write their row labels

_TEXTS = ("scenario", "id", "name", "date", "time", "timestamp", INDEX, *REMARKS)  # they say nothing of the notation
_MOST_TITLE_ROWS = 30
_NOTATION_CELLS = 50_000  # that are always looked at for the decimal mark
_TELLING_MARK = re.compile(r"[.,](?![0-9]{3}(?:\n|$))")
_UNIT = re.compile(r"\s*[(\[]\s*(?:mw|mvar|mwh|mw/h|h|p\.?u\.?|-)\s*[)\]]$|[ _](?:mw|mvar|mwh)$")
_ONLY_A_UNIT = re.compile(r"[(\[]?(?:MW|MVAr|MWh|MW/h|h|p\.?u\.?|-|)[)\]]?", re.IGNORECASE)  # in a row below the header
_UNNAMED = re.compile(r"Unnamed: [0-9]+")  # an index that pandas wrote, read back as a column, and wrote again
_NUMERIC = re.compile(r"[-+0-9.,eE %]+")
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


class NoHeader(InputError):
    """The file was read, but no row in it is the header that was asked for."""


@dataclass(frozen=True)
class Sheet:
    """A table below its header. `rows` can be gone through once."""

    name: str
    header_line: int
    titles: list[str]  # the header's cells as they are written
    rows: Iterator[Row]
    notation: Notation = field(default_factory=Notation)
    least_width: int = 0  # a line of text with fewer cells has lost some; a worksheet leaves empty ones out
    counts: str = "line"  # or "row", in a table that is no file

    @property
    def columns(self) -> list[str]:
        return [column_name(title) for title in self.titles]

    def place(self, line: int) -> str:
        return f"{self.name}, {self.counts} {line}" if line else self.name

    def fault(self, line: int, cause: object) -> InputError:
        return InputError(f"{self.place(line)}: {cause}")

    def check_width(self, cells: list[Cell]) -> None:
        """Raises ValueError if the row's cells may stand under the wrong titles."""
        if len(cells) < self.least_width or any(cell != "" for cell in cells[len(self.titles) :]):
            raise ValueError(f"{len(cells)} values for {len(self.titles)} columns")


@dataclass(frozen=True)
class Wanted:
    """The table that a reader looks for."""

    is_header: IsHeader
    keeps_index: bool = False  # as the column INDEX; otherwise it is passed over
    keeps_blanks: bool = False  # rows with nothing in them

    def sheet_at(self, name: str, line: int, titles: list[str], rows: Iterator[Row]) -> Sheet | None:
        """The table, if these titles are its header."""
        while titles and not titles[-1]:
            titles.pop()
        margin = next((i for i, title in enumerate(titles) if title and not _UNNAMED.fullmatch(title)), 0)
        titles = titles[margin:]
        columns = [column_name(title) for title in titles]
        may_keep = self.keeps_index and margin > 0
        if not (self.is_header(columns) or (may_keep and self.is_header([INDEX, *columns]))):
            return None
        body: Iterator[Row] = (row for row in rows if self.keeps_blanks or not _is_blank_or_comment(row[1]))
        first = list(islice(body, 1))
        if first and _has_only_units(first[0][1]):
            first = list(islice(body, 1))
        has_index = bool(margin and first and first[0][1][margin - 1 : margin] not in ([], [""]))
        body = _past_margin(name, chain(first, body), margin, has_index, int(may_keep and has_index))
        return Sheet(name, line, [INDEX, *titles] if may_keep and has_index else titles, body)


def column_name(title: str) -> str:
    return _UNIT.sub("", " ".join(title.lower().split()))


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def read_sheet(
    path: str | os.PathLike[str],
    is_header: IsHeader,
    wanted: str,
    encoding: str | None = None,
    keeps_index: bool = False,
) -> Sheet:
    """`wanted` describes the header, for the refusal of a table that has none."""
    name = os.fsdecode(path)
    data = read_bytes(Path(os.path.expanduser(name)))
    if data.startswith(_OLD_EXCEL):
        raise InputError(f"{name}: is in Excel's old format, or has a password; save it as .xlsx or CSV")
    table = Wanted(is_header, keeps_index)
    if data.startswith(b"PK"):
        sheet = _in_workbook(data, name, table)
    else:
        sheet = _in_text(text_from(data, name, encoding), name, table)
    if not sheet:
        raise NoHeader(f"{name}: no header is found in its first {_MOST_TITLE_ROWS} rows; it must have {wanted}")
    return sheet


def with_notation(sheet: Sheet) -> Sheet:
    """For a table that can be read only once, and whose numbers are seldom text: from its first rows."""
    first = list(islice(sheet.rows, _NOTATION_CELLS // len(sheet.titles) + 1))
    texts = chain.from_iterable(_numeric_texts(sheet, iter(first)))
    notation = Notation().knowing(text for text in texts if not text.endswith("%"))  # we wrote those
    return replace(sheet, rows=chain(first, sheet.rows), notation=notation)


def _from_header(name: str, rows: Iterator[Row], wanted: Wanted) -> Sheet | None:
    for line, cells in islice(rows, _MOST_TITLE_ROWS):
        titles = [text_of(cell) for cell in cells]
        if len(titles) > 1:
            titles[0] = titles[0].removeprefix("#").strip()
        if sheet := wanted.sheet_at(name, line, titles, rows):
            return sheet
    return None


def _has_only_units(cells: list[Cell]) -> bool:
    texts = list(map(text_of, cells))
    is_no_data = "MW" in "".join(texts).upper() or (any(texts) and not texts[0])  # dashes alone may be missing values
    return is_no_data and all(map(_ONLY_A_UNIT.fullmatch, texts))


def _is_blank_or_comment(cells: list[Cell]) -> bool:
    filled = (cell for cell in cells if cell != "")
    if not text_of(next(filled, "#")).startswith("#"):
        return False
    return not any(not isinstance(cell, str) or _NUMERIC.fullmatch(cell) for cell in filled)


def _past_margin(name: str, rows: Iterator[Row], margin: int, has_index: bool, kept: int) -> Iterator[Row]:
    """To the left of a table there are empty columns, or an index that labels every row."""
    for line, cells in rows:
        if not has_index and any(cell != "" for cell in cells[:margin]):
            raise InputError(f"{name}, line {line}: has a value in a column with no header")
        if has_index and cells[margin - 1 : margin] in ([], [""]):
            raise InputError(f"{name}, line {line}: the column with no header is empty here, but not above")
        yield line, cells[margin - kept :] if margin else cells


def _in_text(text: str, name: str, wanted: Wanted) -> Sheet | None:
    for separator in SEPARATORS:
        try:
            first = _from_header(name, csv_rows(text, name, separator), wanted)
        except InputError:
            continue  # a quote that is out of place under this separator
        if not first:
            continue
        if len(first.titles) == 1 and separator == "," and not re.search(r",\s*$", text, re.MULTILINE):
            separator = "\t"  # one column has no separator, so a comma is part of its number
            first = _from_header(name, csv_rows(text, name, separator), wanted)
        if first and (sheet := _from_header(name, csv_rows(text, name, separator), wanted)):
            needed = [i for i, column in enumerate(sheet.columns, 1) if column not in REMARKS]
            notation = _notation(first, separator, may_have_commas=separator != "," or '"' in text)
            return replace(sheet, notation=notation, least_width=max(needed))
    return None


def _notation(sheet: Sheet, separator: str, may_have_commas: bool) -> Notation:
    """From the first rows, and from as many more as it takes to find a cell that can be read only one way."""
    notation = Notation(semicolons=separator == ";")
    unclear = None
    seen = 0
    for cells in _numeric_texts(sheet, sheet.rows):
        if seen > _NOTATION_CELLS and (notation.decimals or not may_have_commas):
            break
        if seen <= _NOTATION_CELLS:
            unclear = unclear or next((cell for cell in cells if "." in cell and reads_either_way(cell)), None)
        if seen <= _NOTATION_CELLS or _TELLING_MARK.search("\n".join(cells)):
            notation = notation.knowing(cells)
        seen += len(cells)
    if unclear and notation.semicolons and not notation.decimals:
        logger.warning("%s: %s is read with a decimal point; if it marks thousands, leave it out", sheet.name, unclear)
    return notation


def _numeric_texts(sheet: Sheet, rows: Iterator[Row]) -> Iterator[list[Any]]:
    numeric = [i for i, column in enumerate(sheet.columns) if column not in _TEXTS]
    for _, cells in rows:
        yield [cell for i in numeric if i < len(cells) and isinstance(cell := cells[i], str)]


def _in_workbook(data: bytes, name: str, wanted: Wanted) -> Sheet | None:
    found = {title: _from_header(name, rows, wanted) for title, rows in worksheets(data, name).items()}
    tables = {title: sheet for title, sheet in found.items() if sheet}
    if len(tables) > 1:
        raise InputError(f"{name}: several sheets hold such a table ({', '.join(tables)}); keep the one you mean")
    return next(map(with_notation, tables.values()), None)
