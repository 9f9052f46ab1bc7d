"""The loads of a schedule, period by period. docs/profiles.md shows the shapes."""

import logging
import re
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from distopf.cases.case import Case, Table
from distopf.cases.loads import loads_of
from distopf.errors import InputError
from distopf.sheets.reading import SUMS, Sheet
from distopf.terms.load_changes import Scenario
from distopf.terms.load_tables import read_load_table
from distopf.terms.timeline import Timeline, timeline_of

logger = logging.getLogger(__name__)

Periods = str | int | tuple[int, int] | list[int] | range | None

_RANGE = re.compile(r"\s*([0-9]{1,9})\s*(?:[-\u2013]\s*([0-9]{1,9})\s*)?")


@dataclass(frozen=True, eq=False, repr=False)
class Profile:
    """The chosen periods. `len` counts them, and `loads` is built only when it is first asked for."""

    names: list[str]
    hours: Table
    chosen: range  # their places in the whole table, from 0
    timeline: Timeline  # of the whole table
    _periods: list[Scenario]
    _own: Table

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def loads(self) -> Table:
        """Periods by buses by (PD, QD), of the real loads alone."""
        loads = np.empty((len(self), *self._own.shape))
        for at, period in enumerate(self._periods):
            loads[at] = period.applied_to(self._own)
        return loads

    @property
    def factors(self) -> list[float | None]:
        """For each period, the one factor on all loads, or None if it takes more to describe it."""
        return [period.factor for period in self._periods]


def read_profile(source: Any, case: Case, periods: Periods = None, encoding: str | None = None) -> Profile:
    """`periods` is "A-B" or a pair, with both ends, or a range. They count from 1, and only those must be sound."""
    sheet, scenarios, _ = read_load_table(source, case, "the profile", encoding)
    chosen = _chosen(periods, len(scenarios), sheet.name)
    own = scenarios[chosen.start : chosen.stop]
    for period in own:
        _check(sheet, period)
    timeline = timeline_of(sheet, [scenario.stamp for scenario in scenarios])
    hours = np.array(timeline.lengths(chosen))
    if blank := next((period for period in own if period.has_blanks), None):
        logger.warning(
            "%s", sheet.fault(blank.stamp.line, f"an empty cell of {blank.stamp.name!r:.40} keeps the case's load")
        )
    return Profile([period.stamp.name for period in own], hours, chosen, timeline, own, loads_of(case))


def _check(sheet: Sheet, period: Scenario) -> None:
    line, name, *_ = period.stamp
    if fault := period.fault or period.clash:
        raise fault if str(fault).startswith(sheet.name) else sheet.fault(line, fault)
    if name.lower() in SUMS:
        raise sheet.fault(line, f"'{name}' is no period; remove it, or leave it out with --periods")


def _chosen(periods: Any, count: int, name: str) -> range:
    if periods is None:
        return range(count)
    ends: list[Any] = []
    if isinstance(periods, str | Integral) and (match := _RANGE.fullmatch(str(periods))):
        ends = [int(match[1]), int(match[2] or match[1])]
    elif isinstance(periods, range) and periods.step == 1:
        ends = [periods.start, periods.stop - 1]
    elif isinstance(periods, tuple | list):
        ends = list(periods)
    if len(ends) != 2 or not all(isinstance(end, Integral) for end in ends) or not 1 <= ends[0] <= ends[1]:
        raise InputError(f"--periods must be a first and a last row, from 1, such as 25-48, not {periods!r:.40}")
    if ends[1] > count:
        raise InputError(f"--periods goes up to {ends[1]:,}, but {name} has only {count:,}")
    return range(ends[0] - 1, ends[1])
