"""Solving the relaxation until a certificate meets its value."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from distopf.bounding.multipliers import strengthened
from distopf.bounding.relaxation import Relaxation
from distopf.model.lifted import Model
from distopf.monitor import Run
from distopf.proof.certificate import Certificate, evaluate
from distopf.solvers.admm.path import Path
from distopf.solvers.backend import Backend
from distopf.solvers.problem import Iterate, Point

SMALLEST_SCALE = 1e-3  # a value nearer to 0 than this many per unit at the median price gets an absolute tolerance
_MOST_REPORTS = 200  # refreshes, or hundreds of iterations with a fixed metric
_REPORTS_PER_CERTIFICATE = 4  # one costs as much as a few iterations, so few are made while none can end the solve
_THOROUGH_REPAIRS = 14  # each takes four times the last one's shift, so these span eight orders of magnitude


@dataclass(frozen=True)
class Bound:
    """What a certificate proves."""

    value: float
    certificate: Certificate
    infeasible: bool = False

    @classmethod
    def trivial(cls, model: Model) -> "Bound":
        nothing = Certificate.empty(model)
        return cls(evaluate(model, nothing).bound, nothing)

    def or_better(self, other: "Bound") -> "Bound":
        return other if not self.infeasible and (other.infeasible or other.value > self.value) else self


@dataclass(frozen=True)
class Solution:
    relaxation: Relaxation
    bound: Bound
    converged: bool
    iterate: Iterate | None  # the most accurate one
    path: list[Point]

    @property
    def value(self) -> float | None:
        return self.iterate.objective * self.relaxation.unit if self.iterate else None


def solve_relaxation(
    run: Run, relaxation: Relaxation, backend: Backend, starts: Sequence[Point], earlier: Sequence[Point] = ()
) -> Solution:
    """`earlier` is the path of a related solve."""
    tol = run.options.tol
    path = Path(earlier)
    bound = Bound.trivial(relaxation.model)
    converged = False
    best = None
    least_error = math.inf
    uncertified = None
    with run.interruptible():
        for count, iterate in enumerate(path.follow(backend, relaxation.problem, starts), 1):
            run.iterations += iterate.iterations
            smooth = iterate.point.mu > 0
            scale = max(abs(iterate.objective), SMALLEST_SCALE)
            error = (abs(iterate.gap) + iterate.excess) / scale
            may_end = not smooth or error < 3 * tol
            uncertified = iterate
            if may_end or count % _REPORTS_PER_CERTIFICATE == 0:
                bound = bound.or_better(_certified(relaxation, iterate, tol, thorough=may_end))
                uncertified = None
            gap = (abs(iterate.objective - bound.value / relaxation.unit) + iterate.excess) / scale
            # The second test matters when a zero cost makes every point as good as the bound.
            converged = gap <= tol and (error <= 2 * tol or not smooth)
            if error < least_error or converged or not smooth:
                least_error = error
                best = iterate
            run.report("bound", bound.value, error if uncertified else gap)
            if converged or bound.infeasible or count >= _MOST_REPORTS:
                break
    if uncertified and not converged:
        bound = bound.or_better(_certified(relaxation, uncertified, tol, thorough=True))
    return Solution(relaxation, bound, converged, best, path.points)


def _certified(relaxation: Relaxation, iterate: Iterate, tol: float, thorough: bool) -> Bound:
    gap = relaxation.unit * max(abs(iterate.gap) + iterate.excess, 0.1 * tol * abs(iterate.objective), 1e-30)
    certificate, evidence = strengthened(
        relaxation.model,
        relaxation.certificate(iterate.point.y, iterate.duals),
        worth=(0.02 if thorough else 0.5) * gap,
        tries=_THOROUGH_REPAIRS if thorough else 1,
    )
    return Bound(evidence.bound, certificate, evidence.contradiction > 0)
