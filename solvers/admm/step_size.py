"""The choice of mu after a refresh, and how long to iterate before the next. Distances are in units of sqrt(mu)."""

from typing import NamedTuple

import numpy as np

from distopf.solvers.arrays import Floats

FACTORS = 2.0 ** np.arange(-8, 6.1, 0.25)  # what sqrt(mu) may be multiplied by
_CENTRED = 1.5
_LEAST_PROGRESS = 2.0**-0.75
TOO_FAR = 10.0  # for a start that has a safer one behind it


class Pace(NamedTuple):
    near: float  # how far from the path a refresh may set out
    settled: float  # the residual at which the next refresh comes early
    iterations: int  # between refreshes, at most


BRISK = Pace(8.0, 1.0, 8)
CAREFUL = Pace(4.0, 0.3, 15)


def choose_factor(distances: Floats, near: float) -> float:
    """From the worst block's residual for each of FACTORS.

    Lowering mu on a schedule jams, so take the smallest that stays near the path, or else the nearest.
    """
    factor = float(FACTORS[np.argmax(distances <= max(near, 1.1 * distances.min()))])
    # A centred point that is not pushed on stalls at a bend of the path.
    return min(factor, _LEAST_PROGRESS) if distances[FACTORS == 1] < _CENTRED else factor


def starts_to_skip(distances: Floats, mu: float, safer: list[float]) -> int:
    """0 to accept a start, or how far down the list of safer ones to go, given their mu."""
    distance = distances[FACTORS <= 2].min()
    if not safer or distance <= TOO_FAR:
        return 0
    return next((i for i, other in enumerate(safer, 1) if other >= mu * distance / TOO_FAR), len(safer))
