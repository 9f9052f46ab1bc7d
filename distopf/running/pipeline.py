"""The one pipeline, from a study's model to its bound and its point. A step that is stopped returns its best so far."""

from typing import NamedTuple

from distopf.diagnosis.causes import causes_of
from distopf.diagnosis.places import gap_places
from distopf.engine.backends import Engine
from distopf.options import Options
from distopf.relaxation.solving import Solution
from distopf.restarts.warm import make_state
from distopf.running.findings import Findings
from distopf.running.first_solve import first_solve, no_less_than_plain
from distopf.running.plan import Outcome, Plan
from distopf.tightening.branching import add_splits
from distopf.tightening.effort import Spent, Tightening
from distopf.tightening.probe_rounds import add_probes
from distopf.tightening.stars import add_stars

_STAGES = (add_stars, add_probes, add_splits)


class Reached(NamedTuple):
    plan: Plan
    first: Solution  # with the best bound of all
    outcome: Outcome
    spent: Spent = Spent()


def carry_out(engine: Engine, plan: Plan) -> Reached:
    return carry_on(engine, plan, first_solve(engine, plan))


def carry_on(engine: Engine, plan: Plan, first: Solution) -> Reached:
    if first.bound.infeasible:
        return Reached(plan, first, Outcome(first))
    outcome = plan.way.begin(engine, plan.study, first)
    outcome, spent = _raise_bound(engine, plan, outcome)
    outcome = plan.way.finish(engine, plan.study, first, outcome)
    return Reached(plan, no_less_than_plain(engine, first, outcome.solution.bound), outcome, spent)


def _raise_bound(engine: Engine, plan: Plan, outcome: Outcome) -> tuple[Outcome, Spent]:
    """Stars, probes and splits, until the goal is met or the effort is spent."""
    state = Tightening.after(outcome.solution, engine.options.effort, plan.probes_copies)
    for stage in _STAGES if plan.may_tighten else ():
        if outcome.goal is None:
            break
        state = stage(engine, state, outcome.goal)
        if state.solution is not outcome.solution:
            moved = outcome._replace(solution=state.solution)
            outcome = plan.way.retry(engine, plan.study, moved, widely=stage is add_stars)
    return outcome, state.spent


def findings_of(reached: Reached, options: Options) -> Findings:
    """With the causes of infeasibility, or the places of a gap that is left."""
    plan, first, outcome, _ = reached
    study = plan.study
    last = outcome.solution
    return Findings(
        study=study,
        bound=first.bound,
        converged=first.converged,
        relaxation_value=last.value,
        best=outcome.best,
        loop=outcome.loop,
        state=make_state(study, options, first.relaxation, first.path),
        max_clique=last.relaxation.cover.cap,
        gap_places=gap_places(last) if outcome.leaves_gap(options.delta) else [],
        causes=causes_of(study.bounded, first.bound.certificate) if first.bound.infeasible else [],
    )
