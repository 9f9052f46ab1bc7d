"""The limits that buses and branches have in the case."""

from collections.abc import Iterator

import numpy as np

from distopf.model.families.family import Family
from distopf.model.forms import Forms
from distopf.model.shapes import Discs, Magnitudes, Sectors


class Voltages(Family):
    name = "voltage limits"

    def constraints(self, z: Forms) -> Iterator[Magnitudes]:
        yield Magnitudes(z.network.vmin, z.network.vmax)


class Angles(Family):
    name = "angle limits"

    def constraints(self, z: Forms) -> Iterator[Sectors]:
        yield Sectors(z.network.amin, z.network.amax)


class Ratings(Family):
    name = "flow limits"

    def constraints(self, z: Forms) -> Iterator[Discs]:
        net = z.network
        yield Discs(np.arange(len(net.current)), np.tile(net.rate, 2), net.current)
