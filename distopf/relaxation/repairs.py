"""Repairs of multipliers that are nearly right, so that they prove nearly all that they should."""

from dataclasses import replace

import numpy as np

from distopf.model.arrays import Complexes, Floats
from distopf.model.lifted import Model
from distopf.model.ports import Ports
from distopf.proof.certificate import Evidence, Tilt, evaluate
from distopf.proof.multipliers import Certificate

THOROUGH = 14  # tries; each takes four times the last one's shift, so these span eight orders of magnitude


def repaired(
    model: Model,
    certificate: Certificate,
    worth: float,
    tries: int,
    ports: Ports | None = None,
    tilt: Tilt | None = None,
) -> tuple[Certificate, Evidence]:
    """The best of a few repairs. The first costs the bound about `worth`."""
    buses = model.network.buses
    plain = replace(certificate, price=_clamped_prices(model, certificate.price, model.dispatch.linear))
    best = plain
    best_evidence = evidence = evaluate(model, plain, ports, tilt)
    if np.isinf(evidence.contradiction) and not tilt:
        # Without costs the prices must be clamped to other values.
        ray = replace(certificate, price=_clamped_prices(model, certificate.price, 0 * model.dispatch.linear))
        if (of_ray := evaluate(model, ray, ports)).contradiction > 0:
            return ray, of_ray
    # Raising the multipliers of the upper voltage limits makes the matrix positive definite, at a price.
    shift = worth / buses * (np.arange(len(plain.limit)) < buses)
    for _ in range(tries):
        if not evidence.indefinite or (best_evidence.contradiction > 0 and not tilt):
            break
        shifted = replace(plain, limit=plain.limit + shift)
        evidence = evaluate(model, shifted, ports, tilt)
        if evidence.bound > best_evidence.bound or (evidence.contradiction > 0 and not tilt):
            best = shifted
            best_evidence = evidence
        shift = 4 * shift
    return best, best_evidence


def _clamped_prices(model: Model, price: Complexes, cost: Floats) -> Complexes:
    """An unlimited generator would earn without end at a price a rounding error past its cost."""
    dispatch = model.dispatch
    no_floor = np.isinf(model.ranges.lo[model.lifted :])
    no_ceiling = np.isinf(model.ranges.hi[model.lifted :])
    if not (no_floor | no_ceiling).any():
        return price
    parts = [price.real.copy(), price.imag.copy()]
    at_one_bus = np.bincount(dispatch.injection.indices, minlength=len(cost)) == 1
    linear = at_one_bus & ((dispatch.square == 0) | ~cost.any())
    for part, unit in zip(parts, (1, 1j), strict=True):
        own = linear & (dispatch.injection.sum(0) == unit)
        np.minimum.at(part, dispatch.bus[own & no_ceiling], cost[own & no_ceiling])
        np.maximum.at(part, dispatch.bus[own & no_floor], cost[own & no_floor])
    return np.asarray(parts[0] + 1j * parts[1])
