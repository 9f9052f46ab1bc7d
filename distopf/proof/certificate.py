"""A lower bound from multipliers, by weak duality. Any multipliers give a true bound; good ones give a high one."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from distopf.model.arrays import Bools, Complexes, Floats, imag, real, scaled
from distopf.model.lifted import Model
from distopf.model.ports import Ports
from distopf.proof.multipliers import Certificate
from distopf.proof.quadratic import least_value
from distopf.proof.rounding import DATA_ROUNDINGS, ROUNDING, lower_sum, underflow

_SHORT_SUM = 8  # terms, whose adding DATA_ROUNDINGS covers


@dataclass(frozen=True)
class Evidence:
    bound: float  # no feasible point costs less
    contradiction: float  # the same bound for a cost of zero: if it is positive, no point is feasible
    indefinite: bool  # whether the bound lost something because the matrix below was not PSD


class Tilt(NamedTuple):
    """Added to the cost: weight times one of a port's w, P and Q."""

    port: int
    quantity: int
    weight: float


@dataclass(frozen=True)
class _Terms:
    """sum(constants) + slope @ z. Each slope is a sum of `count` products, whose sizes add up to `size`."""

    constants: Floats
    slope: Floats
    size: Floats
    count: Floats
    reached: Bools  # the slopes in which a multiplier other than 0 has a part
    largest: float  # of the numbers that multiply the case's


class Lagrangian:
    """At a feasible point these terms are at most 0, so adding them to the cost cannot raise it:

        Re(price* (demand - balance z)),   Re(flow* s(z)) - |flow| rate,   limit * (row z - the side it acts on),
        cut * (|I|^2 - plane @ (w, P, Q, 1)), if the cut is valid; narrowing.py checks that.

    What results is a constant, a quadratic form in the voltages, and a sum over u. Each is bounded below on its own.
    """

    @np.errstate(all="ignore")
    def __init__(
        self, model: Model, certificate: Certificate, ports: Ports | None = None, tilt: Tilt | None = None
    ) -> None:
        """`ports` is needed with cuts or a tilt."""
        self.model = model
        parts = [_model_terms(model, certificate)]
        if ports:
            parts.append(_port_terms(model, ports, certificate, tilt))
        slope = np.sum([part.slope for part in parts], axis=0)
        count = np.sum([part.count for part in parts], axis=0)
        size = np.sum([part.size for part in parts], axis=0)
        reached = np.any([part.reached for part in parts], axis=0)
        largest = float(np.max([part.largest for part in parts]))
        # Every slope is off by at most a few roundings of the sum of its terms' sizes, and by what underflows.
        error = ROUNDING * (DATA_ROUNDINGS + 2 * count + _long_sums(model)) * size + reached * underflow(largest)

        lifted = model.lifted
        a, b, factor = model.products
        half = sp.csc_array((slope[:lifted] * factor / 2, (b, a)), shape=(len(model.reach),) * 2)
        self.form = half + half.conj().T
        self.constant = lower_sum(np.concatenate([part.constants for part in parts]))
        self.constant -= error[:lifted] @ model.ranges.hi[:lifted]
        if largest:  # for underflow in the constants, in the form and in its factor
            self.constant -= underflow(largest) * (1 + model.reach.max()) ** 2
        if ports and len(certificate.cut):
            currents, rounding = _squared_currents(model, ports, certificate)
            self.form = sp.csc_array(self.form + currents)
            self.constant -= rounding

        dispatch = model.dispatch
        self.dispatch_slope = slope[lifted:]
        box = (model.ranges.lo[lifted:], model.ranges.hi[lifted:])
        # One price times 1 is exact, which lets a price equal the cost of an unlimited generator.
        exact = (count[lifted:] == 1) & _enters_whole(model)
        error = np.where(exact, 0, error[lifted:])
        cost_error = error + ROUNDING * DATA_ROUNDINGS * abs(dispatch.linear)
        cost_error[exact & np.isinf(box).any(0)] = 0
        self.with_cost = _least_over_box(dispatch.square, dispatch.linear + slope[lifted:], cost_error, *box)
        self.without_cost = _least_over_box(0 * dispatch.square, slope[lifted:], error, *box)

    @np.errstate(all="ignore")
    def evidence(self) -> Evidence:
        network_part, indefinite = least_value(self.form, self.model.reach)
        fixed = [self.constant, network_part]
        bound = lower_sum(np.r_[fixed, self.with_cost, self.model.dispatch.constant])
        return Evidence(bound, lower_sum(np.r_[fixed, self.without_cost]), indefinite)


def evaluate(model: Model, certificate: Certificate, ports: Ports | None = None, tilt: Tilt | None = None) -> Evidence:
    """What the multipliers alone show. Their cuts are taken to hold, and their rounds and split are not looked at."""
    return Lagrangian(model, certificate, ports, tilt).evidence()


def _model_terms(model: Model, certificate: Certificate) -> _Terms:
    price = certificate.price
    flow = certificate.flow
    limit = certificate.limit
    rows = model.limits
    flows = model.flow[model.rated]
    sides = np.where(limit > 0, rows.hi, np.where(limit < 0, rows.lo, 0))
    constants = [
        price.real * model.demand.real,
        price.imag * model.demand.imag,
        -abs(flow) * model.rate[model.rated],
        -limit * sides,
    ]
    slope = (flow.conj() @ flows - price.conj() @ model.balance).real + limit @ rows.matrix
    size = _size(flows, flow) + _size(model.balance, price) + abs(limit) @ abs(rows.matrix)
    # A balance's coefficient is a sum over branches, which may cancel.
    ends = np.r_[model.network.f, model.network.t]
    of_branches = abs(price)[ends]
    of_branches[model.rated] += abs(flow)
    size[: model.lifted] += (of_branches @ abs(model.flow))[: model.lifted]
    count = np.bincount(np.r_[flows.indices, model.balance.indices, rows.matrix.indices], minlength=len(slope))
    reached = _reached(flows, flow) | _reached(model.balance, price) | _reached(rows.matrix, limit)
    largest = abs(np.r_[price, flow, limit]).max()
    return _Terms(np.concatenate(constants), slope, size, count.astype(float), reached, largest)


def _port_terms(model: Model, ports: Ports, certificate: Certificate, tilt: Tilt | None) -> _Terms:
    """All that is linear in the ports' w, P and Q: the planes of the cuts, and the tilt."""
    port = certificate.cuts.port
    multiplier = certificate.cut
    weights = -multiplier[:, None] * certificate.cuts.plane
    if tilt:
        port = np.r_[port, tilt.port]
        multiplier = np.r_[multiplier, tilt.weight]
        weights = np.vstack([weights, tilt.weight * np.eye(4)[tilt.quantity]])
    power = ports.power[port]
    on_power = weights[:, 1] + 1j * weights[:, 2]
    bus = ports.bus[port]
    length = power.shape[1]
    slope = (on_power.conj() @ power).real + np.bincount(bus, weights[:, 0], length)
    size = abs(on_power) @ abs(power) + np.bincount(bus, abs(weights[:, 0]), length)
    count = np.bincount(np.r_[power.indices, bus], minlength=length)
    # An offset is the sum of a node's loads, which may cancel.
    loads = np.bincount(model.network.node, abs(model.demand), len(ports.bus))[port]
    rounding = ROUNDING * DATA_ROUNDINGS * abs(on_power) * loads
    constants = [
        weights[:, 3],
        weights[:, 1] * ports.offset[port].real,
        weights[:, 2] * ports.offset[port].imag,
        -rounding,
    ]
    largest = abs(np.r_[multiplier, weights.ravel()]).max(initial=0.0)
    return _Terms(np.concatenate(constants), slope, size, count.astype(float), _reached(power, multiplier), largest)


def _squared_currents(model: Model, ports: Ports, certificate: Certificate) -> tuple[sp.csr_array, float]:
    """The matrix of the sum of cut * |I|^2, and what rounding in it can be worth."""
    weight = np.bincount(certificate.cuts.port, certificate.cut, len(ports.bus))
    matrix = ports.current.conj().T @ scaled(weight, ports.current)
    # An entry is a sum over the ports that touch its nodes. Each of a term's two factors has the data's rounding.
    touching = np.bincount(ports.current.indices, minlength=len(model.reach))
    pattern = ports.current_size.sign()
    roundings = 2 * DATA_ROUNDINGS + (pattern @ sp.diags_array(touching + 0.0)).max(1).toarray().ravel()
    roundings += (np.bincount(certificate.cuts.port, minlength=len(weight)) - _SHORT_SUM).clip(0)
    return matrix, float(ROUNDING * (roundings * weight) @ (ports.current_size @ model.reach) ** 2)


def _long_sums(model: Model) -> Floats:
    """More roundings for the slopes at crowded nodes, whose branches are summed in a balance and in the form."""
    a, b, _ = model.products
    crowd = np.bincount(np.r_[a, b])  # two for each bus of the node, and two for each branch end
    more = (np.minimum(crowd[a], crowd[b]) - 2.0 * _SHORT_SUM).clip(0)
    return np.r_[more, np.zeros(len(model.dispatch.keys))]


def _enters_whole(model: Model) -> Bools:
    """Per variable of u: whether some balance has it times 1 or j, with either sign."""
    of_u = model.balance.indices >= model.lifted
    whole = np.isin(model.balance.data[of_u], [1, -1, 1j, -1j])
    return np.bincount(model.balance.indices[of_u] - model.lifted, whole, len(model.dispatch.keys)) > 0


def _reached(matrix: sp.csr_array, multipliers: Complexes) -> Bools:
    reached = np.zeros(matrix.shape[1], bool)
    reached[matrix.indices[np.repeat(multipliers != 0, np.diff(matrix.indptr))]] = True
    return reached


def _size(matrix: sp.csr_array, multipliers: Complexes) -> Floats:
    return np.asarray(abs(multipliers.real) @ abs(real(matrix)) + abs(multipliers.imag) @ abs(imag(matrix)))


def _least_over_box(square: Floats, slope: Floats, error: Floats, lo: Floats, hi: Floats) -> Floats:
    """Each term's least square * u^2 + s * u, for u in [lo, hi] and s within `error` of `slope`."""
    values = []
    for s in (slope - error, slope + error):
        downhill = np.where(s > 0, -np.inf, np.where(s < 0, np.inf, 0))
        unlimited = np.where(square > 0, -s / (2 * square), downhill)
        u = np.asarray(unlimited.clip(lo, hi), np.float64)
        curved = square * u * u * (1 - ROUNDING * DATA_ROUNDINGS)
        value = curved + s * u - ROUNDING * DATA_ROUNDINGS * abs(s * u)
        # A product with 0 is exact, unless that 0 is itself an underflow.
        may_underflow = np.where(u == 0, (unlimited == 0) & (s != 0), (square > 0) | (s != 0))
        values.append(np.where(np.isfinite(u), value - may_underflow * underflow(abs(u)), -np.inf))
    return np.asarray(np.minimum(*values))
