"""A case under one choice of objective, cuts and merging."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from distopf.cases.case import Case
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

    @property
    def is_merged(self) -> bool:
        """Whether the claims are about a merged network."""
        return self.bounded is not self.as_read

    def unmerged(self) -> "Study":
        """The same, with its claims about the network as read."""
        merging = self.merging and self.merging | {"bounded": False}
        return Study(self.case, self.as_read, self.as_read, np.arange(self.as_read.network.buses), merging)

    def only_bounded(self) -> "Study":
        """As if the network that is bounded had been read."""
        return Study(self.case, self.bounded, self.bounded, np.arange(self.bounded.network.buses), None)

    def judged(self, polished: bool) -> Model:
        """The model that a point is held to. An unpolished point knows nothing of the inside of a merged bus."""
        return self.as_read if polished else self.bounded


def build_study(case: Case, objective: str, tighten: bool, merge_below: float) -> Study:
    as_read = build_model(case, objective, tighten)
    if not merge_below:
        return Study(case, as_read, as_read, np.arange(as_read.network.buses), None)
    merge = merge_buses(case, merge_below)
    bounded = build_model(merge.case, objective, tighten)
    numbers = case.bus[:, Bus.BUS_I].astype(int).tolist()
    groups = dict[int, list[int]]()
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
