"""The paper's preprocessing: buses joined by a low impedance become one."""

from dataclasses import dataclass

import numpy as np

from distopf.cases.case import Case, branch_extra, bus_rows
from distopf.cases.checks import in_service
from distopf.columns import NONE, Branch, Bus, DcLine, Gen
from distopf.model.arrays import Ints
from distopf.model.network import components


@dataclass(frozen=True)
class Merge:
    """`case` has the original's rows: absorbed buses are isolated, and branches inside a group are switched off."""

    case: Case
    into: Ints  # the row that each bus row was merged into
    refused: Ints  # rows of short branches that were kept


def merge_buses(case: Case, below: float) -> Merge:
    branch = case.branch
    live = in_service(case, "branch")
    f = bus_rows(case, branch[:, Branch.F_BUS])
    t = bus_rows(case, branch[:, Branch.T_BUS])
    short = live & (np.hypot(branch[:, Branch.BR_R], branch[:, Branch.BR_X]) < below)
    # Across a tap or a phase shift the two voltages are not equal, however small the impedance.
    plain = np.isin(branch[:, Branch.TAP], [0, 1]) & (branch[:, Branch.SHIFT] == 0)
    plain &= (branch[:, Branch.ANGMIN] <= 0) & (branch[:, Branch.ANGMAX] >= 0)
    group = components(len(case.bus), f[short & plain], t[short & plain])
    vmin = np.full(len(group), -np.inf)
    vmax = np.full(len(group), np.inf)
    np.maximum.at(vmin, group, case.bus[:, Bus.VMIN])
    np.minimum.at(vmax, group, case.bus[:, Bus.VMAX])

    # A group goes by its reference bus, or else by a generator's. One with no common voltage stays apart.
    by_type = np.lexsort((-case.bus[:, Bus.BUS_TYPE], group))
    leaders = by_type[np.unique(group[by_type], return_index=True)[1]]
    own = np.arange(len(group))
    into = np.where((vmin <= vmax)[group], leaders[group], own)
    absorbed = into != own
    inside = live & plain & (into[f] == into[t]) & (f != t)

    merged = case.copy()
    sums = merged.bus[:, Bus.PD : Bus.BS + 1]
    np.add.at(sums, into[absorbed], sums[absorbed])
    at_ends = branch_extra(case, "branch_shunts")
    conductance = branch_extra(case, "branch_g")[:, 0] + at_ends[:, 0] + at_ends[:, 2]
    susceptance = branch[:, Branch.BR_B] + at_ends[:, 1] + at_ends[:, 3]
    np.add.at(merged.bus[:, Bus.GS], into[f[inside]], conductance[inside] * case.base_mva)
    np.add.at(merged.bus[:, Bus.BS], into[f[inside]], susceptance[inside] * case.base_mva)
    merged.bus[into[absorbed], Bus.VMIN] = vmin[group[absorbed]]
    merged.bus[into[absorbed], Bus.VMAX] = vmax[group[absorbed]]
    merged.bus[absorbed, Bus.BUS_TYPE] = NONE
    merged.branch[inside, Branch.BR_STATUS] = 0
    for table, ends in (
        (merged.gen, [Gen.GEN_BUS]),
        (merged.branch, [Branch.F_BUS, Branch.T_BUS]),
        (merged.dcline, [DcLine.F_BUS, DcLine.T_BUS]),
    ):
        table[:, ends] = case.bus[into[bus_rows(case, table[:, ends])], Bus.BUS_I]
    return Merge(merged, into, np.flatnonzero(short & ~inside))
