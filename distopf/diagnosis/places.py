"""Where in the network a gap that is left comes from."""

import numpy as np

from distopf.model.named_limits import table_place
from distopf.model.ports import build_ports
from distopf.records.rows import GapPlace
from distopf.relaxation.phantom import measure_phantom
from distopf.relaxation.solving import Solution

_LISTED = 5  # of the buses, and of the branches
_NEGLIGIBLE = 1e-3  # of the largest


def gap_places(solution: Solution) -> list[GapPlace]:
    """The most phantom current first, measured as the power that it would take in the port's own impedance."""
    if solution.iterate is None:
        return []
    relaxation = solution.relaxation
    net = relaxation.model.network
    ports = relaxation.ports or build_ports(relaxation.model)
    power = net.base * measure_phantom(relaxation, ports, solution.iterate.point.x).current / ports.admittance
    at_buses = power[: ports.injections]
    in_branches = power[ports.injections :].reshape(2, -1).max(0)
    grid = relaxation.model.grid
    places: list[GapPlace] = []
    for table, rows, mva in (
        ("bus", net.bus_rows[ports.bus[: ports.injections]], at_buses),
        ("branch", net.branch_rows, in_branches),
    ):
        for i in np.argsort(-mva)[:_LISTED].tolist():
            if place := table_place(grid, table, int(rows[i])):
                places.append({**place, "mva": float(mva[i])})
    places.sort(key=lambda place: -place["mva"])
    return [place for place in places if place["mva"] > _NEGLIGIBLE * places[0]["mva"]]
