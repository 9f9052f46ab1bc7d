"""Rows of gencost and dclinecost as convex functions."""

from dataclasses import dataclass

import numpy as np

from distopf.cases.case import Case, fault
from distopf.cases.checks import LARGEST
from distopf.columns import POLYNOMIAL, PW_LINEAR, Cost
from distopf.errors import InputError
from distopf.model.arrays import Floats

_CONVEXITY_TOLERANCE = 1e-6  # how far a point may lie under another segment's line, relative to the costs there


@dataclass(frozen=True)
class Curve:
    """square * p^2 + the largest of slopes * p + intercepts, with p in per unit."""

    square: float
    slopes: Floats
    intercepts: Floats

    @property
    def steepest(self) -> float:
        return float(abs(self.slopes).max())


def check_cost_tables(case: Case) -> None:
    if len(case.gen) and not len(case.gencost):
        raise InputError(
            f"{case.name}: has no gencost. If the file is whole, give a table of costs with --costs, "
            "or minimise losses with --objective loss"
        )
    if len(case.gencost) not in (len(case.gen), 2 * len(case.gen)):
        cause = (
            f"gencost has {len(case.gencost)} rows for {len(case.gen)} generators; it needs as many or twice as many"
        )
        raise fault(case, "gencost", len(case.gencost) - 1, 0, cause)
    if len(case.dclinecost) not in (0, len(case.dcline)):
        raise fault(case, "dclinecost", 0, 0, f"has {len(case.dclinecost)} rows for {len(case.dcline)} DC lines")


def read_curve(case: Case, table: str, row: int, limits: Floats) -> Curve:
    """`limits` is the range of the power that the curve prices, in per unit."""
    values = getattr(case, table)[row]
    model = values[Cost.MODEL]
    count = values[Cost.NCOST]
    try:
        if model not in (PW_LINEAR, POLYNOMIAL):
            raise ValueError(f"cost model {model:g} is neither 1 (piecewise linear) nor 2 (polynomial)")
        needed = count * (2 if model == PW_LINEAR else 1)
        if not (0 <= needed <= len(values) - Cost.COST and count == int(count)):
            raise ValueError(f"NCOST = {count:g} does not fit the {len(values) - Cost.COST} numbers that follow it")
        data = values[Cost.COST : Cost.COST + int(needed)]
        if not (abs(data) <= LARGEST**2).all():
            raise ValueError("a cost is NaN or infinite")
        if model == PW_LINEAR and count == 1:
            return _single_point(data, limits * case.base_mva)
        return (_piecewise if model == PW_LINEAR else _polynomial)(data, case.base_mva)
    except ValueError as error:
        raise fault(case, table, row, Cost.COST, str(error)) from None


def _polynomial(coefficients: Floats, base: float) -> Curve:
    if coefficients[:-3].any():
        degree = len(coefficients) - 1 - np.flatnonzero(coefficients)[0]
        raise ValueError(
            f"a cost of degree {degree} cannot be modelled; higher-degree costs than quadratic are refused"
        )
    square, slope, constant = [0.0, 0.0, 0.0, *coefficients][-3:]
    if square < 0:
        raise ValueError(f"a concave cost (quadratic coefficient {square:g}) cannot be modelled")
    return Curve(square * base**2, np.array([slope * base]), np.array([constant]))


def _single_point(point: Floats, limits: Floats) -> Curve:
    power, cost = point
    if not np.allclose(limits, power, rtol=1e-9, atol=1e-9):
        raise ValueError(f"a piecewise-linear cost needs at least two points, unless the output is fixed at {power:g}")
    return Curve(0.0, np.zeros(1), np.array([cost]))


def _piecewise(points: Floats, base: float) -> Curve:
    power = points[::2]
    cost = points[1::2]
    if len(power) < 2:
        raise ValueError("a piecewise-linear cost needs at least two points")
    run = np.diff(power)
    rise = np.diff(cost)
    proper = (run != 0) | (rise != 0)
    if (run[proper] <= abs(rise[proper]) / LARGEST**2).any():
        raise ValueError("the points of a piecewise-linear cost must be in order of rising power")
    slopes = rise[proper] / run[proper] if proper.any() else np.zeros(1)
    first = np.flatnonzero(proper) if proper.any() else np.zeros(1, np.int64)
    intercepts = cost[first] - slopes * power[first]
    for segment, slope in zip(first, slopes, strict=True):
        # Each point is held against the segment's nearer end, so that one huge point widens no other's tolerance.
        nearer = np.where(np.arange(len(power)) <= segment, segment, segment + 1)
        above = cost[nearer] + slope * (power - power[nearer]) - cost
        if (above > _CONVEXITY_TOLERANCE * np.maximum(abs(cost), abs(cost[nearer] - cost))).any():
            raise ValueError("a concave (non-convex) piecewise-linear cost cannot be modelled")
    if np.ptp(slopes) == 0:
        slopes = slopes[:1]
        intercepts = intercepts.max(keepdims=True)
    return Curve(0.0, slopes * base, intercepts)
