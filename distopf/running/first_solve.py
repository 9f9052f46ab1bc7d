"""The solve that every run begins with: its cliques, its cuts and its start."""

import math
from dataclasses import replace

import numpy as np

from distopf.diagnosis.islands import starved_island
from distopf.engine.backends import Engine
from distopf.engine.monitor import Run
from distopf.model.study import Study
from distopf.records.state import State
from distopf.relaxation.assembly import relax
from distopf.relaxation.cold_start import cold_start
from distopf.relaxation.cones.current_cuts import Setting
from distopf.relaxation.solving import SMALLEST_SCALE, Aim, Bound, Solution, solve_relaxation
from distopf.relaxation.sparsity import (
    check_memory,
    largest_cover,
    memory_for_cliques,
    network_tree,
    quick_cover,
)
from distopf.restarts.warm import Earlier, Misfit, carried_path, unpack_state, warm_starts
from distopf.solvers.cliques.cover import Cover
from distopf.solvers.cliques.tree import CliqueTree

_ROUGH_ACCURACY = 0.02  # of delta: enough for a bound that distopf has chosen to weaken


def first_solve(
    run: Run, engine: Engine, command: str, study: Study, state: State | None, fixed: CliqueTree | None
) -> Solution:
    """A checkpoint's tree is `fixed`: its iterates mean nothing on another."""
    options = run.options
    model = study.bounded
    earlier = _earlier(run, study, state, fixed)
    tree = earlier.tree if earlier else fixed or network_tree(model)
    setting = Setting.first(model) if options.has_cuts(command) and run.has_current_cuts else None
    chooses_cap = command != "bound" and options.effort > 0 and options.max_clique is None
    cover = _cover(run, study, tree, setting, chooses_cap)
    run.statistics["clique_sizes"] = {str(k): int(n) for k, n in enumerate(np.bincount(cover.sizes)) if n}

    relaxation = relax(model, cover, setting)
    if proof := starved_island(model):
        return Solution(relaxation, proof, converged=True, iterate=None, path=[], iterations=0)
    path = carried_path(earlier, relaxation) if earlier else []
    starts = [*warm_starts(path, relaxation.problem), cold_start(relaxation, options.metric == "adaptive")]
    tol = max(options.tol, _ROUGH_ACCURACY * options.delta) if cover.cap and chooses_cap else options.tol
    return solve_relaxation(run, relaxation, engine.backend_for(cover), Aim(tol), starts, path)


def no_less_than_plain(run: Run, engine: Engine, first: Solution, bound: Bound) -> Solution:
    """`first` with the best bound. Cuts can keep a solve from its tolerance, and must not cost what it had without."""
    relaxation = first.relaxation
    if first.converged or bound.infeasible or run.interruption or not relaxation.setting:
        return replace(first, bound=bound)
    if iterate := first.iterate:
        # Its point is one of the plain relaxation's too, whose optimum is therefore no higher.
        ceiling = iterate.objective + iterate.excess - run.options.tol * max(abs(iterate.objective), SMALLEST_SCALE)
        if bound.value >= ceiling * relaxation.unit:
            return replace(first, bound=bound, converged=True)
    plain = relax(relaxation.model, relaxation.cover)
    starts = [cold_start(plain, run.options.metric == "adaptive")]
    aim = Aim(run.options.tol, known=bound)
    solution = solve_relaxation(run, plain, engine.backend_for(plain.cover), aim, starts)
    return replace(first, bound=solution.bound, converged=solution.converged)


def _cover(run: Run, study: Study, tree: CliqueTree, setting: Setting | None, chooses_cap: bool) -> Cover:
    options = run.options
    model = study.bounded
    stars = setting.ports.current[: setting.ports.injections] if setting else None
    cap = quick_cover(model, tree, stars).cap if chooses_cap else options.max_clique
    available = memory_for_cliques(options.workers, options.address)
    cover = largest_cover(model, tree, stars, cap, math.inf, available)
    check_memory(study.case.name, cover, available)
    if cover.cap not in (None, cap):
        run.note(
            f"{available / 1e9:.1f} GB of memory is not enough for the larger cliques, "
            f"so those above {cover.cap} buses are left out, and the bound is weaker"
        )
    return cover


def _earlier(run: Run, study: Study, state: State | None, fixed: CliqueTree | None) -> Earlier | None:
    if state is None:
        return None
    try:
        earlier = unpack_state(state, study, run.options)
        if fixed and not np.array_equal(fixed.members, earlier.tree.members):
            raise Misfit("the checkpoint has other cliques")
    except Misfit as reason:
        if run.shows_bounds:
            run.note(f"the warm start does not fit: {reason}; starting cold")
        return None
    return earlier
