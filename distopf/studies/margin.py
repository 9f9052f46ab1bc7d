"""How far all loads, or some, can grow together: a verified point from below, and a certificate from above."""

import math
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from distopf.cases.case import Case
from distopf.engine.monitor import Monitor
from distopf.errors import InputError
from distopf.model.added_terms import added_terms
from distopf.model.doubts import surprises
from distopf.model.margin import factor_at, factor_bound, margin_model, with_growth
from distopf.model.study import Study, with_flow_limit
from distopf.options import Options
from distopf.output.result import Result
from distopf.proof.verdict import margin_gap, margin_message, margin_status
from distopf.running.assembly import assemble
from distopf.running.findings import Findings
from distopf.running.runner import run_command, with_engine
from distopf.terms.growth import read_growth

if TYPE_CHECKING:  # these load the solver
    from distopf.engine.backends import Engine
    from distopf.running.pipeline import Reached

_NOT_TAKEN = ("merge_below", "polish", "objective", "costs", "warm_start", "save_state", "checkpoint")
_BELOW_THE_POINT = 1e-3  # of its factor: where the second range begins, so that the relaxation keeps an interior


@dataclass(frozen=True)
class _Bracket:
    findings: Findings  # of the last stage, with the best point of all
    ceiling: float = math.inf
    stages: list[dict[str, Any]] = field(default_factory=list)  # the certificates, each with its range of factors


def find_margin(source: Any, options: Options, grow: Any = None, transfer: Any = None) -> Result:
    for name in _NOT_TAKEN:
        if getattr(options, name) != getattr(Options, name):
            raise InputError(f"{name} is not an option of margin")
    return run_command("margin", source, options, partial(_margin, grow, transfer))


def _margin(grow: Any, transfer: Any, case: Case, options: Options, monitor: Monitor) -> Result:
    if growth := read_growth(case, grow, transfer):
        options = replace(options, terms={**options.terms, "growth": growth})
    if "shed" in options.terms:
        monitor.note("--shed is not used: a margin is the load that can be served whole")
        options = replace(options, terms={name: own for name, own in options.terms.items() if name != "shed"})
    study = _study(case, options, 0.0, math.inf)
    for surprise in surprises(case, study.as_read):
        monitor.note(surprise)
    with monitor.hiding_bounds():  # they are on a load, with the wrong sign
        bracket = with_engine(options, monitor, {}, partial(_search, study), _Bracket(Findings(study)))
    return _result(options, monitor, case, bracket)


def _study(case: Case, options: Options, least: float, most: float) -> Study:
    limited = with_flow_limit(case, options.flow_limit)
    return Study.of(
        case, margin_model(limited, options.has_cuts("margin"), least, most, added_terms(options.terms, case))
    )


def _search(study: Study, engine: "Engine") -> _Bracket:
    """First over all factors. If that leaves a gap, again over those in it, where every load's cut is tight."""
    from distopf.running.pipeline import carry_out
    from distopf.running.plan import Plan
    from distopf.running.ways import Local

    options = engine.options
    plan = Plan(study, Local(), options.has_cuts("margin"), may_tighten=False)
    wide = carry_out(engine, plan)
    bracket = _with_stage(_Bracket(Findings(study)), study, wide, 0.0)
    best = wide.outcome.best
    if not (best and options.effort and wide.outcome.leaves_gap(options.delta)) or engine.monitor.interruption:
        return bracket

    least = max((1 - _BELOW_THE_POINT) * factor_at(study.bounded, best.objective), 0.0)
    narrower = _study(study.case, options, least, bracket.ceiling)
    narrow = carry_out(engine, Plan(narrower, Local(best), plan.has_cuts, tree=wide.first.relaxation.cover.tree))
    return _with_stage(bracket, study, narrow, least)


def _with_stage(bracket: _Bracket, study: Study, reached: "Reached", least: float) -> _Bracket:
    bound = reached.first.bound
    best = reached.outcome.best or bracket.findings.best
    cap = reached.outcome.solution.relaxation.cover.cap
    findings = Findings(study, bound, reached.first.converged, best=best, max_clique=cap)
    ceiling = least if bound.infeasible else factor_bound(study.bounded, bound.value, least)
    if ceiling >= bracket.ceiling:
        return replace(bracket, findings=findings)
    most = bracket.ceiling if bracket.stages else None
    return _Bracket(findings, ceiling, [*bracket.stages, {"factors": [least, most], **bound.certificate.to_json()}])


def _result(options: Options, monitor: Monitor, case: Case, bracket: _Bracket) -> Result:
    found = bracket.findings
    result = assemble("margin", options, monitor, found)
    factor = factor_at(found.study.bounded, found.best.objective) if found.best else None
    ceiling = bracket.ceiling if bracket.stages and result.status != "infeasible" else None
    gap = margin_gap(factor, ceiling)
    if result.status in ("solved", "feasible"):
        result.status = margin_status(factor, ceiling, options.delta) or "feasible"
    if result.status not in ("stopped", "failed"):
        result.message = margin_message(result.status, options.delta, options.terms)
    return replace(
        result,
        lower_bound=None,
        objective=None,
        gap=gap,
        load_factor=factor,
        load_factor_bound=ceiling,
        certificate={"stages": bracket.stages} if bracket.stages else None,
        _case=with_growth(case, factor, found.study.as_read.grid.terms) if factor is not None else case,
    )
