"""The limits on which an open gap hangs, and the case with those limits eased.

When a limit gives way, the point's cost falls by its multiplier at the local optimum, and the bound by its multiplier
in the relaxation. So the gap falls by the difference: it is large where the relaxation has found a way around a limit
that no real point has.
"""

import copy
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from distopf.columns import Branch, Bus, Gen
from distopf.diagnosis.causes import rating_multipliers
from distopf.model.arrays import Floats, Ints, Kind, kind_of, row_of
from distopf.model.dispatch import Dispatch
from distopf.model.families.operating_charts import looks_like_load
from distopf.model.lifted import Model, model_of
from distopf.model.named_limits import LimitName, of_table, place_of, table_place
from distopf.model.ports import build_ports
from distopf.model.prices import Prices
from distopf.model.shapes import Magnitudes, Sectors
from distopf.proof.certificate import Lagrangian
from distopf.proof.multipliers import Certificate
from distopf.records.rows import GapLimit

# One step, of a size that a planner might grant.
_VOLTAGE_STEP = 0.01  # per unit
_ANGLE_STEP = 1.0  # degrees
_POWER_STEP = 0.05  # of a rating, or of the larger of a unit's two limits
_MOST_STEPS = 4  # for one limit, in all
_MOST_LIMITS = 10
_MOST_AT_ONCE = 5
_OVERSHOOT = 2.0  # times the gap is aimed at, since a multiplier falls as its limit gives way
_NEGLIGIBLE = 0.3  # of the largest merit

_COLUMNS: dict[str, IntEnum] = {
    "vmin": Bus.VMIN, "vmax": Bus.VMAX,
    "pmin": Gen.PMIN, "pmax": Gen.PMAX, "qmin": Gen.QMIN, "qmax": Gen.QMAX,
    "rate": Branch.RATE_A, "angmin": Branch.ANGMIN, "angmax": Branch.ANGMAX,
}  # fmt: skip


class Step(NamedTuple):
    """One limit giving way, and what that is worth to first order."""

    element: str
    row: int  # from 0
    limit: str
    change: float  # in the case's units
    off_cost: float
    off_bound: float
    size: int = 1  # how many times it is taken

    @property
    def name(self) -> LimitName:
        return self.element, self.row, self.limit

    @property
    def gain(self) -> float:
        return self.size * (self.off_cost - self.off_bound)

    @property
    def merit(self) -> float:
        """Of two with the same gain, the dearer is the cause: it sets the prices that make the other's gain."""
        return math.sqrt(self.gain * self.size * self.off_cost)


class _Steps(NamedTuple):
    """Those of one kind of limit."""

    element: str
    limit: str
    rows: Ints
    change: Floats
    worth: Floats


def best_steps(model: Model, local: Prices, relaxed: Prices, gap: float, taken: Sequence[Step]) -> list[Step]:
    """The few that take the most off the gap, which is in money, and no more of them than should close it."""
    sizes = Counter[LimitName]()
    for step in taken:
        sizes[step.name] += step.size
    chosen: list[Step] = []
    for step in _ranked(model, local, relaxed):
        is_needed = len(chosen) < _MOST_AT_ONCE and sum(own.gain for own in chosen) < gap
        if not is_needed or (chosen and step.merit < _NEGLIGIBLE * chosen[0].merit):
            break
        if sizes[step.name] < _MOST_STEPS and len({*sizes, *(own.name for own in chosen), step.name}) <= _MOST_LIMITS:
            chosen.append(step)
    if not chosen:
        return []
    size = max(round(_OVERSHOOT * gap / sum(step.gain for step in chosen)), 1)
    return [step._replace(size=min(size, _MOST_STEPS - sizes[step.name])) for step in chosen]


def _ranked(model: Model, local: Prices, relaxed: Prices) -> list[Step]:
    """The largest merit first, among the limits that stand in the user's case."""
    found = []
    for own, of_bound in zip(_steps(model, local), _steps(model, relaxed), strict=True):
        for i in np.argsort((of_bound.worth - own.worth) * own.worth, kind="stable")[: 2 * _MOST_LIMITS].tolist():
            change, off_cost, off_bound = (float(column[i]) for column in (own.change, own.worth, of_bound.worth))
            found.append(Step(own.element, int(own.rows[i]), own.limit, change, off_cost, off_bound))
    gaining = [step for step in found if step.gain > 0 and table_place(model.grid, step.element, step.row)]
    return sorted(gaining, key=lambda step: -step.merit)


def gap_limits(model: Model, steps: Sequence[Step]) -> list[GapLimit]:
    """Each limit once, with all its steps taken, the dearest first."""
    case = model.grid.copies[0]
    by_limit: dict[LimitName, list[Step]] = {}
    for step in steps:
        by_limit.setdefault(step.name, []).append(step)
    limits: list[GapLimit] = []
    for (element, row, limit), own in sorted(by_limit.items(), key=lambda pair: -sum(step.merit for step in pair[1])):
        place = place_of(model.grid, of_table(element, limit, np.array([row])), 0)
        assert place
        value = float(getattr(case, element)[row, _COLUMNS[limit]])
        eased = value + sum(step.size * step.change for step in own)
        if limit in ("vmin", "pmin") and value >= 0:
            eased = max(eased, 0.0)
        limits.append({**place, "eased": float(f"{eased:.5g}")})
    return limits


def eased_model(model: Model, limits: Sequence[GapLimit]) -> Model:
    case = copy.copy(model.grid.copies[0])
    case.bus, case.gen, case.branch = case.bus.copy(), case.gen.copy(), case.branch.copy()
    for own in limits:
        getattr(case, own["element"])[own["row"] - 1, _COLUMNS[own["limit"]]] = own["eased"]
    return model_of(replace(model.grid, copies=[case]))


def relaxed_prices(model: Model, certificate: Certificate) -> Prices:
    """A certificate's multipliers, in the units of a local optimum's."""
    net = model.network
    voltage = np.zeros(net.buses)
    for magnitudes, rows in model.of_shape(Magnitudes):
        on_square = certificate.limit[rows]
        voltage += 2 * on_square * np.where(on_square > 0, magnitudes.hi, magnitudes.lo)
    angle = np.zeros(len(net.f))
    for _, rows in model.of_shape(Sectors):
        np.add.at(angle, np.searchsorted(net.branch_rows, row_of(model.limits.keys[rows])), certificate.limit[rows])
    slope = Lagrangian(model, certificate, build_ports(model) if len(certificate.cut) else None).dispatch_slope
    on_ranges = _range_multipliers(model.dispatch, slope)
    return Prices(certificate.price, voltage, on_ranges, rating_multipliers(model, certificate), angle)


def _range_multipliers(dispatch: Dispatch, slope: Floats) -> Floats:
    """What a unit still earns at its upper limit, or loses at its lower one, beyond its marginal cost there."""
    at_lo, at_hi = (
        -slope - dispatch.linear - 2 * dispatch.square * np.nan_to_num(end, posinf=0, neginf=0)
        for end in (dispatch.lo, dispatch.hi)
    )
    return at_lo.clip(max=0) * np.isfinite(dispatch.lo) + at_hi.clip(0) * np.isfinite(dispatch.hi)


def _steps(model: Model, prices: Prices) -> Iterator[_Steps]:
    net = model.network
    case = model.grid.case

    def sides(
        element: str, name: str, rows: Ints, multipliers: Floats, step: Floats | float, unit: float
    ) -> Iterator[_Steps]:
        for limit, side in ((f"{name}min", -1), (f"{name}max", 1)):
            values = getattr(case, element)[rows, _COLUMNS[limit]]
            size = np.where(abs(values) < (360 if name == "ang" else np.inf), step, 0)
            if limit in ("vmin", "pmin"):  # neither turns negative
                size = np.where(values >= 0, np.minimum(size, values), size)
            yield _Steps(element, limit, rows, side * size, (side * multipliers).clip(0) * size * unit)

    yield from sides("bus", "v", net.bus_rows, prices.voltage, _VOLTAGE_STEP, 1)
    yield from sides("branch", "ang", net.branch_rows, prices.angle, _ANGLE_STEP, math.radians(1))
    for kind, name in ((Kind.PG, "p"), (Kind.QG, "q")):
        own = kind_of(model.dispatch.keys) == kind
        rows = row_of(model.dispatch.keys[own])
        ends = case.gen[rows][:, [_COLUMNS[f"{name}min"], _COLUMNS[f"{name}max"]]]
        size = np.where(np.isfinite(ends), abs(ends), 0).max(1) * ~looks_like_load(case.gen[rows])
        yield from sides("gen", name, rows, prices.dispatch[own], _POWER_STEP * size, 1 / net.base)

    # At an end that is limited by its current, the limit is a multiple of the rating.
    limits = np.minimum(np.tile(net.rate, 2), net.current)
    worth = (prices.flow * np.where(np.isfinite(limits), limits, 0)).reshape(2, -1).sum(0)
    ratings = case.branch[net.branch_rows, Branch.RATE_A]
    yield _Steps("branch", "rate", net.branch_rows, _POWER_STEP * ratings, _POWER_STEP * worth)
