"""A schedule's point, from a polish of each period alone. That is far quicker than one of the whole, and it spreads.

The stores keep the relaxation's schedule, and the two periods beside a ramp get half of its slack each. A period that
has no point so is polished together with its neighbours, in a window that grows until it has one.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from distopf.cases.case import Case
from distopf.model.arrays import Floats, Ints, Kind, kind_of
from distopf.model.families.ramps import RampRates
from distopf.model.families.stores import Storage
from distopf.model.horizon import Horizon
from distopf.model.lifted import Model, model_of
from distopf.options import Options
from distopf.proof.feasibility import OperatingPoint
from distopf.recovery.candidates import checked, with_choices_made
from distopf.recovery.polish import Polisher


class Window(NamedTuple):
    """Some periods to polish, with all that they need of the others."""

    horizon: Horizon
    start: OperatingPoint
    lo: Floats  # the box of u
    hi: Floats


@dataclass(frozen=True)
class WindowPolisher:
    """What a worker holds. It builds each window's model itself."""

    case: Case
    options: Options
    terms: tuple[object, ...]

    def __call__(self, should_stop: Callable[[], bool], window: Window) -> OperatingPoint | None:
        model = model_of(window.horizon.grid(self.case, self.options.objective, False, self.terms))
        boxed = replace(model, dispatch=replace(model.dispatch, lo=window.lo, hi=window.hi))
        point, _ = Polisher(boxed, should_stop).polish(window.start, near=True)
        point = with_choices_made(boxed, point)
        return point if checked(boxed, point, "", self.options) else None


# From windows, their points. One that has none, or whose worker was lost, gives None.
PolishAll = Callable[[Sequence[Window]], list[OperatingPoint | None]]


def polish_by_period(
    model: Model, horizon: Horizon, start: OperatingPoint, polish_all: PolishAll
) -> OperatingPoint | None:
    """The caller checks the whole point."""
    schedule = _Schedule(model, horizon, start)
    count = len(horizon.periods)
    todo = [range(period, period + 1) for period in range(count)]
    slack_share = 0.5
    reach = 1
    while True:
        points = polish_all([schedule.window(periods, slack_share) for periods in todo])
        failed = []
        for periods, point in zip(todo, points, strict=True):
            if point:
                schedule.adopt(periods, point)
            else:
                failed.append(periods)
        if not failed:
            return schedule.point
        if len(failed[0]) == count:
            return None
        todo = _widened(failed, reach, count)
        slack_share = 1.0  # no two of these windows are neighbours
        reach *= 3


def nearest_path(wanted: Floats, lo: Floats, hi: Floats, up: Floats, down: Floats) -> Floats:
    """Each column near `wanted`, within its box, and moving by at most `up` and `down` from one row to the next."""
    lo = lo.copy()
    hi = hi.copy()
    for row in reversed(range(len(wanted) - 1)):
        lo[row] = np.maximum(lo[row], lo[row + 1] - up[row])
        hi[row] = np.minimum(hi[row], hi[row + 1] + down[row])
    path = wanted.clip(lo, hi)
    for row in range(1, len(wanted)):
        path[row] = path[row].clip(path[row - 1] - down[row - 1], path[row - 1] + up[row - 1])
    return path


def _widened(windows: list[range], reach: int, count: int) -> list[range]:
    wider: list[range] = []
    for window in windows:
        first = max(window.start - reach, 0)
        if wider and first <= wider[-1].stop:
            first = wider.pop().start
        wider.append(range(first, min(window.stop + reach, count)))
    return wider


class _Schedule:
    """A point that always keeps the ramps and the stores' rules, into which the windows' points are put."""

    def __init__(self, model: Model, horizon: Horizon, start: OperatingPoint) -> None:
        self.model = model
        self.horizon = horizon
        self.point = OperatingPoint(start.vm.copy(), start.va.copy(), start.u.copy())
        self.period_of_variable = model.copy_of_bus[model.dispatch.bus]
        self.outputs = self._places(Kind.PG)
        self.energies = self._places(Kind.ENERGY)
        rates = model.grid.term(RampRates)
        storage = model.grid.term(Storage)
        assert rates and storage
        running = model.dispatch.rows(Kind.PG)[: self.outputs.shape[1]]
        self.up, self.down = (move[:, running] / model.network.base for move in rates.moves(horizon.hours))
        self.initial = storage.column("initial") / model.network.base
        self._keep_ramps()
        self._keep_energies(storage)

    def window(self, periods: range, slack_share: float) -> Window:
        dispatch = self.model.dispatch
        u = self.point.u
        lo = dispatch.lo.copy()
        hi = dispatch.hi.copy()
        for inner, outer in ((periods[0], periods[0] - 1), (periods[-1], periods[-1] + 1)):
            if 0 <= outer < len(self.outputs):
                ramp = min(inner, outer)
                rise = u[self.outputs[ramp + 1]] - u[self.outputs[ramp]]
                to_rise, to_fall = (
                    slack_share * room.clip(0) for room in (self.up[ramp] - rise, self.down[ramp] + rise)
                )
                own = self.outputs[inner]
                lo[own] = np.maximum(lo[own], u[own] - (to_fall if inner > outer else to_rise))
                hi[own] = np.minimum(hi[own], u[own] + (to_rise if inner > outer else to_fall))

        last = self.energies[periods[-1]]
        if len(periods) == 1:
            held = np.isin(kind_of(dispatch.keys), [Kind.CHARGE, Kind.DISCHARGE])
            lo[held] = hi[held] = u[held]
            lo[last], hi[last] = -np.inf, np.inf  # they follow from those, and a row with no free variable is singular
        elif periods.stop < len(self.energies):
            lo[last] = hi[last] = u[last]
        initial = u[self.energies[periods.start - 1]] if periods.start else self.initial
        buses, variables = self._members(periods)
        start = OperatingPoint(self.point.vm[buses], self.point.va[buses], u[variables])
        horizon = self.horizon.window(periods, initial * self.model.network.base)
        return Window(horizon, start, np.minimum(lo, hi)[variables], hi[variables])

    def adopt(self, periods: range, point: OperatingPoint) -> None:
        buses, variables = self._members(periods)
        self.point.vm[buses] = point.vm
        self.point.va[buses] = point.va
        self.point.u[variables] = point.u

    def _members(self, periods: range) -> tuple[Ints, Ints]:
        """The buses and the variables of these periods, which a window's model has in the same order."""
        of_buses, of_variables = (
            np.flatnonzero((periods.start <= own) & (own < periods.stop))
            for own in (self.model.copy_of_bus, self.period_of_variable)
        )
        return of_buses, of_variables

    def _places(self, kind: Kind) -> Ints:
        """With a row for each period."""
        return self.model.dispatch.of(kind).reshape(len(self.horizon.periods), -1)

    def _keep_ramps(self) -> None:
        dispatch = self.model.dispatch
        at = self.outputs
        self.point.u[at] = nearest_path(self.point.u[at], dispatch.lo[at], dispatch.hi[at], self.up, self.down)

    def _keep_energies(self, storage: Storage) -> None:
        """Each store goes one way only, by the difference of the relaxation's energies."""
        dispatch = self.model.dispatch
        u = self.point.u
        charge = self._places(Kind.CHARGE)
        discharge = self._places(Kind.DISCHARGE)
        gained = self.horizon.hours[:, None] * storage.column("charge_efficiency")
        spent = self.horizon.hours[:, None] / storage.column("discharge_efficiency")
        wanted, lo, hi = (np.vstack([self.initial, own[self.energies]]) for own in (u, dispatch.lo, dispatch.hi))
        path = nearest_path(wanted, lo, hi, gained * dispatch.hi[charge], spent * dispatch.hi[discharge])
        change = np.diff(path, axis=0)
        u[self.energies] = path[1:]
        u[charge] = change.clip(0) / gained
        u[discharge] = (-change).clip(0) / spent
