"""The checks of MATPOWER's extensions, from the case's own fields and none of the model's rows."""

import numpy as np

from distopf.cases.checks import in_service
from distopf.cases.extensions import Interfaces, Reserves, UserRows
from distopf.cases.soft_limits import PLACES
from distopf.columns import Branch, Gen
from distopf.model.arrays import Floats, Kind, keys
from distopf.model.lifted import Model
from distopf.proof.control_checks import by_copy
from distopf.proof.feasibility import OperatingPoint, branch_angles, branch_flows, outside

_NOTHING = np.zeros(0)


def reserve_excesses(model: Model, point: OperatingPoint) -> Floats:
    grid = model.grid
    if not (reserves := grid.term(Reserves)):
        return _NOTHING
    base = model.network.base
    output, held = (base * _of_gens(model, point, kind) for kind in (Kind.PG, Kind.RESERVE))
    found = [_NOTHING]
    for copy in np.flatnonzero(grid.is_planned).tolist():
        case = grid.copies[copy]
        holds = in_service(case, "gen") & (reserves.most > 0)
        beyond = (output[copy] + held[copy] - case.gen[:, Gen.PMAX])[holds]
        found += [outside(held[copy], 0, reserves.most), beyond, reserves.required - reserves.zones @ held[copy]]
    return np.concatenate(found) / base


def interface_excesses(model: Model, point: OperatingPoint) -> Floats:
    grid = model.grid
    if not (interfaces := grid.term(Interfaces)):
        return _NOTHING
    net = model.network
    reactance, tap, shift = grid.case.branch[net.branch_rows][:, [Branch.BR_X, Branch.TAP, Branch.SHIFT]].T
    through = (branch_angles(net, point) - np.deg2rad(shift)) / (reactance * np.where(tap == 0, 1, tap))
    flows = by_copy(model, "branch", net.branch_rows, through)[grid.is_planned]
    totals = [flows[:, np.abs(own.branches) - 1] @ np.sign(own.branches) for own in interfaces.listed]
    listed = zip(interfaces.listed, totals, strict=True)
    return np.concatenate([outside(total, own.min / net.base, own.max / net.base) for own, total in listed])


def user_row_excesses(model: Model, point: OperatingPoint) -> Floats:
    """Each row over its largest coefficient, so that its tolerance does not depend on how it is scaled."""
    grid = model.grid
    if not (user := grid.term(UserRows)) or not grid.is_planned.any():
        return _NOTHING
    voltages = [by_copy(model, "bus", model.network.bus_rows, own)[:, : user.buses] for own in (point.va, point.vm)]
    planned = np.hstack([*voltages, *(_of_gens(model, point, kind) for kind in (Kind.PG, Kind.QG))])[grid.is_planned]
    z = point.u[model.dispatch.of(Kind.USER_VARIABLE)].reshape(len(planned), len(user.z_lo))
    scale = abs(user.matrix).max(1).toarray().ravel() if len(user.lo) else _NOTHING
    rows = outside((user.matrix @ np.hstack([planned, z]).T).T, user.lo, user.hi) / np.where(scale > 0, scale, 1)
    return np.r_[rows.ravel(), outside(z, user.z_lo, user.z_hi).ravel()]


def overstep_excesses(model: Model, point: OperatingPoint) -> Floats:
    """What is overstepped must be paid for. The other checks hold the limits that are still hard."""
    grid = model.grid
    if not grid.soft_limits:
        return _NOTHING
    net = model.network
    angles = branch_angles(net, point)
    quantities = {
        "V": (by_copy(model, "bus", net.bus_rows, point.vm), 1.0),
        "P": (_of_gens(model, point, Kind.PG), net.base),
        "Q": (_of_gens(model, point, Kind.QG), net.base),
        "R": (
            by_copy(model, "branch", net.branch_rows, np.abs(branch_flows(net, model.dispatch, point)).max(0)),
            net.base,
        ),
        "A": (by_copy(model, "branch", net.branch_rows, angles), 180 / np.pi),
    }
    found = [_NOTHING]
    for copy in np.flatnonzero(grid.is_planned).tolist():
        for own in grid.soft_limits.listed:
            table, _, side = PLACES[own.name]
            rows, soft, _, _ = own.within(grid.copies[copy])
            values, unit = quantities[own.name[0]]
            names = keys(Kind.OVERSTEP, copy * grid.rows_per_copy(table) + rows, list(PLACES).index(own.name))
            paid = np.r_[point.u, 0][model.dispatch.find(names)]
            unpaid = np.maximum(side * (values[copy, rows] - soft / unit) - paid, -paid)
            found.append(unpaid[in_service(grid.copies[copy], table)[rows]])
    return np.concatenate(found)


def _of_gens(model: Model, point: OperatingPoint, kind: Kind) -> Floats:
    return by_copy(model, "gen", model.dispatch.rows(kind), point.u[model.dispatch.of(kind)])
