"""Clarabel, the open interior-point reference."""

from collections.abc import Iterator, Sequence
from typing import Any

import scipy.sparse as sp

from distopf.solvers.backend import Clock, require
from distopf.solvers.errors import SolverFailed
from distopf.solvers.problem import Iterate, Point, Problem
from distopf.solvers.reference.conic import ConicForm, conic_form

# Clarabel's default regularization of 1e-8 stalls on these problems, and its equilibration can undo our scaling.
# Each try is made only if the caller is not content with the last. The first is quick, and suits large grids.
_TRIES = (  # regularization, equilibration, and whether to refine for as long as that gains anything
    (1e-6, True, False),
    (1e-6, False, True),
    (1e-6, True, True),
    (1e-5, True, True),
    (3e-5, False, True),
    (1e-7, True, True),
)
_TOLERANCE = 1e-10  # a certificate pays for every dual residual, so ask for more than the bound needs
_BREAKDOWNS = ("NumericalError", "InsufficientProgress", "MaxIterations")


class Clarabel:
    def __init__(self, clock: Clock) -> None:
        self.clarabel = require("clarabel", "pip install clarabel")
        self.clock = clock

    def follow(self, problem: Problem, starts: Sequence[Point]) -> Iterator[Iterate]:
        form = conic_form(problem, "upper")
        statuses = []
        for settings in _TRIES:
            answer = self._solve(form, *settings)
            statuses.append(str(answer.status))
            yield form.iterate(starts[-1], answer.x, answer.z, answer.iterations)
            self.clock.check()
            if statuses[-1] == "DualInfeasible":
                raise SolverFailed("Clarabel finds that the cost has no floor")
        if set(statuses) <= set(_BREAKDOWNS):
            self.clock.remark(f"Clarabel ended with {' or '.join(sorted(set(statuses)))} under each of its settings")

    def _solve(self, form: ConicForm, regularization: float, equilibrate: bool, refine: bool) -> Any:
        clarabel = self.clarabel
        problem = form.problem
        cones = [
            clarabel.ZeroConeT(len(problem.e)),
            clarabel.NonnegativeConeT(form.signs),
            *[clarabel.SecondOrderConeT(4)] * form.discs,
            *[clarabel.PSDTriangleConeT(order) for order in form.orders],
        ]
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.chordal_decomposition_enable = False  # the blocks are cliques already
        settings.static_regularization_constant = regularization
        settings.equilibrate_enable = equilibrate
        if refine:  # which takes the regularization out again, at several times the cost
            settings.iterative_refinement_reltol = settings.iterative_refinement_abstol = 1e-15
            settings.iterative_refinement_max_iter = 50
            settings.iterative_refinement_stop_ratio = 1.2
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = _TOLERANCE
        P = sp.csc_matrix(sp.diags_array(problem.P))
        solver = clarabel.DefaultSolver(P, problem.q, sp.csc_matrix(-form.F), form.g, cones, settings)
        solver.set_termination_callback(lambda _: self.clock.remaining() <= 0)
        return solver.solve()
