"""The coordinator's side of ADMM: iterations, refreshes and the choice of mu. docs/method.md explains it."""

import logging
from collections.abc import Iterator, Sequence

from distopf.solvers.admm.exchange import Exchange
from distopf.solvers.admm.step_size import (
    FACTORS,
    LEFT_BEHIND,
    LEFT_BEHIND_SAVED,
    Pace,
    after_factor,
    choose_factor,
    counted_eigenvalues,
    is_hasty,
    least_next_mu,
    on_saved_path,
    pace_for,
    starts_to_skip,
)
from distopf.solvers.errors import WorkersLost
from distopf.solvers.problem import Iterate, Point, Problem
from distopf.solvers.transfer import Saved

logger = logging.getLogger(__name__)

_CAUTIONS = (1.0, 5.0, 30.0, 1e3, 1e5)  # factors on the pivots' guards
_DIVERGING = 20.0  # times the first distance: ADMM never lets the residual grow much, but a bad factorization does
_DEEP = 1.5e-6  # below this relative gap, rounding in the last step would show in the multipliers;
_DEEP_WITH_CAUTION = 1e-3  # in a hasty solve, larger guards would below this
_REFINEMENTS = 2  # steps without a projection, which take that rounding out
_SMALLEST_MU = 1e-15
_FIXED_ITERATIONS = 100  # between two reports with a fixed metric
_MEASURED_REFRESHES = 3  # after which the workers' speeds are known


class Admm:
    def __init__(self, exchange: Exchange) -> None:
        self.exchange = exchange
        self.refreshes = 0
        self.unreported = 0  # iterations of a refresh that was given up
        self.placed = False  # whether the workers stand at the point from which the next refresh sets out

    def follow(self, problem: Problem, starts: Sequence[Point]) -> Iterator[Iterate]:
        """One iterate per refresh. A start with mu = 0 keeps its metric."""
        point, *safer = starts
        self.placed = False
        least_mu = 0.0
        while point.mu == 0 or point.mu > _SMALLEST_MU:
            try:
                iterate = (
                    self._refresh(problem, point, safer, least_mu) if point.mu else self._keep_metric(problem, point)
                )
            except WorkersLost as loss:
                logger.warning("%s; going on from the last refresh with %d", loss, len(self.exchange.team))
                self.exchange.reset()
                self.placed = False
                continue
            if iterate is None or not iterate.is_finite():
                return
            point = iterate.point
            safer = []
            least_mu = least_next_mu(problem, iterate)
            self.refreshes += 1
            self.placed = not (self.refreshes == _MEASURED_REFRESHES and self.exchange.rebalance())
            yield iterate

    def _refresh(self, problem: Problem, point: Point, safer: list[Point], least_mu: float) -> Iterate | None:
        """The guards on the pivots blur the multipliers, so they start small, and grow only if rounding breaks through.

        Every try that is thrown away still counts its iterations.
        """
        exchange = self.exchange
        cautions = list(_CAUTIONS)
        iterations = self.unreported
        self.unreported = 0
        first = point
        while cautions:
            if not self.placed:
                exchange.place(problem, point)
            self.placed = False
            while exchange.factor(point.mu**0.5, cautions.pop(0), may_give_up=bool(cautions)) and cautions:
                pass
            pace = pace_for(problem, point.careful, begins_trial=bool(point.trial and safer))
            profile = exchange.probe(FACTORS, pace.reach, problem.gap_at(1.0), counted_eigenvalues(problem))
            iterations += 1
            if skip := starts_to_skip(profile, pace, point, [other.mu for other in safer], point is first):
                point, *safer = safer[skip - 1 :]
                cautions = list(_CAUTIONS)
                continue
            if point.trial and profile.farthest_now > (LEFT_BEHIND_SAVED if isinstance(point, Saved) else LEFT_BEHIND):
                break

            factor = choose_factor(profile, pace, (least_mu / point.mu) ** 0.5)
            exchange.begin(factor, pace.reach)
            limit = _DIVERGING * (1 + profile.farthest[FACTORS.searchsorted(factor)])
            mu = point.mu * factor**2
            size = abs(problem.objective(point.x))
            deep = problem.gap_at(mu) < _DEEP * size
            if isinstance(point, Saved) and (safer or not deep):  # the last certificate needs settled duals
                pace = on_saved_path(pace, profile, factor, is_start=bool(safer))
            else:
                pace = after_factor(pace, factor)
            count, is_sound = self._iterate(pace, limit)
            iterations += count
            if is_sound:
                has_larger_guards = len(cautions) < len(_CAUTIONS) - 1
                is_blurred = has_larger_guards and is_hasty(problem) and problem.gap_at(mu) < _DEEP_WITH_CAUTION * size
                refinements = _REFINEMENTS * (1 + point.careful) if deep or is_blurred else 0
                for _ in range(refinements):
                    exchange.iterate(project=False)
                return exchange.finish(problem, mu, iterations + refinements + 1, point)
        self.unreported = iterations
        return None

    def _iterate(self, pace: Pace, limit: float) -> tuple[int, bool]:
        """The iterations between a refresh's first and its last: how many, and whether they stayed under the limit."""
        count = 0
        while count < pace.iterations - 2:
            count += 1
            residual = self.exchange.iterate()
            if not pace.settled < residual < limit:
                break
        return count, residual < limit

    def _keep_metric(self, problem: Problem, point: Point) -> Iterate:
        if not self.placed:
            self.exchange.place(problem, point)
            self.exchange.factor(0.0, _CAUTIONS[1])
        self.exchange.resume(point.V)
        for _ in range(_FIXED_ITERATIONS - 1):
            self.exchange.iterate()
        return self.exchange.finish(problem, 0.0, _FIXED_ITERATIONS, point)
