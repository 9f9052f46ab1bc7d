"""How far each soft limit is overstepped, at its price. The case as modelled has the limits that are still hard."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from distopf.cases.case import branch_extra
from distopf.cases.checks import in_service
from distopf.cases.soft_limits import PLACES, SoftLimit
from distopf.columns import Branch, Gen
from distopf.errors import InputError
from distopf.model.arrays import Floats, Ints, Kind, imag, keys, limits, picks, real, scaled
from distopf.model.dispatch import Cost, Variables
from distopf.model.families.family import Family
from distopf.model.forms import Forms
from distopf.model.meaning import Meaning, Thing
from distopf.model.shapes import Constraint, Cut, Exact, Follower, OnDispatch

_TANGENTS_IN_ALL = 20_000  # of the polygons around the soft ratings, each of which has between
_FEWEST_SIDES, _MOST_SIDES = 16, 96
_SHARES = (0.0, 0.02, 0.05, 0.1, 0.2, 0.5)  # of a soft VMIN: the oversteps at which its cuts touch


class _Soft(NamedTuple):
    """The limits of one kind in all planned copies, in per unit and radians."""

    name: str
    rows: Ints
    at: Ints  # the network's bus or branch, or a unit's bus
    soft: Floats
    room: Floats
    cost: Floats
    unit: float  # the case's units in one of these

    @property
    def keys(self) -> Ints:
        return keys(Kind.OVERSTEP, self.rows, list(PLACES).index(self.name))

    def row_keys(self, part: int) -> Ints:
        return keys(Kind.SOFT_LIMIT, self.rows, len(PLACES) * part + list(PLACES).index(self.name))


def _quantity(z: Forms, own: _Soft) -> sp.csr_array:
    """What is limited, as a form in y. For a rating, the complex flows at the from ends and then at the to ends."""
    net = z.network
    if own.name == "RATE_A":
        return z.in_y(z.flow[np.r_[own.at, len(net.f) + own.at]])
    if own.name[0] in "PQ":
        return z.in_y(z.u[z.places(Kind.PG if own.name[0] == "P" else Kind.QG, own.rows)])
    return z.vm[own.at] if own.name[0] == "V" else z.va[net.f[own.at]] - z.va[net.t[own.at]]


@dataclass(frozen=True)
class _Overstep(Follower):
    own: _Soft
    z: Forms

    def follow(self, vm: Floats, va: Floats, u: Floats) -> None:
        own = self.own
        value = _quantity(self.z, own) @ self.z.at(vm, va, u)
        if own.name == "RATE_A":
            value = abs(value).reshape(2, -1).max(0)
        u[self.z.dispatch.find(own.keys)] = (PLACES[own.name][2] * (value - own.soft)).clip(0)


class Oversteps(Family):
    name = "soft limits"

    def variables(self) -> Iterator[Variables]:
        net = self.grid.network
        for own in self._limits:
            table = PLACES[own.name][0]
            bus = net.f[own.at] if table == "branch" else own.at
            things = [Thing(f"mpc.softlims.{own.name}({row + 1})") for row in range(self.grid.rows_per_copy(table))]
            meaning = Meaning("soft limit", None, None, things, "", own.unit, is_listed=True)
            yield Variables(own.keys, bus, np.zeros(len(bus)), own.room, picks(bus, net.buses, 0j).T, meaning)

    def constraints(self, z: Forms) -> Iterator[Constraint]:
        for own in self._limits:
            side = PLACES[own.name][2]
            overstep = z.u[z.dispatch.find(own.keys)]
            yield _Overstep(own, z)
            if own.name == "RATE_A":
                yield from _ratings(z, own, overstep)
                continue
            beyond = side * _quantity(z, own) - z.in_y(overstep)
            if own.name[0] in "PQ":
                on_u = beyond[:, : z.size] @ z.u.T
                yield OnDispatch(limits(on_u.tocsr(), -np.inf, side * own.soft, own.row_keys(0)))
            else:
                yield Exact(limits(beyond, -np.inf, side * own.soft, own.row_keys(0)))
                yield from _voltage_cuts(z, own, overstep) if own.name[0] == "V" else self._angle_cuts(z, own)

    def costs(self, z: Forms) -> Iterator[Cost]:
        """Where the cost is the load that is shed, they are free."""
        for own in self._limits if self.grid.objective == "cost" else ():
            yield Cost(z.dispatch.find(own.keys), own.cost)

    def _angle_cuts(self, z: Forms, own: _Soft) -> Iterator[Cut]:
        """Between limits less than a half turn apart, sin(angle - ANGMAX) is at most the two oversteps together."""
        net = z.network
        given = (
            np.concatenate([copy.branch[:, end] for copy in self.grid.copies]) for end in (Branch.ANGMIN, Branch.ANGMAX)
        )
        lo, hi = (self.grid.padded("branch", end)[own.rows] for end in given)
        narrow = np.flatnonzero(hi - lo < 180)
        both = sp.csr_array((len(own.rows), z.size))
        for name in ("ANGMIN", "ANGMAX"):
            places = z.dispatch.find(own._replace(name=name).keys)
            both += scaled((places >= 0) * net.vmax[net.f[own.at]] * net.vmax[net.t[own.at]], z.u[places.clip(0)])
        beyond = PLACES[own.name][2] * imag(scaled(np.exp(-1j * own.soft), z.across[own.at])) - both
        yield Cut(limits(beyond[narrow], -np.inf, 0, own.row_keys(1)[narrow]))

    @cached_property
    def _limits(self) -> list[_Soft]:
        soft = self.grid.soft_limits
        found = [self._in_service(own) for own in soft.listed] if soft else []
        return [own for own in found if len(own.rows)]

    def _in_service(self, limit: SoftLimit) -> _Soft:
        grid = self.grid
        net = grid.network
        table = PLACES[limit.name][0]
        parts = []
        for copy in np.flatnonzero(grid.is_planned).tolist():
            rows, *figures = limit.within(grid.copies[copy])
            parts.append((copy * grid.rows_per_copy(table) + rows, *figures))
        rows, soft, room, cost = (np.concatenate(own) for own in zip(*parts, strict=True))
        kept = in_service(grid.case, table)[rows] & (room > 0)
        rows, soft, room, cost = rows[kept], soft[kept], room[kept], cost[kept]
        if table == "gen":
            at = grid.buses_at(grid.case.gen[rows, Gen.GEN_BUS])
        else:
            at = np.searchsorted(net.bus_rows if table == "bus" else net.branch_rows, rows)
        if limit.name == "RATE_A" and branch_extra(grid.case, "branch_current")[rows].any():
            raise InputError(f"{grid.case.name}: soft limits on current cannot be modelled")
        unit = {"V": 1.0, "A": 180 / np.pi}.get(limit.name[0], net.base)
        room = room.clip(max=720) if limit.name[0] == "A" else room
        return _Soft(limit.name, rows, at, soft / unit, room / unit, cost * unit, unit)


def _ratings(z: Forms, own: _Soft, overstep: sp.csr_array) -> Iterator[Constraint]:
    """|S| <= rate + s at both ends. The relaxation has a polygon around that disc."""
    flows = _quantity(z, own)
    twice = sp.vstack([overstep, overstep], format="csr")
    rate = np.tile(own.soft, 2)
    s = z.in_y(twice)
    squares = [(scaled(sign / (2 * rate), form), form) for sign, form in ((1, real(flows)), (1, imag(flows)), (-1, s))]
    yield Exact(limits(-s, -np.inf, rate / 2, np.r_[own.row_keys(0), own.row_keys(1)]), squares)
    sides = 4 * (int(np.clip(_TANGENTS_IN_ALL / len(rate), _FEWEST_SIDES, _MOST_SIDES)) // 4)
    for side in range(sides):
        along = real(np.exp(-2j * np.pi * side / sides) * flows[:, : z.size])
        yield Cut(limits(along - twice, -np.inf, rate, np.r_[own.row_keys(2 * side + 2), own.row_keys(2 * side + 3)]))


def _voltage_cuts(z: Forms, own: _Soft, overstep: sp.csr_array) -> Iterator[Cut]:
    """w <= (VMAX + s)^2 by its chord, and w >= (VMIN - s)^2 by its tangents."""
    w = z.w[own.at]
    if own.name == "VMAX":
        yield Cut(limits(w - scaled(2 * own.soft + own.room, overstep), -np.inf, own.soft**2, own.row_keys(1)))
        return
    for part, share in enumerate(_SHARES, 1):
        at = (1 - share) * own.soft
        yield Cut(limits(w + scaled(2 * at, overstep), at * (2 * own.soft - at), np.inf, own.row_keys(part)))
