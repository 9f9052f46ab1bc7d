"""The ideal transformer between a from bus f and its inner bus k: V_f = r e^(j a) V_k, and the power passes whole.

r and a are the tap and the shift against the middle of their ranges, which the impedance behind k has.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from distopf.model.arrays import Floats, Ints, Kind, imag, keys, limits, picks, real, scaled
from distopf.model.controls import Controls
from distopf.model.dispatch import Variables
from distopf.model.families.family import Family
from distopf.model.forms import Forms
from distopf.model.shapes import Constraint, Cut, Discs, Exact, Follower

_ROOM = 1.001  # on the range of the power through it, which follows from the rating and must never bind


class _Moving(NamedTuple):
    """The transformers in service that move, in all copies."""

    rows: Ints
    f: Ints
    k: Ints
    link: Ints  # the branch from f to k
    tap: Floats  # the middle of its range,
    shift: Floats
    least: Floats  # the ends of r,
    most: Floats
    half: Floats  # and the greatest size of a


@dataclass(frozen=True)
class _InnerBuses(Follower):
    moving: _Moving
    tap: Ints  # the places of the settings in u, or -1
    shift: Ints
    z: Forms

    def start(self, vm: Floats, va: Floats, u: Floats) -> None:
        own = self.moving
        ratio = (vm[own.f] / vm[own.k].clip(1e-9)).clip(own.least, own.most)
        angle = np.angle(np.exp(1j * (va[own.f] - va[own.k]))).clip(-own.half, own.half)
        for places, values in ((self.tap, own.tap * ratio), (self.shift, own.shift + angle)):
            u[places[places >= 0]] = values[places >= 0]

    def follow(self, vm: Floats, va: Floats, u: Floats) -> None:
        own = self.moving
        net = self.z.network
        vm[own.k] = vm[own.f] / np.where(self.tap >= 0, u[self.tap] / own.tap, 1)
        va[own.k] = va[own.f] - np.where(self.shift >= 0, u[self.shift] - own.shift, 0)
        through = self.z.flow[net.inner] @ self.z.at(vm, va, u)[: self.z.size]
        u[self.z.dispatch.of(Kind.THROUGH_P)] = through.real
        u[self.z.dispatch.of(Kind.THROUGH_Q)] = through.imag


class Transformers(Family):
    name = "free transformers"

    def variables(self) -> Iterator[Variables]:
        net = self.grid.network
        if not len(net.outer):
            return
        own = self._moving
        most = _ROOM * net.inner_rates[: len(net.outer)]
        passing = (picks(own.k, net.buses) - picks(own.f, net.buses)).T
        for kind, unit in ((Kind.THROUGH_P, 1 + 0j), (Kind.THROUGH_Q, 1j)):
            yield Variables(keys(kind, own.rows), own.f, -most, most, unit * passing)

    def constraints(self, z: Forms) -> Iterator[Constraint]:
        if not len(z.network.outer):
            return
        own = self._moving
        tap, shift = (z.places(kind, own.rows) for kind in (Kind.TAP, Kind.SHIFT))
        yield from self._cuts(z)
        yield self._current_cuts(z)
        yield _InnerBuses(own, tap, shift, z)

        # Times the admittance, so that the local solver's tolerance is one on power.
        stiffness = abs(z.network.series[z.network.inner]).clip(1)
        ratio = z.in_y(picks(tap.clip(0), len(z.dispatch.keys), (tap >= 0) * stiffness / own.tap) @ z.u)
        magnitudes = scaled(stiffness, z.vm[own.f] - scaled(1.0 * (tap < 0), z.vm[own.k]))
        yield Exact(limits(magnitudes, 0, 0, keys(Kind.CONTROL, own.rows, 0)), [(-ratio, z.vm[own.k])])
        turn = z.in_y(picks(shift.clip(0), len(z.dispatch.keys), 1.0 * (shift >= 0)) @ z.u)
        level = -stiffness * own.shift * (shift >= 0)
        angles = scaled(stiffness, z.va[own.f] - z.va[own.k] - turn)
        yield Exact(limits(angles, level, level, keys(Kind.CONTROL, own.rows, 1)))

    def _cuts(self, z: Forms) -> Iterator[Cut]:
        """On W = V_f V_k* = r e^(j a) w_k. What these and |W|^2 <= w_f w_k imply is left out."""
        own = self._moving
        outside, inside = z.w[own.f], z.w[own.k]
        along, across = real(z.across[own.link]), imag(z.across[own.link])
        has_tap = own.least < own.most
        has_shift = own.half > 0
        is_narrow = own.half < np.pi / 2
        cos, sin = np.cos(own.half), np.sin(own.half)
        # (r - least) (most - r) w_k >= 0, and Re W >= |W| cos(half).
        chord = scaled(own.least + own.most, along) - scaled(cos, outside + scaled(own.least * own.most, inside))
        cuts: list[tuple[np.ndarray, sp.csr_array, float]] = [
            (is_narrow | ~has_tap, scaled(1 / (own.most - own.least + own.half), chord), np.inf),
            (~has_shift, across, 0),
            (~has_tap, outside - inside, 0),
            (has_tap & has_shift, outside - scaled(own.least**2, inside), np.inf),
            (has_tap & has_shift, scaled(own.most**2, inside) - outside, np.inf),
            (has_tap & has_shift & is_narrow, scaled(sin, along) - scaled(cos, across), np.inf),
            (has_tap & has_shift & is_narrow, scaled(sin, along) + scaled(cos, across), np.inf),
        ]
        for part, (holds, form, most) in enumerate(cuts):
            yield Cut(limits(form[np.flatnonzero(holds)], 0, most, keys(Kind.CONTROL_CUT, own.rows[holds], part)))

    def _current_cuts(self, z: Forms) -> Cut:
        """A limit on the current at an end bounds the impedance's, which is linear in z."""
        net = z.network
        lines = len(net.f)
        outer, inner = (np.r_[own, lines + own] for own in (net.outer, net.inner))
        beside = abs(np.r_[net.yff, net.ytt][outer]) * net.vmax[np.r_[net.f, net.t][outer]]
        current = (net.current[outer] + beside) * np.r_[self._moving.most, np.ones(len(net.outer))]
        rows = Discs(inner, np.full(len(inner), np.inf), current).relaxed(z)
        return Cut(replace(rows, keys=rows.keys - keys(Kind.CURRENT_LIMIT, 0) + keys(Kind.CONTROL_CUT, 0, 8)))

    @cached_property
    def _moving(self) -> _Moving:
        grid = self.grid
        net = grid.network
        controls = grid.term(Controls)
        assert controls
        rows = net.branch_rows[net.outer]
        in_copy = rows % grid.rows_per_copy("branch")
        least, most = (end[in_copy] for end in controls.ends(grid.copies[0], "tap"))
        first, last = (end[in_copy] for end in controls.ends(grid.copies[0], "shift"))
        tap = (least + most) / 2
        return _Moving(
            rows=rows,
            f=net.f[net.outer],
            k=net.f[net.inner],
            link=net.link,
            tap=tap,
            shift=np.deg2rad((first + last) / 2),
            least=least / tap,
            most=most / tap,
            half=np.deg2rad((last - first) / 2).clip(max=np.pi),
        )
