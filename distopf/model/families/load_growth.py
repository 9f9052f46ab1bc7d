"""A margin's one variable: the load that is added, in per unit. The cost is minus the whole load."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from distopf.errors import InputError
from distopf.model.arrays import Complexes, Kind, keys
from distopf.model.dispatch import Cost, Variables
from distopf.model.families.family import Family
from distopf.model.forms import Forms


@dataclass(frozen=True)
class Growth:
    """The range of the factor on all loads."""

    least: float = 0.0
    most: float = np.inf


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
        return self.grid.loads

    @property
    def _total(self) -> float:
        return float(abs(self._loads).sum())
