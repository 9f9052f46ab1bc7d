"""The taps, phase shifters and shunts that are free: those of the case's file, and those of a table."""

import math
from collections.abc import Callable, Collection
from dataclasses import asdict
from decimal import Decimal
from typing import Any

from distopf.cases.case import Case
from distopf.cases.checks import in_service
from distopf.cases.controls import ControlRange, control_ranges
from distopf.options import FREE
from distopf.sheets.reading import Sheet
from distopf.sheets.sources import entries, open_table
from distopf.terms.element_rows import Entry, number_in, row_in, word_in
from distopf.terms.names import Names
from distopf.wording import some_of

_CONTROLS = {"branch": ("tap", "shift"), "bus": ("shunt",)}
_NEEDED = ("element", "row", "control", "min", "max")
_WANTED = "the columns element, row, control, min and max, and may have step"
_MOST_STEPS = 10_000
_ROUNDED = 1e-6  # of a step: a max that is this near to the last one is meant to be it
_RATIOS = (1e-3, 1e3)


def read_controls(
    case: Case, free: Collection[str], table: Any, note: Callable[[str], None], encoding: str | None = None
) -> list[dict[str, Any]]:
    """As a result's terms hold them. A line of the table takes the place of the file's range."""
    chosen = [FREE[word] for word in free]
    ranges = {(own.control, own.row): own for own in (control_ranges(case) if free else ()) if own.control in chosen}
    listed = [] if table is None else _listed(table, case, encoding)
    ranges |= {(own.control, own.row): own for own in listed}
    for word in free:
        if all(control != FREE[word] for control, _ in ranges):
            note(f"--free {word}: the case gives no range for any, so they stay fixed; --controls can give ranges")
    for element in _CONTROLS:
        live = in_service(case, element)
        if idle := [own.row for own in listed if own.element == element and not live[own.row - 1]]:
            note(f"a control is out of service, and stays so: {element} row {some_of(idle)}")
    return [asdict(ranges[key]) | {"values": list(ranges[key].values)} for key in sorted(ranges)]


def _listed(source: Any, case: Case, encoding: str | None) -> list[ControlRange]:
    if isinstance(source, list | tuple) and not source:
        return []
    sheet = open_table(source, "the controls", lambda columns: set(_NEEDED) <= set(columns), _WANTED, encoding)
    names = Names(case)
    lines: dict[tuple[str, int], int] = {}
    ranges = []
    for line, entry in entries(sheet, (*_NEEDED, "step", "name"), _WANTED):
        try:
            own = _control(sheet, names, entry)
            if (first := lines.setdefault((own.control, own.row), line)) != line:
                raise ValueError(f"the {own.control} of {own.element} row {own.row} is on {sheet.counts} {first} too")
        except ValueError as error:
            raise sheet.fault(line, error) from None
        ranges.append(own)
    if not ranges:
        raise sheet.fault(sheet.header_line, "has no rows below its header")
    return ranges


def _control(sheet: Sheet, names: Names, entry: Entry) -> ControlRange:
    element = word_in(entry, "element", _CONTROLS)
    row = row_in(sheet, names, entry, element)
    control = word_in(entry, "control", _CONTROLS[element])
    low, high, step = (number_in(sheet, entry, column) for column in ("min", "max", "step"))
    if low is None or high is None:
        raise ValueError(f"{'min' if low is None else 'max'} is missing")
    if low > high:
        raise ValueError(f"min = {low:g} is above max = {high:g}")
    if control == "tap" and not (_RATIOS[0] <= low and high <= _RATIOS[1]):
        raise ValueError(f"a tap is a ratio such as 0.9 or 1.1, and cannot run from {low:g} to {high:g}")
    if control == "shift" and max(-low, high) > 360:
        raise ValueError(f"a shift is in degrees, within a turn, and cannot run from {low:g} to {high:g}")
    values = _steps(low, high, step) if step else ()
    return ControlRange(element, row, control, low, values[-1] if values else high, values)


def _steps(low: float, high: float, step: float) -> tuple[float, ...]:
    """From `low` up, in decimals, so that 0.9 and 16 steps of 0.00625 make exactly 1."""
    if step < 0:
        raise ValueError(f"step = {step:g} must not be negative")
    if high - low > _MOST_STEPS * step or low + step == low:
        raise ValueError(f"step = {step:g} makes more than {_MOST_STEPS:,} steps; leave it empty for a continuous one")
    count = math.floor((high - low) / step + _ROUNDED)
    if not count and low < high:
        raise ValueError(f"step = {step:g} is wider than the range from {low:g} to {high:g}")
    return tuple(sorted({min(float(Decimal(repr(low)) + i * Decimal(repr(step))), high) for i in range(count + 1)}))
