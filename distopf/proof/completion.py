"""The point that a case holds, with what its source does not store worked out from Kirchhoff's laws."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from distopf.cases.case import Case
from distopf.columns import Branch
from distopf.model.arrays import Kind, picks, scaled
from distopf.model.controls import Controls, without_controls
from distopf.model.lifted import Model, model_of
from distopf.proof.feasibility import OperatingPoint, power_surplus
from distopf.proof.stored import carried_over, columns_of_case, completed, point_from


def stored_point(model: Model, case: Case) -> OperatingPoint:
    """Nothing here is trusted: the point is checked like any other."""
    if (controls := model.grid.term(Controls)) and controls.ranges:
        fixed = model_of(replace(model.grid, terms=without_controls(model.grid.terms)))
        return carried_over(fixed, stored_point(fixed, case), model)
    point = point_from(model, columns_of_case(case))
    if np.isnan(point.vm).any():
        point = _with_inner_voltages(model, point)
    u = point.u.copy()
    ties = np.r_[model.dispatch.of(Kind.TIE_P), model.dispatch.of(Kind.TIE_Q)]
    if lacks_flows := case.branch.shape[1] <= Branch.QF:
        u[ties] = 0
    reactive = model.dispatch.of(Kind.QG)
    unknown = reactive[np.isnan(u[reactive])]
    u[unknown] = 0
    surplus = power_surplus(model.network, model.dispatch, replace(point, u=u))
    u[unknown] = -surplus.imag[model.dispatch.bus[unknown]]
    if lacks_flows and len(ties):
        through = tie_flows(model, power_surplus(model.network, model.dispatch, replace(point, u=u)))
        u[ties] = np.r_[through.real, through.imag]
    return completed(model, replace(point, u=u))


def _with_inner_voltages(model: Model, point: OperatingPoint) -> OperatingPoint:
    """No current leaves a bus whose voltage is not stored, such as a star point or the open end of a line."""
    net = model.network
    at_from = picks(net.f, net.buses)
    at_to = picks(net.t, net.buses)
    admittances = (
        at_from.T @ (scaled(net.yff, at_from) + scaled(net.yft, at_to))
        + at_to.T @ (scaled(net.ytf, at_from) + scaled(net.ytt, at_to))
        + sp.diags_array(net.shunt)
    ).tocsr()
    inner = np.flatnonzero(np.isnan(point.vm))
    V = np.nan_to_num(point.voltages)
    try:
        V[inner] = splu(sp.csc_array(admittances[inner][:, inner])).solve(-(admittances[inner] @ V))
    except RuntimeError:
        return point
    return replace(point, vm=abs(V), va=np.where(np.isnan(point.vm), np.angle(V), point.va))


def tie_flows(model: Model, surplus: np.ndarray) -> np.ndarray:
    """The least flows that carry each bus's surplus to the other buses of its node."""
    net = model.network
    leaving = picks(net.f[net.ties], net.buses) - picks(net.t[net.ties], net.buses)
    first = picks(np.unique(net.node, return_index=True)[1], net.buses)
    laplacian = sp.csc_array(leaving.T @ leaving + first.T @ first, dtype=complex)
    return leaving @ splu(laplacian).solve(surplus)
