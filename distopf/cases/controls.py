"""The ranges that a file gives its taps, phase shifters and switched shunts. They are outside the fingerprint."""

from dataclasses import dataclass

import numpy as np

from distopf.cases.case import Case, bus_rows, inventory_of
from distopf.cases.checks import in_service
from distopf.cases.extension_fields import has_content
from distopf.cases.fields import place
from distopf.cases.inventory import Element, Inventory, Setting
from distopf.columns import Bus
from distopf.errors import InputError

# PowerModels' field, with a row for each branch: the range of TAP, and that of SHIFT in degrees.
RANGE_FIELD = "branch_oltc_pst"
RANGE_COLUMNS = ("tm_min", "tm_max", "ta_min", "ta_max")
_MOST_VALUES = 100_000  # of the shunts at one bus together; with more they are as good as continuous


@dataclass(frozen=True)
class ControlRange:
    """What TAP, SHIFT or BS of one row may be. It is continuous if `values` is empty."""

    element: str  # branch or bus
    row: int  # from 1
    control: str  # tap, shift or shunt
    min: float
    max: float
    values: tuple[float, ...] = ()  # all that are allowed, rising

    @property
    def step(self) -> float | None:
        """The distance between the values, if there are any and it is always the same."""
        gaps = np.diff(self.values)
        return float(gaps.mean()) if len(gaps) and np.ptp(gaps) <= 1e-9 * gaps.mean() else None


def control_ranges(case: Case) -> list[ControlRange]:
    """Of the elements in service. A bus's range is for all of BS, with its fixed shunts."""
    ranges = _listed_ranges(case)
    if inventory := inventory_of(case):
        for row, branch in enumerate(inventory.elements["branch"], 1):
            ranges += [
                ControlRange("branch", row, own.control, own.min, own.max, own.values) for own in branch.settings
            ]
        ranges += _shunt_ranges(case, inventory)
    live = {table: in_service(case, table) for table in ("branch", "bus")}
    return [own for own in ranges if own.min < own.max and live[own.element][own.row - 1]]


def _listed_ranges(case: Case) -> list[ControlRange]:
    if not has_content(case.extra.get(RANGE_FIELD)):
        return []
    table = np.asarray(case.extra[RANGE_FIELD])
    is_sound = table.shape == (len(case.branch), len(RANGE_COLUMNS)) and table.dtype.kind in "iuf"
    if not (is_sound and np.isfinite(table).all() and (table[:, ::2] <= table[:, 1::2]).all()):
        raise InputError(
            f"{place(case.name, case._lines, RANGE_FIELD)}: {RANGE_FIELD} needs {', '.join(RANGE_COLUMNS)} "
            "for each branch, with no minimum above its maximum"
        )
    return [
        ControlRange("branch", row, control, low, high)
        for row, own in enumerate(table.astype(float).tolist(), 1)
        for control, (low, high) in (("tap", own[:2]), ("shift", own[2:]))
    ]


def _shunt_ranges(case: Case, inventory: Inventory) -> list[ControlRange]:
    switched: dict[int, list[Element]] = {}
    for shunt in inventory.elements["shunt"]:
        if shunt.in_service and shunt.settings:
            switched.setdefault(shunt.buses[0], []).append(shunt)
    ranges = []
    for row, shunts in zip(bus_rows(case, np.array(list(switched), float)).tolist(), switched.values(), strict=True):
        if row >= 0:
            fixed = float(case.bus[row, Bus.BS]) - sum(shunt.draws[3] for shunt in shunts)
            settings = [shunt.settings[0] for shunt in shunts]
            low, high = fixed + sum(own.min for own in settings), fixed + sum(own.max for own in settings)
            values = _sums(fixed, settings)
            low, high = (values[0], values[-1]) if values else (low, high)
            ranges.append(ControlRange("bus", row + 1, "shunt", low, high, values))
    return sorted(ranges, key=lambda own: own.row)


def _sums(fixed: float, settings: list[Setting]) -> tuple[float, ...]:
    """Every total that shunts in steps can give, or nothing if one is continuous."""
    sums = np.array([fixed])
    for own in settings:
        values = own.values or (own.min,) * (own.min == own.max)
        if not values or len(sums) * len(values) > _MOST_VALUES:
            return ()
        sums = np.sort(np.add.outer(sums, values).ravel())
        sums = sums[np.r_[True, np.diff(sums) > 1e-9]]
    return tuple(sums.tolist())
