"""The setting of each free tap, phase shifter and shunt, and its steps.

Only the point needs these variables. The relaxation holds cuts that are true at every setting.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from distopf.model.arrays import Floats, Ints, Kind, keys, limits
from distopf.model.controls import CONTROLS, Controls, setting_unit
from distopf.model.dispatch import Variables
from distopf.model.families.family import Family
from distopf.model.forms import Forms
from distopf.model.shapes import Choice, Constraint, Follower, OnDispatch, SolvedIn

_ON_STEP = 1e-11  # so near that even a stiff transformer's flow does not notice
_ARRIVED = 1e-4  # of a step
_MOST_PULLS = 30
_HARDER = 4.0  # times the last pull; the first is worth a per unit of power for each step


@dataclass(frozen=True)
class _Kept(Follower):
    places: Ints
    first: Ints

    def follow(self, vm: Floats, va: Floats, u: Floats) -> None:
        u[self.places] = u[self.first]


@dataclass(frozen=True)
class _Steps(Choice):
    places: Ints
    values: Sequence[Floats]

    def is_made(self, u: Floats) -> bool:
        return bool((abs(self.made(u) - u) <= _ON_STEP).all())

    def made(self, u: Floats) -> Floats:
        made = u.copy()
        made[self.places] = self._neighbours(u)[0]
        return made

    def fix(self, u: Floats, lo: Floats, hi: Floats, solved_in: SolvedIn) -> None:
        """Each solve has a point, since a setting is only pulled to its step. That shows at once which cannot go."""
        at = self.places
        aim, other = self._neighbours(u)
        width = abs(other - aim)
        strength = np.ones(len(at))
        times_stuck = np.zeros(len(at), np.int64)
        for _ in range(_MOST_PULLS):
            rises = np.where(abs(aim - u[at]) < _ARRIVED * width, other < aim, u[at] < aim)
            new_lo, new_hi, pull = lo.copy(), hi.copy(), np.zeros(len(u))
            new_hi[at[rises]] = aim[rises]
            new_lo[at[~rises]] = aim[~rises]
            pull[at] = np.where(rises, -strength, strength) / width
            if (found := solved_in(new_lo, new_hi, pull)) is None:
                return
            u = found
            if not (stuck := abs(aim - u[at]) > _ARRIVED * width).any():
                break
            # In turn, one that is stuck tries the step on its other side, and is pulled so hard that others give way.
            times_stuck += stuck
            turns = stuck & (times_stuck % 2 == 1)
            nearest, second = self._neighbours(u)
            other[turns], aim[turns] = aim[turns], np.where(nearest == aim, second, nearest)[turns]
            strength[stuck & ~turns] *= _HARDER
        new_lo, new_hi = lo.copy(), hi.copy()
        new_lo[at] = new_hi[at] = aim
        solved_in(new_lo, new_hi, np.zeros(len(u)))

    def _neighbours(self, u: Floats) -> Floats:
        """The nearest step of each, and the second nearest."""
        pairs = [own[np.argsort(abs(own - u[place]))[:2]] for place, own in zip(self.places, self.values, strict=True)]
        return np.array(pairs).T


class Settings(Family):
    name = "control settings"

    def variables(self) -> Iterator[Variables]:
        if not (controls := self.grid.term(Controls)):
            return
        grid = self.grid
        net = grid.network
        for control, (table, _, kind) in CONTROLS.items():
            live, buses = (net.bus_rows, np.arange(net.buses)) if table == "bus" else (net.branch_rows, net.f)
            rows = grid.in_every_copy(table, controls.rows(control)).ravel()
            rows = rows[np.isin(rows, live)]
            unit = setting_unit(control, net.base)
            lo, hi = (end[rows % grid.rows_per_copy(table)] / unit for end in controls.ends(grid.copies[0], control))
            nothing = sp.csr_array((net.buses, len(rows)), dtype=complex)
            yield Variables(keys(kind, rows), buses[np.searchsorted(live, rows)], lo, hi, nothing)

    def constraints(self, z: Forms) -> Iterator[Constraint]:
        """A copy with no weight is the state after an outage, which keeps the first copy's settings."""
        if not (controls := self.grid.term(Controls)):
            return
        dispatch = z.dispatch
        stepped: dict[int, Floats] = {}
        for control, (table, _, kind) in CONTROLS.items():
            places = dispatch.of(kind)
            copy, row = np.divmod(dispatch.rows(kind), self.grid.rows_per_copy(table))
            moves = dispatch.lo[places] < dispatch.hi[places]
            kept = moves & (self.grid.weights[copy] == 0)
            rows = dispatch.rows(kind)[kept]
            change = z.of_dispatch(kind, rows) - z.of_dispatch(kind, row[kept])
            yield OnDispatch(limits(change, 0, 0, keys(Kind.KEPT, rows, kind)))
            yield _Kept(places[kept], z.places(kind, row[kept]))
            steps = {own.row - 1: np.array(own.values) for own in controls.of(control)}
            unit = setting_unit(control, z.network.base)
            chosen = zip(places[moves & ~kept].tolist(), row[moves & ~kept].tolist(), strict=True)
            stepped |= {place: steps[own] / unit for place, own in chosen if len(steps[own])}
        if stepped:
            yield _Steps(np.array(list(stepped)), list(stepped.values()))
