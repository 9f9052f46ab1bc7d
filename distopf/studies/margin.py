"""How far all loads can grow together: a verified point from below, and a certificate from above."""

import math
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Any

from distopf.cases.case import Case
from distopf.cases.loading import load_case
from distopf.engine.monitor import Run
from distopf.errors import InputError
from distopf.model.doubts import surprises
from distopf.model.margin import factor_at, factor_bound, margin_model
from distopf.model.study import Study, with_flow_limit
from distopf.options import Options
from distopf.output.result import Result
from distopf.proof.verdict import margin_gap, margin_message
from distopf.recovery.candidates import Candidate, cheaper, polish
from distopf.running.assembly import assemble
from distopf.running.findings import Findings
from distopf.running.runner import as_input_error, check_request, write_outputs

_NOT_TAKEN = ("merge_below", "polish", "objective", "costs", "warm_start", "save_state", "checkpoint")
_BELOW_THE_POINT = 1e-3  # of its factor: where the second range begins, so that the relaxation keeps an interior


@dataclass(frozen=True)
class _Bracket:
    findings: Findings  # of the last stage, with the best point of all
    ceiling: float = math.inf
    stages: list[dict[str, Any]] = field(default_factory=list)  # the certificates, each with its range of factors


def find_margin(source: Any, options: Options) -> Result:
    for name in _NOT_TAKEN:
        if getattr(options, name) != getattr(Options, name):
            raise InputError(f"{name} is not an option of margin")
    run = Run(options)
    run.shows_bounds = False  # they are on a load, with the wrong sign
    check_request("margin", source, options)
    with run.stopping_on_signals():
        with run.clock.paused():
            case = load_case(source)
        study = _study(case, options, 0.0, math.inf)
        for surprise in surprises(case, study.as_read):
            run.note(surprise)
        bracket = _Bracket(Findings(study))
        with as_input_error(), run.interruptible():
            bracket = _search(run, study)
        result = _result(run, case, bracket)
        write_outputs(result, options)
    return result


def _study(case: Case, options: Options, least: float, most: float) -> Study:
    limited = with_flow_limit(case, options.flow_limit)
    return Study.of(case, margin_model(limited, options.has_cuts("margin"), least, most))


def _search(run: Run, study: Study) -> _Bracket:
    """First over all factors. If that leaves a gap, again over those in it, where every load's cut is tight."""
    with run.clock.paused():
        from distopf.engine.backends import Engine
        from distopf.recovery.starts import polish_starts
        from distopf.running.closing import Outcome, closed_gap
        from distopf.running.first_solve import first_solve
    options = run.options
    model = study.bounded
    with closing(Engine(run, None)) as engine:
        first = first_solve(run, engine, "margin", study, None, None)
        best = None
        if not first.bound.infeasible:
            best = polish(run, model, polish_starts(study, first, None, options), first.bound.value)
        bracket = _with_stage(_Bracket(Findings(study)), study, first, best, 0.0)
        if not (best and options.effort and Outcome(first, best).leaves_gap(options.delta)) or run.interruption:
            return bracket

        least = max((1 - _BELOW_THE_POINT) * factor_at(model, best.objective), 0.0)
        narrower = _study(study.case, options, least, bracket.ceiling)
        second = first_solve(run, engine, "margin", narrower, None, first.relaxation.cover.tree)
        closed = closed_gap(run, engine, narrower, second, best)
        return _with_stage(bracket, study, closed.solution, cheaper(best, closed.best), least)


def _with_stage(bracket: _Bracket, study: Study, solution: Any, best: Candidate | None, least: float) -> _Bracket:
    bound = solution.bound
    findings = Findings(study, bound, solution.converged, best=best, max_clique=solution.relaxation.cover.cap)
    ceiling = least if bound.infeasible else factor_bound(study.bounded, bound.value, least)
    if ceiling >= bracket.ceiling:
        return replace(bracket, findings=findings)
    most = bracket.ceiling if bracket.stages else None
    return _Bracket(findings, ceiling, [*bracket.stages, {"factors": [least, most], **bound.certificate.to_json()}])


def _result(run: Run, case: Case, bracket: _Bracket) -> Result:
    found = bracket.findings
    result = assemble("margin", run, found)
    factor = factor_at(found.study.bounded, found.best.objective) if found.best else None
    ceiling = bracket.ceiling if bracket.stages and result.status != "infeasible" else None
    gap = margin_gap(factor, ceiling)
    if result.status in ("solved", "feasible"):
        result.status = "solved" if gap is not None and gap <= run.options.delta else "feasible"
    if result.status not in ("stopped", "failed"):
        result.message = margin_message(result.status, run.options.delta)
    return replace(
        result,
        lower_bound=None,
        objective=None,
        gap=gap,
        load_factor=factor,
        load_factor_bound=ceiling,
        certificate={"stages": bracket.stages} if bracket.stages else None,
        _case=case.scale_loads(factor) if factor is not None else case,
    )
