"""Taps, phase shifters and shunts that are free, and the rows that they add to a copy of the grid.

A transformer that moves keeps its row, its buses and its limits, but carries nothing itself. Its impedance becomes a
branch from an inner bus, and an open link joins the from bus to that one, so that z holds their voltages' product.
"""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from distopf.cases.case import MODELLED_EXTRAS, Case, branch_extra, bus_rows
from distopf.cases.checks import in_service
from distopf.cases.controls import ControlRange
from distopf.columns import NONE, PQ, Branch, Bus
from distopf.errors import InputError
from distopf.model.arrays import Floats, Ints, Kind

# For each control: its table, its column there, and the kind of its variable.
CONTROLS: dict[str, tuple[str, int, Kind]] = {
    "tap": ("branch", Branch.TAP, Kind.TAP),
    "shift": ("branch", Branch.SHIFT, Kind.SHIFT),
    "shunt": ("bus", Bus.BS, Kind.SHUNT),
}
_ROOM = 1e-3  # of an inner bus's voltage limits, which follow from the from bus's and must never bind


def stored_settings(case: Case, control: str) -> Floats:
    """For every row. A TAP of 0 is a ratio of 1."""
    table, column, _ = CONTROLS[control]
    values: Floats = getattr(case, table)[:, column]
    return np.where(values == 0, 1.0, values) if control == "tap" else values.copy()


def setting_unit(control: str, base: float) -> float:
    """The user's units in one of the variable's: degrees in a radian, or MVAr in a per unit."""
    return {"tap": 1.0, "shift": 180 / np.pi, "shunt": base}[control]


@dataclass(frozen=True)
class Controls:
    ranges: Sequence[ControlRange]

    def of(self, control: str) -> list[ControlRange]:
        return [own for own in self.ranges if own.control == control]

    def rows(self, control: str) -> Ints:
        """From 0."""
        return np.array([own.row - 1 for own in self.of(control)], np.int64)

    def ends(self, case: Case, control: str) -> tuple[Floats, Floats]:
        """The least and the greatest setting of every row, free or not."""
        lo = stored_settings(case, control)
        hi = lo.copy()
        lo[self.rows(control)] = [own.min for own in self.of(control)]
        hi[self.rows(control)] = [own.max for own in self.of(control)]
        return lo, hi

    def swings(self, case: Case) -> Floats:
        """For every branch: how far its complex ratio can be from the middle of its ranges, as a share of that."""
        least, most = self.ends(case, "tap")
        first, last = self.ends(case, "shift")
        turn = np.exp(1j * np.deg2rad((last - first) / 2).clip(max=np.pi))
        return np.asarray(abs(2 * np.array([least, most]) / (least + most) * turn - 1).max(0) * (1 + _ROOM))

    @cached_property
    def moving(self) -> Ints:
        """The rows of the branches that get an inner bus."""
        return np.unique([own.row - 1 for own in self.ranges if own.element == "branch" and own.min < own.max]).astype(
            np.int64
        )

    def added_rows(self, case: Case) -> tuple[Ints, Ints, Ints]:
        """For each that moves: its inner bus, its impedance and its link. `case` is as yet without them."""
        own = np.arange(len(self.moving))
        return len(case.bus) + own, len(case.branch) + own, len(case.branch) + len(own) + own

    def built_into(self, case: Case) -> Case:
        """A free shunt leaves BS, and the rest of the controls stand in the middle of their ranges."""
        built = copy.copy(case)
        built.bus = case.bus.copy()
        built.branch = case.branch.copy()
        built.bus[self.rows("shunt"), Bus.BS] = [own.min * (own.min == own.max) for own in self.of("shunt")]
        for control in ("tap", "shift"):
            built.branch[self.rows(control), CONTROLS[control][1]] = [
                (own.min + own.max) / 2 for own in self.of(control)
            ]
        return self._with_inner_buses(built) if len(self.moving) else built

    def _with_inner_buses(self, case: Case) -> Case:
        rows = self.moving
        middle = stored_settings(case, "tap")[rows]
        least, most = (end[rows] / middle for end in self.ends(case, "tap"))
        bus = case.bus[bus_rows(case, case.branch[rows, Branch.F_BUS])]
        bus[:, Bus.BUS_I] = case.bus[:, Bus.BUS_I].max() + 1 + np.arange(len(rows))
        bus[:, Bus.BUS_TYPE] = np.where(in_service(case, "branch")[rows], PQ, NONE)
        bus[:, Bus.PD : Bus.BS + 1] = 0
        bus[:, Bus.VMIN] *= (1 - _ROOM) / most
        bus[:, Bus.VMAX] *= (1 + _ROOM) / least

        impedances = case.branch[rows]
        impedances[:, [Branch.RATE_A, Branch.ANGMIN, Branch.ANGMAX]] = 0
        links = impedances.copy()
        impedances[:, Branch.F_BUS] = links[:, Branch.T_BUS] = bus[:, Bus.BUS_I]
        links[:, [Branch.TAP, Branch.SHIFT]] = 0
        links[:, Branch.BR_R : Branch.BR_B + 1] = case.branch[rows, Branch.BR_R : Branch.BR_B + 1] = np.inf, 0, 0

        extras = {name: np.pad(branch_extra(case, name), ((0, 2 * len(rows)), (0, 0))) for name in MODELLED_EXTRAS}
        extras["branch_g"][self.added_rows(case)[1]] = extras["branch_g"][rows]
        extras["branch_g"][rows] = 0
        case.extra = case.extra | extras
        case.bus = np.vstack([case.bus, bus])
        case.branch = np.vstack([case.branch, impedances, links])
        return case


def without_controls(terms: Sequence[object]) -> tuple[object, ...]:
    """The same terms, but that nothing is free."""
    return tuple(Controls(()) if isinstance(own, Controls) else own for own in terms)


def check_shunts_stay(terms: Sequence[object], intact: Case, after: Case) -> None:
    """A free shunt takes the place of all of BS, so it would bring back one that an outage has taken from its bus."""
    for controls in (own for own in terms if isinstance(own, Controls)):
        rows = controls.rows("shunt")
        lost = (after.bus[rows, Bus.BS] != intact.bus[rows, Bus.BS]) & in_service(after, "bus")[rows]
        for number in intact.bus[rows[lost], Bus.BUS_I]:
            raise InputError(f"{intact.name}: an outage takes a shunt from bus {number:.15g}, where the shunt is free")
