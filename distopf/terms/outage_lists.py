"""Our own forms for a list of outages: text, Python's lists, and tables."""

import logging
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np

from distopf.cases.elements import element_at, label
from distopf.cases.inventory import WORDS, Place
from distopf.cases.islands import splitting_branches
from distopf.errors import InputError
from distopf.sheets.reading import Cell, Sheet, text_of
from distopf.sheets.sources import is_pandas, open_table
from distopf.terms.equipment import Contingency, Equipment

logger = logging.getLogger(__name__)

_ITEM = re.compile(rf"({'|'.join(WORDS)})(?:[: ]\s*([0-9]{{1,9}})(?:\.0+)?(?:-([0-9]{{1,9}}))?)?")
_AS_TEXT = re.compile(r"^'(?=[-=+@])")  # as our CSV files mark a name that looks like a formula
_ALL_WORDS = f"{', '.join(WORDS[:-1])} or {WORDS[-1]}"


def is_table(only: Any) -> bool:
    """Of a list, or of something that pandas holds."""
    return bool(only.ndim == 2) if is_pandas(only) else bool(only) and isinstance(only[0], Mapping)


def is_text_list(text: str) -> bool:
    return all(_ITEM.fullmatch(item.strip().lower()) for item in re.split("[,+]", text))


class OwnLists:
    """What the items of a list stand for in one case. With `spares_bridges`, "branch" is those that split no island."""

    def __init__(self, equipment: Equipment, spares_bridges: bool) -> None:
        self.equipment = equipment
        self.case = equipment.case
        self.spares_bridges = spares_bridges

    def in_items(self, items: Iterable[Any]) -> Iterator[Contingency]:
        """Each is text such as "gen:2-5" or "branch:3+gen:2", a pair such as ("branch", 3), or a list of pairs."""
        for item in items:
            if isinstance(item, Contingency):
                yield self._joined(item.name, item.elements)
            elif isinstance(item, str) and "+" in item:
                yield self._joined(None, item.split("+"))
            elif isinstance(item, list | tuple | np.ndarray) and np.iterable(item) and _is_several(item):
                yield self._joined(None, item)
            else:
                yield from map(Contingency.of, self._places(item))

    def in_table(self, source: Any, encoding: str | None) -> list[Contingency]:
        """Other columns are passed over, so that a table from `outages` can be cut down and given back."""
        sheet = open_table(source, "the outages", _is_header, "the columns element and row", encoding)
        for column in ("element", "row", "name", "elements"):
            if sheet.columns.count(column) > 1:
                raise sheet.fault(sheet.header_line, f"the column {column!r} is there twice")
        is_ours = "elements" in sheet.columns  # then each line is a whole outage, whatever its name
        groups: dict[str | int, Contingency] = {}
        for line, cells in sheet.rows:
            entry = dict(zip(sheet.columns, cells, strict=False))
            name = _AS_TEXT.sub("", text_of(entry.get("name", entry.get("contingency", ""))).strip())
            try:
                if any(cell != "" for cell in cells[len(sheet.titles) :]):
                    sheet.check_width(cells)
                outages = self._on_line(sheet, entry)
            except (InputError, ValueError) as error:
                raise sheet.fault(line, error) from None
            for outage in outages:
                key = _plain(name) if name and not is_ours else len(groups)
                earlier = groups.get(key, Contingency(name or None, ()))
                groups[key] = Contingency(earlier.name, earlier.elements + outage.elements)
        listed = [outage for group in groups.values() for outage in self._as_meant(group, is_ours)]
        if not is_ours and any(own.name for own in listed) and not all(own.name for own in groups.values()):
            logger.warning("%s: a line with no name goes out alone; to join it to others, repeat theirs", sheet.name)
        return listed

    def _on_line(self, sheet: Sheet, entry: dict[str, Cell]) -> list[Contingency]:
        element, row = text_of(entry.get("element", "")), entry.get("row", "")
        several = text_of(entry.get("elements", ""))
        if element.lower() == "contingency" and several:
            return [self._joined(None, several.split("+"))]
        if "+" in several:
            raise ValueError(f"for the elements {several!r:.40}, the element must be contingency")
        try:
            row = str(sheet.notation.whole(row))
        except ValueError:
            row = text_of(row)  # it may be a range
        item = f"{element}:{row}"
        if not _ITEM.fullmatch(item.lower()):
            raise ValueError(f"{item!r:.40}: the element must be {_ALL_WORDS}, and the row a whole number")
        return list(map(Contingency.of, self._places(item)))

    def _as_meant(self, group: Contingency, is_whole: bool) -> list[Contingency]:
        """A name that the case gives to each of the elements, such as the circuit "1", does not join them."""
        name = _plain(group.name or "")
        if name and all(_plain(label(self.case, *place)["name"] or "") == name for place in group.elements):
            return [Contingency(None, group.elements)] if is_whole else list(map(Contingency.of, group.elements))
        return [self.equipment.together(group.name, group.elements)]

    def _joined(self, name: str | None, items: Iterable[Any]) -> Contingency:
        places = []
        for item in items:
            named = _parsed(item)
            if named[2] is None or named[3]:
                raise InputError(f"{named[0]!r:.40}: name each of those that go out together, as in branch:3+gen:2")
            places += self._places(item)
        if not places:
            raise InputError("an outage must have at least one element")
        return self.equipment.together(name, places)

    def _places(self, item: Any) -> list[Place]:
        named = _parsed(item)
        word = named[1]
        live = self.equipment.live(word)
        if named[2] is None:
            if word == "branch" and self.spares_bridges:
                live = live - set((np.flatnonzero(splitting_branches(self.case)) + 1).tolist())
            return [(word, row) for row in sorted(live)]
        first = int(named[2])
        last = int(named[3] or first)
        for end in (first, last):
            if end not in live:
                element_at(self.case, word, end)  # refuses a row that the case lacks
        if last < first:
            raise InputError(f"{named[0]!r:.40} runs backwards; put the lower row first")
        if first == last and first not in live:
            is_made_up = element_at(self.case, word, first).artificial
            cause = "is no element of the file" if is_made_up else "is out of service already"
            raise InputError(f"{self.case.name}: {word} row {first} {cause}")
        return [(word, row) for row in range(first, last + 1) if row in live]


def _parsed(item: Any) -> re.Match[str]:
    """The word, the first row and the last."""
    parts = [item] if isinstance(item, str) else np.ravel(np.array(item, object))
    text = ":".join(text_of(float(part)) if isinstance(part, Real) else str(part) for part in parts)
    if not (named := _ITEM.fullmatch(text.strip().lower())):
        examples = f"branch:3, gen:2-5, gen or branch:3+gen:2; the words are {_ALL_WORDS}"
        raise InputError(f"{item!r:.40} is no file, and no outage such as {examples}")
    return named


def _is_several(item: Any) -> bool:
    """A list of pairs or of texts such as "gen:2", and so no pair itself."""
    return len(item) > 0 and all(":" in part if isinstance(part, str) else np.iterable(part) for part in item)


def _is_header(columns: list[str]) -> bool:
    return {"element", "row"} <= set(columns)


def _plain(name: str) -> str:
    """Without what typing or a spreadsheet may change: spaces, letter case, and a number's zeros."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).removesuffix(".0").lstrip("0") or name
