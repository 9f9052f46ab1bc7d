"""The least load that must be shed, whatever the cost: a second relaxation, with a certificate of its own."""

from dataclasses import replace

from distopf.engine.backends import Engine
from distopf.model.arrays import Kind
from distopf.model.lifted import model_of
from distopf.model.study import Study
from distopf.running.findings import Findings
from distopf.running.first_solve import first_solve
from distopf.running.plan import Plan, Way

_ACCURACY = 1e-4  # relative


def with_least_shed(engine: Engine, found: Findings) -> Findings:
    """Nothing is solved if a point sheds nothing."""
    model = found.study.as_read
    shed = model.dispatch.of(Kind.SHED)
    sheds = found.best.point.u[shed].any() if found.best else len(shed) > 0
    if not sheds or not found.bound or found.bound.infeasible or engine.monitor.interruption:
        return found
    least = model_of(replace(model.grid, objective="shed"))
    tree = engine.memory.tree if engine.memory else None
    plan = Plan(Study.of(found.study.case, least), Way(), model.grid.tighten, tree=tree)
    with engine.monitor.hiding_bounds(), engine.monitor.interruptible():
        bound = first_solve(engine, plan, _ACCURACY).bound
        return replace(found, least_shed=None if bound.infeasible else bound)
    return found
