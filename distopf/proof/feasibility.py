"""The AC equations, recomputed from a point's voltages."""

from dataclasses import dataclass

import numpy as np

from distopf.model.arrays import Complexes, Floats, Kind
from distopf.model.dispatch import Dispatch
from distopf.model.network import Network


@dataclass(frozen=True)
class OperatingPoint:
    vm: Floats
    va: Floats  # radians
    u: Floats  # see Dispatch

    @property
    def voltages(self) -> Complexes:
        return self.vm * np.exp(1j * self.va)


def flat_point(net: Network, dispatch: Dispatch) -> OperatingPoint:
    """Level voltages, and outputs in the middle of their ranges."""
    bounded = np.isfinite(dispatch.lo) & np.isfinite(dispatch.hi)
    middle = (np.where(bounded, dispatch.lo, 0) + np.where(bounded, dispatch.hi, 0)) / 2
    vm = np.ones(net.buses).clip(net.vmin, net.vmax)
    return OperatingPoint(vm, net.reference_angles[net.island], middle.clip(dispatch.lo, dispatch.hi))


def branch_flows(net: Network, dispatch: Dispatch, point: OperatingPoint) -> tuple[Complexes, Complexes]:
    """The power into each branch at its from end and at its to end."""
    flows = _carried(net, dispatch, point)
    for at_ends in flows:
        at_ends[net.outer] += at_ends[net.inner]
    return flows


def _carried(net: Network, dispatch: Dispatch, point: OperatingPoint) -> tuple[Complexes, Complexes]:
    """The same, but with the flows of an inner branch counted only there."""
    vf = point.voltages[net.f]
    vt = point.voltages[net.t]
    through = np.zeros(len(vf), complex)
    through[net.ties] = point.u[dispatch.of(Kind.TIE_P)] + 1j * point.u[dispatch.of(Kind.TIE_Q)]
    return vf * (net.yff * vf + net.yft * vt).conj() + through, vt * (net.ytf * vf + net.ytt * vt).conj() - through


def loadings(net: Network, dispatch: Dispatch, point: OperatingPoint) -> Floats:
    """Per branch, in percent of its limit at the fuller end; NaN where it has none."""
    flows = abs(np.concatenate(branch_flows(net, dispatch, point)))
    with np.errstate(all="ignore"):
        limit = np.minimum(np.tile(net.rate, 2), net.current * abs(point.vm[np.r_[net.f, net.t]]))
        shares = (100 * flows / limit).reshape(2, -1).max(0)
    return np.where(np.isinf(limit).reshape(2, -1).all(0), np.nan, shares)


def power_surplus(net: Network, dispatch: Dispatch, point: OperatingPoint) -> Complexes:
    """Per bus, what is put in less what is taken out."""
    into_from, into_to = _carried(net, dispatch, point)
    surplus = dispatch.injection @ point.u - dispatch.standing_loss - net.load - net.shunt.conj() * point.vm**2
    np.subtract.at(surplus, net.f, into_from)
    np.subtract.at(surplus, net.t, into_to)
    return surplus


def branch_angles(net: Network, point: OperatingPoint) -> Floats:
    """The angle across each branch, less whole turns: within half a turn of its shift, or of the limit next to it."""
    allows_any = (net.amin <= -np.pi) & (net.amax >= np.pi)
    centre = np.where(allows_any, 0, np.angle(net.tap).clip(net.amin, net.amax))
    across = point.va[net.f] - point.va[net.t]
    return across - 2 * np.pi * np.round((across - centre) / (2 * np.pi))


def outside(values: Floats, lo: Floats | float, hi: Floats | float) -> Floats:
    """How far each is beyond its range; negative inside it."""
    return np.maximum(lo - values, values - hi)
