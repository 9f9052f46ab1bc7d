"""Finite ranges for variables that the case leaves unlimited.

Each step keeps this true: if the case has a feasible point, the ranges hold one that costs no more.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from distopf.model.arrays import Bools, Floats, Ints, Kind, Limits, kind_of, picks, row_of
from distopf.model.dispatch import Dispatch
from distopf.model.network import Network, components

_MARGIN = 1 + 1e-9  # far more than the rounding of the sums below
_PASSES = 3  # a range that was just found can give another: along a chain of DC lines, or from P to Q
_FARTHEST = 1e9  # per unit: if trading still pays out here, the cost is taken to have no floor


class Ranges(NamedTuple):
    lo: Floats
    hi: Floats

    @property
    def size(self) -> Floats:
        return np.maximum(-self.lo, self.hi)


def true_ranges(
    net: Network, dispatch: Dispatch, largest: Floats, balance: sp.csr_array, demand: Floats, is_tied: Bools
) -> Ranges:
    """Ranges for z, given the largest magnitudes of its lifted entries and the real balance equations.

    `is_tied` marks the variables that other constraints hold, and that cannot be moved to make a point smaller.
    An end stays infinite only where nothing below sets one, as with a cost that falls without end.
    """
    lifted = len(largest)
    ranges = Ranges(np.r_[-largest, dispatch.lo], np.r_[largest, dispatch.hi])
    if np.isfinite(ranges.size).all():
        return ranges
    _limit_rated_ties(ranges, net, dispatch)

    # Summed over the buses that ties join, those ties' flows cancel, so they do not hide the generators' ranges.
    free = net.ties[np.isinf(_tie_rates(net))]
    pools = components(net.buses, net.f[free], net.t[free])
    by_node = _summing(net.node)
    by_pool = _summing(pools)
    curves = np.flatnonzero(kind_of(dispatch.limits.keys) == Kind.CAPABILITY)
    under_curves = -dispatch.limits.matrix[curves] @ picks(np.arange(lifted, len(ranges.lo)), len(ranges.lo))
    for _ in range(_PASSES):
        for total in (by_node, by_pool):
            ranges = _propagate(total @ balance, total @ demand, ranges, sides=(1, -1))
        ranges = _propagate(under_curves, -dispatch.limits.lo[curves], ranges, sides=(1,))
    _limit_trades(ranges, dispatch, by_pool @ balance, by_pool @ demand, is_tied)
    entering = by_node @ (abs(balance) @ _without_ties(ranges, dispatch) + abs(demand))
    _limit_free_ties(ranges, net, dispatch, entering, is_tied)
    _limit_piecewise_costs(ranges, dispatch, lifted)
    return _with_imbalances(ranges, dispatch, lifted)


def _with_imbalances(ranges: Ranges, dispatch: Dispatch, lifted: int) -> Ranges:
    """An imbalance after an outage is no larger than any unit's share of it allows."""
    side = dispatch.limits
    rows = np.flatnonzero(kind_of(side.keys) == Kind.RESPONSE)
    matrix = side.matrix[rows] @ picks(np.arange(lifted, len(ranges.lo)), len(ranges.lo))
    return _propagate(matrix, side.hi[rows], ranges, sides=(1, -1)) if len(rows) else ranges


def with_oversteps(ranges: Ranges, dispatch: Dispatch, limits: Limits) -> Ranges:
    """At an optimum a soft limit is overstepped by no more than its rows ask. Twice that covers a rating's polygon."""
    own = len(ranges.lo) - len(dispatch.keys) + dispatch.of(Kind.OVERSTEP)
    if not len(own := own[np.isinf(ranges.hi[own])]):
        return ranges
    rows = np.flatnonzero((kind_of(limits.keys) == Kind.SOFT_LIMIT) & np.isfinite(limits.hi))
    sizes = ranges.size
    sizes[own] = 0
    matrix = abs(limits.matrix[rows])
    matrix.eliminate_zeros()
    terms = matrix[:, own].tocoo()
    ranges.hi[own] = 0
    np.maximum.at(ranges.hi, own[terms.col], 2 * (matrix @ sizes + abs(limits.hi[rows]))[terms.row])
    return ranges


def _tie_rates(net: Network) -> Floats:
    """The most apparent power at one of each tie's ends."""
    by_current = (net.current * net.vmax[np.r_[net.f, net.t]]).reshape(2, -1).min(0)
    return np.minimum(net.rate, by_current)[net.ties]


def _summing(groups: Ints) -> sp.csr_array:
    """Sums the active balances of each group of buses, then the reactive ones."""
    rows = np.r_[groups, groups.max() + 1 + groups]
    return sp.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))))


def _tie_flows(ranges: Ranges, dispatch: Dispatch) -> Ints:
    """The places in z of all ties' active flows, then of their reactive ones."""
    lifted = len(ranges.lo) - len(dispatch.keys)
    return lifted + np.r_[dispatch.of(Kind.TIE_P), dispatch.of(Kind.TIE_Q)]


def _without_ties(ranges: Ranges, dispatch: Dispatch) -> Floats:
    size = ranges.size
    size[_tie_flows(ranges, dispatch)] = 0
    return size


def _limit_rated_ties(ranges: Ranges, net: Network, dispatch: Dispatch) -> None:
    """What enters a tie is its series flow and its charging."""
    charging = (abs(net.yff) * net.vmax[net.f] ** 2 + abs(net.ytt) * net.vmax[net.t] ** 2)[net.ties]
    flows = _tie_flows(ranges, dispatch)
    ranges.hi[flows] = np.tile(_MARGIN * (_tie_rates(net) + charging), 2)
    ranges.lo[flows] = -ranges.hi[flows]


def _limit_free_ties(ranges: Ranges, net: Network, dispatch: Dispatch, entering: Floats, is_tied: Bools) -> None:
    """Flow around a loop of ties does nothing. Without it, a tie carries no more than all that enters its node.

    That is not so in a node that has a loop, and a tie whose flow is in some other constraint.
    """
    node = net.node[net.f[net.ties]]
    forced = np.bincount(node, np.nan_to_num(_tie_rates(net), posinf=0), net.nodes).astype(float)
    is_held = is_tied[dispatch.of(Kind.TIE_P)] | is_tied[dispatch.of(Kind.TIE_Q)]
    has_loop = np.bincount(node, minlength=net.nodes) >= np.bincount(net.node)
    forced[node[is_held & has_loop[node]]] = np.inf
    most = 2 * (entering + np.tile(forced, 2))[np.r_[node, net.nodes + node]]
    flows = _tie_flows(ranges, dispatch)
    ranges.hi[flows] = np.minimum(ranges.hi[flows], most)
    ranges.lo[flows] = -ranges.hi[flows]


def _limit_trades(ranges: Ranges, dispatch: Dispatch, balance: sp.csr_array, demand: Floats, is_tied: Bools) -> None:
    """Unlimited generators in one balance can trade without end: one makes what another takes.

    Past some size such a trade does not pay, since costs are convex, and it can be undone. Then either no output is
    above that size or none is below its negative, and the balance limits the other side.
    """
    lifted = len(ranges.lo) - len(dispatch.keys)
    traders = np.isin(kind_of(dispatch.keys), [Kind.PG, Kind.QG, Kind.DC_QF, Kind.DC_QT]) & ~is_tied
    traders = np.r_[np.zeros(lifted, bool), traders] & np.isinf(ranges.size)
    for row in np.flatnonzero(abs(balance) @ traders):
        terms = balance[[row]]
        terms.eliminate_zeros()
        trading = traders[terms.indices]
        members = terms.indices[trading]
        others = abs(terms.data[~trading]) @ ranges.size[terms.indices[~trading]] + abs(demand[row])
        turning = _turning_size(dispatch, members - lifted, ranges.lo[members], ranges.hi[members])
        most = _MARGIN * (others + len(members) * turning)
        ranges.lo[members] = np.maximum(ranges.lo[members], -most)
        ranges.hi[members] = np.minimum(ranges.hi[members], most)


def _turning_size(dispatch: Dispatch, members: Ints, lo: Floats, hi: Floats) -> float:
    """A size past every finite limit, beyond which making more costs at least what taking more earns."""
    soft = dispatch.limits.hi[kind_of(dispatch.limits.keys) == Kind.SOFT_LIMIT]
    size = max([1.0, *(abs(end) for end in (*lo, *hi, *soft) if np.isfinite(end))])
    while size < _FARTHEST:
        making = dispatch.marginal_costs(np.full(len(dispatch.keys), size))[members[np.isinf(hi)]]
        taking = dispatch.marginal_costs(np.full(len(dispatch.keys), -size))[members[np.isinf(lo)]]
        if making.min(initial=np.inf) >= taking.max(initial=-np.inf):
            return size
        size *= 2
    return np.inf


def _limit_piecewise_costs(ranges: Ranges, dispatch: Dispatch, lifted: int) -> None:
    """At an optimum a piecewise cost's variable lies on its curve."""
    segments = np.flatnonzero(kind_of(dispatch.limits.keys) == Kind.SEGMENT)
    costs = lifted + dispatch.of(Kind.PIECEWISE)
    ranges.lo[costs] = ranges.hi[costs] = 0
    height = abs(dispatch.limits.matrix[segments]) @ ranges.size[lifted:] + abs(dispatch.limits.lo[segments])
    np.maximum.at(ranges.hi, costs[row_of(dispatch.limits.keys[segments])], height * _MARGIN)
    ranges.lo[costs] = -ranges.hi[costs]


def _propagate(matrix: sp.csr_array, right: Floats, ranges: Ranges, sides: tuple[int, ...]) -> Ranges:
    """A term can be no larger than the others can make up for. Side 1 uses matrix z <= right, and -1 the reverse."""
    lo, hi = ranges
    terms = matrix.tocoo()
    terms.eliminate_zeros()
    row = terms.row
    column = terms.col
    value = terms.data
    ends = np.sort([value * lo[column], value * hi[column]], axis=0)
    finite = np.isfinite(ends)
    size = abs(right) + np.bincount(row, np.where(finite, abs(ends), 0).max(0), len(right))
    new_lo = np.full(len(lo), -np.inf)
    new_hi = np.full(len(hi), np.inf)
    for sign in sides:
        endless = ~finite[0 if sign > 0 else 1]
        others_finite = np.bincount(row, endless, len(right))[row] == endless
        end = (sign * _MARGIN * size[row] / value)[others_finite]
        upper = (sign * value > 0)[others_finite]
        np.minimum.at(new_hi, column[others_finite][upper], end[upper])
        np.maximum.at(new_lo, column[others_finite][~upper], end[~upper])
    return Ranges(
        np.where(np.isinf(lo), np.minimum(new_lo, hi), lo), np.where(np.isinf(hi), np.maximum(new_hi, lo), hi)
    )
