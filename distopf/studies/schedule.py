"""The cheapest dispatch over many periods, with ramps and stores: one bound and one certificate for them all."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from distopf.cases.case import Case, fingerprint
from distopf.cases.stores import split_stores
from distopf.engine.monitor import Monitor
from distopf.errors import InputError
from distopf.model.added_terms import added_terms
from distopf.model.doubts import surprises
from distopf.model.horizon import Horizon
from distopf.model.lifted import build_model, model_of
from distopf.model.study import Study, with_flow_limit
from distopf.options import Options
from distopf.output.periods import period_rows
from distopf.output.result import Result
from distopf.records.state import State
from distopf.running.assembly import assemble
from distopf.running.findings import Findings
from distopf.running.runner import run_command, terms_digest, warm_state, with_engine
from distopf.studies.horizons import HorizonSources

if TYPE_CHECKING:  # it loads the solver
    from distopf.engine.backends import Engine


def find_schedule(source: Any, sources: HorizonSources, options: Options) -> Result:
    if any(str(path).lower().endswith(".m") for path in options.out):
        raise InputError("a solved .m case holds one period; write a schedule as .json, .xlsx or .csv")
    return run_command("schedule", source, options, partial(_schedule, sources), inputs=sources.files)


def _schedule(sources: HorizonSources, case: Case, options: Options, monitor: Monitor) -> Result:
    if options.merge_below:
        monitor.note("--merge-below is not used: a schedule is solved on the network as read")
        options = replace(options, merge_below=0.0)
    state = warm_state(options, monitor)
    plain = with_flow_limit(split_stores(case)[0], options.flow_limit)
    one_period = build_model(plain, options.objective)
    for surprise in surprises(case, one_period):
        monitor.note(surprise)
    with monitor.clock.paused():
        from distopf.relaxation.sparsity import check_copies_fit

        profile = sources.read_profile(plain)
        check_copies_fit(one_period, len(profile), "period", options.workers, options.address)
        horizon = sources.horizon(case, profile, monitor.note)

    plain = with_flow_limit(horizon.case_of(case), options.flow_limit)
    added = added_terms(options.terms, plain)
    study = Study.of(case, model_of(horizon.grid(plain, options.objective, options.has_cuts("schedule"), added)))
    terms = horizon.to_json()
    identity = {"case": fingerprint(case), "terms": terms_digest(terms)}
    found = with_engine(options, monitor, identity, partial(_search, study, plain, horizon, state), Findings(study))
    result = assemble("schedule", options, monitor, found, tabled=False)
    duals = found.bound.certificate if found.bound and result.lower_bound is not None else None
    best = found.best if result.has_point else None
    point, prices = (best.point, best.prices) if best else (None, None)
    periods, violation = period_rows(study.as_read, horizon, point, prices, duals)
    return replace(result, terms=terms | result.terms, periods=periods, max_violation=violation or result.max_violation)


def _search(study: Study, plain: Case, horizon: Horizon, state: State | None, engine: "Engine") -> Findings:
    from distopf.running.horizon import search

    return search(engine, study, plain, horizon, state)
