"""The least value of a Lagrangian, over the voltages' discs and the dispatch's ranges.

The dispatch's part is exact, and so is the voltages' part where it is semidefinite: it is then 0. Otherwise it is the
exact value at voltages that a search has chosen. So no valid bound is ever above what is found here.
"""

import math
from fractions import Fraction

import numpy as np

from benchmarks.exact.algebra import Polynomial
from benchmarks.exact.network import End, Equations, Range
from distopf.model.arrays import Complexes, Floats

_INSIDE = 1 - 2.0**-50  # keeps a rounded voltage in its disc
_SWEEPS = 3


def least(equations: Equations, lagrangian: Polynomial) -> End:
    parts = [_least_in_range(lagrangian[(i, i)], lagrangian[(i,)], ends) for i, ends in equations.ranges.items()]
    if -math.inf in parts:
        return -math.inf
    return lagrangian[()] + sum(parts) + _least_of_voltages(lagrangian, equations.reach)


def _least_in_range(square: Fraction, slope: Fraction, ends: Range) -> End:
    if not (square or slope):
        return Fraction(0)
    free = -slope / (2 * square) if square else (-math.inf if slope > 0 else math.inf)
    u = min(max(free, ends[0]), ends[1])
    return -math.inf if isinstance(u, float) else (square * u + slope) * u


def _least_of_voltages(lagrangian: Polynomial, reach: list[Fraction]) -> Fraction:
    size = 2 * len(reach)
    form = {pair: value for pair, value in lagrangian.terms.items() if len(pair) == 2 and pair[1] < size}
    if not form:
        return Fraction(0)
    largest = max(map(abs, form.values()))
    matrix = np.zeros((size, size))
    for (i, j), value in form.items():
        matrix[i, j] = value / largest
    matrix += matrix.T
    hermitian = matrix[::2, ::2] + 1j * matrix[1::2, ::2]

    # Floating point only proposes the voltages.
    values = [lagrangian[2 * node, 2 * node] * most**2 for node, most in enumerate(reach)]
    for voltages in _low_voltages(hermitian, np.array(reach, float) * _INSIDE):
        x = [Fraction(part) for voltage in voltages for part in (voltage.real, voltage.imag)]
        if all(x[2 * node] ** 2 + x[2 * node + 1] ** 2 <= most**2 for node, most in enumerate(reach)):
            values.append(sum((value * (x[i] * x[j]) for (i, j), value in form.items()), Fraction(0)))
    return min(Fraction(0), *values)


@np.errstate(all="ignore")
def _low_voltages(hermitian: Complexes, reach: Floats) -> list[Complexes]:
    """The lowest eigenvector, as long as it fits; and the same after each node has taken its best voltage in turn."""
    lowest = np.linalg.eigh(hermitian)[1][:, 0]
    lowest = lowest / (abs(lowest) / reach).max()
    improved = lowest.copy()
    for node in [*range(len(reach))] * _SWEEPS:
        improved[node] = 0
        pull = hermitian[node] @ improved
        own = hermitian[node, node].real
        magnitude = min(abs(pull) / own, reach[node]) if own > 0 else reach[node]
        improved[node] = -magnitude * np.exp(1j * np.angle(pull))
    return [lowest, improved]
