"""A result's settings and shedding: in the case itself, and as tables for a planner."""

import numpy as np

from distopf.cases.case import Case
from distopf.cases.loads import loads_of, with_loads
from distopf.model.controls import CONTROLS
from distopf.records.record import Record


def as_set(case: Case, result: Record) -> Case:
    """A copy in which the free controls have the result's settings, and the loads are those that it serves."""
    loads = loads_of(case)
    shed = np.array([bus.get("shed") or 0.0 for bus in result.bus])
    share = np.divide(shed, loads[:, 0], out=np.zeros(len(shed)), where=shed != 0)
    changed = with_loads(case, loads * (1 - share[:, None]))
    changed.branch = case.branch.copy()
    for own in result.terms.get("controls", ()):
        table, column, _ = CONTROLS[own["control"]]
        getattr(changed, table)[own["row"] - 1, column] = getattr(result, table)[own["row"] - 1][own["control"]]
    return changed
