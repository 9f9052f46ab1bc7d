"""The AC problem in polar voltages as CasADi expressions, with its derivatives written out.

CasADi could derive them, but it colours the graph to do so, and a bus with forty lines makes that five times slower.
"""

from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np
import scipy.sparse as sp

from distopf.model.arrays import Bools, Floats, Ints, imag, picks, real
from distopf.model.lifted import Model
from distopf.model.shapes import Cut, Discs, Exact, Linear, Sectors


@dataclass(frozen=True)
class Equations:
    """x is every node's voltage magnitude, then its angle, then u. The parameter is added to u's costs.

    The rows are the active and reactive balances, the limits of `rated` ends and `angled` branches, and the model's
    `linear` limits, of which the last are those that bind the point alone.
    """

    problem: dict[str, Any]
    derivatives: dict[str, Any]
    lo: Floats
    hi: Floats
    rated: Ints
    angled: Ints
    linear: Ints
    on_current: Bools  # per rated end


def polar_equations(model: Model) -> Equations:
    net = model.network
    dispatch = model.dispatch
    size = 2 * net.nodes + len(dispatch.keys)
    turn = np.angle(net.ratio)
    lines = len(net.f)
    magnitudes = picks(net.node, size, abs(net.ratio))
    angles = picks(net.nodes + net.node, size)
    M, F, T = (_constant(magnitudes[buses]) for buses in (np.arange(net.buses), net.f, net.t))
    A = _constant(angles[net.f] - angles[net.t])
    U = _constant(picks(np.arange(2 * net.nodes, size), size))

    # z, as in model/lifted.py, and its derivative.
    x = casadi.MX.sym("x", size)
    vm = M @ x
    vf = F @ x
    vt = T @ x
    angle = A @ x + _column(turn[net.f] - turn[net.t])
    u = U @ x
    cos = casadi.cos(angle)
    sin = casadi.sin(angle)
    z = casadi.vertcat(vm**2, vf * vt * cos, vf * vt * sin, u)
    product = _rows(vt, F) + _rows(vf, T)
    dz = casadi.vertcat(
        _rows(2 * vm, M),
        _rows(cos, product) - _rows(vf * vt * sin, A),
        _rows(sin, product) + _rows(vf * vt * cos, A),
        U,
    )

    amin, amax = _sectors(model)
    angled = np.flatnonzero(np.isfinite(amin) | np.isfinite(amax))
    # A limit on current is |s|^2 <= rate^2 |V|^2, which has no large coefficients.
    rated, limits, on_current = _discs(model)
    stated = np.concatenate([rows for own, rows in model.of_shape(Linear) if not isinstance(own, Cut)])
    rate = _column(limits)
    W = _constant(picks(np.r_[net.f, net.t][rated], model.balance.shape[1], on_current * limits / 2))
    balance = _constant(sp.vstack([real(model.balance), imag(model.balance)]))
    P = _constant(real(model.flow[rated]))
    Q = _constant(imag(model.flow[rated]))
    limited = _constant(picks(angled, lines))
    side = _constant(model.limits.matrix[stated])
    p = P @ z
    q = Q @ z
    dp = P @ dz
    dq = Q @ dz
    # Near its limit the flow's row is |s| - rate, so Ipopt's tolerance means per unit.
    overloads = (p**2 + q**2) / (2 * rate) - W @ z - _column(~on_current * limits / 2)
    rows = casadi.densify(casadi.vertcat(balance @ z, overloads, limited @ angle, side @ z))
    jacobian = casadi.vertcat(balance @ dz, _rows(p / rate, dp) + _rows(q / rate, dq) - W @ dz, limited @ A, side @ dz)
    square = _column(dispatch.square / dispatch.unit)
    linear = _column(dispatch.linear / dispatch.unit)
    pull = casadi.MX.sym("pull", len(dispatch.keys))
    cost = casadi.densify(casadi.dot(square * u + linear + pull, u))

    # The Hessian of the Lagrangian: that of z, weighted by the slope in z, and that of the overloads in p and q.
    on_cost = casadi.MX.sym("on_cost")
    on_rows = casadi.MX.sym("on_rows", rows.numel())
    counts = np.cumsum([0, 2 * net.buses, len(rated), len(angled), len(stated)]).tolist()
    on_balance, on_flow, _, on_side = casadi.vertsplit(on_rows, counts)
    of_overloads = P.T @ (on_flow * p / rate) + Q.T @ (on_flow * q / rate) - W.T @ on_flow
    slope = casadi.densify(balance.T @ on_balance + of_overloads + side.T @ on_side)
    on_w, on_re, on_im, _ = casadi.vertsplit(slope, [0, net.buses, net.buses + lines, model.lifted, slope.numel()])
    along = on_re * cos + on_im * sin
    across = on_im * cos - on_re * sin
    mixed = F.T @ _rows(along, T) + A.T @ _rows(across, product)
    hessian = (
        mixed
        + mixed.T
        + M.T @ _rows(2 * on_w, M)
        - A.T @ _rows(vf * vt * along, A)
        + U.T @ _rows(2 * on_cost * square, U)
    )
    hessian += dp.T @ _rows(on_flow / rate, dp) + dq.T @ _rows(on_flow / rate, dq)

    lo = model.limits.lo[stated]
    hi = model.limits.hi[stated]
    if exact := [(own, places) for own, places in model.of_shape(Exact) if len(places)]:
        # These rows are few and short, so CasADi derives them.
        y = casadi.vertcat(z, vm, _constant(angles) @ x + _column(turn))
        more = casadi.densify(casadi.vertcat(*(_exact_rows(own, y) for own, _ in exact)))
        on_more = casadi.MX.sym("on_more", more.numel())
        rows = casadi.vertcat(rows, more)
        on_rows = casadi.vertcat(on_rows, on_more)
        jacobian = casadi.vertcat(jacobian, casadi.jacobian(more, x))
        hessian += casadi.hessian(casadi.dot(on_more, more), x)[0]
        stated = np.concatenate([stated, *(places for _, places in exact)])
        lo = np.concatenate([lo, *(own.rows.lo for own, _ in exact)])
        hi = np.concatenate([hi, *(own.rows.hi for own, _ in exact)])

    demand = np.r_[model.demand.real, model.demand.imag]
    return Equations(
        problem={"x": x, "p": pull, "f": cost, "g": rows},
        derivatives={
            "jac_g": casadi.Function("jac_g", [x, pull], [rows, jacobian]),
            "hess_lag": casadi.Function("hess_lag", [x, pull, on_cost, on_rows], [casadi.triu(hessian)]),
        },
        lo=np.r_[demand, np.full(len(rated), -np.inf), amin[angled], lo],
        hi=np.r_[demand, np.zeros(len(rated)), amax[angled], hi],
        rated=rated,
        angled=angled,
        linear=stated,
        on_current=on_current,
    )


def _exact_rows(exact: Exact, y: Any) -> Any:
    products = ((_constant(first) @ y) * (_constant(second) @ y) for first, second in exact.products)
    return sum(products, _constant(exact.rows.matrix) @ y)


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


def _rows(factors: Any, matrix: Any) -> Any:
    """Each row times its factor."""
    return casadi.diag(factors) @ matrix if matrix.size1() else casadi.MX(*matrix.shape)


def _column(values: Floats) -> Any:
    return casadi.DM(values.reshape(-1, 1)) if len(values) else casadi.DM(0, 1)


def _constant(matrix: sp.sparray) -> Any:
    columns = sp.csc_array(matrix)
    columns.sum_duplicates()
    columns.eliminate_zeros()
    return casadi.DM(
        casadi.Sparsity(*columns.shape, columns.indptr.tolist(), columns.indices.tolist()), columns.data.tolist()
    )
