"""Inequalities on V_f V_t* that follow from voltage and angle limits, and that the plain relaxation lacks."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from distopf.model.arrays import Kind, Limits, keys, limits, real, scaled
from distopf.model.families.family import Family
from distopf.model.forms import Forms
from distopf.model.network import Network
from distopf.model.shapes import Cut


class AngleCuts(Family):
    name = "angle cuts"

    def constraints(self, z: Forms) -> Iterator[Cut]:
        if self.grid.tighten:
            yield from map(Cut, valid_cuts(z.network, z.w, z.across))


def valid_cuts(net: Network, w: sp.csr_array, across: sp.csr_array) -> list[Limits]:
    """`w` gives |V|^2 per bus and `across` V_f V_t* per branch, as linear forms."""
    lines = np.flatnonzero((net.amax - net.amin < np.pi) & (net.node[net.f] != net.node[net.t]))
    f = net.f[lines]
    t = net.t[lines]
    rows = net.branch_rows[lines]
    across = across[lines]
    middle = (net.amax[lines] + net.amin[lines]) / 2
    half = (net.amax[lines] - net.amin[lines]) / 2
    low_f = net.vmin[f]
    high_f = net.vmax[f]
    low_t = net.vmin[t]
    high_t = net.vmax[t]
    along = real(scaled(np.exp(-1j * middle), across))

    # Lifted nonlinear cuts (Coffrin, Hijazi and Van Hentenryck). `along` is at least |V_f||V_t| cos(half), and the
    # concave sqrt(w_f w_t) lies above the two planes through three corners of the box of w_f and w_t.
    cuts = []
    for part, (corner_f, corner_t, other) in enumerate(
        [(high_f, high_t, low_f * low_t), (low_f, low_t, high_f * high_t)]
    ):
        slope_f = np.cos(half) * corner_t / (low_f + high_f)
        slope_t = np.cos(half) * corner_f / (low_t + high_t)
        level = (
            np.cos(half) * corner_f * corner_t * (other - corner_f * corner_t) / ((low_f + high_f) * (low_t + high_t))
        )
        cuts.append(
            limits(along - scaled(slope_f, w[f]) - scaled(slope_t, w[t]), level, np.inf, keys(Kind.CUT, rows, part))
        )

    # Bounds on the entries: the least of Re(V_f V_t* / direction) over the annular sector. Where that is negative it
    # is met on the outer arc, and the cone and the angle limits imply it already.
    for part, direction in enumerate(np.pi / 2 * np.arange(4), 2):
        least = np.minimum(np.cos(middle - half - direction), np.cos(middle + half - direction))
        useful = np.flatnonzero(least > 1e-9)
        entry = real(np.exp(-1j * direction).round() * across[useful])
        cuts.append(limits(entry, (least * low_f * low_t)[useful], np.inf, keys(Kind.CUT, rows[useful], part)))
    return cuts
