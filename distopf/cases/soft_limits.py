"""MATPOWER's soft limits, which may be overstepped at a price. Those that the field leaves out stay hard."""

import copy
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from distopf.cases.case import Case, Table
from distopf.cases.extension_fields import SOFT_LIMITS, field_at, vector_at
from distopf.columns import Branch, Bus, Cost, Gen

# For each limit: its table, its column, and 1 if it is an upper one.
PLACES: dict[str, tuple[str, int, int]] = {
    "VMIN": ("bus", Bus.VMIN, -1), "VMAX": ("bus", Bus.VMAX, 1),
    "PMIN": ("gen", Gen.PMIN, -1), "PMAX": ("gen", Gen.PMAX, 1),
    "QMIN": ("gen", Gen.QMIN, -1), "QMAX": ("gen", Gen.QMAX, 1),
    "RATE_A": ("branch", Branch.RATE_A, 1),
    "ANGMIN": ("branch", Branch.ANGMIN, -1), "ANGMAX": ("branch", Branch.ANGMAX, 1),
}  # fmt: skip
_LEAST_DEFAULT_COST = 1000.0
_NEARLY_ZERO = 1e-12  # MW or degrees, where an exact 0 has a meaning of its own


@dataclass(frozen=True)
class SoftLimit:
    name: str
    rows: NDArray[np.int64]  # from 0
    cost: Table  # of a MW, MVAr, MVA, degree or per unit of voltage
    change: str  # that makes the hard limit: remove, replace, scale or shift
    by: Table  # NaN for the default

    def within(self, case: Case) -> tuple[NDArray[np.int64], Table, Table, Table]:
        """The rows that have such a limit in this case: their soft limits, how far they may go past, and the cost."""
        table, column, side = PLACES[self.name]
        rows = getattr(case, table)[self.rows]
        soft = rows[:, column]
        has = np.isfinite(soft)
        if table == "gen":
            has &= ~((rows[:, Gen.PMIN] < 0) & (rows[:, Gen.PMAX] == 0))  # dispatchable loads
        elif table == "branch":
            has &= (soft != 0) & (abs(soft) < (1e10 if self.name == "RATE_A" else 360))
        soft, by = soft[has], self.by[has]
        if self.change == "scale":
            room = side * soft * (np.where(np.isnan(by), np.where(side * soft < 0, 0.5, 2), by) - 1)
        elif self.change == "shift":
            room = np.where(np.isnan(by), 0.25 if table == "bus" else 10, by)
        elif self.change == "replace":
            room = side * (np.where(np.isnan(by), np.where(soft < 0, -np.inf, 0), by) - soft)
        else:
            room = np.full(len(soft), np.inf)
        return self.rows[has], soft, np.minimum(room, soft.clip(0)) if self.name == "VMIN" else room, self.cost[has]


@dataclass(frozen=True)
class SoftLimits:
    listed: list[SoftLimit]

    def hardened(self, case: Case) -> Case:
        """With the limits that are still hard in place of the soft ones."""
        hard = copy.copy(case)
        hard.bus, hard.gen, hard.branch = case.bus.copy(), case.gen.copy(), case.branch.copy()
        for own in self.listed:
            table, column, side = PLACES[own.name]
            rows, soft, room, _ = own.within(case)
            getattr(hard, table)[rows, column] = soft + side * room.clip(0)
        for table, low, high in (("gen", Gen.PMIN, Gen.PMAX), ("branch", Branch.ANGMIN, Branch.ANGMAX)):
            now, before = (getattr(own, table)[:, [low, high]] for own in (hard, case))
            getattr(hard, table)[(now != before).any(1) & (now[:, 1] == 0), high] = _NEARLY_ZERO
        return hard


def read_soft_limits(case: Case) -> SoftLimits:
    """Raises ValueError with the cause."""
    given = case.extra["softlims"]
    if not isinstance(given, dict) or not all(isinstance(given[name], dict) for name in given.keys() & SOFT_LIMITS):
        raise ValueError("it must be a struct, with a struct for each kind of limit")
    for name in sorted(given.keys() - set(SOFT_LIMITS)):
        raise ValueError(f"{name!r:.30} is none of {', '.join(SOFT_LIMITS)}")
    names = [name for name in SOFT_LIMITS if name in given and str(given[name].get("hl_mod")) != "none"]
    return SoftLimits([_soft_limit(case, name) for name in names])


def _soft_limit(case: Case, name: str) -> SoftLimit:
    table = PLACES[name][0]
    count = len(getattr(case, table))
    listed, numbers, cost, by = (
        vector_at(case.extra, f"softlims.{name}.{part}") for part in ("idx", "busnum", "cost", "hl_val")
    )
    if listed is None and numbers is not None and table == "bus":
        listed = np.flatnonzero(np.isin(case.bus[:, Bus.BUS_I], numbers)) + 1.0
    if listed is None:
        if any(own is not None and len(own) > 1 for own in (cost, by)):
            raise ValueError(f"{name} needs idx, since its cost or its hl_val is a list")
        listed = np.arange(1.0, 1 + count * ("idx" not in case.extra["softlims"][name]))
    if not np.isin(listed, np.arange(1, count + 1)).all() or len(np.unique(listed)) < len(listed):
        raise ValueError(f"{name}.idx must list rows of {table} from 1 to {count}, each once")
    if any(own is not None and len(own) not in (1, len(listed)) for own in (cost, by)):
        raise ValueError(f"{name}.cost and {name}.hl_val need one number, or one for each entry of idx")

    change = field_at(case.extra, f"softlims.{name}.hl_mod")
    if change is None:
        change, by = "replace" if name in ("VMIN", "PMIN") else "remove", None
    elif str(change) not in ("remove", "scale", "shift", "replace") or (change == "replace" and by is None):
        raise ValueError(f"{name}.hl_mod must be none, remove, scale, shift, or replace with an hl_val")
    each = np.ones(len(listed))
    prices = each * (_default_cost(case) * (100 if table == "bus" else 1) if cost is None else cost)
    own = SoftLimit(name, listed.astype(np.int64) - 1, prices, change, each * (np.nan if by is None else by))
    room = own.within(case)[2]
    if not ((prices >= 0) & (prices < 1e15)).all() or (room < 0).any():
        raise ValueError(f"{name} needs a finite cost that is not negative, and a hard limit beyond the soft one")
    if name == "VMAX" and np.isinf(room).any():
        raise ValueError("a bound needs a finite hard VMAX; give VMAX the hl_mod replace, scale or shift")
    return own


def _default_cost(case: Case) -> float:
    """Twice the highest marginal cost at PMAX, or the least default."""
    slopes = [0.0]
    for gen, row in zip(case.gen, case.gencost, strict=False):
        count = int(row[Cost.NCOST])
        numbers = row[Cost.NCOST + 1 :]
        if gen[Gen.GEN_STATUS] > 0 and count > 1 and row[Cost.MODEL] == 2:
            slopes.append(float(np.polyval(np.polyder(numbers[:count]), min(gen[Gen.PMAX], 1e10))))
        elif gen[Gen.GEN_STATUS] > 0 and count > 1:
            mw, money = numbers[: 2 * count].reshape(count, 2).T
            segment = np.searchsorted(mw[1:-1], gen[Gen.PMAX], side="right")
            slopes.append(np.diff(money)[segment] / np.diff(mw)[segment])
    return max(_LEAST_DEFAULT_COST, 2 * float(max(slopes)))
