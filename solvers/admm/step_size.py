"""How far mu falls at a refresh, and how many iterations follow. docs/method.md explains the reasons.

A block's distance is the size of its residual after the first step, in units of sqrt(mu). One that is further than
the `reach` keeps a larger mu of its own for this refresh, so that a few blocks do not set the step for all.
"""

from typing import NamedTuple

import numpy as np

from distopf.solvers.arrays import Floats
from distopf.solvers.cliques.work import block_work
from distopf.solvers.problem import Iterate, Point, Problem
from distopf.solvers.transfer import Saved

FACTORS = 2.0 ** np.arange(-4, 6.1, 0.25)  # what sqrt(mu) may be multiplied by

_CENTRED = 1.5  # a largest distance under which the point is on the central path
_LEAST_PROGRESS = 2.0**-0.5  # the factor that a centred point takes in any case, or it would stall at a bend
_SLOW = 0.65  # a factor above this shows blocks that creep along their cones, and more iterations free them
_COSTLY_FACTORIZATION = 2.5  # times the work on the blocks
_HIGHEST_WARM_FACTOR = 2.0  # a start that needs more gives way to a shallower one
_FARTHEST_WARM = 22.0  # so does one with a block this far off, as next to an outage: mu would fall and leave it behind
_MOST_SKIPPED = 9.0  # times mu, for that reason at one try
LEFT_BEHIND = 55.0  # a block this far off at a later refresh will not catch up before a fresh start would
_RUNNING_AWAY = 2.0  # a factor above this shows a problem with no feasible point, and more iterations are wasted

# A distance grows as the root of a block's size, even if no eigenvalue does. So a large block can seem to need a mu of
# its own at every refresh, only because it had one at the last, and mu stalls.
_LARGE_BLOCK = 24  # A rough solve with one above this size is hasty:
_HASTY_EIGENVALUES = 8  # it counts no more than this many in any block.
_GAP_OVER_EXCESS = (
    3.0  # Its gap stays this many times what its infeasibility is worth, or the limits are reached first.
)

# On some grids a few blocks are far off all along the path, and do no harm. So a saved start is judged
_MOST_ADDED_SAVED = 0.08  # by the gap that its blocks would add at its own mu,
_FARTHEST_DEEPEST = 100.0  # unless one is this far off at the deepest start, where a change would show most,
_FARTHEST_SAVED = 30.0  # or this far at a later try, when it has shown.
LEFT_BEHIND_SAVED = 100.0  # Likewise at a later refresh.
_WELL_SHAPED = 50.0  # With no block farther off, a saved path's metrics still suit the problem,
_FEWEST_ITERATIONS = 3  # and this many between refreshes do as well as more.


class Pace(NamedTuple):
    """Tuned on case2383wp, and on PGLib's 1354_pegase with cuts, 1888_rte, 6495_rte and 30000_goc."""

    reach: float
    added_gap: float  # the share by which the blocks' own mu may widen the gap
    iterations: int  # between refreshes, at most
    settled: float  # the residual at which the next refresh comes early


NORMAL = Pace(reach=6.0, added_gap=0.15, iterations=8, settled=1.0)
LONG = Pace(reach=7.5, added_gap=0.15, iterations=12, settled=1.0)  # where a factorization costs many iterations
BRIEF = NORMAL._replace(iterations=6)  # a bad warm start shows only at its second refresh
CAREFUL = Pace(reach=5.0, added_gap=0.03, iterations=15, settled=0.3)  # after a stall


class Profile(NamedTuple):
    """For each of FACTORS."""

    farthest: Floats  # the largest distance of a block
    added_gap: Floats

    @property
    def farthest_now(self) -> float:
        """With mu as it is."""
        return float(self.farthest[FACTORS.searchsorted(1.0)])


def pace_for(problem: Problem, careful: bool, begins_trial: bool) -> Pace:
    """For the next refresh, before its step is known."""
    if careful:
        return CAREFUL
    on_blocks = block_work(problem.sizes.astype(float)).sum()
    if problem.elimination_work.sum() > _COSTLY_FACTORIZATION * on_blocks:
        return LONG
    return BRIEF if begins_trial else NORMAL


def is_hasty(problem: Problem) -> bool:
    """A deep solve never is, since the longer steps would leave a path that is poor for warm starts."""
    return bool(problem.is_rough and problem.sizes.max() > _LARGE_BLOCK)


def counted_eigenvalues(problem: Problem) -> int:
    return _HASTY_EIGENVALUES if is_hasty(problem) else int(problem.sizes.max())


def least_next_mu(problem: Problem, iterate: Iterate) -> float:
    """The first refreshes, whose gap is above the objective itself, are always far from feasible."""
    if not is_hasty(problem) or problem.gap_at(iterate.point.mu) > abs(iterate.objective):
        return 0.0
    return min(_GAP_OVER_EXCESS * iterate.excess / problem.gap_at(1.0), _LEAST_PROGRESS**2 * iterate.point.mu)


def choose_factor(profile: Profile, pace: Pace, least: float) -> float:
    """The smallest that keeps the added gap within its share, or else one that nearly minimises it."""
    factor = float(FACTORS[np.argmax(profile.added_gap <= max(pace.added_gap, 1.2 * profile.added_gap.min()))])
    return max(min(factor, _LEAST_PROGRESS) if profile.farthest_now < _CENTRED else factor, least)


def after_factor(pace: Pace, factor: float) -> Pace:
    """More iterations after a short step."""
    if not _SLOW < factor <= _RUNNING_AWAY:
        return pace
    return pace._replace(iterations=max(pace.iterations + 8, 20), settled=min(pace.settled, 0.5))


def on_saved_path(pace: Pace, profile: Profile, factor: float, is_start: bool) -> Pace:
    """In place of `after_factor`. A start's short step shows the change of problem, and no block that creeps."""
    if pace in (NORMAL, BRIEF) and profile.farthest_now < _WELL_SHAPED and (factor < _SLOW or is_start):
        return pace._replace(iterations=_FEWEST_ITERATIONS)
    return pace if is_start else after_factor(pace, factor)


def starts_to_skip(profile: Profile, pace: Pace, start: Point, safer: list[float], is_first: bool) -> int:
    """0 to accept a start, or how far down the list of safer ones to go, given their mu."""
    rise = _rise_from_saved(profile, is_first) if isinstance(start, Saved) else _rise(profile, pace, start.trial > 0)
    if not safer or rise <= 1:
        return 0
    return next((i for i, other in enumerate(safer, 1) if other >= rise * start.mu), len(safer))


def _rise(profile: Profile, pace: Pace, on_trial: bool) -> float:
    """The factor on a start's mu at which it would be near enough to the central path."""
    added = profile.added_gap[FACTORS <= _HIGHEST_WARM_FACTOR].min()
    too_far = profile.farthest_now / _FARTHEST_WARM if on_trial else 0.0
    return float(max((added / pace.added_gap) ** 0.5, min(too_far**2, _MOST_SKIPPED)))


def _rise_from_saved(profile: Profile, is_first: bool) -> float:
    """What a change of the problem adds to the gap, and to a distance's square, falls about as 1 / mu."""
    added = profile.added_gap[FACTORS.searchsorted(1.0)]
    too_far = profile.farthest_now / (_FARTHEST_DEEPEST if is_first else _FARTHEST_SAVED)
    return float(max(added / _MOST_ADDED_SAVED, too_far**2))
