"""MATPOWER's user constraints l <= A x <= u and linear costs, on x = (Va, Vm, Pg, Qg, z).

A magnitude that they hold gets a variable, which the relaxation keeps between the chord and the tangents of sqrt(w).
A row that holds an angle binds the point alone. What is out of service counts as 0, as in MATPOWER.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from distopf.cases.extensions import UserRows
from distopf.columns import Bus, Gen
from distopf.errors import InputError
from distopf.model.arrays import Floats, Ints, Kind, keys, limits, picks, scaled
from distopf.model.dispatch import Cost, Variables
from distopf.model.families.family import Family
from distopf.model.forms import Forms
from distopf.model.meaning import Meaning, Thing
from distopf.model.shapes import Constraint, Cut, Exact, Follower, OnDispatch

_TANGENTS = 17
_ROOM = 1e-3  # per unit, around the voltage limits, so that the chord and the tangents leave an interior


@dataclass(frozen=True)
class _Magnitudes(Follower):
    places: Ints
    bus: Ints

    def follow(self, vm: Floats, va: Floats, u: Floats) -> None:
        u[self.places] = vm[self.bus]


class UserConstraints(Family):
    name = "user constraints"

    def variables(self) -> Iterator[Variables]:
        grid = self.grid
        if not (user := grid.term(UserRows)) or not grid.is_planned.any():
            return
        net = grid.network
        used = (abs(user.matrix).sum(0) + abs(user.slope))[user.buses : 2 * user.buses]
        bus = net.index[grid.in_every_copy("bus", np.flatnonzero(used))[grid.is_planned].ravel()]
        bus = bus[bus >= 0]
        lo, hi = net.vmin[bus] - _ROOM, net.vmax[bus] + _ROOM
        yield Variables(keys(Kind.MAGNITUDE, net.bus_rows[bus]), bus, lo, hi, picks(bus, net.buses, 0j).T)

        count = len(user.z_lo)
        copies = np.flatnonzero(grid.is_planned)
        lo, hi = np.hstack([self._range_of_z(user, copy) for copy in copies.tolist()])
        bus = np.repeat(np.searchsorted(grid.copy_of_bus, copies), count)
        names = keys(Kind.USER_VARIABLE, (count * copies[:, None] + np.arange(count)).ravel())
        things = [Thing(f"mpc.z({own + 1})") for own in range(count)]
        meaning = Meaning("user variable", "min", "max", things, "", 1.0, is_listed=True) if count else None
        yield Variables(names, bus, lo, hi, picks(bus, net.buses, 0j).T, meaning)

    def constraints(self, z: Forms) -> Iterator[Constraint]:
        if not (user := self.grid.term(UserRows)) or not self.grid.is_planned.any():
            return
        yield from self._magnitudes(z)
        count = len(user.lo)
        things = [Thing(f"mpc.A({row + 1})") for row in range(count)]
        meaning = Meaning("user constraint", "min", "max", things, "", 1.0, is_listed=True)
        has_angle = abs(user.matrix[:, : user.buses]).sum(1) > 0
        plain, angled = np.flatnonzero(~has_angle), np.flatnonzero(has_angle)
        for copy in np.flatnonzero(self.grid.is_planned).tolist() if count else ():
            on_u = user.matrix @ self._in_u(z, user, copy)
            names = keys(Kind.USER_ROW, copy * count + np.arange(count))
            yield OnDispatch(limits(on_u[plain], user.lo[plain], user.hi[plain], names[plain]), meaning)
            bus = z.network.index[copy * self.grid.rows_per_copy("bus") + np.arange(user.buses)]
            on_y = z.in_y(on_u @ z.u) + user.matrix[:, : user.buses] @ scaled(1.0 * (bus >= 0), z.va[bus.clip(0)])
            yield Exact(limits(on_y[angled], user.lo[angled], user.hi[angled], names[angled]), meaning=meaning)

    def costs(self, z: Forms) -> Iterator[Cost]:
        if (user := self.grid.term(UserRows)) and self.grid.objective == "cost":
            for copy in np.flatnonzero(self.grid.is_planned).tolist():
                own = np.flatnonzero(self.grid.copy_of_bus[z.dispatch.bus] == copy)
                yield Cost(own, (user.slope @ self._in_u(z, user, copy))[own])
                yield Cost(own[:1], 0.0, constant=user.constant)

    def _in_u(self, z: Forms, user: UserRows, copy: int) -> sp.csr_array:
        """x as a form in u, but with zeros for the angles."""
        buses = copy * self.grid.rows_per_copy("bus") + np.arange(user.buses)
        gens = copy * user.gens + np.arange(user.gens)
        own = copy * len(user.z_lo) + np.arange(len(user.z_lo))
        parts = ((Kind.MAGNITUDE, buses), (Kind.PG, gens), (Kind.QG, gens), (Kind.USER_VARIABLE, own))
        angles = sp.csr_array((user.buses, len(z.dispatch.keys)))
        return sp.vstack([angles, *(z.of_dispatch(kind, rows) for kind, rows in parts)], format="csr")

    def _magnitudes(self, z: Forms) -> Iterator[Constraint]:
        places = z.dispatch.of(Kind.MAGNITUDE)
        rows = z.dispatch.rows(Kind.MAGNITUDE)
        bus = z.dispatch.bus[places]
        lo, hi = z.dispatch.lo[places], z.dispatch.hi[places]
        yield _Magnitudes(places, bus)
        yield Exact(limits(z.in_y(z.u[places]) - z.vm[bus], 0, 0, keys(Kind.MAGNITUDE, rows, 1)))
        yield Cut(limits(scaled(lo + hi, z.u[places]) - z.w[bus], lo * hi, np.inf, keys(Kind.MAGNITUDE, rows, 2)))
        for part, at in enumerate(np.linspace(lo, hi, _TANGENTS), 3):
            yield Cut(limits(scaled(2 * at, z.u[places]) - z.w[bus], -np.inf, at**2, keys(Kind.MAGNITUDE, rows, part)))

    def _range_of_z(self, user: UserRows, copy: int) -> Floats:
        """Finite, as a certificate needs. Some optimum has each z where one of its rows binds, or nearer to 0."""
        grid = self.grid
        bus = grid.case.bus[copy * grid.rows_per_copy("bus") :][: user.buses]
        gen = grid.case.gen[copy * user.gens :][: user.gens] / grid.network.base
        outputs = [abs(gen[:, ends]).max(1) for ends in ([Gen.PMIN, Gen.PMAX], [Gen.QMIN, Gen.QMAX])]
        ends = np.array([user.z_lo, user.z_hi])
        sizes = np.concatenate([np.full(user.buses, np.inf), abs(bus[:, Bus.VMAX]), *outputs, abs(ends).max(0)])
        sides = np.nan_to_num(abs(np.array([user.lo, user.hi])), posinf=0).max(0)
        by_column = user.matrix.tocsc()
        for own in np.flatnonzero(np.isinf(ends).any(0)).tolist():
            column = by_column[:, [user.first_z + own]].tocoo()
            others = np.where(np.arange(len(sizes)) == user.first_z + own, 0, sizes)
            reach = (abs(user.matrix[column.row]) @ others + sides[column.row]) / abs(column.data)
            most = 1 + 2 * np.r_[reach, abs(ends[np.isfinite(ends[:, own]), own])].max(initial=0.0)
            downhill = -np.sign(user.slope[user.first_z + own])
            stops = np.where(downhill * column.data > 0, user.hi[column.row], user.lo[column.row])
            has_floor = not downhill or np.isfinite([*stops, ends[int(downhill > 0), own]]).any()
            if not (np.isfinite(most) and has_floor):
                raise InputError(
                    f"{grid.case.name}: user variable {own + 1} cannot be bounded; give it finite zl and zu"
                )
            ends[:, own] = ends[:, own].clip(-most, most)
        return ends
