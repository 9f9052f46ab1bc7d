"""Outages that cannot be secured: the proof that no dispatch survives one, alone or together with others."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from distopf.diagnosis.causes import causes_of
from distopf.engine.backends import Engine
from distopf.engine.monitor import Monitor
from distopf.model.security import INTACT, Security
from distopf.model.study import Study
from distopf.options import Options
from distopf.proof.outage_states import Aftermath
from distopf.records.rows import Cause
from distopf.recovery.candidates import Candidate, polish_from
from distopf.recovery.polish import OWN_METHODS
from distopf.recovery.starts import polish_starts
from distopf.relaxation.solving import Solution
from distopf.running.pipeline import Reached, carry_out
from distopf.running.plan import Outcome, Plan, Way
from distopf.running.ways import Local
from distopf.securing.checks import start_after
from distopf.securing.stacks import Stack, polished_stack
from distopf.solvers.local.interior import by_elastic_rows

_GLANCE = 1e-2  # the accuracy of a solve that only looks for a contradiction, which shows early
_START = 1e-4  # and of one that supplies a start, and the stars' places
_EFFORT = 0.15  # of the run's, for each outage that is hard to decide
_CARRIES = 1e-2  # of the largest: a state with a smaller part in a contradiction is seldom needed for it


class Refusal(NamedTuple):
    status: str  # "unsecurable", "conflicting" or "undecided"
    states: list[int]  # of the proof, the outage's own last
    certificate: dict[str, Any] | None = None
    causes: Sequence[Cause] = ()


class _AnyPoint(Local):
    """The cost does not matter. The bound is raised only while there is no point, to prove that there is none."""

    def begin(self, engine: Engine, study: Study, first: Solution) -> Outcome:
        return self._settled(super().begin(engine, study, first))

    def retry(self, engine: Engine, study: Study, outcome: Outcome, widely: bool) -> Outcome:
        return self._settled(super().retry(engine, study, outcome, widely))

    def polished(
        self, engine: Engine, study: Study, solution: Solution, best: Candidate | None, widely: bool
    ) -> Candidate | None:
        starts = polish_starts(study, solution, None, engine.options)
        return polish_from(
            engine.options, engine.monitor, study.as_read, starts, solution.bound.value, methods=OWN_METHODS
        )

    def _settled(self, outcome: Outcome) -> Outcome:
        return outcome._replace(goal=None) if outcome.best else outcome


Finding = Stack | Refusal | None  # None while an outage is still open
Attempt = Callable[[Engine, Aftermath, int], Finding]


@dataclass(frozen=True)
class Screener:
    """What a worker holds, to try each outage as if it were the only one."""

    options: Options
    aftermath: Aftermath
    attempts: Sequence[Attempt]  # in turn, until one finds something

    def __call__(self, should_stop: Callable[[], bool], number: int) -> Finding:
        options = replace(self.options, workers=None, address=None, time_limit=None, callback=lambda _: should_stop())
        monitor = Monitor(options, quietly=True)
        with closing(Engine(options, monitor, None, threads=1)) as engine, monitor.interruptible():
            return next(filter(None, (attempt(engine, self.aftermath, number) for attempt in self.attempts)), None)
        return Refusal("undecided", [number])


def quickly(engine: Engine, aftermath: Aftermath, number: int) -> Finding:
    starts = {INTACT: aftermath.point, number: start_after(aftermath, number)}
    if stack := polished_stack(engine.options, engine.monitor, aftermath, starts, [by_elastic_rows]):
        return stack
    # Most often the grid after the outage has no point at all, which is the cheaper and the plainer proof.
    alone = _tried(engine, aftermath.security, [number], Way(), _GLANCE)
    return _refusal(alone, [number]) if alone.first.bound.infeasible else None


def thoroughly(engine: Engine, aftermath: Aftermath, number: int) -> Finding:
    return decided(engine, aftermath, [INTACT, number])


def decided(engine: Engine, aftermath: Aftermath, states: list[int]) -> Stack | Refusal:
    """A point for all these states, or why the last has none, for when the local solver's first try has failed."""
    security = aftermath.security
    reached = _tried(engine, security, states, _AnyPoint(), _START)
    if best := reached.outcome.best:
        return Stack.of(reached.plan.study.as_read, states, best, aftermath.model)
    if not reached.first.bound.infeasible:
        return Refusal("undecided", states[-1:])
    if (needed := _carrying(reached, states)) != states:
        fewer = _tried(engine, security, needed, Way(), _GLANCE)
        if fewer.first.bound.infeasible:
            return _refusal(fewer, needed)
    return _refusal(reached, states)


def _tried(engine: Engine, security: Security, states: list[int], way: Way, tol: float) -> Reached:
    options = engine.options
    has_cuts = options.has_cuts("secure")
    study = Study.of(security.case, security.stack(states, options.objective, has_cuts))
    lighter = replace(options, tol=max(tol, options.tol), effort=_EFFORT * options.effort)
    with engine.monitor.hiding_bounds():
        reached = carry_out(engine.aside(lighter), Plan(study, way, has_cuts))
    engine.monitor.check()
    return reached


def _carrying(reached: Reached, states: list[int]) -> list[int]:
    model = reached.plan.study.as_read
    parts = np.bincount(model.copy_of_bus, abs(reached.first.bound.certificate.price))
    carries = parts > _CARRIES * parts.max()
    return [number for number, own in zip(states, carries, strict=True) if own or number in (INTACT, states[-1])]


def _refusal(reached: Reached, states: list[int]) -> Refusal:
    certificate = reached.first.bound.certificate
    causes = causes_of(reached.plan.study.as_read, certificate)
    return Refusal("conflicting" if len(states) > 2 else "unsecurable", states, certificate.to_json(), causes)
