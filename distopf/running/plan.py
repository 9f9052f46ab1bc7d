"""What a study gives the pipeline: its model, its way to a point and its goal."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from distopf.engine.backends import Engine
from distopf.model.study import Study
from distopf.proof.gap import earned_status, is_zero_optimum, least_bound_within
from distopf.recovery.candidates import Candidate
from distopf.recovery.laplacian import Loop
from distopf.relaxation.assembly import Relaxation
from distopf.relaxation.solving import Solution
from distopf.solvers.cliques.tree import CliqueTree
from distopf.solvers.problem import Point
from distopf.tightening.effort import Goal


class Outcome(NamedTuple):
    """How far the work has come."""

    solution: Solution  # the last, with the best bound
    best: Candidate | None = None
    loop: Loop | None = None
    goal: Goal | None = None  # how high the bound is to be raised, if at all

    def leaves_gap(self, delta: float) -> bool:
        bound = self.solution.bound
        if self.best is None or bound.infeasible:
            return False
        return (
            earned_status(self.best.objective, bound.value, delta, self.solution.relaxation.model.dispatch) != "solved"
        )

    def aiming_at(self, point: Candidate | None, delta: float) -> "Outcome":
        """With the goal of a bound within delta of the point. With no point, it is to prove that there is none."""
        if point is None:
            return self._replace(goal=Goal(math.inf, math.inf))
        if is_zero_optimum(point.objective, self.solution.bound.value, self.solution.relaxation.model.dispatch):
            return self._replace(goal=None)
        enough = least_bound_within(point.objective, delta, self.solution.relaxation.unit)
        return self._replace(goal=Goal(point.objective, enough))


class Way:
    """A way to a point, which also sets the goal. This one looks for none, as `bound` does."""

    def begin(self, engine: Engine, study: Study, first: Solution) -> Outcome:
        """After the first solve."""
        return Outcome(first)

    def retry(self, engine: Engine, study: Study, outcome: Outcome, widely: bool) -> Outcome:
        """After a stage has tightened the relaxation. `widely` is for the stage that moves its point the most."""
        return outcome

    def finish(self, engine: Engine, study: Study, first: Solution, outcome: Outcome) -> Outcome:
        """When the bound will rise no further."""
        return outcome


class Warm(NamedTuple):
    """An earlier solve."""

    tree: CliqueTree
    path_for: Callable[[Relaxation], list[Point]]  # its path, carried over to a new relaxation


@dataclass(frozen=True)
class Plan:
    study: Study
    way: Way
    has_cuts: bool
    may_cap_cliques: bool = True  # whether time may decide the cap, as memory always does
    may_tighten: bool = True
    probes_copies: bool = False  # whether copies of a grid get enough work for probes
    warm: Warm | None = None
    tree: CliqueTree | None = None  # for a cold start, if there is one already
