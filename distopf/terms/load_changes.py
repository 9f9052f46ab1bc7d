"""A scenario is kept as its changes, and becomes a load for every bus only when its turn comes."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from distopf.cases.case import Case, Table
from distopf.cases.checks import LARGEST
from distopf.cases.loads import loads_of
from distopf.errors import InputError
from distopf.terms.names import Rows
from distopf.terms.stamps import Stamp

Buses = int | slice | Rows  # one, all, or those of an area

ALL = slice(None)


class Change(Protocol):
    def apply(self, loads: Table, own: Table) -> None:
        """Edit `loads`. `own` has the case's, and both have a row (PD, QD) for each bus."""


class Scaling(NamedTuple):
    """Of the case's own load, whatever an earlier change made of it."""

    buses: Buses
    factor: Any  # one, or a column with one for each bus

    def apply(self, loads: Table, own: Table) -> None:
        loads[self.buses] = self.factor * own[self.buses]


class Setting(NamedTuple):
    """Of PD or of QD alone. Several buses share the amount as they share the case's load."""

    buses: Buses
    column: int
    amount: float

    def apply(self, loads: Table, own: Table) -> None:
        if isinstance(self.buses, int):
            loads[self.buses, self.column] = self.amount
        else:
            shares = own[self.buses, self.column]
            loads[self.buses, self.column] = shares * factor_to(self.amount, shares)


class Megawatts(NamedTuple):
    """Of single buses, whose power factors are kept. NaN keeps a bus's own load."""

    rows: Rows
    amounts: Table

    def apply(self, loads: Table, own: Table) -> None:
        given = ~np.isnan(self.amounts)
        rows = self.rows[given]
        active = self.amounts[given]
        # A bus with no active load has no power factor to keep, and its reactive load stays.
        loads[rows, 1] *= np.divide(active, own[rows, 0], out=np.ones(len(rows)), where=own[rows, 0] != 0)
        loads[rows, 0] = active


class Given(NamedTuple):
    loads: Table

    def apply(self, loads: Table, own: Table) -> None:
        loads[:] = self.loads


@dataclass
class Scenario:
    """One row of a load table: a scenario, or a period of a profile."""

    stamp: Stamp
    changes: list[Change] = field(default_factory=list)
    fault: InputError | None = None
    clash: InputError | None = None  # a load is given twice, which a scenario may mean, but a period may not
    has_blanks: bool = False

    @property
    def factor(self) -> float | None:
        """On all loads, if that is all there is to it."""
        change = self.changes[0] if len(self.changes) == 1 and not self.fault else None
        if isinstance(change, Scaling) and isinstance(change.buses, slice) and np.ndim(change.factor) == 0:
            return float(change.factor)
        return None

    def loads(self, case: Case) -> Table:
        """A row (PD, QD) for each bus, of the real loads alone."""
        return self.applied_to(loads_of(case))

    def applied_to(self, own: Table) -> Table:
        if self.fault:
            raise self.fault
        loads = own.copy()
        for change in self.changes:
            change.apply(loads, own)
        return loads


def factor_to(amount: float, shares: Table) -> float:
    """What takes the sum of several buses' loads to `amount`. Raises ValueError if nothing does."""
    total = float(shares.sum())
    if abs(total) > 1e-9 * abs(shares).sum():
        return amount / total
    if amount:
        raise ValueError(f"{amount:g} cannot be shared among buses whose loads add up to 0 in the case")
    return 1.0


def given_scenario(case: Case, stamp: Stamp, given: Any) -> Scenario:
    """From Python: a factor on all loads, a factor for each bus, or a row (PD, QD) for each bus."""
    shape = (len(case.bus), 2)
    try:
        values = np.asarray(given, float)
    except (TypeError, ValueError):
        return Scenario(stamp, fault=InputError(f"a scenario must be numbers, not {given!r:.40}"))
    if values.ndim < 2 and values.size not in (1, len(case.bus)):
        cause = f"{case.name} has {len(case.bus)} buses, but there are {values.size} load factors"
    elif values.ndim >= 2 and values.shape != shape:
        cause = f"a table of loads must have the shape {shape}, not {values.shape}"
    elif not (abs(values) <= LARGEST).all():
        cause = f"loads and their factors must be finite, and at most {LARGEST:g}"
    elif values.ndim == 2:
        return Scenario(stamp, [Given(values)])
    else:
        return Scenario(stamp, [Scaling(ALL, values.item() if values.size == 1 else values[:, None])])
    return Scenario(stamp, fault=InputError(cause))
