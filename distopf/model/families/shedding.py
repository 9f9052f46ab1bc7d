"""Load that may be shed at a price, with its power factor kept."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from distopf.model.arrays import Floats, Ints, Kind, keys, limits, picks
from distopf.model.dispatch import Cost, Variables
from distopf.model.families.family import Family
from distopf.model.forms import Forms
from distopf.model.shapes import Choice, Constraint, OnDispatch

_NOTHING = 3e-7  # per unit of apparent power: what an interior-point solver leaves where it sheds nothing


@dataclass(frozen=True)
class ShedPrice:
    price: float  # of a MWh


@dataclass(frozen=True)
class _NoneOrSome(Choice):
    places: Ints
    least: Floats  # that counts as some

    def is_made(self, u: Floats) -> bool:
        return True

    def made(self, u: Floats) -> Floats:
        made = u.copy()
        made[self.places] = np.where(u[self.places] < self.least, 0, u[self.places])
        return made


class Shedding(Family):
    """Only a bus that takes active power can shed. With the objective "shed", the cost is the MWh themselves."""

    name = "shedding"

    def variables(self) -> Iterator[Variables]:
        if not self.grid.term(ShedPrice):
            return
        net = self.grid.network
        bus = np.flatnonzero(self.grid.loads.real > 0)
        load = self.grid.loads[bus]
        injection = picks(bus, net.buses, 1 + 1j * load.imag / load.real).T
        yield Variables(keys(Kind.SHED, net.bus_rows[bus]), bus, np.zeros(len(bus)), load.real, injection)

    def constraints(self, z: Forms) -> Iterator[Constraint]:
        """The state after an outage has no cost, so it sheds the share that the first copy has paid for."""
        if not len(places := z.dispatch.of(Kind.SHED)):
            return
        load = self.grid.loads[z.dispatch.bus[places]]
        yield _NoneOrSome(places, _NOTHING * load.real / abs(load))
        rows = z.dispatch.rows(Kind.SHED)
        copy, row = np.divmod(rows, self.grid.rows_per_copy("bus"))
        unpaid = self.grid.weights[copy] == 0
        first = z.places(Kind.SHED, row[unpaid])
        share = z.of_dispatch(Kind.SHED, row[unpaid], z.dispatch.hi[places[unpaid]] / z.dispatch.hi[first])
        yield OnDispatch(limits(z.of_dispatch(Kind.SHED, rows[unpaid]) - share, 0, 0, keys(Kind.KEPT, rows[unpaid])))

    def costs(self, z: Forms) -> Iterator[Cost]:
        if shed := self.grid.term(ShedPrice):
            price = 1.0 if self.grid.objective == "shed" else shed.price
            yield Cost(z.dispatch.of(Kind.SHED), price * z.network.base)
