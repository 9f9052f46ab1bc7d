"""What each choice of the next mu would mean for a worker's blocks."""

import numpy as np

from distopf.solvers.arrays import Floats
from distopf.solvers.kernels.metric import residual_norms
from distopf.solvers.kernels.native import native

# Many blocks with a mu of their own disturb each other, but one that is very far does no harm. So of what a block
# adds to the gap, only this much counts in full,
_FULLY_COUNTED = 0.03
_DISCOUNT = 0.05  # and the rest at this rate.


@native
def profile_of(residual_sizes: Floats, shares: Floats, factors: Floats, root: float, reach: float) -> Floats:
    """The largest distance for each factor on `root`, then the added gap. `shares` are the blocks' of the gap."""
    profile = np.zeros(2 * len(factors))
    for i, factor in enumerate(factors):
        distances = residual_norms(residual_sizes, factor - 1) / (factor * root)
        for block, distance in enumerate(distances):
            profile[i] = max(profile[i], distance)
            if distance > reach:
                added = shares[block] * ((distance / reach) ** 2 - 1)
                profile[len(factors) + i] += min(added, _FULLY_COUNTED + _DISCOUNT * added)
    return profile
