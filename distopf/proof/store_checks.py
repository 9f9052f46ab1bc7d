"""What the stores draw, and whether they keep their rules."""

import numpy as np

from distopf.model.arrays import Complexes, Floats, Kind
from distopf.model.families.stores import Storage
from distopf.model.lifted import Model
from distopf.proof.feasibility import OperatingPoint, branch_flows, outside


def by_period(model: Model, point: OperatingPoint, kind: Kind) -> Floats:
    """The stores' variables of one kind, with a row for each period, in MW, MVAr or MWh."""
    return point.u[model.dispatch.of(kind)].reshape(len(model.grid.copies), -1) * model.network.base


def drawn(model: Model, storage: Storage, point: OperatingPoint) -> Complexes:
    """The MW and MVAr that each store takes from its own bus, with a row for each period."""
    net = model.network
    active = by_period(model, point, Kind.CHARGE) - by_period(model, point, Kind.DISCHARGE) + storage.column("p_loss")
    power = active + 1j * (by_period(model, point, Kind.STORE_Q) + storage.column("q_loss"))
    behind = storage.branch >= 0
    lines = np.searchsorted(net.branch_rows, model.grid.in_every_copy("branch", storage.branch[behind]))
    if lines.size:
        power[:, behind] = branch_flows(net, model.dispatch, point)[0][lines] * net.base
    return power


def store_excesses(model: Model, point: OperatingPoint) -> Floats:
    """The losses in a store's impedance are checked with the balance of its inner bus."""
    storage = model.grid.term(Storage)
    if not (storage and storage.stores):
        return np.zeros(0)
    field = storage.column
    kinds = (Kind.CHARGE, Kind.DISCHARGE, Kind.STORE_Q, Kind.ENERGY)
    charge, discharge, reactive, energy = (by_period(model, point, kind) for kind in kinds)
    power = drawn(model, storage, point)
    gained = model.grid.weights[:, None] * (
        field("charge_efficiency") * charge - discharge / field("discharge_efficiency")
    )
    found = [
        outside(charge, 0, field("charge_rating")),
        outside(discharge, 0, field("discharge_rating")),
        np.minimum(charge, discharge),
        abs(np.diff(np.vstack([field("initial"), energy]), axis=0) - gained),
        outside(energy, field("least_energy"), field("capacity")),
        np.nan_to_num(field("final"), nan=-np.inf) - energy[-1],
        outside(reactive, field("qmin"), field("qmax")),
        outside(power.imag, field("qmin"), field("qmax")),
        abs(power) - field("thermal_rating"),
    ]
    return np.concatenate([part.ravel() for part in found]) / model.network.base
