"""From the first solve to a point, and to a bound within delta of it: one flat function for each kind of point."""

import math
from dataclasses import replace
from typing import NamedTuple

from distopf.engine.backends import Engine
from distopf.engine.monitor import Run
from distopf.model.study import Study
from distopf.proof.gap import least_bound_within, within_delta
from distopf.recovery.candidates import Candidate, Start, checked, fallback_starts, polish, polish_from
from distopf.recovery.laplacian import Loop, begin_loop, is_met, run_loop
from distopf.recovery.starts import polish_starts
from distopf.relaxation.solving import Solution
from distopf.tightening.branching import add_splits
from distopf.tightening.effort import Goal, Tightening
from distopf.tightening.pockets import has_pockets, infeasible_pocket
from distopf.tightening.probe_rounds import add_probes
from distopf.tightening.stars import add_stars

_STAGES = (add_stars, add_probes, add_splits)
_ROOM_FOR_LOOP = 0.5  # of delta: the gap at which enough real points lie under the loop's cap


class Outcome(NamedTuple):
    solution: Solution  # the last, with the best bound
    best: Candidate | None = None
    loop: Loop | None = None

    def leaves_gap(self, delta: float) -> bool:
        bound = self.solution.bound
        unit = self.solution.relaxation.unit
        return (
            self.best is not None
            and not bound.infeasible
            and not within_delta(self.best.objective, bound.value, delta, unit)
        )


def polished_point(run: Run, engine: Engine, study: Study, first: Solution, starts: list[Start]) -> Outcome:
    """`starts` come from a merged network, if there is one."""
    options = run.options
    loop = begin_loop(run, first)
    if not options.effort and not starts:
        loop = run_loop(run, engine, first, loop)
    starts = starts or polish_starts(study, first, loop, options)
    if options.effort and has_pockets(study.as_read):
        # On a large grid each further start takes minutes, and a proof that none can succeed takes seconds.
        best = polish_from(run, study.as_read, starts, first.bound.value)
        if not best and (proof := infeasible_pocket(run, engine, Tightening.after(first, options.effort))):
            return Outcome(replace(first, bound=proof))
        best = best or polish_from(run, study.as_read, fallback_starts(study.as_read, starts), first.bound.value)
    else:
        best = polish(run, study.as_read, starts, first.bound.value, widely=not options.effort)
    if options.effort and not best:
        # Once there is a point the loop has nothing to add, so here it is the last resort.
        loop = run_loop(run, engine, first, loop, raises=0)
        if loop and loop.source == "laplacian":
            starts = [start for start in polish_starts(study, first, loop, options) if start.source == "laplacian"]
            best = polish(run, study.as_read, starts, first.bound.value)
    return closed_gap(run, engine, study, first, best)._replace(loop=loop)


def closed_gap(run: Run, engine: Engine, study: Study, first: Solution, best: Candidate | None) -> Outcome:
    """Stars, probes and splits, with a new polish after each. With no point, stars try to prove that there is none."""
    options = run.options
    state = Tightening.after(first, options.effort)
    for stage in _STAGES:
        before = state.solution
        state = stage(run, engine, state, _goal(best, options.delta, first))
        is_open = not best or Outcome(state.solution, best).leaves_gap(options.delta)
        if state.solution is not before and is_open and not state.bound.infeasible:
            starts = polish_starts(study, state.solution, None, options)
            best = polish(run, study.as_read, starts, state.bound.value, best, widely=stage is add_stars)
    return Outcome(state.solution, best)


def unpolished_point(run: Run, engine: Engine, study: Study, first: Solution) -> Outcome:
    """The loop stalls where no real point lies under its cap. So the bound is raised before delta is."""
    options = run.options
    state = Tightening.after(first, options.effort)
    loop = begin_loop(run, first)
    if options.effort:
        loop = run_loop(run, engine, first, loop, raises=0)
    if options.effort and loop and not is_met(run, loop):
        goal = _goal(_guide(run, study, first), _ROOM_FOR_LOOP * options.delta, first)
        for stage in _STAGES:
            before = state.solution
            state = state if is_met(run, loop) else stage(run, engine, state, goal)
            if state.solution is not before:
                loop = run_loop(run, engine, state.solution, begin_loop(run, state.solution, loop), raises=0)
    if state.bound.infeasible and study.is_merged:
        return Outcome(first, None, loop)
    loop = run_loop(run, engine, state.solution, loop, first_raise=int(options.effort > 0))
    best = checked(study.bounded, loop.nearest.point, loop.source, options) if loop else None
    return Outcome(state.solution, best, loop)


def certified_point(run: Run, engine: Engine, study: Study, first: Solution, stored: Candidate | None) -> Outcome:
    """No bound can come within delta of a point that is further than that from another, so it aims at the cheaper."""
    options = run.options
    if not (stored and options.effort and Outcome(first, stored).leaves_gap(options.delta)):
        return Outcome(first, stored)
    goal = _goal(stored, options.delta, first)
    guide = _guide(run, study, first)
    if guide and guide.objective < stored.objective:
        can_be_met = goal.enough < guide.objective
        goal = goal._replace(cost=guide.objective) if can_be_met else _goal(guide, options.delta, first)
    state = Tightening.after(first, options.effort)
    for stage in _STAGES:
        state = stage(run, engine, state, goal)
    return Outcome(state.solution, stored)


def _guide(run: Run, study: Study, solution: Solution) -> Candidate | None:
    """A local optimum that is not reported. Its cost says how far the bound can rise."""
    alone = Study.of(study.case, study.bounded)
    return polish(
        run, alone.bounded, polish_starts(alone, solution, None, run.options), solution.bound.value, widely=True
    )


def _goal(best: Candidate | None, delta: float, first: Solution) -> Goal:
    if best is None:
        return Goal(math.inf, math.inf)
    return Goal(best.objective, least_bound_within(best.objective, delta, first.relaxation.unit))
