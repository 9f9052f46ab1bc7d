"""Whether |I|^2 <= a w + b P + c Q + d holds at every operating point in a port's box."""

import itertools

import numpy as np

from distopf.model.arrays import Bools, Floats, Ints
from distopf.model.ports import Boxes, Ports
from distopf.proof.rounding import underflow

_CORNERS = np.array(list(itertools.product([False, True], repeat=3)))
ALLOWANCE = 2.0**-48  # of the terms' sizes: 32 roundings, where the sums below take 8


def is_valid(ports: Ports, boxes: Boxes, port: Ints, plane: Floats) -> Bools:
    """For each row (a, b, c, d) of `plane`."""
    lo = boxes.lo[port]
    hi = boxes.hi[port]
    with np.errstate(all="ignore"):
        above = (shortfall_in_box(plane, lo, hi) <= 0) | (shortfall_under_rating(plane, lo, hi, ports.rate[port]) <= 0)
    return above & ports.usable[port] & (lo[:, 0] > 0)


def shortfall_in_box(plane: Floats, lo: Floats, hi: Floats) -> Floats:
    """How far d must rise. |I|^2 = (P^2 + Q^2) / w is convex, so the corners of the box decide."""
    corners = np.where(_CORNERS, hi[:, None], lo[:, None])
    squared_current = (corners[..., 1] ** 2 + corners[..., 2] ** 2) / corners[..., 0]
    # A product with 0 is exact, so a port with no power has a plane of zeros. Dividing by w magnifies an underflow.
    lost = corners[..., 1:].any(2) * underflow(1 / corners[..., 0])
    lost += ((plane[:, None, :3] != 0) & (corners != 0)).any(2) * underflow(0.0)
    return _shortfall(squared_current + lost, plane[:, None, :3] * corners, plane[:, 3:])


def shortfall_under_rating(plane: Floats, lo: Floats, hi: Floats, rate: Floats) -> Floats:
    """The same where P^2 + Q^2 <= rate^2, at the two ends of w."""
    w = np.c_[lo[:, 0], hi[:, 0]]
    least_of_powers = -np.hypot(plane[:, 1], plane[:, 2]) * rate
    terms = np.stack([plane[:, :1] * w, np.broadcast_to(least_of_powers[:, None], w.shape)], axis=2)
    return _shortfall(rate[:, None] ** 2 / w + underflow(1 / w), terms, plane[:, 3:])


def _shortfall(squared_current: Floats, terms: Floats, constant: Floats) -> Floats:
    """An overflow makes this infinite or NaN, and neither is at most 0."""
    rounding = ALLOWANCE * (squared_current + abs(terms).sum(2) + abs(constant))
    return (squared_current + rounding - terms.sum(2) - constant).max(1)
