"""Which limits and loads carry a certificate of infeasibility.

The contradiction falls by a limit's multiplier for each unit that the limit gives way. To compare limits in different
units, each is given a step that a planner might think of, and its share is what that step would take away.
"""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from distopf.model.arrays import Floats, Kind, kind_of, part_of, row_of
from distopf.model.lifted import Model
from distopf.model.named_limits import LimitName, NamedLimits, of_table, place_of, sides_of
from distopf.model.ports import build_ports
from distopf.model.shapes import Linear, Magnitudes, Sectors
from distopf.proof.certificate import Lagrangian
from distopf.proof.multipliers import Certificate
from distopf.records.rows import Cause

_POWER_STEP = 0.1  # of a limit, or of the mean load if that is more
_LOAD_STEP = 0.03  # of a load; less, since a load is what the limits are there to serve
_VOLTAGE_STEP = 0.02  # per unit
_ANGLE_STEP = math.radians(2)
_LISTED = 10
_NEGLIGIBLE = 1e-3

Worths = Iterator[tuple[NamedLimits, Floats]]  # with what each limit's step is worth


def causes_of(model: Model, certificate: Certificate) -> list[Cause]:
    """The largest share first."""
    totals = defaultdict[LimitName, float](float)
    places: dict[LimitName, tuple[NamedLimits, int]] = {}
    for named, worth in limit_worths(model, certificate):
        for i in np.flatnonzero(worth > 0).tolist():
            totals[named.name(i)] += float(worth[i])
            places[named.name(i)] = named, i
    whole = sum(totals.values())
    causes: list[Cause] = []
    for name in sorted(totals, key=totals.__getitem__, reverse=True):
        share = totals[name] / whole
        if len(causes) == _LISTED or (causes and share <= _NEGLIGIBLE * causes[0]["share"]):
            break
        if place := place_of(model.grid, *places[name]):
            causes.append({**place, "share": share})
    return causes


def limit_worths(model: Model, certificate: Certificate) -> Worths:
    """Each shape of constraint has its own kind of step."""
    net = model.network
    loads = abs(model.demand[model.demand != 0])
    typical = float(loads.mean()) if len(loads) else 1.0
    yield of_table("bus", "load", net.bus_rows), _LOAD_STEP * (certificate.price.conj() * net.load).real
    for voltages, rows in model.of_shape(Magnitudes):
        for limit, side, voltage in (("vmin", -1, voltages.lo), ("vmax", 1, voltages.hi)):
            yield of_table("bus", limit, net.bus_rows), side * certificate.limit[rows] * 2 * voltage * _VOLTAGE_STEP
    for _, rows in model.of_shape(Sectors):
        branches = row_of(model.limits.keys[rows])
        for limit, side in (("angmin", -1), ("angmax", 1)):
            yield of_table("branch", limit, branches), side * certificate.limit[rows] * _ANGLE_STEP
    for linear, rows in model.of_shape(Linear):
        for side, named in sides_of(linear.meaning, linear.rows):
            yield named, side * certificate.limit[rows] * _power_step(named, typical)
    yield from _of_ratings(model, certificate, typical)
    yield from _of_ranges(model, certificate, typical)


def rating_multipliers(model: Model, certificate: Certificate) -> Floats:
    """Per branch end. A rating acts as a limit on power or on current, and through the cuts that follow from it."""
    net = model.network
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
    return per_unit


def _of_ratings(model: Model, certificate: Certificate, typical: float) -> Worths:
    rows = np.tile(model.network.branch_rows, 2)
    rate = np.minimum(model.rate, model.network.current)
    per_unit = rating_multipliers(model, certificate)
    rated = np.isfinite(rate)
    yield of_table("branch", "rate", rows[rated]), per_unit[rated] * _POWER_STEP * np.maximum(rate[rated], typical)


def _of_ranges(model: Model, certificate: Certificate, typical: float) -> Worths:
    slope = Lagrangian(model, certificate, build_ports(model) if len(certificate.cut) else None).dispatch_slope
    for variables in model.variables:
        own = slope[model.dispatch.find(variables.keys)]
        for side, named in sides_of(variables.meaning, variables):
            step = _power_step(named, typical)
            if named.limit.startswith("q"):
                step += (-side * named.ends).clip(0)  # few units cannot run at unity power factor, so it goes past that
            yield named, -side * own * step


def _power_step(named: NamedLimits, typical: float) -> Floats:
    return _POWER_STEP * np.where(np.isfinite(named.ends), np.maximum(abs(named.ends), typical), 0)
