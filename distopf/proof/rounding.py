"""What floating-point arithmetic can lose. docs/results.md has the whole argument.

An operation is off by at most ROUNDING of its result. A product or a quotient that is too small to hold is off by up
to 2^-1022 instead, however small its result is. One that is too large is infinite, and then nothing is claimed.
"""

import math
from typing import TypeVar

import numpy as np

from distopf.model.arrays import Floats

ROUNDING = 2.0**-53
DATA_ROUNDINGS = 24  # from a file's decimals to a term of a sum, and through the first 8 terms of that sum
# 2^-1022, times 2^400 for the case's numbers that it may then be multiplied by, times 2^122 for how often it happens.
UNDERFLOW = 2.0**-500
_LARGEST_SUM = 2.0**1000  # up to here no partial sum overflows

Size = TypeVar("Size", float, Floats)


def underflow(magnifier: Size) -> Size:
    """What all underflows can be worth, if besides the case's numbers only one of this size multiplies them."""
    return UNDERFLOW * (1 + magnifier)


def lower_sum(terms: Floats) -> float:
    """Not above the true sum, whatever the terms' own rounding. math.fsum adds with one rounding in all."""
    size = float(abs(terms).sum())
    if not size <= _LARGEST_SUM:
        return -np.inf
    return math.fsum(terms.tolist()) - ROUNDING * (DATA_ROUNDINGS + 2) * size
