"""MATPOWER's reserves, interface limits and user constraints, in its units. Readers raise ValueError with the cause."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from distopf.cases.case import Case, Table
from distopf.cases.extension_fields import matrix_at, vector_at
from distopf.columns import Gen

_NO_LIMIT = 1e10  # as in MATPOWER's solvers


@dataclass(frozen=True)
class Reserves:
    zones: Table  # a row for each zone, and a column for each gen
    required: Table  # MW
    cost: Table  # of a MW, for each gen
    most: Table  # MW; 0 for a unit that is in no zone


class Interface(NamedTuple):
    number: int
    branches: list[int]  # rows from 1; a negative one counts the other way
    min: float
    max: float


@dataclass(frozen=True)
class Interfaces:
    listed: list[Interface]


@dataclass(frozen=True)
class UserRows:
    """lo <= matrix @ x <= hi, at the cost of slope @ x + constant. x = (Va, Vm, Pg, Qg, z), in radians and per unit."""

    buses: int
    gens: int
    matrix: sp.csr_array
    lo: Table
    hi: Table
    z_lo: Table
    z_hi: Table
    slope: Table
    constant: float

    @property
    def first_z(self) -> int:
        return 2 * (self.buses + self.gens)


def read_reserves(case: Case) -> Reserves:
    listed = matrix_at(case.extra, "reserves.zones")
    required, cost, quantity = (vector_at(case.extra, f"reserves.{part}") for part in ("req", "cost", "qty"))
    if listed is None or required is None or cost is None:
        raise ValueError("zones, req and cost are all needed")
    if listed.shape != (len(required), len(case.gen)):
        raise ValueError("zones needs a row for each entry of req, and a column for each gen")
    zones = listed.toarray()
    holds = zones.any(0)

    def for_each_gen(name: str, values: Table) -> Table:
        if len(values) not in (len(holds), holds.sum()):
            raise ValueError(f"{name} needs an entry for each gen, or for each that is in a zone")
        spread = np.zeros(len(holds))
        spread[holds] = values[holds] if len(values) == len(holds) else values
        return spread

    most = np.where(case.gen[:, Gen.RAMP_10] == 0, np.inf, case.gen[:, Gen.RAMP_10])
    most = np.where(holds, most if quantity is None else np.minimum(most, for_each_gen("qty", quantity)), 0)
    if not (abs(np.r_[zones.ravel(), required, cost]) < _NO_LIMIT).all() or (most < 0).any():
        raise ValueError("zones, req and cost must be finite, and qty and RAMP_10 must not be negative")
    return Reserves(zones, required, for_each_gen("cost", cost), most)


def read_interfaces(case: Case) -> Interfaces:
    members, limits = (matrix_at(case.extra, f"if.{part}") for part in ("map", "lims"))
    if members is None or limits is None or (members.shape[1], limits.shape[1]) != (2, 3):
        raise ValueError(
            "map needs rows of an interface and a branch, and lims rows of an interface and its two limits"
        )
    numbers, branches = members.toarray().T
    for row in branches[~np.isin(abs(branches), np.arange(1, len(case.branch) + 1))]:
        raise ValueError(f"map names branch {row:g}, but the rows run from 1 to {len(case.branch)}")
    listed: list[Interface] = []
    for number, lo, hi in limits.toarray().tolist():
        if number not in numbers or not number.is_integer():
            raise ValueError(f"interface {number:g} has limits, but no branch in map")
        if listed and number <= listed[-1].number:  # MATPOWER would give them to other interfaces
            raise ValueError("the rows of lims must be in the order of their interfaces, with one row for each")
        lower, upper = _ends(f"interface {number:g}", np.array([lo]), np.array([hi]))
        listed.append(Interface(int(number), branches[numbers == number].astype(int).tolist(), lower[0], upper[0]))
    return Interfaces(listed)


def read_user_rows(case: Case) -> UserRows:
    rows, costs = (matrix_at(case.extra, name) for name in "AN")
    first_z = 2 * (len(case.bus) + len(case.gen))
    widths = {own.shape[1] for own in (rows, costs) if own is not None}
    if len(widths) != 1 or min(widths) < first_z:
        raise ValueError(
            f"A or N is needed, and both must have the {first_z} columns of Va, Vm, Pg and Qg, then those of z"
        )
    (width,) = widths
    matrix = sp.csr_array((0, width)) if rows is None else rows
    if not (abs(matrix.data) < _NO_LIMIT).all():
        raise ValueError("A must be finite")

    def ends(lower: str, upper: str, count: int) -> tuple[Table, Table]:
        sides = []
        for name, endless in ((lower, -np.inf), (upper, np.inf)):
            side = vector_at(case.extra, name) if count else None
            if side is not None and len(side) != count:
                raise ValueError(f"{name} has {len(side)} entries, where {count} are needed")
            sides.append(np.full(count, endless) if side is None else side)
        return _ends(f"{lower} and {upper}", *sides)

    slope, constant = _linear_cost(case, costs, width)
    if slope[: len(case.bus)].any():
        raise ValueError("a cost on angles cannot be bounded")
    limits = (*ends("l", "u", matrix.shape[0]), *ends("zl", "zu", width - first_z))
    return UserRows(len(case.bus), len(case.gen), matrix, *limits, slope, constant)


def _linear_cost(case: Case, costs: sp.csr_array | None, width: int) -> tuple[Table, float]:
    """Cw @ w, with w = scale * (N x - centre)."""
    weights = vector_at(case.extra, "Cw")
    curvature, shapes = (matrix_at(case.extra, name) for name in ("H", "fparm"))
    if curvature is not None and curvature.nnz:
        raise ValueError("quadratic user costs, in H, cannot be modelled")
    if costs is None and weights is None:
        return np.zeros(width), 0.0
    if costs is None or weights is None or len(weights) != costs.shape[0]:
        raise ValueError("Cw needs an entry for each row of N")
    if shapes is not None and shapes.shape != (len(weights), 4):
        raise ValueError("fparm needs 4 numbers for each row of N")
    degree, centre, dead_zone, scale = (
        np.tile([1.0, 0, 0, 1], (len(weights), 1)) if shapes is None else shapes.toarray()
    ).T
    if (degree != 1).any() or dead_zone.any():
        raise ValueError("user costs that are quadratic or have a dead zone, in fparm, cannot be modelled")
    if not (abs(np.r_[costs.data, weights, centre, scale]) < _NO_LIMIT).all():
        raise ValueError("N, Cw and fparm must be finite")
    return (weights * scale) @ costs, float(-(weights * scale) @ centre)


def _ends(name: str, lo: Table, hi: Table) -> tuple[Table, Table]:
    if (lo > hi).any() or (lo >= _NO_LIMIT).any() or (hi <= -_NO_LIMIT).any():
        raise ValueError(f"{name}: no value is within both limits")
    return np.where(lo <= -_NO_LIMIT, -np.inf, lo), np.where(hi >= _NO_LIMIT, np.inf, hi)
