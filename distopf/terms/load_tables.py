"""Load scenarios from whatever holds them. docs/profiles.md shows the shapes."""

import logging
import os
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

from distopf.cases.case import Case
from distopf.cases.checks import in_service
from distopf.cases.loads import loads_of
from distopf.errors import InputError
from distopf.sheets.reading import INDEX, REMARKS, SUMS, Sheet, column_name, text_of
from distopf.sheets.sources import is_pandas, open_surest
from distopf.sheets.workbooks import cell_of
from distopf.terms.change_tables import change_table_at
from distopf.terms.load_change_tables import by_labels
from distopf.terms.load_changes import Scenario, given_scenario
from distopf.terms.load_grids import by_place_columns, by_scenario_columns
from distopf.terms.load_lines import AMOUNTS, OTHER_TITLES, PLACES, by_lines
from distopf.terms.load_titles import WHOLE_GRID
from distopf.terms.names import Names, numbered
from distopf.terms.stamps import HOURS, Stamp, kind_of

logger = logging.getLogger(__name__)

_WANTED = (
    "'scenario' or a time, and then some of bus, area, zone, scale, pd, qd, or a column for each bus or area; "
    "or 'bus' and scenarios' names"
)


class LoadTable(NamedTuple):
    sheet: Sheet  # for messages; its rows are used up
    scenarios: list[Scenario]
    keys: list[Any] | None = None  # the caller's own, if the scenarios came from a list or a mapping


def read_scenarios(source: Any, case: Case, encoding: str | None = None) -> dict[Any, Scenario]:
    """By their names, in their order. A bad one holds its fault, so that the others can go on."""
    sheet, listed, keys = read_load_table(source, case, "the scenarios", encoding)
    if keys is not None:
        return dict(zip(keys, listed, strict=True))
    scenarios: dict[str, Scenario] = {}
    for scenario in listed:
        line, name, *_ = scenario.stamp
        if name.lower() in SUMS:
            logger.warning("%s: '%s' is taken for a scenario, though it may be a sum of the others", sheet.name, name)
        if name in scenarios:  # as an hour is when the clocks go back
            first = f"{sheet.counts} {scenarios[name].stamp.line}"
            logger.warning(
                "%s: has the name of %s, and is told apart by its %s", sheet.place(line), first, sheet.counts
            )
            name = f"{name} ({sheet.counts} {line})"
        scenarios[name] = scenario
    return scenarios


def read_load_table(source: Any, case: Case, name: str, encoding: str | None = None) -> LoadTable:
    """Messages call a source that is no file `name`."""
    names = Names(case)
    if isinstance(source, str | os.PathLike):
        if path := change_table_at(source):
            return _not_empty(LoadTable(*by_labels(path, os.fsdecode(source), names)))
    elif not isinstance(source, Iterable):
        raise InputError(f"{name}: must be a file, a pandas frame, a list or a mapping, not {source!r:.40}")
    else:
        source = source if isinstance(source, Mapping) or is_pandas(source) else list(source)
        if not _is_table(source, names):
            return _from_python(source, case, name)
    sheet = open_surest(source, name, (partial(_is_header, names), _lists_places), _WANTED, encoding)
    columns = [OTHER_TITLES.get(column, column) for column in sheet.columns]
    has_amounts = bool(set(columns) & set(AMOUNTS))
    has_stamps = any(map(_names_rows, columns))
    is_first = columns[columns[0] == INDEX] in PLACES
    if set(columns) & set(PLACES) and (not has_stamps or (is_first and not has_amounts)):
        reader = by_scenario_columns
    else:
        reader = by_lines if set(columns) & {*AMOUNTS, *PLACES} else by_place_columns
    served = loads_of(case) * in_service(case, "bus")[:, None]  # the grid's MW are shared among its live buses
    return _not_empty(LoadTable(sheet, reader(sheet, names, served)))


def _not_empty(table: LoadTable) -> LoadTable:
    if not table.scenarios:
        raise InputError(f"{table.sheet.name}: needs a header and at least one scenario")
    return table


def _names_rows(column: str) -> bool:
    return kind_of(column) not in (None, INDEX)


def _is_header(names: Names, titles: list[str]) -> bool:
    columns = [OTHER_TITLES.get(title, title) for title in titles if title not in REMARKS]
    rest = [column for column in columns if not kind_of(column) and column != HOURS]
    if not rest:
        return False
    if columns[0] == "bus" and len(columns) > 1:
        return True
    if len(rest) == len(columns):
        return rest == ["scale"]
    if set(rest) & {*AMOUNTS, "bus"}:
        return True
    places = [_is_place(names, column) for column in rest]
    return any(places) if kind_of(columns[0]) or columns[0] == HOURS else all(places) and len(places) > 1


def _lists_places(titles: list[str]) -> bool:
    return len(titles) > 1 and any(OTHER_TITLES.get(title, title) in PLACES for title in titles)


def _is_place(names: Names, column: str) -> bool:
    found = numbered(column)
    return bool(found and found[0] in (None, *PLACES)) or column in WHOLE_GRID or names.knows("bus", column)


def _is_table(source: Any, names: Names) -> bool:
    """As against a list, a mapping or a series of factors."""
    if is_pandas(source):
        title = column_name(str(source.name)) if source.ndim == 1 else ""
        return source.ndim > 1 or title.startswith(PLACES) or (title in WHOLE_GRID and "mw" in source.name.lower())
    if isinstance(source, Mapping):
        are_columns = all(isinstance(value, Iterable) for value in source.values())
        return are_columns and _is_header(names, [column_name(str(key)) for key in source])
    return bool(source) and isinstance(source[0], Mapping)


def _from_python(source: Any, case: Case, name: str) -> LoadTable:
    has_keys = isinstance(source, Mapping) or (is_pandas(source) and list(source.index) != [*range(len(source))])
    pairs = list(source.items() if has_keys else enumerate(source, 1))
    if not pairs:
        raise InputError("there are no scenarios")
    titled = kind_of(column_name(str(source.index.name))) if is_pandas(source) and has_keys else None
    scenarios = []
    for row, (key, given) in enumerate(pairs, 1):
        text = text_of(cell_of(key))
        scenarios.append(
            given_scenario(case, Stamp(row, text, {titled or ("scenario" if has_keys else INDEX): text}), given)
        )
    keys = None if is_pandas(source) and has_keys else [key for key, _ in pairs]
    return LoadTable(Sheet(name, 0, [], iter(()), counts="row"), scenarios, keys)
