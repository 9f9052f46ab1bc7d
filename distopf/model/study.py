"""A case under one choice of objective, cuts, kind of flow limit and merging."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from distopf.cases.case import Case, branch_extra
from distopf.cases.checks import extensions_of
from distopf.columns import Bus
from distopf.model.arrays import Ints
from distopf.model.lifted import Model, build_model
from distopf.model.merge import merge_buses


@dataclass(frozen=True)
class Study:
    case: Case
    as_read: Model
    bounded: Model  # what the bound is for: the same, unless buses were merged
    bus_map: Ints  # from a bus of `as_read` to one of `bounded`
    merging: dict[str, Any] | None  # what was merged, for the user

    @classmethod
    def of(cls, case: Case, model: Model, merging: dict[str, Any] | None = None) -> "Study":
        return cls(case, model, model, np.arange(model.network.buses), merging)

    @property
    def is_merged(self) -> bool:
        """Whether the claims are about a merged network."""
        return self.bounded is not self.as_read

    def unmerged(self) -> "Study":
        """The same, with its claims about the network as read."""
        return Study.of(self.case, self.as_read, self.merging and self.merging | {"bounded": False})

    def judged(self, polished: bool) -> Model:
        """The model that a point is held to. An unpolished point knows nothing of the inside of a merged bus."""
        return self.as_read if polished else self.bounded


def build_study(
    case: Case,
    objective: str,
    tighten: bool,
    merge_below: float,
    flow_limit: str = "power",
    terms: tuple[object, ...] = (),
) -> Study:
    """Buses are merged only where there are no terms and no extensions."""
    limited = with_flow_limit(case, flow_limit)
    as_read = build_model(limited, objective, tighten, terms)
    if not merge_below or terms or extensions_of(case):
        return Study.of(case, as_read)
    merge = merge_buses(limited, merge_below)
    bounded = build_model(merge.case, objective, tighten)
    numbers = case.bus[:, Bus.BUS_I].astype(int).tolist()
    groups: dict[int, list[int]] = {}
    for row in np.flatnonzero(merge.into != np.arange(len(numbers))):
        groups.setdefault(merge.into[row], [numbers[merge.into[row]]]).append(numbers[row])
    merging = {
        "below": merge_below,
        "bounded": True,
        "buses": [as_read.network.buses, bounded.network.buses],
        "branches": [len(as_read.network.f), len(bounded.network.f)],
        "groups": list(groups.values()),
        "kept_branches": (merge.refused + 1).tolist(),
    }
    return Study(case, as_read, bounded, bounded.network.index[merge.into[as_read.network.bus_rows]], merging)


def with_flow_limit(case: Case, flow_limit: str) -> Case:
    """With "current", RATE_A limits the current at both ends, in MVA at 1 p.u., like MATPOWER's opf.flow_lim = 'I'."""
    if flow_limit == "power":
        return case
    of_rate = branch_extra(case, "branch_current")
    of_rate[~of_rate.any(1)] = 1
    limited = copy.copy(case)
    limited.extra = case.extra | {"branch_current": of_rate}
    return limited
