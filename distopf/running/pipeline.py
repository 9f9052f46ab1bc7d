"""The whole run, step by step. Each step returns what it found, even if it is stopped."""

from contextlib import ExitStack, closing

from distopf.diagnosis.causes import causes_of
from distopf.diagnosis.places import gap_places
from distopf.engine.backends import Engine
from distopf.engine.monitor import Run
from distopf.model.study import Study
from distopf.records.state import State
from distopf.recovery.candidates import Candidate
from distopf.recovery.laplacian import begin_loop, run_loop
from distopf.recovery.starts import polish_starts
from distopf.restarts.checkpoint import open_journal
from distopf.restarts.warm import make_state
from distopf.running.closing import Outcome, certified_point, polished_point, unpolished_point
from distopf.running.findings import Findings
from distopf.running.first_solve import first_solve, no_less_than_plain


def search(run: Run, command: str, study: Study, state: State | None, stored: Candidate | None) -> Findings:
    """`stored` is the point that `certify` found in the case."""
    options = run.options
    with ExitStack() as stack:
        journal = stack.enter_context(open_journal(options, study.case))
        engine = stack.enter_context(closing(Engine(run, journal)))
        tree = journal.tree if journal else None
        merged_loop = None
        starts = []

        # A polished point is for the network as read, so its bound must be too. Merging then only supplies a start.
        if study.is_merged and options.polish and command != "bound":
            if command == "solve":
                run.shows_bounds = False
                merged = first_solve(run, engine, command, study, state, tree)
                merged_loop = run_loop(run, engine, merged, begin_loop(run, merged))
                starts = polish_starts(study, merged, merged_loop, options)
                run.shows_bounds = True
            study = study.unmerged()
            tree = None

        first = first_solve(run, engine, command, study, state, tree)
        if first.bound.infeasible and study.is_merged:
            run.note("the merged network has no operating point, so the network as read is solved in its place")
            study = study.unmerged()
            stored = None
            first = first_solve(run, engine, command, study, state, None)

        if command == "bound" or first.bound.infeasible:
            outcome = Outcome(first)
        elif command == "certify":
            outcome = certified_point(run, engine, study, first, stored)
        elif options.polish:
            outcome = polished_point(run, engine, study, first, starts)
        else:
            outcome = unpolished_point(run, engine, study, first)

        last = outcome.solution
        ended = no_less_than_plain(run, engine, first, last.bound)

    return Findings(
        study=study,
        bound=ended.bound,
        converged=ended.converged,
        relaxation_value=last.value,
        best=outcome.best,
        loop=merged_loop or outcome.loop,
        state=make_state(study, options, first.relaxation, first.path),
        max_clique=last.relaxation.cover.cap,
        gap_places=gap_places(study, last) if outcome.leaves_gap(options.delta) else [],
        causes=causes_of(study.case, study.bounded, ended.bound.certificate) if ended.bound.infeasible else [],
    )
