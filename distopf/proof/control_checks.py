"""The checks of free controls, added limits and shedding, from the user's terms and none of the model's rows."""

from dataclasses import replace

import numpy as np

from distopf.columns import DcLine
from distopf.model.arrays import Floats, Ints, Kind, kind_of
from distopf.model.controls import CONTROLS, Controls, setting_unit, without_controls
from distopf.model.families.shedding import ShedPrice
from distopf.model.families.user_limits import LimitList
from distopf.model.lifted import Model
from distopf.proof.feasibility import OperatingPoint, branch_flows, outside
from distopf.proof.settings import settings_at, with_settings

_NOTHING = np.zeros(0)


def setting_excesses(model: Model, point: OperatingPoint) -> Floats:
    """How far each is out of its range. No tolerance covers one that is off its steps. Outages keep them."""
    grid = model.grid
    if not (controls := grid.term(Controls)):
        return _NOTHING
    found = []
    for control, (table, _, kind) in CONTROLS.items():
        ranges = {own.row - 1: own for own in controls.of(control)}
        unit = setting_unit(control, model.network.base)
        settings = [settings_at(model, point.u, control, copy) for copy in range(len(grid.copies))]
        for copy, row in zip(*np.divmod(model.dispatch.rows(kind), grid.rows_per_copy(table)), strict=True):
            own = ranges[row]
            value = settings[copy][row]
            is_off = own.values and value not in own.values
            found.append(np.inf if is_off else np.maximum(own.min - value, value - own.max) / unit)
            if not grid.weights[copy]:
                found.append(abs(value - settings[0][row]) / unit)
    return np.array(found, float)


def plain_excesses(model: Model, point: OperatingPoint) -> Floats:
    """The balances and the ratings of the user's own network, with the settings written into its tables."""
    grid = model.grid
    if not grid.term(Controls):
        return _NOTHING
    copies = [with_settings(case, model, point.u, copy) for copy, case in enumerate(grid.copies)]
    net = replace(grid, copies=copies, terms=without_controls(grid.terms)).network
    buses = model.network.bus_rows % grid.rows_per_copy("bus") < len(copies[0].bus)
    lines = model.network.branch_rows % grid.rows_per_copy("branch") < len(copies[0].branch)
    V = point.voltages[buses]
    into_from = V[net.f] * (net.yff * V[net.f] + net.yft * V[net.t]).conj()
    into_to = V[net.t] * (net.ytf * V[net.f] + net.ytt * V[net.t]).conj()
    through = (branch_flows(model.network, model.dispatch, point)[0][lines] - into_from)[net.ties]
    into_from[net.ties] += through
    into_to[net.ties] -= through

    dispatch = model.dispatch
    of_controls = np.isin(kind_of(dispatch.keys), [Kind.THROUGH_P, Kind.THROUGH_Q, Kind.SHUNT_Q])
    supplied = dispatch.injection @ np.where(of_controls, 0, point.u) - dispatch.standing_loss
    surplus = supplied[buses] - net.load - net.shunt.conj() * abs(V) ** 2
    ends = np.r_[net.f, net.t]
    flows = np.r_[into_from, into_to]
    np.subtract.at(surplus, ends, flows)
    overloads = np.fmax(abs(flows) - np.tile(net.rate, 2), abs(flows / V[ends]) - net.current)
    return np.r_[abs(surplus), overloads]


def user_limit_excesses(model: Model, point: OperatingPoint) -> Floats:
    """Each over its largest weight, so that its tolerance does not depend on how it is scaled."""
    grid = model.grid
    if not (listed := grid.term(LimitList)):
        return _NOTHING
    quantities = _quantities(model, point)
    found = []
    for limit in listed.limits:
        total = sum(own.weight * quantities[own.element, own.quantity][:, own.row - 1] for own in limit.summands)
        scale = model.network.base * (max(abs(own.weight) for own in limit.summands) or 1.0)
        found.append(outside(np.asarray(total), limit.min, limit.max) / scale)
    return np.concatenate(found)


def _quantities(model: Model, point: OperatingPoint) -> dict[tuple[str, str], Floats]:
    """In MW and MVAr, with a line for each copy."""
    net = model.network
    dispatch = model.dispatch
    case = model.grid.case
    into_from, into_to = branch_flows(net, dispatch, point)
    flows = {"pf": into_from.real, "qf": into_from.imag, "pt": into_to.real, "qt": into_to.imag}
    found = {("branch", name): (net.branch_rows, values) for name, values in flows.items()}
    for name, kind in (
        (("gen", "pg"), Kind.PG), (("gen", "qg"), Kind.QG),
        (("dcline", "pf"), Kind.DC_P), (("dcline", "qf"), Kind.DC_QF), (("dcline", "qt"), Kind.DC_QT),
    ):  # fmt: skip
        found[name] = dispatch.rows(kind), point.u[dispatch.of(kind)]
    links, sent = found["dcline", "pf"]
    lost = case.dcline[links, DcLine.LOSS0] / net.base + case.dcline[links, DcLine.LOSS1] * sent
    found["dcline", "pt"] = links, sent - lost
    return {name: by_copy(model, name[0], rows, net.base * values) for name, (rows, values) in found.items()}


def shed_excesses(model: Model, point: OperatingPoint) -> Floats:
    """No tolerance covers a negative amount, which would be paid for. An unpaid copy sheds the first one's share."""
    grid = model.grid
    if not grid.term(ShedPrice):
        return _NOTHING
    net = model.network
    size = len(grid.case.bus)
    shed = np.bincount(model.dispatch.rows(Kind.SHED), point.u[model.dispatch.of(Kind.SHED)], size)
    loads = np.bincount(net.bus_rows, grid.loads.real.clip(0), size).reshape(len(grid.copies), -1)
    by_copy = shed.reshape(loads.shape)
    share = np.divide(by_copy[0], loads[0], out=np.zeros(loads.shape[1]), where=loads[0] > 0)
    unpaid = abs(by_copy - share * loads)[grid.weights == 0]
    return np.r_[np.where(shed < 0, np.inf, shed - loads.ravel()), unpaid.ravel()]


def by_copy(model: Model, table: str, rows: Ints, values: Floats) -> Floats:
    """With a line for each copy, and 0 for what is out of service."""
    spread = np.zeros((len(model.grid.copies), model.grid.rows_per_copy(table)))
    spread.flat[rows] = values
    return spread
