"""The user's own limits as a result lists them, each with its value at the point."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from distopf.model.arrays import Floats, Limits, row_of
from distopf.model.dispatch import Variables
from distopf.model.lifted import Model
from distopf.model.meaning import Meaning
from distopf.model.shapes import Exact, Linear, OnDispatch
from distopf.proof.feasibility import OperatingPoint
from distopf.proof.verification import Check
from distopf.records.rows import LimitRow

_AGREEMENT = 1e-6  # in the limit's own unit, and relative: a flow has been through degrees and a large admittance


def listed_limits(model: Model, point: OperatingPoint, multipliers: Floats | None = None) -> list[list[LimitRow]]:
    """For each copy of the grid. A price is what one more unit of room is worth in an hour."""
    grid = model.grid
    listed: list[list[LimitRow]] = [[] for _ in grid.copies]
    for meaning, limited, values, prices in _listed_groups(model, point, multipliers):
        assert meaning.things and meaning.scale
        for i, row in enumerate(row_of(limited.keys).tolist()):
            copy, own = divmod(row, len(meaning.things))
            constant = 0.0 if meaning.constants is None else meaning.constants[row]
            value, lo, hi = (_finite((side[i] + constant) * meaning.scale) for side in (values, limited.lo, limited.hi))
            name = meaning.things[own].name or f"{meaning.element} {own + 1}"
            price = _finite(prices[i] / (grid.weights[copy] or math.nan) / meaning.scale)
            listed[copy].append({"name": name, "value": value, "min": lo, "max": hi, "price": price})
    return listed


def _listed_groups(
    model: Model, point: OperatingPoint, multipliers: Floats | None
) -> Iterator[tuple[Meaning, Limits | Variables, Floats, Floats]]:
    """Rows, then variables, each with its values and its prices in per unit."""
    net = model.network
    across = point.voltages[net.f] * point.voltages[net.t].conj()
    y = np.r_[point.vm**2, across.real, across.imag, point.u, point.vm, point.va]
    for _, own, rows in model.stated:
        if isinstance(own, Linear | Exact) and own.meaning and own.meaning.is_listed:
            values = own.rows.matrix @ (point.u if isinstance(own, OnDispatch) else y[: own.rows.matrix.shape[1]])
            yield own.meaning, own.rows, values, values * np.nan if multipliers is None else abs(multipliers[rows])
    for variables in model.variables:
        if variables.meaning and variables.meaning.is_listed:
            values = point.u[model.dispatch.find(variables.keys)]
            yield variables.meaning, variables, values, values * np.nan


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
