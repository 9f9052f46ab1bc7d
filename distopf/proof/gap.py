"""The gap between a point and a bound, and the status that it earns."""

import math
from typing import Literal

import numpy as np

from distopf.model.dispatch import Dispatch

# Costs are measured here in per unit of power at the median price.
NEGLIGIBLE = 1e-9  # a difference that counts as none
_ZERO = 1e-6  # a cost that counts as none: that of the power by which a feasible point may miss a balance
_IDLE = 1e-7  # how far from its limit an interior-point method leaves each idle generator
HAIR = 1e-3  # of a bound: how far past it a point's violations may carry the point


def relative_gap(objective: float, bound: float) -> float | None:
    if not math.isfinite(bound):
        return None
    return (objective - bound) / abs(bound) if bound else (0.0 if objective == 0 else None)


def earned_status(
    objective: float, bound: float, delta: float, dispatch: Dispatch
) -> Literal["solved", "feasible"] | None:
    """For a point that meets its tolerances. None means that the bound proves it not to be feasible after all."""
    if is_zero_optimum(objective, bound, dispatch) or within_delta(objective, bound, delta, dispatch.unit):
        return "solved"
    return None if undercuts(objective, bound, dispatch.unit) else "feasible"


def is_zero_optimum(objective: float, bound: float, dispatch: Dispatch) -> bool:
    """Whether both are 0 to the solver's accuracy, so that their ratio says nothing."""
    priced = int(np.count_nonzero(dispatch.linear))
    return _both_under(objective, bound, max(_ZERO, _IDLE * priced) * dispatch.unit)


def undercuts(objective: float, bound: float, unit: float) -> bool:
    """Whether a cost is more than a hair under the bound."""
    is_under = bound - objective > max(HAIR * abs(bound), NEGLIGIBLE * unit)
    return is_under and not _both_under(objective, bound, _ZERO * unit)


def is_close(objective: float, bound: float, delta: float, unit: float) -> bool:
    """Whether the cost is at most delta above the bound."""
    return math.isfinite(bound) and objective - bound <= max(delta * abs(bound), NEGLIGIBLE * unit)


def within_delta(objective: float, bound: float, delta: float, unit: float) -> bool:
    """Whether nothing is left to close: the cost is near the bound, or both are 0."""
    if _both_under(objective, bound, _ZERO * unit):
        return True
    return is_close(objective, bound, delta, unit) and not undercuts(objective, bound, unit)


def least_bound_within(objective: float, delta: float, unit: float) -> float:
    """A bound from which on `within_delta` holds."""
    share = delta * (1 - 1e-9)  # a hair inside, for the rounding of that test
    scaled = objective / (1 + share) if objective >= 0 else objective / max(1 - share, 1e-9)
    of_zero = -_ZERO * unit / 2 if abs(objective) <= _ZERO * unit else math.inf
    return min(scaled, objective - NEGLIGIBLE * unit / 2, of_zero)


def _both_under(objective: float, bound: float, size: float) -> bool:
    return abs(objective) <= size and abs(bound) <= size
