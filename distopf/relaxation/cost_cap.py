"""The relaxation with a cap on its cost, so that another objective can take the cost's place."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from distopf.model.arrays import Floats, Kind, keys, picks
from distopf.relaxation.assembly import Relaxation
from distopf.relaxation.cones.cone import two_by_two
from distopf.solvers.problem import Point, Problem
from distopf.solvers.transfer import Names, Transfer

# A start is taken from the relaxation's path. In units of the room under the cap, it may have at most
_WIDEST_GAP = 1000.0  # this gap of its own, since early points are the most central,
_HIGHEST_COST = 0.9  # and this cost above the bound, so that some room is left.
# Counted once in the barrier, the cap is one term against thousands: the path hugs it, and bends sharply where it
# lets go. So it counts many times:
_SHARE_OF_CENTRING = 0.1  # this share of the count that would centre the start exactly,
_SHARE_OF_BARRIER = 0.03  # but at most this share of all other terms.
_FIXED_METRIC_SCALE = 3.0  # times the cap's room: an objective that large has multipliers like the relaxation's


class CostCap:
    """x gains one variable above each quadratic term of the cost, and last the slack of the cap."""

    def __init__(self, relaxation: Relaxation, path: list[Point], bound: float, cap: float) -> None:
        self.relaxation = relaxation
        base = relaxation.problem
        curved = np.flatnonzero(base.P)
        self.inner = inner = _point_under(base, path, bound / relaxation.unit, cap / relaxation.unit)
        self.slack = max(cap / relaxation.unit - base.objective(inner.x) - inner.mu * len(curved), inner.mu)
        self.x = np.r_[inner.x, (base.P * inner.x**2 / 2)[curved] + inner.mu, self.slack]
        centring = _SHARE_OF_CENTRING * self.slack / inner.mu if inner.mu else 1.0
        self.template = _with_cap(base, max(min(centring, _SHARE_OF_BARRIER * base.sizes.sum()), 1))

        old = relaxation.names
        added = np.r_[keys(Kind.SQUARE, np.arange(len(curved))), keys(Kind.CAP, [0])]
        names = Names(
            variables=np.r_[old.variables, added],
            equalities=np.r_[old.equalities, added[-1]],
            blocks=np.r_[old.blocks, added],
            sizes=self.template.sizes,
        )
        self.carried = Transfer(old, names, self.template)(inner, self.x)

    def problem(self, objective: Floats, cap: float) -> Problem:
        """Minimise objective @ z among the points that cost no more than `cap`."""
        base = self.relaxation.problem
        q = np.zeros(len(self.x))
        q[: self.relaxation.variables.size] = self.relaxation.variables.lift.T @ objective
        return replace(self.template, q=q, e=np.r_[base.e, cap / self.relaxation.unit - base.constant])

    def with_start(self, problem: Problem) -> tuple[Problem, Point]:
        """For an objective that is positive, and of any size.

        The cap leaves too little room for a cold start to make headway, but `inner` is near the centre.
        """
        value = float(problem.q @ self.x)
        if not self.inner.mu:
            scale = _FIXED_METRIC_SCALE * self.slack / max(value, 1e-300)
            return replace(problem, q=scale * problem.q), self.carried
        return problem, self.start(max(value / problem.sizes.sum(), 1e-12) / self.inner.mu)

    def start(self, scale: float) -> Point:
        """`inner`, with the cap's multiplier at `scale`, and all others multiplied to match."""
        return replace(
            self.carried,
            mu=scale * self.inner.mu,
            y=scale * np.r_[self.inner.y, 1],
            T=scale**0.25 * self.carried.T,
        )


def _with_cap(base: Problem, repeats: float) -> Problem:
    """The cap is an equality with a slack, since only an equality may span the whole tree."""
    curved = np.flatnonzero(base.P)
    before = len(base.q)
    size = before + len(curved) + 1
    widen = picks(np.arange(before), size)
    above_squares = two_by_two(
        corner=picks(before + np.arange(len(curved)), size),
        off_diagonal=picks(curved, size, np.sqrt(base.P[curved] / 2)),
    )
    slack = picks(np.array([size - 1]), size)
    cost_and_slack = sp.csr_array([np.r_[base.q, np.ones(size - before)]])
    return replace(
        base,
        P=np.zeros(size),
        q=np.zeros(size),
        constant=0.0,
        E=sp.vstack([base.E @ widen, cost_and_slack], format="csr"),
        e=np.r_[base.e, 0],
        A=sp.vstack([base.A @ widen, above_squares, slack], format="csr"),
        B=np.r_[base.B, np.tile([0.0, 0, 0, 1], len(curved)), 0],
        sizes=np.r_[base.sizes, np.full(len(curved), 2), 1],
        repeats=np.r_[base.repeats, np.ones(len(curved)), repeats],
        node=np.r_[base.node, base.node[curved], len(base.parent) - 1],
    )


def _point_under(base: Problem, path: list[Point], low: float, cap: float) -> Point:
    """The first point of the relaxation's path that is well under the cap."""
    room = cap - low
    for point in path:
        if base.gap_at(point.mu) < _WIDEST_GAP * room and low < base.objective(point.x) < low + _HIGHEST_COST * room:
            return point
    return path[-1]
