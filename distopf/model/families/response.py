"""How the grid answers an outage. The first copy is the intact grid, and each other is the grid after an outage.

There pg = pg0 + share * imbalance + r, with |r| at most the redispatch allowed. Each island has its own imbalance:
the change in its losses, and any output that it has lost. Settings, such as a DC line's power, stay as they were.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from distopf.cases.checks import in_service
from distopf.columns import Gen
from distopf.model.arrays import Floats, Ints, Kind, keys, kind_of, limits, row_of
from distopf.model.dispatch import Variables
from distopf.model.families.family import Family
from distopf.model.forms import Forms
from distopf.model.meaning import Meaning
from distopf.model.shapes import Linear, OnDispatch


@dataclass(frozen=True)
class ResponseRule:
    shares: Floats  # for each gen row, in any scale
    room: Floats  # the MW of redispatch, for each gen row
    holds_voltages: bool

    def shares_within(self, rows: Ints, island: Ints) -> Floats:
        """Of these gen rows, so that each island's add up to 1, if it has any."""
        own = self.shares[rows % max(len(self.shares), 1)]
        totals = np.bincount(island, own)[island]
        return np.divide(own, totals, out=np.zeros(len(own)), where=totals > 0)


class Response(Family):
    name = "response to outages"

    def variables(self) -> Iterator[Variables]:
        if not self._rule:
            return
        net = self.grid.network
        _, bus, shares = self._units
        references = net.references[np.unique(net.island[bus[shares > 0]])]
        endless = np.full(len(references), np.inf)
        nothing = sp.csr_array((net.buses, len(references)), dtype=complex)
        names = keys(Kind.IMBALANCE, net.bus_rows[references])
        yield Variables(names, references, -endless, endless, nothing, is_spanning=True)

    def constraints(self, z: Forms) -> Iterator[Linear]:
        if not self._rule:
            return
        yield self._outputs(z, self._rule)
        yield from self._settings(z)
        if self._rule.holds_voltages:
            yield self._voltages(z)

    def _outputs(self, z: Forms, rule: ResponseRule) -> OnDispatch:
        """A unit whose own range keeps the rule is left out."""
        net = z.network
        rows, bus, shares = self._units
        intact = rows % len(rule.room)
        room = rule.room[intact] / net.base
        planned = z.places(Kind.PG, intact)
        span = z.dispatch.hi[planned] - z.dispatch.lo[planned]
        kept = np.where(shares > 0, np.isfinite(room), room < span)
        imbalance = z.of_dispatch(Kind.IMBALANCE, net.bus_rows[net.references[net.island[bus]]], shares)
        moved = (z.of_dispatch(Kind.PG, rows) - z.of_dispatch(Kind.PG, intact) - imbalance)[np.flatnonzero(kept)]
        return OnDispatch(
            limits(moved, -room[kept], room[kept], keys(Kind.RESPONSE, rows[kept])),
            Meaning("gen", "response", "response", unit="MW", scale=net.base),
        )

    def _settings(self, z: Forms) -> Iterator[OnDispatch]:
        for own in z.variables:
            if own.is_setting and own.meaning and len(own.keys):
                copy, row = np.divmod(row_of(own.keys), self.grid.elements_per_copy(own.meaning))
                after = (copy > 0) & (own.lo < own.hi)
                names = own.keys[after]
                kind = int(kind_of(own.keys[0]))
                change = z.of_dispatch(kind, row_of(names)) - z.of_dispatch(kind, row[after])
                yield OnDispatch(limits(change, 0, 0, keys(Kind.HELD_SETTING, row_of(names), kind)))

    def _voltages(self, z: Forms) -> Linear:
        """Once for each node that has a unit with a reactive range, unless its limits fix its voltage anyway."""
        net = z.network
        rows, bus, _ = self._units
        gen = self.grid.case.gen[rows]
        bus = bus[(gen[:, Gen.QMIN] < gen[:, Gen.QMAX]) & (net.vmin[bus] < net.vmax[bus])]
        bus = bus[np.unique(net.node[bus], return_index=True)[1]]
        intact = net.index[net.bus_rows[bus] % self.grid.rows_per_copy("bus")]
        change = limits(z.w[bus] - z.w[intact], 0, 0, keys(Kind.HELD_VOLTAGE, net.bus_rows[bus]))
        return Linear(change, Meaning("bus", "held_voltage", "held_voltage", unit="p.u.", scale=1.0))

    @cached_property
    def _rule(self) -> ResponseRule | None:
        return self.grid.term(ResponseRule) if len(self.grid.copies) > 1 else None

    @cached_property
    def _units(self) -> tuple[Ints, Ints, Floats]:
        """Those in service after an outage: their rows, their buses and their shares."""
        assert self._rule
        case = self.grid.case
        rows = np.flatnonzero(in_service(case, "gen"))
        rows = rows[rows >= self.grid.rows_per_copy("gen")]
        bus = self.grid.buses_at(case.gen[rows, Gen.GEN_BUS])
        return rows, bus, self._rule.shares_within(rows, self.grid.network.island[bus])
