"""The generators' outputs, within their ranges."""

from collections.abc import Iterator

import numpy as np

from distopf.cases.checks import in_service
from distopf.columns import Gen
from distopf.model.arrays import Kind, keys
from distopf.model.dispatch import Variables, powers
from distopf.model.families.family import Family
from distopf.model.meaning import Meaning


class Generators(Family):
    name = "generator limits"

    def variables(self) -> Iterator[Variables]:
        net = self.grid.network
        rows = np.flatnonzero(in_service(self.grid.case, "gen"))
        gen = self.grid.case.gen[rows]
        bus = self.grid.buses_at(gen[:, Gen.GEN_BUS])
        yield powers(net, keys(Kind.PG, rows), bus, 1, gen[:, [Gen.PMIN, Gen.PMAX]], Meaning("gen", "pmin", "pmax"))
        yield powers(net, keys(Kind.QG, rows), bus, 1j, gen[:, [Gen.QMIN, Gen.QMAX]], Meaning("gen", "qmin", "qmax"))
