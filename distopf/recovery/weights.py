"""The Laplacian objective, and the rules that turn flow mismatches into its weights."""

import numpy as np

from distopf.model.arrays import Complexes, Floats
from distopf.model.lifted import Model
from distopf.model.network import Network

_GROWTH = 10.0  # of the worst branch's weight in a round, less 1; tuned on the paper's Tables II and III
_FIRST_LARGEST = 100.0  # only ratios matter; this size keeps the multipliers near the relaxation's
_LARGEST = 1e6
_TINY = 1e-300


def laplacian(model: Model, weights: Floats, tap: Complexes) -> Floats:
    """The sum of weight * |V_f / tap - V_t|^2 as a form in z."""
    net = model.network
    on_buses = np.bincount(net.f, weights / abs(tap) ** 2, net.buses) + np.bincount(net.t, weights, net.buses)
    on_products = -2 * weights / tap
    return np.r_[on_buses, on_products.real, -on_products.imag, np.zeros(len(model.dispatch.keys))]


def next_weights(rule: str, net: Network, weights: Floats | None, mismatch: Floats) -> Floats:
    """`adaptive` starts from the admittances, and multiplies.

    Its square root also lifts the lines whose mismatch is still small, to which the slack would move next.
    """
    if rule == "paper":
        return mismatch if weights is None else weights + mismatch
    share = mismatch / max(mismatch.max(), _TINY)
    if weights is None:
        return abs(net.series) * (1 + _GROWTH * share)
    return weights * (1 + _GROWTH * np.sqrt(share))


def rescaled(weights: Floats, before: Floats | None) -> Floats:
    """Only the weights' ratios matter. Most keep the size they had, so that the last round's path still fits."""
    largest = max(weights.max(), _TINY)
    if before is None:
        return _FIRST_LARGEST * weights / largest
    return weights * min(float(np.median((before + _TINY) / (weights + _TINY))), _LARGEST / largest)
