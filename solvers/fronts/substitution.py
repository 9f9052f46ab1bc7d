"""Forward and backward substitution with the factor's panels."""

import numpy as np

from distopf.solvers.arrays import Floats, Ints
from distopf.solvers.kernels.native import native

# Four columns in one pass read and write the right-hand side a quarter as often. That pays on fronts of this width.
_WIDE = 48


@native
def _subtract_four(local: Floats, panel: Floats, width: int, first: int) -> None:
    """From the rows below four solved columns, what those add to them."""
    below = first + 4
    target = local[below:width]
    a = panel[first * width + below :]
    b = a[width:]
    c = b[width:]
    d = c[width:]
    xa, xb, xc, xd = local[first], local[first + 1], local[first + 2], local[first + 3]
    for i in range(len(target)):
        target[i] -= xa * a[i] + xb * b[i] + xc * c[i] + xd * d[i]


@native
def _gather_four(local: Floats, panel: Floats, width: int, first: int) -> None:
    """From four rows of the transpose, what the solved unknowns after them add."""
    below = first + 4
    solved = local[below:width]
    a = panel[first * width + below :]
    b = a[width:]
    c = b[width:]
    d = c[width:]
    sa = sb = sc = sd = 0.0
    for i in range(len(solved)):
        sa += solved[i] * a[i]
        sb += solved[i] * b[i]
        sc += solved[i] * c[i]
        sd += solved[i] * d[i]
    local[first] -= sa
    local[first + 1] -= sb
    local[first + 2] -= sc
    local[first + 3] -= sd


@native
def forward(
    rhs: Floats, panels: Floats, pivots: Ints, positive: Ints, unknowns: Ints, starts: Ints, panel_starts: Ints
) -> None:
    local = np.empty(len(rhs))
    for node in range(len(positive)):
        front = unknowns[starts[node] : starts[node + 1]]
        width = len(front)
        count = pivots[node + 1] - pivots[node]
        grouped = count - count % 4 if width >= _WIDE else 0
        for i in range(width if count else 0):
            local[i] = rhs[np.uint64(front[i])]
        for j in range(count):
            at = panel_starts[node] + j * width + j
            value = local[j] / panels[at]
            for i in range(1, 4 - j % 4 if j < grouped else width - j):
                local[np.uint64(j + i)] -= value * panels[np.uint64(at + i)]
            local[j] = value
            if j < grouped and j % 4 == 3:
                _subtract_four(local, panels[panel_starts[node] :], width, j - 3)
        for j in range(positive[node], count):
            local[j] = -local[j]
        for i in range(width if count else 0):
            rhs[np.uint64(front[i])] = local[i]


@native
def backward(rhs: Floats, panels: Floats, pivots: Ints, unknowns: Ints, starts: Ints, panel_starts: Ints) -> None:
    local = np.empty(len(rhs))
    for node in range(len(pivots) - 2, -1, -1):
        front = unknowns[starts[node] : starts[node + 1]]
        width = len(front)
        count = pivots[node + 1] - pivots[node]
        grouped = count - count % 4 if width >= _WIDE else 0
        for i in range(width if count else 0):
            local[i] = rhs[np.uint64(front[i])]
        for j in range(count - 1, -1, -1):
            if j < grouped and j % 4 == 3:
                _gather_four(local, panels[panel_starts[node] :], width, j - 3)
            at = panel_starts[node] + j * width + j
            total = 0.0
            for i in range(1, 4 - j % 4 if j < grouped else width - j):
                total += local[np.uint64(j + i)] * panels[np.uint64(at + i)]
            local[j] = rhs[pivots[node] + j] = (local[j] - total) / panels[at]
