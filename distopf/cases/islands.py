"""The islands of a case, and which of them an outage leaves dead. docs/case-files.md gives the rules."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from distopf.cases.case import Case, Table, bus_rows, inventory_of
from distopf.cases.checks import Mask, in_service
from distopf.cases.inventory import BUS_COLUMNS
from distopf.cases.loads import loads_of
from distopf.columns import Bus, DcLine, Gen

Rows = NDArray[np.int64]

_NO_POWER = 1e-9  # MW


def island_of(case: Case) -> Rows:
    """A number for each bus. One that is out of service is an island of its own."""
    ends = bus_rows(case, case.branch[_carrying(case)][:, BUS_COLUMNS["branch"]])
    graph = sp.csr_array((np.ones(len(ends)), ends.T), shape=(len(case.bus),) * 2)
    return np.asarray(connected_components(graph, directed=False)[1], np.int64)


def splitting_branches(case: Case) -> Mask:
    """For each branch, whether its outage parts buses of the file's own. One circuit of several never does."""
    inventory = inventory_of(case)
    rows = np.flatnonzero(_carrying(case))
    near: list[list[tuple[int, int]]] = [[] for _ in case.bus]
    ends = bus_rows(case, case.branch[rows][:, BUS_COLUMNS["branch"]])
    for row, (a, b) in zip(rows.tolist(), ends.tolist(), strict=True):
        near[a].append((b, row))
        near[b].append((a, row))
    real = [int(not bus.artificial) for bus in inventory.elements["bus"]] if inventory else [1] * len(near)
    splits = np.zeros(len(case.branch), bool)
    splits[_bridges(near, real)] = True
    if inventory:
        splits &= np.array([branch.circuits == 1 for branch in inventory.elements["branch"]], bool)
    return splits


def dead_buses(before: Case, after: Case, old: Rows, new: Rows) -> Mask:
    """The buses, still in service `after`, of the islands that cannot run on. `old` and `new` are from `island_of`."""
    was, now = _Supply.of(before, old), _Supply.of(after, new)
    live = in_service(after, "bus")
    parent = np.zeros(len(now.buses), np.int64)
    parent[new] = old
    # What the outage did not touch stays as the user gave it, sound or not.
    is_smaller = now.buses < was.buses[parent]
    touched = (now.buses > 0) & (is_smaller | (now.sources < was.sources[parent]) | (now.links < was.links[parent]))

    by_rank = np.lexsort((-now.most, -now.buses, -now.load, now.sources == 0, now.buses == 0))
    is_main = np.zeros(len(parent), bool)  # of the parts of a former island
    is_main[by_rank[np.unique(parent[by_rank], return_index=True)[1]]] = True
    is_idle = (now.load <= _NO_POWER) & (now.links == 0)
    if (inventory := inventory_of(after)) and inventory.slacks:
        trips = is_idle & (now.least > now.demand + _NO_POWER)
    else:
        is_balanced = (now.least <= now.demand + _NO_POWER) & (now.demand <= now.most + _NO_POWER)
        trips = is_idle | (~is_main & ~is_balanced)
    trips |= now.sources == 0
    trips[by_rank[0]] = False  # something must be left to judge, even if only to find it infeasible
    return np.asarray((touched & trips)[new] & live)


@dataclass(frozen=True)
class _Supply:
    """Sums over what is in service, by island, in MW where they are no counts."""

    buses: Table
    load: Table
    demand: Table  # net of fixed generation, with the shunts at 1 p.u.
    sources: Table  # what can keep an island alive
    links: Table  # ends of DC lines
    least: Table  # that the units and the DC lines can give
    most: Table

    @staticmethod
    def of(case: Case, island: Rows) -> "_Supply":
        def total(at: Rows, amounts: Table | Mask | None = None) -> Table:
            return np.bincount(at, amounts, island.max() + 1).astype(float)

        live = in_service(case, "bus")
        running = in_service(case, "gen")
        gen = case.gen[running]
        link = case.dcline[in_service(case, "dcline")]
        units = island[bus_rows(case, gen[:, Gen.GEN_BUS])]
        senders, receivers = (island[bus_rows(case, link[:, end])] for end in BUS_COLUMNS["dcline"])
        at = np.r_[units, senders, receivers]
        least = np.r_[gen[:, Gen.PMIN], -link[:, DcLine.PMAX], link[:, DcLine.PMIN]]
        most = np.r_[gen[:, Gen.PMAX], -link[:, DcLine.PMIN], link[:, DcLine.PMAX]]
        if (inventory := inventory_of(case)) and inventory.slacks:
            sources = total(units, np.isin(np.flatnonzero(running), inventory.slacks))
        else:
            sources = total(at, most > _NO_POWER)
        dispatchable = np.where(gen[:, Gen.PMAX] <= _NO_POWER, -gen[:, Gen.PMIN], 0).clip(0)
        return _Supply(
            buses=total(island[live]),
            load=total(island[live], loads_of(case)[live, 0].clip(0)) + total(units, dispatchable),
            demand=total(island[live], case.bus[live, Bus.PD] + case.bus[live, Bus.GS]),
            sources=sources,
            links=total(np.r_[senders, receivers]),
            least=total(at, least),
            most=total(at, most),
        )


def _carrying(case: Case) -> Mask:
    """The branches that are in service and can carry power."""
    live = in_service(case, "branch")
    if inventory := inventory_of(case):
        live[inventory.angle_ties] = False
    return live


def _bridges(near: list[list[tuple[int, int]]], weights: list[int]) -> list[int]:
    """The edges on no cycle that have weight on both sides, by Tarjan's depth-first search."""
    order = [0] * len(near)
    lowest = [0] * len(near)
    below = list(weights)
    found = []
    seen = 0
    for root in range(len(near)):
        if order[root]:
            continue
        order[root] = lowest[root] = seen = seen + 1
        path = [(root, -1, iter(near[root]))]
        cuts = []
        while path:
            bus, way_in, onward = path[-1]
            other, edge = next(onward, (-1, -1))
            if other < 0:
                path.pop()
                if path:
                    above = path[-1][0]
                    lowest[above] = min(lowest[above], lowest[bus])
                    below[above] += below[bus]
                    if lowest[bus] > order[above]:
                        cuts.append((way_in, below[bus]))
            elif not order[other]:
                order[other] = lowest[other] = seen = seen + 1
                path.append((other, edge, iter(near[other])))
            elif edge != way_in:
                lowest[bus] = min(lowest[bus], order[other])
        found += [edge for edge, weight in cuts if 0 < weight < below[root]]
    return found
