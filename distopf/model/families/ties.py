"""The power through branches of zero impedance, which the voltages do not fix."""

from collections.abc import Iterator

import numpy as np

from distopf.model.arrays import Kind, keys
from distopf.model.dispatch import Variables, powers
from distopf.model.families.family import Family


class Ties(Family):
    name = "zero-impedance voltages"

    def variables(self) -> Iterator[Variables]:
        """They inject nothing, since they are part of the branches' flows."""
        net = self.grid.network
        free = np.full((len(net.ties), 2), [-np.inf, np.inf])
        for kind in (Kind.TIE_P, Kind.TIE_Q):
            yield powers(net, keys(kind, net.branch_rows[net.ties]), net.f[net.ties], 0, free)
