"""The plans of `solve`, `bound` and `certify`: one grid at one moment."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from distopf.engine.backends import Engine
from distopf.model.study import Study
from distopf.proof.gap import earned_status
from distopf.records.state import State
from distopf.recovery.candidates import Candidate
from distopf.recovery.laplacian import begin_loop, run_loop
from distopf.recovery.starts import polish_starts
from distopf.restarts.warm import Misfit, carried_path, unpack_state
from distopf.running.easing import Easing, ease
from distopf.running.findings import Findings
from distopf.running.first_solve import first_solve
from distopf.running.pipeline import Reached, carry_out, findings_of
from distopf.running.plan import Plan, Warm, Way
from distopf.running.ways import Laplacian, Polished, Stored
from distopf.solvers.cliques.tree import CliqueTree


def search(
    engine: Engine, command: str, study: Study, state: State | None, stored: Candidate | None, has_cuts: bool
) -> Findings:
    """`stored` is the point that `certify` found in the case."""
    options = engine.options
    tree = engine.memory.tree if engine.memory else None  # a checkpoint's iterates mean nothing on another
    way = {"bound": Way(), "certify": Stored(stored)}.get(command, Polished() if options.polish else Laplacian())
    merged_loop = None

    def plan_for(study: Study, way: Way, tree: CliqueTree | None) -> Plan:
        warm = warm_from(engine, state, study, tree)
        return Plan(study, way, has_cuts, may_cap_cliques=command != "bound", warm=warm, tree=tree)

    # A polished point is for the network as read, so its bound must be too. Merging then only supplies a start.
    if study.is_merged and options.polish and command != "bound":
        if command == "solve":
            with engine.monitor.hiding_bounds():
                merged = first_solve(engine, plan_for(study, Way(), tree))
                merged_loop = run_loop(engine, merged, begin_loop(engine, merged))
            way = Polished(starts=polish_starts(study, merged, merged_loop, options))
        study = study.unmerged()
        tree = None

    reached = carry_out(engine, plan_for(study, way, tree))
    if study.is_merged and reached.first.bound.infeasible:
        engine.monitor.note("the merged network has no operating point, so the network as read is solved in its place")
        reached = carry_out(engine, plan_for(study.unmerged(), Stored(None) if command == "certify" else way, None))
    found = findings_of(reached, options)
    if easing := _easing(engine, reached):
        found = replace(found, gap_limits=easing.limits, eased=easing.eased)
    return replace(found, loop=merged_loop or found.loop)


def _easing(engine: Engine, reached: Reached) -> Easing | None:
    """For a gap that is left, unless the run was stopped, is one row of many, or must do without a local solver."""
    options = engine.options
    monitor = engine.monitor
    last, best = reached.outcome.solution, reached.outcome.best
    last = replace(last, bound=reached.first.bound)
    if not best or monitor.quietly or monitor.remaining() <= 0 or not (options.polish or options.effort):
        return None
    if reached.plan.study.is_merged or last.bound.infeasible or not math.isfinite(last.bound.value):
        return None
    status = earned_status(best.objective, last.bound.value, options.delta, last.relaxation.model.dispatch)
    return ease(engine, last, best, reached.spent) if status == "feasible" else None


def warm_from(engine: Engine, state: State | None, study: Study, fixed: CliqueTree | None) -> Warm | None:
    """None, with a warning, if the state does not fit the study or a checkpoint's tree."""
    if state is None:
        return None
    try:
        earlier = unpack_state(state, study, engine.options)
        if fixed and not np.array_equal(fixed.members, earlier.tree.members):
            raise Misfit("the checkpoint has other cliques")
    except Misfit as reason:
        if engine.monitor.shows_bounds:
            engine.monitor.note(f"the warm start does not fit: {reason}; starting cold")
        return None
    return Warm(earlier.tree, partial(carried_path, earlier))
