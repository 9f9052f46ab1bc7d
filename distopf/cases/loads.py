"""The part of PD and QD that is load, as against fixed generation and storage."""

import copy

import numpy as np
from numpy.typing import ArrayLike

from distopf.cases.case import Case, Table, not_load
from distopf.columns import Bus

_POWERS = [Bus.PD, Bus.QD]


def loads_of(case: Case) -> Table:
    """MW and MVAr for each bus. An edit to PD or QD counts as a change of load."""
    return case.bus[:, _POWERS] - not_load(case)


def with_loads(case: Case, loads: ArrayLike) -> Case:
    """A copy with other loads, which shares every table but `bus`."""
    others = not_load(case)
    powers = case.bus[:, _POWERS]
    wanted = np.asarray(loads, float)
    changed = copy.copy(case)
    changed.bus = case.bus.copy()
    # By the difference, so that a load that stays the same leaves the last digit of the sum alone.
    changed.bus[:, _POWERS] = np.where(others, powers + (wanted - (powers - others)), wanted)
    return changed
