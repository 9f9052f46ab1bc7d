"""The whole run, step by step. Each step returns what it found, even if it is stopped."""

import math
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from distopf.bounding.cold_start import cold_start
from distopf.bounding.relaxation import relax
from distopf.bounding.solving import Solution, solve_relaxation
from distopf.bounding.sparsity import check_memory, memory_needed, network_tree, thread_count
from distopf.model.study import Study
from distopf.monitor import Run
from distopf.recovery.candidates import Candidate, Start, checked, polish
from distopf.recovery.laplacian import DELTA_STEP, MOST_RAISES, Loop, begin_loop, last_iteration, run_rounds
from distopf.recovery.starts import polish_starts
from distopf.recovery.voltages import recover
from distopf.restarts.checkpoint import Journal, open_journal
from distopf.restarts.warm import Earlier, Misfit, carried_path, make_state, unpack_state, warm_starts
from distopf.running.backends import open_backend
from distopf.running.findings import Findings
from distopf.solvers.backend import Backend
from distopf.solvers.cliques.cover import whole_cover
from distopf.solvers.cliques.tree import CliqueTree
from distopf.state import State


def search(run: Run, command: str, study: Study, state: State | None, stored: Candidate | None) -> Findings:
    """`stored` is the point that `certify` found in the case."""
    options = run.options
    with ExitStack() as stack:
        journal = stack.enter_context(open_journal(options, study.case))
        solver = _Solver(run, stack, journal, state)
        starts: list[Start] = []
        loop = None

        if study.is_merged and options.polish and command != "bound":
            # A polished point is for the network as read, so the bound must be too. Merging only supplies a start.
            if command == "solve":
                run.shows_bounds = False
                merged = solver.first_solve(study)
                loop = _laplacian_loop(run, solver.backend, merged)
                starts = polish_starts(study, merged, loop, options)
                run.shows_bounds = True
            study = study.unmerged()

        solution = solver.first_solve(study)
        if solution.bound.infeasible and study.is_merged:
            run.note("the merged network has no operating point, so the network as read is solved in its place")
            study = study.unmerged()
            stored = None
            solution = solver.first_solve(study)

        best = stored
        if command == "solve" and not solution.bound.infeasible:
            if not starts:
                loop = _laplacian_loop(run, solver.backend, solution)
                starts = polish_starts(study, solution, loop, options)
            if options.polish:
                best = polish(run, study.as_read, starts, solution.bound.value)
            elif loop:
                best = checked(study.bounded, loop.nearest.point, loop.source, options)

    state = make_state(study, options, solution.relaxation, solution.path)
    return Findings(study, solution.bound, solution.converged, solution.value, best, loop, state)


def _laplacian_loop(run: Run, backend: Backend, solution: Solution) -> Loop | None:
    """If the mismatches stall, delta is raised."""
    bounded = math.isfinite(solution.bound.value) and not solution.bound.infeasible
    if solution.iterate is None or run.options.recovery != "laplacian" or not bounded or run.interruption:
        return None
    loop = begin_loop(run, solution, recover(solution.relaxation, solution.iterate.point.x))
    until = last_iteration(run, solution.relaxation)
    for raises in range(MOST_RAISES + 1):
        loop = run_rounds(run, backend, solution, loop, run.options.delta + raises * DELTA_STEP, until)
    return loop


@dataclass
class _Solver:
    """The backend, started when the first solve knows how large it must be, and what that solve may start from."""

    run: Run
    stack: ExitStack
    journal: Journal | None
    state: State | None
    started: Backend | None = None

    @property
    def backend(self) -> Backend:
        assert self.started
        return self.started

    def first_solve(self, study: Study) -> Solution:
        run = self.run
        options = run.options
        fixed = self.journal.tree if self.journal and not self.started else None
        earlier = self._earlier(study, fixed)
        tree = earlier.tree if earlier else fixed or network_tree(study.bounded)
        threads = options.workers or thread_count(tree)
        if not options.address:
            check_memory(study.case.name, memory_needed(tree, threads, options.workers or 0))
        relaxation = relax(study.bounded, whole_cover(tree))
        run.statistics["clique_sizes"] = {str(k): int(n) for k, n in enumerate(np.bincount(tree.sizes)) if n}
        if not self.started:
            backend = self.stack.enter_context(open_backend(run, threads))
            self.started = self.journal.begin(tree, backend) if self.journal else backend
        path = carried_path(earlier, relaxation) if earlier else []
        starts = [*warm_starts(path, relaxation.problem), cold_start(relaxation, options.metric == "adaptive")]
        return solve_relaxation(run, relaxation, self.backend, starts, path)

    def _earlier(self, study: Study, fixed: CliqueTree | None) -> Earlier | None:
        """A checkpoint's tree is `fixed`: its iterates mean nothing on another."""
        if self.state is None:
            return None
        try:
            earlier = unpack_state(self.state, study, self.run.options)
            if fixed and not np.array_equal(fixed.members, earlier.tree.members):
                raise Misfit("the checkpoint has other cliques")
        except Misfit as reason:
            if self.run.shows_bounds:
                self.run.note(f"the warm start does not fit: {reason}; starting cold")
            return None
        return earlier
