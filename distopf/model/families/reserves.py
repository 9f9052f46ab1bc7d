"""MATPOWER's reserves: room that units keep under PMAX, at a cost, so that each zone has what it requires."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from distopf.cases.checks import in_service
from distopf.cases.extensions import Reserves
from distopf.columns import Gen
from distopf.model.arrays import Kind, keys, limits
from distopf.model.dispatch import Cost, Variables, powers
from distopf.model.families.family import Family
from distopf.model.forms import Forms
from distopf.model.meaning import Meaning, Thing
from distopf.model.shapes import OnDispatch


class ZonalReserves(Family):
    name = "reserves"

    def variables(self) -> Iterator[Variables]:
        grid = self.grid
        if not (reserves := grid.term(Reserves)):
            return
        gen = grid.case.gen
        rows = grid.in_every_copy("gen", np.flatnonzero(reserves.zones.any(0)))[grid.is_planned].ravel()
        rows = rows[in_service(grid.case, "gen")[rows]]
        most = np.minimum(reserves.most[rows % len(reserves.most)], gen[rows, Gen.PMAX] - gen[rows, Gen.PMIN])
        meaning = Meaning("gen", None, "reserve", unit="MW", scale=grid.network.base)
        bus = grid.buses_at(gen[rows, Gen.GEN_BUS])
        yield powers(grid.network, keys(Kind.RESERVE, rows), bus, 0, np.c_[np.zeros(len(rows)), most], meaning)

    def constraints(self, z: Forms) -> Iterator[OnDispatch]:
        grid = self.grid
        if not (reserves := grid.term(Reserves)) or not grid.is_planned.any():
            return
        base = z.network.base
        rows = z.dispatch.rows(Kind.RESERVE)[z.dispatch.hi[z.dispatch.of(Kind.RESERVE)] > 0]
        committed = z.of_dispatch(Kind.PG, rows) + z.of_dispatch(Kind.RESERVE, rows)
        most = np.concatenate([own.gen[:, Gen.PMAX] for own in grid.copies])[rows] / base
        yield OnDispatch(limits(committed, -np.inf, most, keys(Kind.HEADROOM, rows)), Meaning("gen", None, "pmax"))

        copies = np.flatnonzero(grid.is_planned)
        count = len(reserves.required)
        held = z.of_dispatch(Kind.RESERVE, grid.in_every_copy("gen", np.arange(len(reserves.most)))[copies].ravel())
        totals = sp.kron(sp.eye_array(len(copies)), sp.csr_array(reserves.zones), format="csr") @ held
        names = keys(Kind.ZONE, (count * copies[:, None] + np.arange(count)).ravel())
        things = [Thing(f"mpc.reserves.req({zone + 1})") for zone in range(count)]
        yield OnDispatch(
            limits(totals, np.tile(reserves.required, len(copies)) / base, np.inf, names),
            Meaning("reserve zone", "min", None, things, "MW", base, is_listed=True),
        )

    def costs(self, z: Forms) -> Iterator[Cost]:
        if (reserves := self.grid.term(Reserves)) and self.grid.objective == "cost":
            rows = z.dispatch.rows(Kind.RESERVE) % len(reserves.cost)
            yield Cost(z.dispatch.of(Kind.RESERVE), reserves.cost[rows] * z.network.base)
