"""SCS, the first-order reference."""

from collections.abc import Iterator, Sequence
from typing import Any

import scipy.sparse as sp

from distopf.solvers.backend import Clock, require
from distopf.solvers.errors import SolverFailed
from distopf.solvers.problem import Iterate, Point, Problem
from distopf.solvers.reference.conic import conic_form

_ITERATIONS_PER_REPORT = 2000
_MOST_REPORTS = 100


class Scs:
    """Each solve starts from the last one's answer, if that has the same shape."""

    def __init__(self, clock: Clock, complex_cones: bool = True) -> None:
        self.scs = require("scs", "pip install scs")
        self.clock = clock
        self.complex_cones = complex_cones
        self.last: dict[str, Any] = {}

    def follow(self, problem: Problem, starts: Sequence[Point]) -> Iterator[Iterate]:
        form = conic_form(problem, "complex" if self.complex_cones else "lower")
        data = {"P": sp.csc_matrix(sp.diags_array(problem.P)), "A": sp.csc_matrix(-form.F), "b": form.g, "c": problem.q}
        cones = {
            "z": len(problem.e),
            "l": form.signs,
            "q": [4] * form.discs,
            "cs" if self.complex_cones else "s": form.orders,
        }
        solver = self._solver(data, cones)
        seconds = 0.0
        if self.last and (len(self.last["y"]), len(self.last["x"])) != form.F.shape:
            self.last = {}
        for _ in range(_MOST_REPORTS):
            self.clock.check()
            if self.clock.remaining() < seconds:
                solver = self._solver(data, cones)  # its time limit is fixed when it is made
            answer = solver.solve(warm_start=bool(self.last), **self.last)
            status = answer["info"]["status_val"]
            seconds = answer["info"]["solve_time"] / 1e3
            if status == self.scs.SIGINT:
                raise KeyboardInterrupt
            self.last = {part: answer[part] for part in "xys"} if status > 0 else {}
            yield form.iterate(starts[-1], answer["x"], answer["y"], answer["info"]["iter"])
            if status == self.scs.UNBOUNDED:
                raise SolverFailed("SCS finds that the cost has no floor")
            if status != self.scs.SOLVED_INACCURATE:
                break
        if status != self.scs.SOLVED:
            self.clock.remark(f"SCS ended with the status '{answer['info']['status']}'")

    def _solver(self, data: dict[str, Any], cones: dict[str, Any]) -> Any:
        settings = {"eps_abs": 1e-10, "eps_rel": 1e-10, "max_iters": _ITERATIONS_PER_REPORT, "verbose": False}
        return self.scs.SCS(data, cones, time_limit_secs=min(max(self.clock.remaining(), 1e-3), 1e9), **settings)
