"""The user's own limits as a result lists them, each with its value at the point."""

import math
from collections.abc import Sequence

import numpy as np

from distopf.model.arrays import Floats, row_of
from distopf.model.lifted import Model
from distopf.model.shapes import Exact, Linear, OnDispatch
from distopf.proof.feasibility import OperatingPoint
from distopf.proof.verification import Check
from distopf.records.rows import LimitRow

_AGREEMENT = 1e-6  # in the limit's own unit, and relative: a flow has been through degrees and a large admittance


def listed_limits(model: Model, point: OperatingPoint, multipliers: Floats | None = None) -> list[list[LimitRow]]:
    """For each copy of the grid. A price is what one more unit of room is worth in an hour."""
    grid = model.grid
    net = model.network
    listed: list[list[LimitRow]] = [[] for _ in grid.copies]
    for linear, rows in (*model.of_shape(Linear), *model.of_shape(Exact)):
        meaning = linear.meaning
        if not (meaning and meaning.is_listed and meaning.things and meaning.scale):
            continue
        across = point.voltages[net.f] * point.voltages[net.t].conj()
        y = np.r_[point.vm**2, across.real, across.imag, point.u, point.vm, point.va]
        values = linear.rows.matrix @ (point.u if isinstance(linear, OnDispatch) else y[: linear.rows.matrix.shape[1]])
        for i, row in enumerate(row_of(linear.rows.keys).tolist()):
            copy, own = divmod(row, len(meaning.things))
            constant = 0.0 if meaning.constants is None else meaning.constants[row]
            is_priced = multipliers is not None and grid.weights[copy] > 0
            price = (
                abs(multipliers[rows[i]]) / grid.weights[copy] if multipliers is not None and is_priced else math.nan
            )
            listed[copy].append(
                {
                    "name": meaning.things[own].name or f"{meaning.element} {own + 1}",
                    "value": _finite((values[i] + constant) * meaning.scale),
                    "min": _finite((linear.rows.lo[i] + constant) * meaning.scale),
                    "max": _finite((linear.rows.hi[i] + constant) * meaning.scale),
                    "price": _finite(price / meaning.scale),
                }
            )
    return listed


def check_listed_limits(model: Model, point: OperatingPoint, stated: Sequence[LimitRow]) -> Check | None:
    """`stated` has one copy's rows after another's. None if there are none, as there should be."""
    expected = [row for rows in listed_limits(model, point) for row in rows]
    if not (expected or stated):
        return None
    holds = [row["name"] for row in stated] == [row["name"] for row in expected]
    if holds:
        given, true = (
            np.array([[row["value"], row["min"], row["max"]] for row in own], float) for own in (stated, expected)
        )
        holds = np.allclose(given, true, rtol=_AGREEMENT, atol=_AGREEMENT, equal_nan=True)
    return Check("limits", holds, "the listed limits must be the study's, with their values at the point")


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
