"""The MW that wind, sun or water allow each generator, period by period."""

import logging
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from distopf.cases.case import Case, Table
from distopf.sheets.reading import INDEX, REMARKS, Cell, Sheet
from distopf.sheets.sources import open_surest
from distopf.terms.load_grids import megawatts, picker
from distopf.terms.names import Names, numbered
from distopf.terms.profiles import Profile
from distopf.terms.stamps import HOURS, StampColumns, kind_of
from distopf.terms.timeline import Timeline, timeline_of

logger = logging.getLogger(__name__)

_NAME = "the available power"
_WANTED = "a column for each generator, called by its row or its name, and may have a time before those"


def read_available(sources: Any, case: Case, profile: Profile, encoding: str | None = None) -> Table:
    """The profile's periods by gen rows, in MW, with NaN where nothing is given. `sources` is one table, or a list.

    The figures are as the tables have them, whether or not a unit is in service, and whatever its limits are.
    """
    is_list = isinstance(sources, list | tuple) and not _is_one_table(sources)
    names = Names(case)
    available = np.full((len(profile), len(case.gen)), np.nan)
    givers: dict[int, str] = {}
    for source in sources if is_list else [] if sources is None else [sources]:
        sheet = _open(source, names, encoding)
        stamps = StampColumns(sheet)
        used = [i for i, column in enumerate(sheet.columns) if i not in stamps.positions and column not in REMARKS]
        gens = [_generator(sheet, names, column, givers) for column in used]
        rows = list(sheet.rows)
        if not rows:
            raise sheet.fault(sheet.header_line, "has no rows below its header")
        timeline = timeline_of(sheet, [stamps.stamp(*row, number) for number, row in enumerate(rows, 1)], quietly=True)
        matching = [rows[at] for at in _matching_rows(timeline, profile)]
        available[:, gens] = [_amounts(sheet, *row, used) for row in matching]
        for period in np.flatnonzero(np.isnan(available[:, gens]).any(1))[:1]:
            logger.warning(
                "%s", sheet.fault(matching[period][0], "an empty cell leaves its generator at the case's PMAX")
            )
    return available


def _is_one_table(items: list[Any] | tuple[Any, ...]) -> bool:
    """A list of dicts is a table's rows, unless their values are whole columns."""
    return bool(items) and isinstance(items[0], Mapping) and not any(map(np.ndim, items[0].values()))


def _open(source: Any, names: Names, encoding: str | None) -> Sheet:
    def is_generator(column: str) -> bool:
        found = numbered(column)
        return bool(found and found[0] in (None, "gen")) or names.knows("gen", column)

    def has_time(columns: list[str]) -> bool:
        return any(kind_of(column) or column == HOURS for column in columns[:1]) and not all(map(kind_of, columns))

    def is_sure(columns: list[str]) -> bool:
        known = [column for column in columns if is_generator(column)]
        return bool(known) and (has_time(columns) or any(re.search("[a-z]", column) for column in known))

    def has_only_rows(columns: list[str]) -> bool:
        return bool(columns) and all(map(is_generator, columns))

    # With the second kind, a message can name the column that is not known.
    return open_surest(source, _NAME, (is_sure, has_time, has_only_rows), _WANTED, encoding)


def _generator(sheet: Sheet, names: Names, column: int, givers: dict[int, str]) -> int:
    try:
        gen = names.gen(sheet.columns[column], sheet.notation)
    except ValueError as error:
        raise sheet.fault(sheet.header_line, f"the column {sheet.titles[column]!r:.40}: {error}") from None
    if gen in givers:
        raise sheet.fault(sheet.header_line, f"gen {gen + 1} has a column in {givers[gen]} already")
    givers[gen] = sheet.name
    return gen


def _amounts(sheet: Sheet, line: int, cells: list[Cell], used: list[int]) -> Table:
    try:
        sheet.check_width(cells)
        amounts = megawatts(sheet, picker(used)(cells))
        for at in np.flatnonzero(amounts < 0):
            raise ValueError(f"{sheet.titles[used[at]]!r:.40} has {amounts[at]:g} MW, which is below 0")
    except ValueError as error:
        raise sheet.fault(line, error) from None
    return amounts


def _matching_rows(own: Timeline, profile: Profile) -> list[int]:
    """By date where both tables have dates, by name where they name their rows alike, and otherwise by position."""
    theirs = profile.timeline
    wanted = [theirs.stamps[at].name for at in profile.chosen]
    names = [stamp.name for stamp in own.stamps]
    kinds = own.stamps[0].parts.keys() - {INDEX}
    are_alike = bool(kinds) and kinds == theirs.stamps[0].parts.keys() - {INDEX} and own.scale == theirs.scale
    has_all = set(wanted) <= set(names)
    if names == [stamp.name for stamp in theirs.stamps]:
        return list(profile.chosen)
    if has_all and (are_alike or own.scale == theirs.scale == "named"):
        return _looked_up(own, names, wanted, profile)
    if own.scale == theirs.scale == "dated" or (are_alike and own.scale != "named"):
        return _looked_up(own, own.starts, theirs.starts[profile.chosen.start : profile.chosen.stop], profile)
    if are_alike:
        return _looked_up(own, names, wanted, profile)
    if len(names) not in (len(theirs.stamps), len(profile)):
        counts = f"{len(names):,} rows, but the profile has {len(theirs.stamps):,}"
        counts += f", of which {len(profile):,} are chosen" * (len(profile) < len(theirs.stamps))
        raise own.sheet.fault(0, f"has {counts}; give both the same rows, or the same column of times")
    rows = profile.chosen if len(names) == len(theirs.stamps) else range(len(names))
    own.check_order(rows)
    if (profile.hours == profile.hours[0]).all():
        own.refuse_gaps(rows)
    return list(rows)


def _looked_up(own: Timeline, keys: list[Any], wanted: list[Any], profile: Profile) -> list[int]:
    places: dict[Any, list[int]] = {}
    for at, key in enumerate(keys):
        places.setdefault(key, []).append(at)
    rows = []
    for key, name, hours in zip(wanted, profile.names, profile.hours, strict=True):
        if key not in places:
            raise own.sheet.fault(0, f"has no row for the profile's period {name!r:.40}")
        at, *others = places[key]
        if others:
            raise own.fault(others[0], f"repeats {own.sheet.counts} {own.stamps[at].line}")
        step = own.steps[at] if at < len(own.steps) else None
        if (
            own.scale == "dated"
            and step
            and 0 < step < hours - 1e-3
            and own.starts[at + 1] not in wanted
            and keys[at + 1] not in wanted
        ):
            raise own.fault(at + 1, f"lies within the profile's period {name!r:.40}; give one row for each period")
        rows.append(at)
    return rows
