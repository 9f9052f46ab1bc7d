"""Signed Cholesky elimination of one dense front."""

from typing import NamedTuple

import numpy as np

from distopf.solvers.arrays import Floats, Ints
from distopf.solvers.kernels.blas import add_product, add_square
from distopf.solvers.kernels.native import native

_STRIP = 12  # columns eliminated between two BLAS calls
_PANEL = 96  # columns that take all earlier ones in one BLAS call; a strip is too thin to use a large front's cache
_SMALL = 20  # below this width a BLAS call costs more than it saves


class Front(NamedTuple):
    """`width` unknowns, of which the first `pivots` are eliminated, as two column-major lower triangles."""

    panel: Floats  # width x pivots; becomes the factor
    update: Floats  # (width - pivots) squared; becomes the Schur complement
    width: int
    pivots: int


@native
def _subtract_columns(front: Front, positive: int, begin: int, first: int, last: int) -> None:
    """Take the eliminated columns from `begin` to `first` out of those from `first` to `last`."""
    panel, _, width, _ = front
    target = panel[first * width + first :]
    split = max(begin, min(first, positive))
    if split > begin:
        add_product(target, panel[begin * width + first :], width - first, last - first, split - begin, width, -1.0)
    if first > split:
        add_product(target, panel[split * width + first :], width - first, last - first, first - split, width, 1.0)


@native
def _eliminate_strip(front: Front, positive: int, first: int, last: int, guard: Floats, mass: Floats) -> int:
    panel, _, width, _ = front
    wrong = 0
    for j in range(first, last):
        column = panel[j * width + j : (j + 1) * width]
        for m in range(first, j):
            earlier = panel[m * width + j : (m + 1) * width]
            ratio = earlier[0] if m < positive else -earlier[0]
            for i in range(len(column)):
                column[i] -= ratio * earlier[i]
        sign = 1.0 if j < positive else -1.0
        guarded = sign * (column[0] + guard[j] * mass[j])
        wrong += guarded < 0
        pivot = np.sqrt(abs(guarded) + 1e-30)
        scale = sign / pivot
        below = mass[j:]
        for i in range(len(column)):
            column[i] *= scale
            below[i] += column[i] * column[i]
        column[0] = pivot
    return wrong


@native
def eliminate_front(front: Front, positive: int, guard: Floats) -> int:
    """The first `positive` pivots should be positive, the rest negative. Returns how many were not.

    Each diagonal entry moves away from zero by its signed `guard` times its mass: all that is subtracted from it.
    That offsets the rounding error, so no pivoting is needed.
    """
    panel, update, width, count = front
    mass = np.zeros(width)
    wrong = 0
    for begin in range(0, count, _PANEL):
        end = min(begin + _PANEL, count)
        _subtract_columns(front, positive, 0, begin, end)
        for first in range(begin, end, _STRIP):
            last = min(first + _STRIP, end)
            _subtract_columns(front, positive, begin, first, last)
            wrong += _eliminate_strip(front, positive, first, last, guard, mass)

    rest = width - count
    if rest >= _SMALL:
        if positive:
            add_square(update, panel[count:], rest, positive, width, -1.0)
        if count > positive:
            add_square(update, panel[positive * width + count :], rest, count - positive, width, 1.0)
    for j in range(rest):
        column = update[j * rest + j : (j + 1) * rest]
        column[0] += guard[count + j] * mass[count + j]
        for m in range(count if rest < _SMALL else 0):
            earlier = panel[m * width + count + j : (m + 1) * width]
            ratio = earlier[0] if m < positive else -earlier[0]
            for i in range(len(column)):
                column[i] -= ratio * earlier[i]
    return wrong


@native
def add_entry(front: Front, row: int, column: int, value: float) -> None:
    panel, update, width, count = front
    if column < count:
        panel[column * width + row] += value
    else:
        update[(column - count) * (width - count) + row - count] += value


@native
def add_child(front: Front, child: Floats, places: Ints, is_packed: bool) -> None:
    """Add a child's Schur complement, whose unknowns stand at the rising `places` of this front.

    A packed one lacks the room above its diagonal.
    """
    panel, update, width, count = front
    n = len(places)
    for j in range(n):
        source = child[j * n - j * (j - 1) // 2 if is_packed else j * n + j :]
        rows = places[j:]
        if places[j] < count:
            target = panel[places[j] * width :]
            shift = 0
        else:
            target = update[(places[j] - count) * (width - count) :]
            shift = count
        for i in range(n - j):
            target[np.uint64(rows[i] - shift)] += source[i]  # an unsigned index spares the test for a negative one


@native
def add_clique(front: Front, G: Floats, k: int, places: Ints, entries: Ints) -> None:
    """Add the map X -> G X G of a k x k block, whose `entries` stand at the rising `places` of this front."""
    panel, update, width, count = front
    n = k * k
    re = np.empty(n)
    im = np.empty(n)
    for i in range(k):
        for j in range(k):
            re[i * k + j] = (G[i * k + j] + G[j * k + i]) / 2
            im[i * k + j] = (G[i * k + j] - G[j * k + i]) / 2
    values = np.empty(n)
    for a in range(n):
        # The image of entry (p, q) is made of rows p and q of G.
        p = entries[a] // k * k
        q = entries[a] % k * k
        re_p, im_p = re[p : p + k], im[p : p + k]
        re_q, im_q = re[q : q + k], im[q : q + k]
        for i in range(k):
            row = values[i * k : i * k + k]
            re_pi, im_pi = re_p[i], im_p[i]
            re_qi, im_qi = re_q[i], im_q[i]
            for j in range(k):
                row[j] = re_pi * re_q[j] + im_pi * im_q[j] + re_qi * im_p[j] - im_qi * re_p[j]
        if places[a] < count:
            target = panel[places[a] * width :]
            shift = 0
        else:
            target = update[(places[a] - count) * (width - count) :]
            shift = count
        rows = places[a:]
        sources = entries[a:]
        for b in range(n - a):
            target[np.uint64(rows[b] - shift)] += values[np.uint64(sources[b])]
