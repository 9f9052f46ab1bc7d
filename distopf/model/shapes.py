"""The shapes in which a family states its constraints.

Each gives its rows for the relaxation, which are linear in z. The polish takes the shape itself, in polar voltages.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from distopf.model.arrays import Floats, Ints, Kind, Limits, imag, keys, limits, picks, real, scaled, stacked
from distopf.model.forms import Forms
from distopf.model.meaning import Meaning

# From a box for u and a pull, which is added to u's costs in median prices: the local optimum's u, if there is one.
SolvedIn = Callable[[Floats, Floats, Floats], Floats | None]


@dataclass(frozen=True)
class Linear:
    """Limits on forms in z."""

    rows: Limits
    meaning: Meaning | None = None  # without one, it is never named as a cause

    def relaxed(self, z: Forms) -> Limits:
        return _without_empty_rows(self.rows)


@dataclass(frozen=True)
class OnDispatch(Linear):
    """Limits on forms in u alone."""

    def relaxed(self, z: Forms) -> Limits:
        return _without_empty_rows(Limits(self.rows.matrix @ z.u, self.rows.lo, self.rows.hi, self.rows.keys))


def _without_empty_rows(rows: Limits) -> Limits:
    """A limit on things that are all out of service holds, or else becomes one that no |V|^2 can meet."""
    terms = rows.matrix.tocoo()
    is_empty = np.bincount(terms.row, terms.data != 0, len(rows.keys)) == 0
    if not is_empty.any():
        return rows
    sign = is_empty * (1.0 * (rows.hi < 0) - (rows.lo > 0))
    matrix = rows.matrix + picks(np.zeros(len(sign), np.int64), rows.matrix.shape[1], sign)
    lo = np.where(is_empty & (sign >= 0), -np.inf, rows.lo)
    return Limits(matrix, lo, np.where(is_empty & (sign <= 0), np.inf, rows.hi), rows.keys)


@dataclass(frozen=True)
class Exact:
    """Limits on forms in y, each plus products of two more. Only the point keeps them; cuts may stand in for them."""

    rows: Limits
    products: Sequence[tuple[sp.csr_array, sp.csr_array]] = ()
    meaning: Meaning | None = None

    def relaxed(self, z: Forms) -> Limits:
        """Rows that say nothing, so that each has a place for its price."""
        return limits(sp.csr_array((len(self.rows.keys), z.size)), -np.inf, np.inf, self.rows.keys)


@dataclass(frozen=True)
class Cut(Linear):
    """Limits on forms in z that every operating point keeps anyway, so that only the relaxation needs them."""


@dataclass(frozen=True)
class Magnitudes:
    """lo <= |V| <= hi at every bus."""

    lo: Floats
    hi: Floats

    def relaxed(self, z: Forms) -> Limits:
        return limits(z.w, self.lo**2, self.hi**2, keys(Kind.VOLTAGE, z.network.bus_rows))


@dataclass(frozen=True)
class Sectors:
    """lo <= arg V_f - arg V_t <= hi on every branch."""

    lo: Floats
    hi: Floats

    def relaxed(self, z: Forms) -> Limits:
        """Only a sector narrower than a half turn is convex. Other angle limits bind the point alone."""
        narrow = np.flatnonzero(self.hi - self.lo < np.pi)
        fixed = self.lo[narrow] == self.hi[narrow]
        rows = z.network.branch_rows[narrow]
        above = imag(scaled(np.exp(-1j * self.lo[narrow]), z.across[narrow]))
        below = imag(scaled(np.exp(-1j * self.hi[narrow[~fixed]]), z.across[narrow[~fixed]]))
        return stacked(
            [
                limits(above, 0, np.where(fixed, 0, np.inf), keys(Kind.ANGLE, rows, 0)),
                limits(below, -np.inf, 0, keys(Kind.ANGLE, rows[~fixed], 1)),
            ]
        )


@dataclass(frozen=True)
class Discs:
    """|S| <= power or |I| <= current at these ends of branches, which count the from ends first."""

    ends: Ints
    power: Floats
    current: Floats

    def rates(self, z: Forms) -> Floats:
        """A tie's current does not follow from the voltages. The bound takes the limit on power that it implies."""
        net = z.network
        is_tie = np.isin(self.ends % max(len(net.f), 1), net.indirect)
        implied = self.current * net.vmax[np.r_[net.f, net.t][self.ends]]
        return np.where(is_tie, np.minimum(self.power, implied), self.power)

    def relaxed(self, z: Forms) -> Limits:
        """|I|^2 = |y_f V_f + y_t V_t|^2 is linear in z. A limit that no voltages can reach is left out."""
        net = z.network
        side, line = np.divmod(self.ends, max(len(net.f), 1))
        on_from = np.r_[net.yff, net.ytf][self.ends]
        on_to = np.r_[net.yft, net.ytt][self.ends]
        most = abs(on_from) * net.vmax[net.f[line]] + abs(on_to) * net.vmax[net.t[line]]
        kept = np.flatnonzero((self.current < most) & ~np.isin(line, net.indirect))
        line = line[kept]
        squared = (
            scaled(abs(on_from[kept]) ** 2, z.w[net.f[line]])
            + scaled(abs(on_to[kept]) ** 2, z.w[net.t[line]])
            + real(scaled(2 * on_from[kept] * on_to[kept].conj(), z.across[line]))
        )
        scale = 1 / most[kept]
        names = keys(Kind.CURRENT_LIMIT, net.branch_rows[line], side[kept])
        return limits(scaled(scale, squared), -np.inf, scale * self.current[kept] ** 2, names)


class Choice:
    """A constraint on u that is not convex. The relaxation leaves it out, and the polish rounds, fixes and goes on."""

    def relaxed(self, z: Forms) -> Limits:
        return limits(z.w[:0], 0, 0, np.zeros(0, np.int64))

    def is_made(self, u: Floats) -> bool:
        """Whether u is so near to meeting it that `made` moves it by less than any tolerance."""
        raise NotImplementedError

    def made(self, u: Floats) -> Floats:
        """The nearest u that meets it exactly."""
        raise NotImplementedError

    def fix(self, u: Floats, lo: Floats, hi: Floats, solved_in: SolvedIn) -> None:
        """Solve in narrower boxes near u, until it holds in one that has a point, or no hope of that is left."""
        raise NotImplementedError


class Follower:
    """Variables and inner voltages that follow from the rest of a point, so that a result need not list them."""

    def relaxed(self, z: Forms) -> Limits:
        return limits(z.w[:0], 0, 0, np.zeros(0, np.int64))

    def start(self, vm: Floats, va: Floats, u: Floats) -> None:
        """Set, in place, the variables that the relaxation leaves open, from those that it does not."""

    def follow(self, vm: Floats, va: Floats, u: Floats) -> None:
        """Set them in place."""
        raise NotImplementedError


Constraint = Linear | Exact | Choice | Follower | Magnitudes | Sectors | Discs
