"""The check of a point, family by family, in arithmetic of its own: from voltages and the user's terms."""

from collections.abc import Callable

import numpy as np

from distopf.model.arrays import Floats, Kind, kind_of
from distopf.model.families.catalogue import FAMILIES
from distopf.model.families.ramps import RampRates
from distopf.model.lifted import Model
from distopf.proof.control_checks import plain_excesses, setting_excesses, shed_excesses, user_limit_excesses
from distopf.proof.extension_checks import interface_excesses, overstep_excesses, reserve_excesses, user_row_excesses
from distopf.proof.feasibility import OperatingPoint, branch_angles, branch_flows, outside, power_surplus
from distopf.proof.response_checks import stack_excesses
from distopf.proof.store_checks import store_excesses

FamilyCheck = Callable[[Model, OperatingPoint], Floats]  # by how much each constraint is broken, per unit


def violations(model: Model, point: OperatingPoint) -> dict[str, float]:
    """The worst violation of each family of constraints."""
    return {name: float(sizes.max(initial=0.0)) for name, sizes in excesses(model, point).items()}


def excesses(model: Model, point: OperatingPoint) -> dict[str, Floats]:
    """By family, how far each constraint is violated, or 0. What is not a number counts as infinite."""
    with np.errstate(all="ignore"):
        found = {"power balance": abs(power_surplus(model.network, model.dispatch, point))}
        found |= {own.name: CHECKS[own.name](model, point) for own in FAMILIES if own.name not in NEEDS_NO_CHECK}
    return {name: np.where(np.isnan(values), np.inf, values).clip(0) for name, values in found.items()}


def _voltages(model: Model, point: OperatingPoint) -> Floats:
    return outside(point.vm, model.network.vmin, model.network.vmax)


def _angles(model: Model, point: OperatingPoint) -> Floats:
    return outside(branch_angles(model.network, point), model.network.amin, model.network.amax)


def _ratings(model: Model, point: OperatingPoint) -> Floats:
    net = model.network
    flows = abs(np.concatenate(branch_flows(net, model.dispatch, point)))
    currents = flows / abs(point.vm[np.r_[net.f, net.t]])
    return np.r_[flows - np.tile(net.rate, 2), (currents - net.current)[np.isfinite(net.current)]]


def _ties(model: Model, point: OperatingPoint) -> Floats:
    net = model.network
    V = point.voltages
    return abs(V[net.f[net.ties]] - net.tap[net.ties] * V[net.t[net.ties]])


def _ranges_of(*kinds: Kind) -> FamilyCheck:
    def check(model: Model, point: OperatingPoint) -> Floats:
        dispatch = model.dispatch
        return outside(point.u, dispatch.lo, dispatch.hi)[np.isin(kind_of(dispatch.keys), kinds)]

    return check


def _charts(model: Model, point: OperatingPoint) -> Floats:
    side = model.dispatch.limits
    own = np.isin(kind_of(side.keys), [Kind.POWER_FACTOR, Kind.CAPABILITY])
    return outside(side.matrix @ point.u, side.lo, side.hi)[own]


def _ramps(model: Model, point: OperatingPoint) -> Floats:
    """Every ramp, whether or not the model holds it."""
    if not (rates := model.grid.term(RampRates)):
        return np.zeros(0)
    hours = model.grid.weights
    output = np.zeros(len(hours) * len(rates.up))
    output[model.dispatch.rows(Kind.PG)] = point.u[model.dispatch.of(Kind.PG)]
    rise = np.diff(output.reshape(len(hours), -1), axis=0)
    between = (hours[:-1] + hours[1:])[:, None] / 2 / model.network.base
    return outside(rise, -between * rates.down, between * rates.up).ravel()


CHECKS: dict[str, FamilyCheck] = {
    "voltage limits": _voltages,
    "angle limits": _angles,
    "generator limits": _ranges_of(Kind.PG, Kind.QG),
    "DC line limits": _ranges_of(Kind.DC_P, Kind.DC_QF, Kind.DC_QT),
    "zero-impedance voltages": _ties,
    "operating charts": _charts,
    "flow limits": _ratings,
    "load growth": _ranges_of(Kind.LOAD_FACTOR),
    "stores": store_excesses,
    "ramps": _ramps,
    "user limits": user_limit_excesses,
    "shedding": shed_excesses,
    "control settings": setting_excesses,
    "free transformers": plain_excesses,
    "reserves": reserve_excesses,
    "interface limits": interface_excesses,
    "user constraints": user_row_excesses,
    "soft limits": overstep_excesses,
    "response to outages": stack_excesses,
}
NEEDS_NO_CHECK = {
    "costs": "the objective is worked out from the outputs",
    "angle cuts": "they follow from the voltage and angle limits",
    "free shunts": "the check of the free transformers writes every setting into the case",
}
