"""Algorithm 1 of Molzahn, Josz, Hiskens and Panciatici: rounds of capped solves with growing weights."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from distopf.engine.backends import Engine
from distopf.model.arrays import Complexes, Floats
from distopf.model.lifted import Model
from distopf.options import Options
from distopf.recovery.rounds import follow_round, shortfall
from distopf.recovery.voltages import Recovered, fitted_point, recover
from distopf.recovery.weights import laplacian, next_weights, rescaled
from distopf.relaxation.assembly import Relaxation
from distopf.relaxation.cost_cap import CostCap
from distopf.relaxation.solving import SMALLEST_SCALE, Solution
from distopf.solvers.admm.path import Path
from distopf.solvers.backend import Backend
from distopf.solvers.problem import Point, Problem

DELTA_STEP = 0.005
MOST_RAISES = 4
_MOST_ROUNDS = 200
_PATIENCE = {"adaptive": 4, "paper": 30}  # rounds without progress after which the loop has stalled
_PROGRESS = 0.9  # the share of the least mismatch so far that a round must get under


class Allowance(NamedTuple):
    """The loop's iterations: a multiple of the first solve's, or as many as are cheap if that is more."""

    times: float
    cheap_work: float  # modelled nanoseconds of a refresh, times iterations
    most_cheap: int


_BEFORE_POLISH = Allowance(3, 3e10, 600)  # the loop then only supplies a start
_ALONE = {"adaptive": Allowance(15, 3e11, 6000), "paper": Allowance(200, 3e12, 30000)}


@dataclass(frozen=True)
class Loop:
    """What the loop has found."""

    first: Recovered  # the relaxation's own point
    nearest: Recovered  # the point that met the tolerances, or else the one that came nearest
    rounds: list[dict[str, Any]]  # the relaxation, then each capped solve
    weights: dict[int, float] | None = None  # of the last round, by branch row, relative to the largest

    @property
    def source(self) -> str:
        return "relaxation" if self.nearest is self.first else "laplacian"


@dataclass
class _Attempt:
    """The rounds under one cap. Weights that grew against a cap that was too tight are of no use under another."""

    latest: Recovered
    weights: Floats | None = None
    scaled: Floats | None = None
    path: Path = field(default_factory=Path)
    least: float = math.inf
    stalled: int = 0
    has_slipped: bool = False


def begin_loop(engine: Engine, solution: Solution, before: Loop | None = None) -> Loop | None:
    """On a relaxation's own point, after the rounds on a looser one. None if there is nothing to start from."""
    bounded = math.isfinite(solution.bound.value) and not solution.bound.infeasible
    if solution.iterate is None or engine.options.recovery != "laplacian" or not bounded or engine.monitor.interruption:
        return before
    first = recover(solution.relaxation, solution.iterate.point.x)
    if before is None:
        return Loop(first, first, [_record(solution.relaxation, first, solution.iterations, engine.options.delta)])
    nearest = min(first, before.nearest, key=lambda recovered: shortfall(recovered, engine.options))
    return replace(before, first=first, nearest=nearest)


def is_met(options: Options, loop: Loop | None) -> bool:
    return loop is not None and shortfall(loop.nearest, options) < 1


def run_loop(
    engine: Engine, solution: Solution, loop: Loop | None, raises: int = MOST_RAISES, first_raise: int = 0
) -> Loop | None:
    """Each time that the mismatches stall, delta is raised, as often as allowed."""
    if loop is None:
        return None
    backend = engine.backend_for(solution.relaxation.cover)
    until = _last_iteration(engine, solution)
    for raised in range(first_raise, raises + 1):
        loop = _run_rounds(engine, backend, solution, loop, engine.options.delta + raised * DELTA_STEP, until)
    return loop


def _last_iteration(engine: Engine, solution: Solution) -> float:
    """The count of the run's iterations at which a loop that starts now must end."""
    allowance = _BEFORE_POLISH if engine.options.polish else _ALONE[engine.options.weights]
    cheap = min(allowance.cheap_work / solution.relaxation.cover.work, allowance.most_cheap)
    return engine.monitor.iterations + max(allowance.times * solution.iterations, cheap)


def _run_rounds(engine: Engine, backend: Backend, solution: Solution, loop: Loop, delta: float, until: float) -> Loop:
    """Rounds under the cap that `delta` sets, until the tolerances are met, the loop stalls or its time is up."""
    options = engine.options
    relaxation = solution.relaxation
    model = relaxation.model
    if shortfall(loop.nearest, options) < 1 or not len(model.network.f) or not _may_go_on(engine, loop, until):
        return loop
    attempt = _Attempt(loop.first)
    with engine.monitor.interruptible():
        capped = CostCap(relaxation, solution.path, solution.bound.value, _cap(options, solution, options.delta))
        while attempt.stalled < _PATIENCE[options.weights] and _may_go_on(engine, loop, until):
            attempt.weights = next_weights(options.weights, model.network, attempt.weights, attempt.latest.flow)
            attempt.scaled = rescaled(attempt.weights, attempt.scaled)
            objective = laplacian(model, attempt.scaled, _taps(options, model, attempt))
            problem, centre = capped.with_start(capped.problem(objective, _cap(options, solution, delta)))
            before = engine.monitor.iterations
            reached = _solve_round(engine, backend, solution, problem, centre, attempt.path, len(loop.rounds), until)
            if reached is None:
                break
            missed = shortfall(reached, options)
            loop = replace(
                loop,
                nearest=reached if missed < shortfall(loop.nearest, options) else loop.nearest,
                rounds=[*loop.rounds, _record(relaxation, reached, engine.monitor.iterations - before, delta)],
                weights=_by_row(model, attempt.weights),
            )
            if missed < 1:
                break
            attempt.latest = reached
            if missed < _PROGRESS * attempt.least:
                attempt.least = missed
                attempt.stalled = 0
            else:
                attempt.stalled += 1
                attempt.has_slipped = True
    return loop


def _taps(options: Options, model: Model, attempt: _Attempt) -> Complexes:
    """The ratio V_f / V_t that each branch is pulled towards.

    A heavy weight can fight a flow that the grid needs, and W then fakes that flow. So once a round has failed to
    make progress, the pull is towards the last round's own voltages.
    """
    net = model.network
    if options.weights == "paper":
        return np.ones(len(net.f), complex)
    if not (attempt.has_slipped and options.effort):
        return net.tap
    V = fitted_point(model, attempt.latest.z).voltages
    return np.asarray(V[net.f] / V[net.t])


def _may_go_on(engine: Engine, loop: Loop, until: float) -> bool:
    leaves_time = engine.monitor.remaining() > (
        engine.monitor.elapsed() if engine.options.polish else 0
    )  # half of a limit is the polish's
    return len(loop.rounds) <= _MOST_ROUNDS and engine.monitor.iterations < until and leaves_time


def _solve_round(
    engine: Engine,
    backend: Backend,
    solution: Solution,
    problem: Problem,
    centre: Point,
    path: Path,
    number: int,
    until: float,
) -> Recovered | None:
    relaxation = solution.relaxation
    reached = None
    for iterate, gap, recovered in follow_round(engine.options, relaxation, backend, problem, centre, path):
        engine.monitor.iterations += iterate.iterations
        if engine.monitor.iterations >= until:
            recovered = recovered or recover(relaxation, iterate.point.x)
        reached = recovered or reached
        engine.monitor.report(
            "laplacian", solution.bound.value, gap, recovered.flow.max() if recovered else None, number
        )
        if engine.monitor.iterations >= until:
            break
    return reached


def _cap(options: Options, solution: Solution, delta: float) -> float:
    """A little inside delta, for a solver's own tolerance, but never so near the bound that no interior is left."""
    bound = solution.bound.value
    scale = max(abs(bound), SMALLEST_SCALE * solution.relaxation.unit)
    return bound + max(0.999 * delta, 4 * options.tol) * scale


def _by_row(model: Model, weights: Floats) -> dict[int, float]:
    relative = weights / max(weights.max(), 1e-300)
    return dict(zip(model.network.branch_rows.tolist(), relative.tolist(), strict=True))


def _record(relaxation: Relaxation, recovered: Recovered, iterations: int, delta: float) -> dict[str, Any]:
    def by_branch(part: np.ndarray) -> float:
        return float(abs(part).reshape(2, -1).sum(0).max(initial=0.0))

    return {
        "delta": delta,
        "iterations": iterations,
        "objective": relaxation.model.dispatch.cost(recovered.point.u),
        "flow_mismatch": by_branch(recovered.ends),
        "flow_mismatch_p": by_branch(recovered.ends.real),
        "flow_mismatch_q": by_branch(recovered.ends.imag),
        "injection_mismatch": float(abs(recovered.injection).max()),
        "injection_mismatch_p": float(abs(recovered.injection.real).max()),
        "injection_mismatch_q": float(abs(recovered.injection.imag).max()),
        "voltage_excess": recovered.voltage_excess,
    }
