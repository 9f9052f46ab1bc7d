"""A lower bound from multipliers, by weak duality. Any multipliers give a true bound; good ones give a high one."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from distopf.model.arrays import Complexes, Floats, imag, real
from distopf.model.lifted import Model
from distopf.proof.quadratic import ROUNDING, least_value

_JSON_NAMES = ("price_p", "price_q", "flow_p", "flow_q", "limit")
_DATA_ROUNDINGS = 24  # from a file's decimals to a coefficient of the model, with room to spare


@dataclass(frozen=True)
class Certificate:
    price: Complexes  # per bus, on active + j reactive balance
    flow: Complexes  # per branch end that has a limit
    limit: Floats  # per row of the model's limits: positive on the upper side, negative on the lower

    def to_json(self) -> dict[str, Any]:
        parts = (self.price.real, self.price.imag, self.flow.real, self.flow.imag, self.limit)
        return {name: part.tolist() for name, part in zip(_JSON_NAMES, parts, strict=True)}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Certificate":
        price_p, price_q, flow_p, flow_q, limit = (np.array(stored[name], float) for name in _JSON_NAMES)
        return cls(price_p + 1j * price_q, flow_p + 1j * flow_q, limit)

    @classmethod
    def empty(cls, model: Model) -> "Certificate":
        """It proves what the generators' own limits do."""
        buses = model.network.buses
        return cls(np.zeros(buses, complex), np.zeros(len(model.rated), complex), np.zeros(len(model.limits.lo)))

    def fits(self, model: Model) -> bool:
        parts = zip((self.price, self.flow, self.limit), (model.demand, model.rated, model.limits.lo), strict=True)
        return all(part.shape == rows.shape and np.isfinite(part).all() for part, rows in parts)


@dataclass(frozen=True)
class Evidence:
    bound: float  # no feasible point costs less
    contradiction: float  # the same bound for a cost of zero: if it is positive, no point is feasible
    indefinite: bool  # whether the bound lost something because the matrix below was not PSD


def evaluate(model: Model, certificate: Certificate) -> Evidence:
    """At a feasible z these three terms are at most 0, so adding them to the cost cannot raise it:

        Re(price* (demand - balance z)),   Re(flow* s(z)) - |flow| rate,   limit * (row z - the side it acts on).

    What results is a constant, a quadratic form in the voltages, and a sum over u. Each is bounded below on its own.
    """
    price = certificate.price
    flow = certificate.flow
    limit = certificate.limit
    rows = model.limits
    flows = model.flow[model.rated]
    lifted = model.lifted
    sides = np.where(limit > 0, rows.hi, np.where(limit < 0, rows.lo, 0))
    constants = np.r_[price.real * model.demand.real, price.imag * model.demand.imag]
    constants = np.r_[constants, -abs(flow) * model.rate[model.rated], -limit * sides]
    slope = (flows.T @ flow.conj() - model.balance.T @ price.conj()).real + rows.matrix.T @ limit

    a, b, factor = model.products
    half = sp.csc_array((slope[:lifted] * factor / 2, (b, a)), shape=(len(model.reach),) * 2)
    network_part, indefinite = least_value(half + half.conj().T, model.reach)

    # Every slope is off by at most a few roundings of the sum of its terms' sizes.
    lo, hi = model.ranges
    ends = np.r_[model.network.f, model.network.t]
    weight = _size(flows, flow) + _size(model.balance, price) + abs(rows.matrix).T @ abs(limit)
    weight[:lifted] = (abs(model.flow).T @ abs(price)[ends] + abs(flows).T @ abs(flow) + weight)[:lifted]
    terms = np.bincount(np.r_[flows.indices, model.balance.indices, rows.matrix.indices], minlength=len(slope))
    error = ROUNDING * (_DATA_ROUNDINGS + 2 * terms) * weight
    fixed = _lower_sum(constants) + network_part - error[:lifted] @ hi[:lifted]

    dispatch = model.dispatch
    box = (lo[lifted:], hi[lifted:])
    # One price times 1 is exact, which lets a price equal the cost of an unlimited generator.
    exact = (terms[lifted:] == 1) & np.isin(abs(model.balance).sum(0)[lifted:], [1])
    error = np.where(exact, 0, error[lifted:])
    cost_error = np.where(exact & np.isinf(box).any(0), 0, error + ROUNDING * _DATA_ROUNDINGS * abs(dispatch.linear))
    with_cost = _least_over_box(dispatch.square, dispatch.linear + slope[lifted:], cost_error, *box)
    without_cost = _least_over_box(0 * dispatch.square, slope[lifted:], error, *box)
    return Evidence(
        _lower_sum(np.r_[fixed, with_cost, dispatch.constant]), _lower_sum(np.r_[fixed, without_cost]), indefinite
    )


def _size(matrix: sp.csr_array, multipliers: Complexes) -> Floats:
    return np.asarray(abs(real(matrix)).T @ abs(multipliers.real) + abs(imag(matrix)).T @ abs(multipliers.imag))


def _least_over_box(square: Floats, slope: Floats, error: Floats, lo: Floats, hi: Floats) -> Floats:
    """Each term's least square * u^2 + s * u, for u in [lo, hi] and s within `error` of `slope`."""
    values = []
    with np.errstate(all="ignore"):
        for s in (slope - error, slope + error):
            u = np.where(square > 0, -s / (2 * square), np.where(s > 0, -np.inf, np.where(s < 0, np.inf, 0))).clip(
                lo, hi
            )
            curved = square * u * u * (1 - ROUNDING * _DATA_ROUNDINGS)
            values.append(np.where(np.isfinite(u), curved + s * u - ROUNDING * _DATA_ROUNDINGS * abs(s * u), -np.inf))
    return np.asarray(np.minimum(*values))


def _lower_sum(terms: Floats) -> float:
    """Not above the true sum, whatever the order of adding and the terms' own rounding."""
    total = float(terms.sum() - ROUNDING * (len(terms) + _DATA_ROUNDINGS) * abs(terms).sum())
    return total if np.isfinite(total) else -np.inf
