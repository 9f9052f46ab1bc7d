"""Solving the relaxation until a certificate meets its value."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from distopf.engine.monitor import Monitor
from distopf.model.lifted import Model
from distopf.proof.certificate import evaluate
from distopf.proof.gap import relative_gap
from distopf.proof.multipliers import Certificate, ProbeRound
from distopf.proof.narrowing import under_assumptions
from distopf.relaxation.assembly import Relaxation
from distopf.relaxation.repairs import THOROUGH, repaired
from distopf.solvers.admm.path import Path
from distopf.solvers.backend import Backend
from distopf.solvers.problem import Iterate, Point

SMALLEST_SCALE = 1e-3  # a value nearer to 0 than this many per unit at the median price gets an absolute tolerance
_MOST_REPORTS = 200  # refreshes, or hundreds of iterations with a fixed metric
_CERTIFICATE_WORK = 15e3  # modelled nanoseconds per bus
_CERTIFICATES_SHARE = 0.1  # of the work, while none of them can end the solve
_LONGEST_WAIT = 4  # refreshes between two certificates
_UNSEEN_WORK = 1.5e8  # modelled nanoseconds, which are over before anyone could read a bound in the progress
_RUNAWAY = 10.0  # times the least error so far,
_FIRST_ERROR = 100.0  # or times this, which a feasible problem stays under from the start
_LAGGING = 10.0  # times the tolerance: a certificate this far behind an iterate that meets it
_PAST_HOPE = 0.02  # with an own error this far under the tolerance, the rest is rounding that no refresh takes away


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
class Aim:
    """When a solve ends, and what its progress shows."""

    tol: float
    stage: str = "bound"
    known: Bound | None = None  # from earlier solves
    enough: float = math.inf  # a bound that ends the solve at once
    cost: float | None = None  # of the point to which the gap is shown
    most_iterations: float = math.inf
    rounds: tuple[ProbeRound, ...] = ()  # on which the relaxation's cuts rest
    shown: float = math.inf  # the highest bound that progress may show


@dataclass(frozen=True)
class Solution:
    relaxation: Relaxation
    bound: Bound  # the best, the aim's known one included
    converged: bool
    iterate: Iterate | None  # the most accurate one
    path: list[Point]
    iterations: int

    @property
    def value(self) -> float | None:
        return self.iterate.objective * self.relaxation.unit if self.iterate else None

    @property
    def work(self) -> float:
        return self.relaxation.work_of(self.iterations)


def solve_relaxation(
    monitor: Monitor,
    relaxation: Relaxation,
    backend: Backend,
    aim: Aim,
    starts: Sequence[Point],
    earlier: Sequence[Point] = (),
) -> Solution:
    """`earlier` is the path of a related solve."""
    path = Path(earlier)
    bound = aim.known or Bound.trivial(relaxation.model)
    wait = _refreshes_per_certificate(relaxation)
    converged = False
    best = None
    least_error = math.inf
    uncertified = None
    iterations = 0
    trend: list[tuple[float, float]] = []
    with monitor.interruptible():
        for count, iterate in enumerate(path.follow(backend, relaxation.problem, starts, on_trial=True), 1):
            monitor.iterations += iterate.iterations
            iterations += iterate.iterations
            smooth = iterate.point.mu > 0
            scale = max(abs(iterate.objective), SMALLEST_SCALE)
            error = (abs(iterate.gap) + iterate.excess) / scale
            may_suffice = iterate.objective - abs(iterate.gap) > aim.enough / relaxation.unit
            may_end = not smooth or error < 3 * aim.tol or may_suffice
            uncertified = iterate
            # Where there is no feasible point the iterates run away, and their duals soon prove it.
            runs_away = error > _RUNAWAY * min(least_error, _FIRST_ERROR)
            is_due = count % wait == 0 and (count > _LONGEST_WAIT or relaxation.work_of(iterations) > _UNSEEN_WORK)
            if may_end or runs_away or is_due:
                bound = bound.or_better(_certified(relaxation, iterate, aim, thorough=may_end))
                uncertified = None

            # Soft cuts let the relaxation's value lie under what the hard ones prove.
            shortfall = iterate.objective - bound.value / relaxation.unit
            gap = ((max(shortfall, 0) if relaxation.setting or aim.known else abs(shortfall)) + iterate.excess) / scale
            # The second test matters when a zero cost makes every point as good as the bound.
            converged = gap <= aim.tol and (error <= 2 * aim.tol or not smooth)
            # The duals of a few blocks that are far from the central path can spoil the whole certificate.
            path.takes_care |= error < aim.tol and gap > _LAGGING * aim.tol
            if error < least_error or converged or not smooth:
                least_error = error
                best = iterate
            if aim.cost is None:
                trend.append((monitor.elapsed(), least_error))
                monitor.report(
                    aim.stage, bound.value, error if uncertified else gap, seconds_left=_time_left(trend, aim.tol)
                )
            else:
                shown = min(bound.value, aim.shown)
                monitor.report(aim.stage, shown, relative_gap(aim.cost, shown))

            hopeless = smooth and relaxation.setting and abs(iterate.gap) < _PAST_HOPE * aim.tol * scale
            spent = count >= _MOST_REPORTS or iterations >= aim.most_iterations
            if converged or bound.infeasible or bound.value >= aim.enough or hopeless or spent:
                break
    if uncertified and not converged:
        bound = bound.or_better(_certified(relaxation, best or uncertified, aim, thorough=True))
    return Solution(relaxation, bound, converged, best, path.points, iterations)


def _time_left(trend: list[tuple[float, float]], tol: float) -> float | None:
    """The error falls by a steady factor with each refresh, after the first few. `trend` has seconds and errors."""
    if len(trend) < 4:
        return None
    began, first_error = trend[len(trend) // 3]
    now, error = trend[-1]
    if not 0 < error < first_error:
        return None
    return max((now - began) * math.log(error / tol) / math.log(first_error / error), 0.0)


def _refreshes_per_certificate(relaxation: Relaxation) -> int:
    affordable = _CERTIFICATE_WORK * relaxation.model.network.buses / (_CERTIFICATES_SHARE * relaxation.cover.work)
    return min(math.ceil(affordable), _LONGEST_WAIT)


def _certified(relaxation: Relaxation, iterate: Iterate, aim: Aim, thorough: bool) -> Bound:
    gap = relaxation.unit * max(abs(iterate.gap) + iterate.excess, 0.1 * aim.tol * abs(iterate.objective), 1e-30)
    certificate, evidence = repaired(
        relaxation.model,
        relaxation.certificate(iterate.point.y, iterate.duals),
        worth=(0.02 if thorough else 0.5) * gap,
        tries=THOROUGH if thorough else 2,
        ports=relaxation.ports,
    )
    evidence = under_assumptions(evidence, aim.rounds)
    return Bound(evidence.bound, replace(certificate, rounds=aim.rounds), evidence.contradiction > 0)
