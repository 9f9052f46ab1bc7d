"""The gap between a point and a bound."""

import math

NEGLIGIBLE = 1e-9  # per unit at the median price: a difference that counts as none when the bound is near 0


def relative_gap(objective: float, bound: float) -> float | None:
    if not math.isfinite(bound):
        return None
    return (objective - bound) / abs(bound) if bound else (0.0 if objective == 0 else None)


def within_delta(objective: float, bound: float, delta: float, unit: float) -> bool:
    return math.isfinite(bound) and objective - bound <= max(delta * abs(bound), NEGLIGIBLE * unit)


def least_bound_within(objective: float, delta: float, unit: float) -> float:
    """A bound from which on `within_delta` holds."""
    share = delta * (1 - 1e-9)  # a hair inside, for the rounding of that test
    scaled = objective / (1 + share) if objective >= 0 else objective / max(1 - share, 1e-9)
    return min(scaled, objective - NEGLIGIBLE * unit / 2)
