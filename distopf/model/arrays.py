"""Array types, and linear limits."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Complexes = NDArray[Any]  # NumPy's stubs do not follow a real array times 1j


class Kind(IntEnum):
    """What a variable or constraint is. Saved states hold these numbers, so they never change.

    A family whose keys no other code reads may keep a number of its own, from 64 to 255.
    """

    W, PG, QG, DC_P, DC_QF, DC_QT, TIE_P, TIE_Q, PIECEWISE, SQUARE, CAP = range(11)
    BALANCE_P, BALANCE_Q, VOLTAGE, FLOW, ANGLE, POWER_FACTOR, CAPABILITY, SEGMENT, CUT, CLIQUE = range(11, 21)
    PART_OF_CLIQUE, CURRENT_CUT, ELASTIC, CURRENT_LIMIT, LOAD_FACTOR = range(21, 26)
    CHARGE, DISCHARGE, STORE_Q, ENERGY, ENERGY_BALANCE, STORE_REACTIVE, STORE_POWER, RAMP = range(26, 34)
    TAP, SHIFT, SHUNT, SHUNT_Q, THROUGH_P, THROUGH_Q, CONTROL, CONTROL_CUT, SHED, KEPT, USER_LIMIT = range(40, 51)
    RESERVE, HEADROOM, ZONE, INTERFACE, USER_ROW, USER_VARIABLE, MAGNITUDE, OVERSTEP, SOFT_LIMIT = range(51, 60)
    IMBALANCE, RESPONSE, HELD_SETTING, HELD_VOLTAGE = range(60, 64)


def keys(kind: int, rows: ArrayLike, part: ArrayLike = 0) -> Ints:
    """Names that last when loads, limits or statuses change: a kind, a row of the case, and a part of it."""
    return (int(kind) << 54) + (np.asarray(part, np.int64) << 27) + np.asarray(rows, np.int64)


def kind_of(names: Ints) -> Ints:
    return names >> 54


def part_of(names: Ints) -> Ints:
    return names >> 27 & (2**27 - 1)


def row_of(names: Ints) -> Ints:
    return names & (2**27 - 1)


def picks(columns: Ints, width: int, weights: ArrayLike = 1.0) -> sp.csr_array:
    """The matrix whose row i is weights[i] times entry columns[i] of a vector."""
    data = np.array(np.broadcast_to(weights, len(columns)))
    return sp.csr_array((data, np.array(columns), np.arange(len(columns) + 1)), shape=(len(columns), width))


def real(matrix: sp.csr_array) -> sp.csr_array:
    """SciPy's own .real is a view, and sorting its indices scrambles the matrix that it came from."""
    return matrix.real.copy()


def imag(matrix: sp.csr_array) -> sp.csr_array:
    return matrix.imag.copy()


def scaled(factors: np.ndarray, matrix: sp.csr_array) -> sp.csr_array:
    """Each row times its factor."""
    return picks(np.arange(len(factors)), len(factors), factors) @ matrix


@dataclass(frozen=True)
class Limits:
    """lo <= matrix @ vector <= hi."""

    matrix: sp.csr_array
    lo: Floats
    hi: Floats
    keys: Ints


def limits(matrix: sp.csr_array, lo: Floats | float, hi: Floats | float, names: Ints) -> Limits:
    return Limits(matrix, np.zeros(len(names)) + lo, np.zeros(len(names)) + hi, names)


def stacked(families: list[Limits]) -> Limits:
    lo, hi, names = (np.concatenate([getattr(family, part) for family in families]) for part in ("lo", "hi", "keys"))
    return Limits(sp.vstack([family.matrix for family in families], format="csr"), lo, hi, names)
