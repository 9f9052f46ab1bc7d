"""Planes that lie above |I|^2 = (P^2 + Q^2) / w, and as low as they can. proof/planes.py checks them."""

import numpy as np

from distopf.model.arrays import Bools, Floats
from distopf.proof.planes import ALLOWANCE, shortfall_in_box, shortfall_under_rating

_DISTINCT = 1e-6  # a power's two planes are one if its ends' squares are this close, as they are for a load


def box_planes(lo: Floats, hi: Floats) -> tuple[Floats, Bools]:
    """Four planes for each box, of shape (boxes, 4, 4), and which of them differ from those before.

    They are the sums of two planes above P^2 / w and two above Q^2 / w.
    """
    active, active_differ = _planes_of_one_power(lo, hi, 1)
    reactive, reactive_differ = _planes_of_one_power(lo, hi, 2)
    planes = (active[:, :, None] + reactive[:, None, :]).reshape(-1, 4)
    differ = (active_differ[:, :, None] & reactive_differ[:, None, :]).reshape(-1, 4)
    shortfall = shortfall_in_box(planes, np.repeat(lo, 4, axis=0), np.repeat(hi, 4, axis=0))
    return _raised(planes, shortfall).reshape(-1, 4, 4), differ


def rating_planes(lo: Floats, hi: Floats, rate: Floats) -> Floats:
    """The chord of rate^2 / w, as Gopinath, Hijazi, Weisser, Nagarajan, Yetkin, Sundar and Bent use it."""
    planes = np.zeros((len(rate), 4))
    planes[:, 0] = -(rate**2) / (lo[:, 0] * hi[:, 0])
    planes[:, 3] = -planes[:, 0] * (lo[:, 0] + hi[:, 0])
    return _raised(planes, shortfall_under_rating(planes, lo, hi, rate))


def _planes_of_one_power(lo: Floats, hi: Floats, power: int) -> tuple[Floats, Bools]:
    """Each meets power^2 / w at three corners: both ends of the power at one end of w, and one at the other."""
    first = lo[:, power]
    last = hi[:, power]
    squares = np.sort([first**2, last**2], axis=0)
    planes = np.zeros((len(lo), 2, 4))
    for end, w in enumerate((lo[:, 0], hi[:, 0])):
        slope = -squares[end] / (lo[:, 0] * hi[:, 0])
        planes[:, end, 0] = slope
        planes[:, end, power] = (first + last) / w
        planes[:, end, 3] = -first * last / w - slope * w
    differ = squares[1] - squares[0] > _DISTINCT * (1 + squares[1])
    return planes, np.c_[np.ones(len(lo), bool), differ]


def _raised(planes: Floats, shortfall: Floats) -> Floats:
    """Twice what the check asks for, so that another machine's rounding passes them too."""
    planes[:, 3] += 2 * shortfall.clip(0) + ALLOWANCE * abs(planes[:, 3])
    return planes
