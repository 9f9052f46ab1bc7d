"""A margin's one variable: the load that is added, in per unit. The cost is minus the whole load."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from distopf.cases.case import Case
from distopf.columns import Gen
from distopf.errors import InputError
from distopf.model.arrays import Bools, Complexes, Floats, Kind, keys
from distopf.model.dispatch import Cost, Variables
from distopf.model.families.family import Family
from distopf.model.forms import Forms


@dataclass(frozen=True)
class Growth:
    """The range of the factor on the loads."""

    least: float = 0.0
    most: float = np.inf


@dataclass(frozen=True)
class Direction:
    """Only some loads grow, and some units are held."""

    grows: Bools  # for each bus row
    held: Floats  # MW for each gen row, or NaN

    def holding(self, case: Case) -> Case:
        gen = case.gen.copy()
        rows = np.flatnonzero(~np.isnan(self.held))
        gen[rows, Gen.PMIN] = gen[rows, Gen.PMAX] = self.held[rows]
        return replace(case, gen=gen)


class LoadGrowth(Family):
    name = "load growth"

    def variables(self) -> Iterator[Variables]:
        if not (growth := self.grid.term(Growth)):
            return
        if not (total := self._total):
            raise InputError(f"{self.grid.case.name}: has no load that could grow")
        yield Variables(
            keys=keys(Kind.LOAD_FACTOR, [0]),
            bus=np.flatnonzero(self._loads)[:1],
            lo=np.array([(growth.least - 1) * total]),
            hi=np.array([(growth.most - 1) * total]),
            injection=sp.csr_array(-self._loads[:, None] / total),
            is_spanning=True,
        )

    def costs(self, z: Forms) -> Iterator[Cost]:
        if self.grid.term(Growth):
            yield Cost(z.dispatch.of(Kind.LOAD_FACTOR), -1.0, constant=-self._total)

    @cached_property
    def _loads(self) -> Complexes:
        """Fixed generation and stores, which the case may count in PD, do not grow."""
        grid = self.grid
        if direction := grid.term(Direction):
            return grid.loads * grid.padded("bus", direction.grows.astype(float), 0.0)[grid.network.bus_rows]
        return grid.loads

    @property
    def _total(self) -> float:
        return float(abs(self._loads).sum())
