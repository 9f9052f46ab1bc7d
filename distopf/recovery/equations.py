"""The AC problem in polar voltages, as a program for a local solver."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from distopf.model.arrays import Bools, Floats, Ints, imag, picks, real
from distopf.model.lifted import Model
from distopf.model.shapes import Cut, Discs, Exact, Linear, Sectors
from distopf.recovery.derivatives import Rows
from distopf.recovery.polar import Polar
from distopf.solvers.arrays import group
from distopf.solvers.local.program import Program


@dataclass(frozen=True)
class Equations:
    """x is every node's voltage magnitude, then its angle, then u.

    The rows are the active and reactive balances, the limits of `rated` ends and `angled` branches, and the model's
    `linear` limits, of which the last are those that bind the point alone.
    """

    model: Model
    rows: Rows
    lo: Floats
    hi: Floats
    rated: Ints
    angled: Ints
    linear: Ints
    on_current: Bools  # per rated end

    def program(self, lo: Floats, hi: Floats, pull: Floats | float = 0.0) -> Program:
        """Within these limits on x. `pull` is added to u's costs."""
        net = self.model.network
        dispatch = self.model.dispatch
        square = np.r_[np.zeros(2 * net.nodes), dispatch.square / dispatch.unit]
        linear = np.r_[np.zeros(2 * net.nodes), dispatch.linear / dispatch.unit + pull]
        # As in a power flow, a node's active balance settles its angle, and its reactive one its magnitude.
        nodes = np.arange(net.nodes)
        leaders = np.unique(net.node, return_index=True)[1]
        settles = np.full(len(self.lo), -1)
        settles[leaders] = net.nodes + nodes
        settles[net.buses + leaders] = nodes
        return Program(
            values=lambda x: (float(((square * x + linear) * x).sum()), self.rows.values(x)),
            slopes=lambda x: (2 * square * x + linear, self.rows.slopes(x)),
            curvature=lambda x, on_cost, on_rows: self.rows.curvature(x, on_rows, 2 * on_cost * square),
            jacobian=self.rows.jacobian,
            hessian=self.rows.hessian,
            lo=lo,
            hi=hi,
            row_lo=self.lo,
            row_hi=self.hi,
            groups=np.r_[nodes, nodes, net.nodes + _pairs(dispatch.bus, net.buses)],
            settles=settles,
        )


def polar_equations(model: Model) -> Equations:
    net = model.network
    z = model.forms

    amin, amax = _sectors(model)
    angled = np.flatnonzero(np.isfinite(amin) | np.isfinite(amax))
    # A flow's row is (|s|^2 - rate^2) / (2 rate), so that near its limit a tolerance means per unit.
    # A limit on current is |s|^2 <= rate^2 |V|^2, which has no large coefficients.
    rated, limits, on_current = _discs(model)
    stated = np.concatenate([rows for own, rows in model.of_shape(Linear) if not isinstance(own, Cut)])
    exact = [(own, places) for own, places in model.of_shape(Exact) if len(places)]
    linear = [
        z.in_y(real(model.balance)),
        z.in_y(imag(model.balance)),
        z.in_y(picks(np.r_[net.f, net.t][rated], z.size, on_current * -limits / 2)),
        z.va[net.f[angled]] - z.va[net.t[angled]],
        z.in_y(model.limits.matrix[stated]),
        *(own.rows.matrix for own, _ in exact),
    ]
    starts = np.cumsum([0, *(part.shape[0] for part in linear)])
    squares = [(starts[2], z.in_y(part(model.flow[rated])), 0.5 / limits) for part in (real, imag)]
    for first_row, (own, _) in zip(starts[5:-1], exact, strict=True):
        quarters = np.full(len(own.rows.keys), 0.25)
        for first, second in own.products:
            squares += [(first_row, first + second, quarters), (first_row, first - second, -quarters)]
    weights = [picks(first_row + np.arange(len(own)), starts[-1], own).T for first_row, _, own in squares]

    demand = np.r_[model.demand.real, model.demand.imag]
    lo = [demand, np.full(len(rated), -np.inf), amin[angled], model.limits.lo[stated]]
    hi = [demand, ~on_current * limits / 2, amax[angled], model.limits.hi[stated]]
    squared = sp.vstack([forms for _, forms, _ in squares], "csr")
    return Equations(
        model=model,
        rows=Rows(Polar(model), sp.vstack(linear, "csr"), sp.hstack(weights, "csr"), squared),
        lo=np.concatenate([*lo, *(own.rows.lo for own, _ in exact)]),
        hi=np.concatenate([*hi, *(own.rows.hi for own, _ in exact)]),
        rated=rated,
        angled=angled,
        linear=np.concatenate([stated, *(places for _, places in exact)]),
        on_current=on_current,
    )


def _sectors(model: Model) -> tuple[Floats, Floats]:
    stated = [own for own, _ in model.of_shape(Sectors)]
    return np.max([own.lo for own in stated], axis=0), np.min([own.hi for own in stated], axis=0)


def _discs(model: Model) -> tuple[Ints, Floats, Bools]:
    """The ends that are limited, their limits, and which of them are on current. Each has one kind of limit."""
    stated = [own for own, _ in model.of_shape(Discs)]
    ends, power, current = (
        np.concatenate([getattr(own, part) for own in stated]) for part in ("ends", "power", "current")
    )
    limits = np.minimum(power, current)
    kept = np.isfinite(limits)
    return ends[kept], limits[kept], np.isfinite(current[kept])


def _pairs(bus: Ints, buses: int) -> Ints:
    """A number that at most two variables share, and only at one bus."""
    members, starts = group(bus, buses)
    opens_pair = (np.arange(len(bus)) - starts[bus[members]]) % 2 == 0
    return (np.cumsum(opens_pair) - 1)[np.argsort(members)]
