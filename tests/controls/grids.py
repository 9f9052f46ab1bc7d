"""Terms for small networks."""

import copy

import numpy as np

import distopf
from distopf.columns import Branch, Bus
from tests.helpers import random_case

QUICK = {"effort": 1e-9}  # the cuts, and no more
COLUMNS = {"tap": Branch.TAP, "shift": Branch.SHIFT, "shunt": Bus.BS}


def control(kind, row, low, high, step=None):
    element = "bus" if kind == "shunt" else "branch"
    return {"element": element, "row": row, "control": kind, "min": low, "max": high, "step": step}


def limit(name, element, rows, quantity, **ends):
    return [{"name": name, "element": element, "row": row, "quantity": quantity, **ends} for row in rows]


def with_controls(seed):
    """A tap, a shifter, a transformer with both, and a shunt, among limits on current and shunts at branch ends."""
    case = random_case(seed)
    count = len(case.branch)
    case.extra["branch_current"] = np.outer(np.arange(count) % 2, [1.0, 0.9])
    case.extra["branch_shunts"] = np.outer(np.arange(count) % 3 == 0, [0.002, -0.01, 0.001, 0.02])
    case.extra["branch_g"] = np.full(count, 0.001)
    controls = [control("tap", 1, 0.92, 1.06), control("shift", 2, -6, 3), control("shunt", 3, -10, 25)]
    return case, [*controls, control("tap", 4, 0.95, 1.1), control("shift", 4, -2, 4)]


def fixed_at(case, controls, values):
    case = case.copy()
    for own, value in zip(controls, values, strict=True):
        getattr(case, own["element"])[own["row"] - 1, COLUMNS[own["control"]]] = value
    return case


def settings_of(result, controls):
    return [getattr(result, own["element"])[own["row"] - 1][own["control"]] for own in controls]


def failures(case, result, change):
    """The claims that `verify` rejects once `change` has been at the result's JSON."""
    stored = copy.deepcopy(result.to_dict())
    change(stored)
    return {check.claim for check in distopf.verify(case, stored).checks if not check.holds}
