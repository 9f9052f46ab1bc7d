"""A schedule's terms, from the user's tables and options."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from distopf.cases.case import Case
from distopf.cases.checks import check_case, in_service
from distopf.cases.stores import split_stores, time_elapsed
from distopf.columns import Gen
from distopf.errors import InputError
from distopf.model.families.ramps import RampRates
from distopf.model.horizon import Horizon, Period, with_units_on
from distopf.terms.available import read_available
from distopf.terms.profiles import Profile, read_profile
from distopf.terms.ramps import ramp_limits
from distopf.terms.stores import read_stores
from distopf.wording import some_of


@dataclass(frozen=True)
class HorizonSources:
    """As the user gave them. docs/schedule.md explains each."""

    profile: Any
    ramp: float | str | None = None
    ramps: Any = None
    storage: Any = None
    available: Any = None
    switch_on: bool = False
    periods: Any = None
    encoding: str | None = None

    @property
    def files(self) -> list[Any]:
        """What no output may overwrite."""
        several = self.available if isinstance(self.available, list | tuple) else [self.available]
        return [self.profile, self.ramps, self.storage, *several]

    def read_profile(self, case: Case) -> Profile:
        return read_profile(self.profile, case, self.periods, self.encoding)

    def horizon(self, case: Case, profile: Profile, note: Callable[[str], None]) -> Horizon:
        """`case` may have stores of its own, which come first."""
        plain, stores = split_stores(case)
        if self.storage is not None:
            stores += read_stores(self.storage, plain, self.encoding)
        available = read_available(self.available, plain, profile, self.encoding)
        if time_elapsed(case) not in (None, *profile.hours):
            note(f"the case's time_elapsed of {time_elapsed(case):g} h is not used; give the profile a column hours")
        is_idle = (plain.gen[:, Gen.GEN_STATUS] <= 0) & (available > 0).any(0)
        switched_on = np.flatnonzero(is_idle).tolist() if self.switch_on else []
        plain = with_units_on(plain, switched_on)
        running = in_service(plain, "gen")
        for doubt, rows in (
            ("is out of service, and stays so; --switch-on puts it in", ~running & (available > 0).any(0)),
            ("has more available than its PMAX, which holds", running & (available > plain.gen[:, Gen.PMAX]).any(0)),
        ):
            if rows.any():
                note(f"a unit in the table of available power {doubt}: gen row {some_of(np.flatnonzero(rows) + 1)}")
        up, down = (np.where(running, own, np.inf) for own in ramp_limits(plain, self.ramp, self.ramps, self.encoding))
        factors = profile.factors
        periods = [
            Period(name, float(profile.hours[at]), profile.loads[at] if factor is None else factor, available[at])
            for at, (name, factor) in enumerate(zip(profile.names, factors, strict=True))
        ]
        for period in periods:
            try:
                check_case(period.of(plain))
            except InputError as error:
                raise InputError(f"in the period {period.name!r:.40}: {error}") from None
        return Horizon(periods, RampRates(up, down), stores, switched_on)
