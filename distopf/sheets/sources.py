"""A table from wherever its user holds it: a file, a pandas frame or series, or Python's lists and dicts."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from distopf.errors import InputError
from distopf.sheets.reading import (
    INDEX,
    REMARKS,
    Cell,
    IsHeader,
    NoHeader,
    Sheet,
    Wanted,
    read_sheet,
    text_of,
    with_notation,
)
from distopf.sheets.workbooks import cell_of


def is_pandas(source: Any) -> bool:
    """Without importing pandas, which is optional."""
    return hasattr(source, "iloc") and hasattr(source, "index")


def open_table(
    source: Any, name: str, is_header: IsHeader, wanted: str, encoding: str | None = None, keeps_index: bool = False
) -> Sheet:
    """As `read_sheet`, but also of a frame, a list of dicts or a dict of columns. Messages call those `name`."""
    if isinstance(source, str | os.PathLike):
        return read_sheet(source, is_header, wanted, encoding, keeps_index)
    titles, rows = _of_frame(source) if is_pandas(source) else _of_python(source, name)
    numbered = ((number, _cells(row)) for number, row in enumerate(rows, 1))
    table = Wanted(is_header, keeps_index, keeps_blanks=keeps_index)  # in a series, each row has its place
    if not (sheet := table.sheet_at(name, 0, list(titles), numbered)):
        raise NoHeader(f"{name}: must have {wanted}, not {str([title for title in titles if title])[:80]}")
    return with_notation(replace(sheet, counts="row"))


def open_surest(source: Any, name: str, headers: Sequence[IsHeader], wanted: str, encoding: str | None) -> Sheet:
    """With its index. A header that a title or a row of data could pass for counts only if no earlier kind is found."""
    for is_header in headers[:-1]:
        with suppress(NoHeader):
            return open_table(source, name, is_header, wanted, encoding, keeps_index=True)
    return open_table(source, name, headers[-1], wanted, encoding, keeps_index=True)


def entries(sheet: Sheet, known: Iterable[str], wanted: str) -> Iterator[tuple[int, dict[str, Cell]]]:
    """Each row's line, and its filled cells by their columns. Refuses a column that is not `known`, nor a remark."""
    columns = [column.replace(" ", "_") for column in sheet.columns]
    used = [column for column in columns if column not in REMARKS]
    for title, column in zip(sheet.titles, columns, strict=True):
        if column in used and (column not in known or used.count(column) > 1):
            cause = "is there twice" if column in known else f"is not known; the table has {wanted}"
            raise sheet.fault(sheet.header_line, f"the column {title!r:.40} {cause}")
    for line, cells in sheet.rows:
        try:
            sheet.check_width(cells)
        except ValueError as error:
            raise sheet.fault(line, error) from None
        yield (
            line,
            {column: cell for column, cell in zip(columns, cells, strict=False) if cell != "" and column in used},
        )


def _of_frame(frame: Any) -> tuple[list[str], Iterable[Iterable[Any]]]:
    """The index comes first, as in the frame's CSV file."""
    if frame.ndim == 1:
        frame = frame.to_frame()
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    names = ["" if level.name is None or level.name in frame.columns else str(level.name) for level in levels]
    if len(levels) == 1 and levels[0].dtype.kind in "Mm" and names[0]:
        names = [INDEX]  # times, whatever they are called
    titles = [*names, *(text_of(cell_of(column)) for column in frame.columns)]
    values = frame.astype(object).where(frame.notna(), "") if frame.isna().to_numpy().any() else frame
    rows = zip(zip(*levels, strict=True), values.to_numpy(), strict=True)
    return titles, ([*labels, *row.tolist()] for labels, row in rows)


def _of_python(source: Any, name: str) -> tuple[list[str], Iterable[Iterable[Any]]]:
    try:
        if isinstance(source, Mapping):
            columns = [[value] if isinstance(value, str | int | float) else list(value) for value in source.values()]
            return [text_of(cell_of(key)) for key in source], list(zip(*columns, strict=True))
        records = [{**record} for record in source]
    except (TypeError, ValueError):
        kinds = "a file, a pandas frame, a list of dicts, or a dict of equally long lists"
        raise InputError(f"{name}: must be {kinds}, not {source!r:.40}") from None
    keys = list(dict.fromkeys(key for record in records for key in record))
    return [text_of(cell_of(key)) for key in keys], ([record.get(key) for key in keys] for record in records)


def _cells(values: Iterable[Any]) -> list[Cell]:
    cells = (value if type(value) is float else cell_of(value) for value in values)
    return [cell if cell == cell else "" for cell in cells]  # NaN is an empty cell
