"""Which limits and loads carry a certificate of infeasibility.

The contradiction falls by a limit's multiplier for each unit that the limit gives way. To compare limits in different
units, each is given a step that a planner might think of, and its share is what that step would take away.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from enum import IntEnum

import numpy as np

from distopf.cases.case import Case
from distopf.columns import Branch, Bus, DcLine, Gen
from distopf.model.arrays import Floats, Ints, Kind, kind_of, part_of, row_of
from distopf.model.lifted import Model
from distopf.model.ports import build_ports
from distopf.proof.certificate import Lagrangian
from distopf.proof.multipliers import Certificate
from distopf.records.rows import Cause

_POWER_STEP = 0.1  # of a limit, or of the mean load if that is more
_LOAD_STEP = 0.03  # of a load; less, since a load is what the limits are there to serve
_VOLTAGE_STEP = 0.02  # per unit
_ANGLE_STEP = math.radians(2)
_LISTED = 10
_NEGLIGIBLE = 1e-3

# Each variable's table, and the limits on its lower and upper side.
_RANGES = {
    Kind.PG: ("gen", "pmin", "pmax"),
    Kind.QG: ("gen", "qmin", "qmax"),
    Kind.DC_P: ("dcline", "pmin", "pmax"),
    Kind.DC_QF: ("dcline", "qminf", "qmaxf"),
    Kind.DC_QT: ("dcline", "qmint", "qmaxt"),
}
_COLUMNS: dict[str, type[IntEnum]] = {"bus": Bus, "gen": Gen, "branch": Branch, "dcline": DcLine}
_COLUMN_OF = {"rate": "RATE_A", "load": "PD"}

Weights = Iterator[tuple[str, str, Ints, Floats]]  # a table, a limit, rows, and what each one's step is worth


def causes_of(case: Case, model: Model, certificate: Certificate) -> list[Cause]:
    totals = defaultdict[tuple[str, int, str], float](float)
    loads = abs(model.demand[model.demand != 0])
    typical = float(loads.mean()) if len(loads) else 1.0
    for table, limit, rows, worth in (
        *_of_loads(model, certificate),
        *_of_linear_limits(model, certificate, typical),
        *_of_ratings(model, certificate, typical),
        *_of_ranges(model, certificate, typical),
    ):
        for row, own in zip(rows[worth > 0].tolist(), worth[worth > 0].tolist(), strict=True):
            totals[table, row, limit] += own
    whole = sum(totals.values())
    listed = [(key, totals[key] / whole) for key in sorted(totals, key=totals.__getitem__, reverse=True)[:_LISTED]]
    return [_cause(case, *key, share) for key, share in listed if share > _NEGLIGIBLE * listed[0][1]]


def _of_loads(model: Model, certificate: Certificate) -> Weights:
    net = model.network
    yield "bus", "load", net.bus_rows, _LOAD_STEP * (certificate.price.conj() * net.load).real


def _of_linear_limits(model: Model, certificate: Certificate, typical: float) -> Weights:
    kind = kind_of(model.limits.keys)
    rows = row_of(model.limits.keys)
    multiplier = certificate.limit
    own = kind == Kind.VOLTAGE
    for limit, side, voltage in (("vmin", -1, model.network.vmin), ("vmax", 1, model.network.vmax)):
        yield "bus", limit, rows[own], side * multiplier[own] * 2 * voltage * _VOLTAGE_STEP
    own = kind == Kind.ANGLE
    for limit, side in (("angmin", -1), ("angmax", 1)):
        yield "branch", limit, rows[own], side * multiplier[own] * _ANGLE_STEP
    for own_kind, limit in ((Kind.CAPABILITY, "capability"), (Kind.POWER_FACTOR, "power_factor")):
        own = kind == own_kind
        yield "gen", limit, rows[own], abs(multiplier[own]) * _POWER_STEP * typical


def _of_ratings(model: Model, certificate: Certificate, typical: float) -> Weights:
    """A rating acts as a limit on power or on current, and through the cuts that follow from it."""
    net = model.network
    rows = np.tile(net.branch_rows, 2)
    rate = np.minimum(model.rate, net.current)
    per_unit = np.zeros(len(rate))
    per_unit[model.rated] = abs(certificate.flow)

    own = kind_of(model.limits.keys) == Kind.CURRENT_LIMIT
    names = model.limits.keys[own]
    ends = np.searchsorted(net.branch_rows, row_of(names)) + len(net.f) * part_of(names)
    per_unit[ends] += 2 * certificate.limit[own] * model.limits.hi[own] / rate[ends]

    of_ends = certificate.cuts.port >= net.nodes
    ends = certificate.cuts.port[of_ends] - net.nodes
    np.add.at(per_unit, ends, 2 * certificate.cut[of_ends] * np.nan_to_num(rate[ends], posinf=0))
    rated = np.isfinite(rate)
    yield "branch", "rate", rows[rated], per_unit[rated] * _POWER_STEP * np.maximum(rate[rated], typical)


def _of_ranges(model: Model, certificate: Certificate, typical: float) -> Weights:
    dispatch = model.dispatch
    slope = Lagrangian(model, certificate, build_ports(model) if len(certificate.cut) else None).dispatch_slope
    for kind, (table, lower, upper) in _RANGES.items():
        own = dispatch.of(kind)
        for limit, side, end in ((lower, 1, dispatch.lo[own]), (upper, -1, dispatch.hi[own])):
            step = _POWER_STEP * np.where(np.isfinite(end), np.maximum(abs(end), typical), 0)
            if limit.startswith("q"):
                step += (side * end).clip(0)  # few units cannot run at unity power factor, so the step goes past it
            yield table, limit, dispatch.rows(kind), side * slope[own] * step


def _cause(case: Case, table: str, row: int, limit: str, share: float) -> Cause:
    values = getattr(case, table)[row]
    column = _COLUMNS[table].__members__.get(_COLUMN_OF.get(limit, limit.upper()))
    return {
        "element": table,
        "row": row + 1,
        "bus": int(values[0]),
        "to_bus": int(values[1]) if table in ("branch", "dcline") else None,
        "limit": limit,
        "value": None if column is None else float(values[column]),
        "share": share,
    }
