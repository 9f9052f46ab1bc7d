"""The solve that every run begins with: its cliques, its cuts and its start."""

import math
from dataclasses import replace

import numpy as np

from distopf.diagnosis.islands import starved_island
from distopf.engine.backends import Engine
from distopf.model.arrays import Floats, Ints
from distopf.relaxation.assembly import Relaxation, relax
from distopf.relaxation.cold_start import cold_start
from distopf.relaxation.cones.current_cuts import Setting
from distopf.relaxation.solving import SMALLEST_SCALE, Aim, Bound, Solution, solve_relaxation
from distopf.relaxation.sparsity import (
    check_memory,
    largest_cover,
    memory_for_cliques,
    memory_for_polish,
    network_tree,
    quick_cover,
)
from distopf.restarts.warm import Earlier, carried_path, warm_starts
from distopf.running.plan import Plan
from distopf.solvers.cliques.cover import Cover
from distopf.solvers.cliques.tree import CliqueTree
from distopf.solvers.problem import Point

_ROUGH_ACCURACY = 0.02  # of delta: enough for a bound that distopf has chosen to weaken
_SCOUTING_ACCURACY = 2e-3  # enough to see which of the limits that were held back will bind
_NEARLY_BINDING = 0.15  # of the width between a limit's two sides
_SLIGHT_BREACH = 0.2  # of delta, as a share of all loads: limits that are broken by less are left to the polish
_MOST_SOLVES = 5


def first_solve(engine: Engine, plan: Plan, accuracy: float = 0.0) -> Solution:
    """`accuracy` is for a bound that needs less than the options ask for."""
    options = engine.options
    model = plan.study.bounded
    tree = plan.warm.tree if plan.warm else plan.tree or network_tree(model)
    setting = Setting.first(model) if plan.has_cuts else None
    chooses_cap = plan.may_cap_cliques and options.effort > 0 and options.max_clique is None
    cover = _cover(engine, plan, tree, setting, chooses_cap)
    engine.monitor.statistics["clique_sizes"] = {str(k): int(n) for k, n in enumerate(np.bincount(cover.sizes)) if n}
    is_rough = bool(cover.cap and chooses_cap)
    relaxation = relax(model, cover, setting, is_rough)
    if proof := starved_island(model):
        return Solution(relaxation, proof, converged=True, iterate=None, path=[], iterations=0)

    aim = Aim(max(options.tol, _ROUGH_ACCURACY * options.delta) if is_rough else options.tol)
    aim = replace(aim, tol=max(aim.tol, accuracy))
    path = plan.warm.path_for(relaxation) if plan.warm else []
    if not len(model.held_back):
        return _solved(engine, relaxation, aim, path)
    return _adding_limits(engine, relaxation, aim, path)


def _adding_limits(engine: Engine, relaxation: Relaxation, aim: Aim, path: list[Point]) -> Solution:
    """A rough solve shows which of the limits that are held back will bind. More are added while many are broken."""
    delta = engine.options.delta
    aim = replace(aim, tol=max(aim.tol, _ROUGH_ACCURACY * delta))
    rough = replace(aim, tol=max(aim.tol, _SCOUTING_ACCURACY))
    for count in range(_MOST_SOLVES):
        solution = _solved(engine, relaxation, aim if count else rough, path)
        if solution.iterate is None or solution.bound.infeasible or engine.monitor.interruption:
            break
        model = relaxation.model
        room = _room(relaxation, solution.iterate.point, model.held_back)
        if count and -room.clip(max=0).sum() <= _SLIGHT_BREACH * delta * abs(model.demand).sum():
            break
        widths = np.nan_to_num((model.limits.hi - model.limits.lo)[model.held_back], posinf=0)
        is_idle = room > _NEARLY_BINDING * widths
        earlier = Earlier(relaxation.cover.tree, relaxation.names, _keeping(solution, model.held_back[~is_idle]))
        model = replace(model, held_back=model.held_back[is_idle])
        relaxation = relax(model, relaxation.cover, relaxation.setting, relaxation.problem.is_rough)
        path = carried_path(earlier, relaxation)
        aim = replace(aim, known=solution.bound)
    return solution


def _solved(engine: Engine, relaxation: Relaxation, aim: Aim, path: list[Point]) -> Solution:
    starts = [*warm_starts(path, relaxation.problem), cold_start(relaxation, engine.options.metric == "adaptive")]
    return solve_relaxation(engine.monitor, relaxation, engine.backend_for(relaxation.cover), aim, starts, path)


def _room(relaxation: Relaxation, point: Point, rows: Ints) -> Floats:
    """How far these limits are from binding; negative where they are broken."""
    limits = relaxation.model.limits
    values = limits.matrix[rows] @ relaxation.lifted(point.x)
    return np.minimum(values - limits.lo[rows], limits.hi[rows] - values)


def _keeping(solution: Solution, rows: Ints) -> list[Point]:
    """Its path, down to where it breaks one of these limits. A start from further down would have to come back."""
    keeps = [(_room(solution.relaxation, point, rows) > 0).all() for point in solution.path]
    return solution.path[: 1 + max((at for at, own in enumerate(keeps) if own), default=0)]


def no_less_than_plain(engine: Engine, first: Solution, bound: Bound) -> Solution:
    """`first` with the best bound. Cuts can keep a solve from its tolerance, and must not cost what it had without."""
    relaxation = first.relaxation
    if first.converged or bound.infeasible or engine.monitor.interruption or not relaxation.setting:
        return replace(first, bound=bound)
    if iterate := first.iterate:
        # Its point is one of the plain relaxation's too, whose optimum is therefore no higher.
        ceiling = iterate.objective + iterate.excess - engine.options.tol * max(abs(iterate.objective), SMALLEST_SCALE)
        if bound.value >= ceiling * relaxation.unit:
            return replace(first, bound=bound, converged=True)
    plain = relax(relaxation.model, relaxation.cover)
    starts = [cold_start(plain, engine.options.metric == "adaptive")]
    aim = Aim(engine.options.tol, known=bound)
    solution = solve_relaxation(engine.monitor, plain, engine.backend_for(plain.cover), aim, starts)
    return replace(first, bound=solution.bound, converged=solution.converged)


def _cover(engine: Engine, plan: Plan, tree: CliqueTree, setting: Setting | None, chooses_cap: bool) -> Cover:
    options = engine.options
    model = plan.study.bounded
    stars = setting.ports.current[: setting.ports.injections] if setting else None
    cap = quick_cover(model, tree, stars).cap if chooses_cap else options.max_clique
    available = memory_for_cliques(options.workers, options.address)
    if plan.may_cap_cliques and options.polish and len(model.grid.copies) == 1:  # `bound` has no polish
        available -= memory_for_polish(model)
    cover = largest_cover(model, tree, stars, cap, math.inf, available)
    check_memory(plan.study.case.name, cover, available)
    if cover.cap not in (None, cap):
        engine.monitor.note(
            f"{available / 1e9:.1f} GB of memory is not enough for the larger cliques, "
            f"so those above {cover.cap} buses are left out, and the bound is weaker"
        )
    return cover
