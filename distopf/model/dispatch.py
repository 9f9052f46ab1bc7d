"""Every variable that is not a voltage, with its range and its cost, in per unit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from distopf.cases.checks import LARGEST
from distopf.model.arrays import Bools, Complexes, Floats, Ints, Kind, Limits, kind_of, limits, picks, row_of
from distopf.model.meaning import Meaning
from distopf.model.network import Network


@dataclass(frozen=True)
class Variables:
    """A family's variables of one kind."""

    keys: Ints
    bus: Ints  # where each sits
    lo: Floats
    hi: Floats
    injection: sp.sparray  # the complex power that each bus gets, per unit of each variable
    meaning: Meaning | None = None  # of their ranges
    standing_loss: Complexes | float = 0.0  # per bus, whatever their values
    is_spanning: bool = False  # whether each enters equalities all over its copy of the grid
    is_setting: bool = False  # whether each keeps its value after an outage


class Cost(NamedTuple):
    """square * u^2 + linear * u + constant, for each of these places in u."""

    places: Ints
    linear: Floats | float
    square: Floats | float = 0.0
    constant: Floats | float = 0.0


def powers(
    net: Network, names: Ints, bus: Ints, injected: complex, ranges: Floats, meaning: Meaning | None = None
) -> Variables:
    """Variables that each inject at their own bus. `ranges` has a row for each, in MW or MVAr."""
    lo, hi = np.where(abs(ranges) > LARGEST, np.copysign(np.inf, ranges), ranges).T / net.base
    return Variables(names, bus, lo, hi, picks(bus, net.buses, complex(injected)).T, meaning)


@dataclass(frozen=True)
class Dispatch:
    """The vector u: all the families' variables, end to end."""

    keys: Ints
    bus: Ints  # where each variable sits
    lo: Floats
    hi: Floats
    injection: sp.csr_array  # complex: buses get injection @ u - standing_loss; ties are branches, so not here
    standing_loss: Complexes
    is_spanning: Bools
    limits: Limits  # those on u alone
    square: Floats  # the cost is square @ u^2 + linear @ u + constant
    linear: Floats
    constants: Floats  # each variable's part of the constant

    @classmethod
    def joined(cls, groups: Sequence[Variables]) -> "Dispatch":
        """As yet with no limits and no cost."""
        parts = ("keys", "bus", "lo", "hi")
        names, bus, lo, hi = (np.concatenate([getattr(own, part) for own in groups]) for part in parts)
        injection = sp.hstack([own.injection for own in groups], format="csr", dtype=complex)
        injection.eliminate_zeros()
        injection.sort_indices()
        return cls(
            keys=names,
            bus=bus,
            lo=lo,
            hi=hi,
            injection=injection,
            standing_loss=np.zeros(injection.shape[0], complex) + sum(own.standing_loss for own in groups),
            is_spanning=np.repeat([own.is_spanning for own in groups], [len(own.keys) for own in groups]),
            limits=limits(sp.csr_array((0, len(names))), 0, 0, names[:0]),
            square=np.zeros(len(names)),
            linear=np.zeros(len(names)),
            constants=np.zeros(len(names)),
        )

    @cached_property
    def constant(self) -> float:
        return math.fsum(self.constants.tolist())

    @cached_property
    def unit(self) -> float:
        """The median marginal cost, by which solvers divide the cost. Penalties count only if there is no other."""
        marginal = abs(self.linear) + self.square
        ordinary = marginal[~np.isin(kind_of(self.keys), [Kind.SHED, Kind.OVERSTEP])]
        marginal = ordinary if ordinary.any() else marginal
        return float(np.median(marginal[marginal > 0])) if marginal.any() else 1.0

    def of(self, kind: int) -> Ints:
        return np.flatnonzero(kind_of(self.keys) == kind)

    def rows(self, kind: int) -> Ints:
        """The case's rows that the variables of a kind belong to."""
        return row_of(self.keys[self.of(kind)])

    def find(self, names: Ints) -> Ints:
        """Where the variables with these keys stand, or -1."""
        if not len(self.keys):
            return np.full(np.shape(names), -1)
        places = self._by_key[np.searchsorted(self.keys, names, sorter=self._by_key).clip(max=len(self.keys) - 1)]
        return np.where(self.keys[places] == names, places, -1)

    @cached_property
    def _by_key(self) -> Ints:
        return np.argsort(self.keys)

    def settled(self, u: Floats) -> Floats:
        """u with each piecewise-linear cost's variable on its curve."""
        u = u.copy()
        costs = self.of(Kind.PIECEWISE)
        segments = kind_of(self.limits.keys) == Kind.SEGMENT
        u[costs] = 0
        lines = self.limits.lo[segments] - (self.limits.matrix @ u)[segments]
        u[costs] = -np.inf
        np.maximum.at(u, costs[row_of(self.limits.keys[segments])], lines)
        return u

    def cost(self, u: Floats) -> float:
        u = self.settled(u)
        return float((self.square * u + self.linear) @ u + self.constant)

    def costs(self, u: Floats) -> Floats:
        """Each variable's part of the cost."""
        u = self.settled(u)
        return (self.square * u + self.linear) * u + self.constants

    def marginal_costs(self, u: Floats) -> Floats:
        """A slope of the cost in each power, at u."""
        costs = self.of(Kind.PIECEWISE)
        segments = np.flatnonzero(kind_of(self.limits.keys) == Kind.SEGMENT)
        curve = row_of(self.limits.keys[segments])
        slack = self.limits.matrix[segments] @ self.settled(u) - self.limits.lo[segments]
        by_slack = np.lexsort((slack, curve))
        highest = segments[by_slack[np.unique(curve[by_slack], return_index=True)[1]]]
        return 2 * self.square * u + self.linear - self.limits.matrix[highest].T @ self.linear[costs]
