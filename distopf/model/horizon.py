"""The terms of a schedule, and the copies of the grid that they make: one for each period."""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

import numpy as np

from distopf.cases.case import Case
from distopf.cases.loads import loads_of, with_loads
from distopf.cases.stores import Store, split_stores
from distopf.columns import Gen
from distopf.model.arrays import Floats
from distopf.model.families.ramps import RampRates
from distopf.model.families.stores import with_inner_buses
from distopf.model.grid import Grid

_NEARLY_ZERO = 1e-12  # MW: PMIN < 0 = PMAX would make a unit a dispatchable load


@dataclass(frozen=True)
class Period:
    name: str
    hours: float
    loads: float | Floats  # a factor on all loads, or their MW and MVAr for each bus
    available: Floats  # MW for each gen row, or NaN

    def of(self, case: Case) -> Case:
        """The case with this period's loads and limits."""
        changed = with_loads(case, self.loads if isinstance(self.loads, np.ndarray) else loads_of(case) * self.loads)
        if not np.isnan(self.available).all():
            changed.gen = gen = case.gen.copy()
            gen[:, Gen.PMAX] = np.fmin(gen[:, Gen.PMAX], self.available.clip(_NEARLY_ZERO * (gen[:, Gen.PMIN] < 0)))
            gen[:, Gen.PMIN] = np.minimum(gen[:, Gen.PMIN], gen[:, Gen.PMAX])
        return changed


@dataclass(frozen=True)
class Horizon:
    periods: Sequence[Period]
    ramps: RampRates
    stores: Sequence[Store]
    switched_on: Sequence[int] = ()  # gen rows, from 0, that are out of service in the case

    @property
    def hours(self) -> Floats:
        return np.array([period.hours for period in self.periods])

    def case_of(self, given: Case) -> Case:
        """The case of which the periods are copies. Its own stores are among the horizon's."""
        return with_units_on(split_stores(given)[0], self.switched_on)

    def grid(self, case: Case, objective: str, tighten: bool, terms: tuple[object, ...] = ()) -> Grid:
        """`case` is from `case_of`."""
        grown, storage = with_inner_buses(case, self.stores)
        copies = [_grown_like(grown, period.of(case)) for period in self.periods]
        terms = (*terms, self.ramps, storage)
        return Grid(copies, self.hours, objective, tighten, terms, copy_is="period", given=case)

    def window(self, periods: range, initial: Floats) -> "Horizon":
        """Some of the periods, from these MWh in the stores, and with no rule for the end."""
        stores = [replace(own, initial=energy, final=None) for own, energy in zip(self.stores, initial, strict=True)]
        return Horizon(self.periods[periods.start : periods.stop], self.ramps, stores)

    def to_json(self) -> dict[str, Any]:
        """Rows count from 1, and null is no limit."""
        available = np.array([period.available for period in self.periods]).T
        rates = np.c_[self.ramps.up, self.ramps.down]
        return {
            "profile": [{"name": own.name, "hours": own.hours, **_loads_to_json(own.loads)} for own in self.periods],
            "available": [
                {"gen": row, "mw": list(map(_finite, mw.tolist()))}
                for row, mw in enumerate(available, 1)
                if np.isfinite(mw).any()
            ],
            "ramps": [
                {"gen": row, "up": _finite(up), "down": _finite(down)}
                for row, (up, down) in enumerate(rates.tolist(), 1)
                if min(up, down) < math.inf
            ],
            "switched_on": [row + 1 for row in self.switched_on],
            "stores": [{name: _finite(value) for name, value in asdict(own).items()} for own in self.stores],
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any], case: Case) -> "Horizon":
        """Raises ValueError or IndexError if the terms do not fit the case."""
        available = np.full((len(stored["profile"]), len(case.gen)), np.nan)
        rates = np.full((2, len(case.gen)), np.inf)
        for listed in (stored["available"], stored["ramps"]):
            if len({own["gen"] for own in listed}) < len(listed):
                raise ValueError("a gen is listed twice in its terms")
        for own in stored["available"]:
            available[:, own["gen"] - 1] = np.array(own["mw"], float).reshape(len(available))
        for own in stored["ramps"]:
            rates[:, own["gen"] - 1] = [math.inf if own[way] is None else own[way] for way in ("up", "down")]
        periods = [
            Period(own["name"], float(own["hours"]), _loads_from_json(own, case), allowed)
            for own, allowed in zip(stored["profile"], available, strict=True)
        ]
        return cls(
            periods,
            RampRates(*rates),
            [_store_from_json(own) for own in stored["stores"]],
            [row - 1 for row in stored["switched_on"]],
        )


def with_units_on(case: Case, rows: Sequence[int]) -> Case:
    changed = copy.copy(case)
    changed.gen = case.gen.copy()
    changed.gen[list(rows), Gen.GEN_STATUS] = 1
    return changed


def _grown_like(grown: Case, period: Case) -> Case:
    """A period's case, with the rows that were added for the stores."""
    if len(grown.bus) == len(period.bus):
        return period
    bus = np.vstack([period.bus, grown.bus[len(period.bus) :]])
    return replace(grown, bus=bus, gen=period.gen)


def _loads_to_json(loads: float | Floats) -> dict[str, Any]:
    if isinstance(loads, np.ndarray):
        return {"pd": loads[:, 0].tolist(), "qd": loads[:, 1].tolist()}
    return {"factor": loads}


def _loads_from_json(stored: Mapping[str, Any], case: Case) -> float | Floats:
    if "factor" in stored:
        return float(stored["factor"])
    return np.array([stored["pd"], stored["qd"]], float).reshape(2, len(case.bus)).T


def _store_from_json(stored: Mapping[str, Any]) -> Store:
    none: dict[str, Any] = {own.name: math.inf for own in fields(Store)} | {"qmin": -math.inf, "final": None}
    return Store(**{name: none[name] if value is None else value for name, value in stored.items()})


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value
