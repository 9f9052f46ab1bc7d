"""Active and reactive power balance at every bus."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from distopf.model.arrays import Floats, Kind, imag, keys, real
from distopf.model.network import Network, components
from distopf.relaxation.cones.cone import Cone, Equalities
from distopf.relaxation.variables import Variables

_STIFF = 1e6  # per unit of admittance; NESTA's Irish grid has two such lines, and stalls at 2e-6 without the sums


class Balances(Cone):
    def __init__(self, variables: Variables) -> None:
        model = variables.model
        net = model.network
        self.sums = _sums_across_stiff_lines(net)
        balance = self.sums @ model.balance @ variables.lift
        demand = self.sums @ model.demand
        self.equalities = Equalities(
            matrix=sp.vstack([real(balance), imag(balance)], format="csr"),
            right=np.r_[demand.real, demand.imag],
            keys=np.r_[keys(Kind.BALANCE_P, net.bus_rows), keys(Kind.BALANCE_Q, net.bus_rows)],
        )

    def multipliers(self, on_equalities: Floats, on_blocks: Floats) -> dict[str, Any]:
        active, reactive = on_equalities.reshape(2, -1)
        return {"price": -(self.sums.T @ (active + 1j * reactive))}


def _sums_across_stiff_lines(net: Network) -> sp.csr_array:
    """The identity, but that one bus of each stiffly joined group gets the sum of the group's balances.

    The balances at the two ends of a stiff line are nearly each other's negative, and a factorization cannot tell
    their sum from rounding. Written out, the sum is an equation like any other.
    """
    stiff = abs(net.series) >= _STIFF
    group = components(net.buses, net.f[stiff], net.t[stiff])
    buses = np.arange(net.buses)
    leader = np.unique(group, return_index=True)[1][group]
    others = buses[leader != buses]
    places = (np.r_[buses, leader[others]], np.r_[buses, others])
    return sp.csr_array((np.ones(len(places[0])), places), shape=(net.buses, net.buses))
