"""Repairs of multipliers that are nearly right, so that they prove nearly all that they should."""

from dataclasses import replace

import numpy as np

from distopf.model.arrays import Complexes
from distopf.model.lifted import Model
from distopf.proof.certificate import Certificate, Evidence, evaluate


def strengthened(model: Model, certificate: Certificate, worth: float, tries: int) -> tuple[Certificate, Evidence]:
    """The best of a few repairs of multipliers that are nearly right. The first costs the bound about `worth`."""
    plain = replace(certificate, price=_clamped_prices(model, certificate.price, model.dispatch.linear))
    best = plain, evaluate(model, plain)
    if np.isinf(best[1].contradiction):
        # Without costs the prices must be clamped to other values.
        ray = replace(certificate, price=_clamped_prices(model, certificate.price, 0 * model.dispatch.linear))
        if (evidence := evaluate(model, ray)).contradiction > 0:
            return ray, evidence
    # Raising the multipliers of the upper voltage limits makes the matrix positive definite, at a price.
    shift = worth / model.network.buses
    evidence = best[1]
    for _ in range(tries):
        if not evidence.indefinite or best[1].contradiction > 0:
            break
        shifted = replace(plain, limit=plain.limit + shift * (np.arange(len(plain.limit)) < model.network.buses))
        evidence = evaluate(model, shifted)
        if evidence.bound > best[1].bound or evidence.contradiction > 0:
            best = shifted, evidence
        shift *= 4
    return best


def _clamped_prices(model: Model, price: Complexes, cost: np.ndarray) -> Complexes:
    """An unlimited generator would earn without end at a price a rounding error past its cost."""
    dispatch = model.dispatch
    parts = [price.real.copy(), price.imag.copy()]
    lo, hi = (end[model.lifted :] for end in model.ranges)
    alone = (np.bincount(dispatch.injection.indices, minlength=len(lo)) == 1) & ((dispatch.square == 0) | ~cost.any())
    for part, unit in zip(parts, (1, 1j), strict=True):
        own = alone & (dispatch.injection.sum(0) == unit)
        np.minimum.at(part, dispatch.bus[own & np.isinf(hi)], cost[own & np.isinf(hi)])
        np.maximum.at(part, dispatch.bus[own & np.isinf(lo)], cost[own & np.isinf(lo)])
    return np.asarray(parts[0] + 1j * parts[1])
