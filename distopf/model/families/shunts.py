"""A free shunt b injects Q = b |V|^2. Between its ends that is exactly b_min |V|^2 <= Q <= b_max |V|^2."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from distopf.model.arrays import Floats, Ints, Kind, keys, limits, picks, scaled
from distopf.model.controls import Controls
from distopf.model.dispatch import Variables
from distopf.model.families.family import Family
from distopf.model.forms import Forms
from distopf.model.shapes import Constraint, Cut, Exact, Follower

_ROOM = 1e-3  # of the range of Q, which follows from the voltage limits and must never bind


@dataclass(frozen=True)
class _Injections(Follower):
    bus: Ints
    setting: Ints  # places in u
    power: Ints

    def start(self, vm: Floats, va: Floats, u: Floats) -> None:
        u[self.setting] = u[self.power] / vm[self.bus].clip(1e-9) ** 2

    def follow(self, vm: Floats, va: Floats, u: Floats) -> None:
        u[self.power] = u[self.setting] * vm[self.bus] ** 2


class Shunts(Family):
    name = "free shunts"

    def variables(self) -> Iterator[Variables]:
        if not self.grid.term(Controls):
            return
        net = self.grid.network
        bus, least, most = self._free
        corners = np.array([b * v[bus] ** 2 for b in (least, most) for v in (net.vmin, net.vmax)])
        room = _ROOM * abs(corners).max(0)
        names = keys(Kind.SHUNT_Q, net.bus_rows[bus])
        yield Variables(names, bus, corners.min(0) - room, corners.max(0) + room, picks(bus, net.buses, 1j).T)

    def constraints(self, z: Forms) -> Iterator[Constraint]:
        if not len(power := z.dispatch.of(Kind.SHUNT_Q)):
            return
        bus, least, most = self._free
        rows = z.network.bus_rows[bus]
        setting = z.places(Kind.SHUNT, rows)
        yield Cut(limits(z.u[power] - scaled(least, z.w[bus]), 0, np.inf, keys(Kind.CONTROL_CUT, rows, 16)))
        yield Cut(limits(z.u[power] - scaled(most, z.w[bus]), -np.inf, 0, keys(Kind.CONTROL_CUT, rows, 17)))
        injected = limits(z.in_y(z.u[power]), 0, 0, keys(Kind.CONTROL, rows, 2))
        yield Exact(injected, [(z.in_y(-z.u[setting]), z.in_y(z.w[bus]))])
        yield _Injections(bus, setting, power)

    @cached_property
    def _free(self) -> tuple[Ints, Floats, Floats]:
        """The buses, and the ends of their shunts in per unit."""
        grid = self.grid
        net = grid.network
        controls = grid.term(Controls)
        assert controls
        ends = (np.tile(end, len(grid.copies)) for end in controls.ends(grid.copies[0], "shunt"))
        least, most = (grid.padded("bus", end, 0.0)[net.bus_rows] / net.base for end in ends)
        bus = np.flatnonzero(least < most)
        return bus, least[bus], most[bus]
