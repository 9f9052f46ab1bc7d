"""One capped solve of the Laplacian loop."""

import math
from collections.abc import Iterator

from distopf.options import Options
from distopf.recovery.voltages import Recovered, recover
from distopf.relaxation.assembly import Relaxation
from distopf.solvers.admm.path import Path
from distopf.solvers.backend import Backend
from distopf.solvers.kernels import metric
from distopf.solvers.problem import LARGEST_AFFINE, Iterate, Point, Problem

_WATCHED_GAP = 0.4  # above this relative gap, mismatches say nothing and are not worked out
_TRUSTED_GAP = 2e-2  # below it they are close to the round's last
_PLATEAU = 0.8  # mismatches that keep this share while mu halves have stopped falling
# How deep into the last round's path a round may start. Adaptive weights change far more between rounds.
_DEEPEST_GAP = {"adaptive": 0.1, "paper": 1e-3}
_MOST_REPORTS = 100


def follow_round(
    options: Options, relaxation: Relaxation, backend: Backend, problem: Problem, centre: Point, path: Path
) -> Iterator[tuple[Iterate, float, Recovered | None]]:
    """Each iterate with its relative gap, and its voltages once they say something.

    A round needs no accurate optimum: it ends once its mismatches meet the tolerances or have stopped falling.
    `path` comes with the last round's points.
    """
    settled_gap = _TRUSTED_GAP if options.weights == "adaptive" else 10 * options.tol

    def gain(point: Point) -> float:
        """What gaps are relative to. Much of a Laplacian is the same at every feasible point."""
        value = problem.objective(point.x)
        return max(abs(problem.objective(centre.x) - value), 1e-4 * abs(value), 1e-9)

    shallow = [p for p in path.points if not 0 < problem.gap_at(p.mu) < _DEEPEST_GAP[options.weights] * gain(p)]
    missed_before = math.inf
    mu_before = math.inf
    for count, iterate in enumerate(path.follow(backend, problem, [*hot_starts(shallow), centre]), 1):
        gap = (abs(iterate.gap) + iterate.excess) / gain(iterate.point)
        mu = iterate.point.mu
        last = gap < options.tol or count >= _MOST_REPORTS
        if gap > _WATCHED_GAP and mu and not last:
            yield iterate, gap, None
            continue
        recovered = recover(relaxation, iterate.point.x)
        yield iterate, gap, recovered
        missed = shortfall(recovered, options)
        if missed < 1:
            last |= gap < _TRUSTED_GAP and _within_limits(problem, iterate.point)
        elif mu <= mu_before / 2:
            last |= gap < settled_gap and missed > _PLATEAU * missed_before
            missed_before = missed
            mu_before = mu
        if last:
            return


def hot_starts(earlier: list[Point]) -> list[Point]:
    """The last round's points, deepest first."""
    return earlier[::-1]


def shortfall(recovered: Recovered, options: Options) -> float:
    """Below 1 when all three stopping tests hold."""
    flow = recovered.flow.max(initial=0.0) / options.flow_tol
    injection = abs(recovered.injection).max() / options.injection_tol
    return float(max(flow, injection, recovered.voltage_excess / options.voltage_tol))


def _within_limits(problem: Problem, point: Point) -> bool:
    """Whether the cap and the other limits hold, which an early iterate need not do."""
    blocks = (problem.A @ point.x + problem.B)[problem.affine_entries]
    return bool(metric.lift_to_cone(blocks, problem.sizes[problem.sizes <= LARGEST_AFFINE]).max() <= 1e-7)
