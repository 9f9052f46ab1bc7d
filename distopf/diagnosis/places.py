"""Where in the network a gap that is left comes from."""

import numpy as np

from distopf.columns import Branch, Bus
from distopf.model.ports import build_ports
from distopf.model.study import Study
from distopf.records.rows import GapPlace
from distopf.relaxation.phantom import measure_phantom
from distopf.relaxation.solving import Solution

_LISTED = 5  # of the buses, and of the branches
_NEGLIGIBLE = 1e-3  # of the largest


def gap_places(study: Study, solution: Solution) -> list[GapPlace]:
    """The most phantom current first, measured as the power that it would take in the port's own impedance."""
    if solution.iterate is None:
        return []
    relaxation = solution.relaxation
    net = relaxation.model.network
    ports = relaxation.ports or build_ports(relaxation.model)
    power = net.base * measure_phantom(relaxation, ports, solution.iterate.point.x).current / ports.admittance
    at_buses = power[: ports.injections]
    in_branches = power[ports.injections :].reshape(2, -1).max(0)
    places: list[GapPlace] = []
    for node in np.argsort(-at_buses)[:_LISTED]:
        row = int(net.bus_rows[ports.bus[node]])
        number = int(study.case.bus[row, Bus.BUS_I])
        places.append({"element": "bus", "row": row + 1, "bus": number, "to_bus": None, "mva": float(at_buses[node])})
    for line in np.argsort(-in_branches)[:_LISTED]:
        row = int(net.branch_rows[line])
        first, second = study.case.branch[row, [Branch.F_BUS, Branch.T_BUS]].astype(int).tolist()
        places.append(
            {"element": "branch", "row": row + 1, "bus": first, "to_bus": second, "mva": float(in_branches[line])}
        )
    places.sort(key=lambda place: -place["mva"])
    return [place for place in places if place["mva"] > _NEGLIGIBLE * places[0]["mva"]]
