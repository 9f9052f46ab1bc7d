"""Which outages to study."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from numbers import Real
from typing import Any

import numpy as np

from distopf.cases.case import Case
from distopf.cases.elements import element_at, outage_candidates, places_in_service
from distopf.cases.inventory import WORDS
from distopf.errors import InputError
from distopf.sheets.reading import Sheet, text_of
from distopf.sheets.sources import is_pandas, open_table

Element = tuple[str, int]  # one of WORDS, and a row from 1

_ITEM = re.compile(rf"({'|'.join(WORDS)})(?:[: ]\s*([0-9]{{1,9}})(?:\.0+)?(?:-([0-9]{{1,9}}))?)?")
_ALL_WORDS = f"{', '.join(WORDS[:-1])} or {WORDS[-1]}"


def chosen_outages(
    case: Case, only: Iterable[Any] | str | os.PathLike[str] | None, encoding: str | None = None
) -> list[Element]:
    """`only` is a table, text such as "branch:3-9,gen:2" or "gen", or pairs such as ("branch", 3)."""
    if only is None:
        chosen = outage_candidates(case)
    else:
        items = _Items(case)
        listed = only if isinstance(only, str | os.PathLike) or is_pandas(only) else list(only)
        if _is_table(listed):
            chosen = list(
                items.in_table(open_table(listed, "the outages", _is_header, "the columns element and row", encoding))
            )
        else:
            parts: Any = listed.split(",") if isinstance(listed, str) else listed
            chosen = [element for item in parts for element in items.elements(item)]
    if not chosen:
        raise InputError("there are no outages to study")
    return list(dict.fromkeys(chosen))


def _is_table(only: Any) -> bool:
    if isinstance(only, list):
        return bool(only) and isinstance(only[0], Mapping)
    if is_pandas(only):
        return bool(only.ndim == 2)
    return isinstance(only, os.PathLike) or os.path.isfile(only)


def _is_header(columns: list[str]) -> bool:
    return {"element", "row"} <= set(columns)


class _Items:
    """What the items of a list stand for in one case."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.live = cache(lambda word: {row for _, row in places_in_service(case, word)})

    def elements(self, item: Any) -> list[Element]:
        parts = [item] if isinstance(item, str) else np.ravel(np.array(item, object))
        text = ":".join(text_of(float(part)) if isinstance(part, Real) else str(part) for part in parts)
        if not (named := _ITEM.fullmatch(text.strip().lower())):
            examples = f"branch:3, gen:2-5 or gen; the words are {_ALL_WORDS}"
            raise InputError(f"{item!r:.40} is no file, and no outage such as {examples}")
        word = named[1]
        live = self.live(word)
        if named[2] is None:
            return [(word, row) for row in sorted(live)]
        first = int(named[2])
        last = int(named[3] or first)
        ends = [element_at(self.case, word, end) for end in (first, last)]  # refuses a row that the case lacks
        if last < first:
            raise InputError(f"{text!r:.40} runs backwards; put the lower row first")
        if first == last and first not in live:
            cause = "is no element of the file" if ends[0].artificial else "is out of service already"
            raise InputError(f"{self.case.name}: {word} row {first} {cause}")
        return [(word, row) for row in range(first, last + 1) if row in live]

    def in_table(self, sheet: Sheet) -> Iterator[Element]:
        """Other columns are passed over, so that a table from `outages` can be cut down and given back."""
        for line, cells in sheet.rows:
            entry = dict(zip(sheet.columns, cells, strict=False))
            row = entry.get("row", "")
            try:
                row = str(sheet.notation.whole(row))
            except ValueError:
                row = text_of(row)  # it may be a range
            item = f"{text_of(entry.get('element', ''))}:{row}"
            if not _ITEM.fullmatch(item.lower()):
                raise sheet.fault(line, f"{item!r:.40}: the element must be {_ALL_WORDS}, and the row a whole number")
            try:
                if any(cell != "" for cell in cells[len(sheet.titles) :]):
                    sheet.check_width(cells)
                yield from self.elements(item)
            except (InputError, ValueError) as error:
                raise sheet.fault(line, error) from None
