"""The plan of `schedule`: its way to a point, the ramps that it holds back, and its warm start."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from distopf.cases.case import Case
from distopf.engine.backends import Engine
from distopf.model.added_terms import added_terms
from distopf.model.arrays import Kind, kind_of
from distopf.model.horizon import Horizon
from distopf.model.lifted import Model
from distopf.model.study import Study
from distopf.proof.feasibility import OperatingPoint
from distopf.proof.gap import relative_gap
from distopf.records.state import State
from distopf.recovery.by_period import Window, WindowPolisher, polish_by_period
from distopf.recovery.candidates import Candidate, Start, cheaper, checked, polish_from
from distopf.recovery.starts import polish_starts
from distopf.relaxation.solving import Solution
from distopf.restarts.rolling import rolled_start, with_marks
from distopf.restarts.warm import Misfit
from distopf.running.findings import Findings
from distopf.running.least_shed import with_least_shed
from distopf.running.pipeline import carry_out, findings_of
from distopf.running.plan import Outcome, Plan, Warm, Way
from distopf.running.ways import Laplacian, Local, Polished

_WHOLE_AT_ONCE = 3000  # buses in all periods, up to which they are polished together: that finds the local optimum
_WHOLE_AT_LAST = 40_000  # and up to which it does so for a gap that is still open
_RAMPS_A_JOINT = 400  # with more, the joints' dense fronts would take most of the solve
_WINDOWS_A_REPORT = 12  # for each worker


def search(engine: Engine, study: Study, plain: Case, horizon: Horizon, state: State | None) -> Findings:
    """`plain` is the case of which the periods are copies."""
    options = engine.options
    engine.replace_lost_workers()
    study = Study.of(study.case, _holding_ramps_back(study.as_read))
    way: Way = ByPeriod(plain=plain, horizon=horizon)
    if not options.polish:
        way = Laplacian()
    elif study.as_read.network.buses <= _WHOLE_AT_ONCE or len(horizon.periods) == 1:
        way = Polished()
    plan = Plan(study, way, options.has_cuts("schedule"), warm=_warm(engine, state, study.as_read))
    found = with_least_shed(engine, findings_of(carry_out(engine, plan), options))
    return replace(found, state=found.state and with_marks(found.state, study.as_read))


@dataclass(frozen=True, kw_only=True)
class ByPeriod(Local):
    """Each period is polished alone, on the workers."""

    plain: Case
    horizon: Horizon

    def polished(
        self, engine: Engine, study: Study, solution: Solution, best: Candidate | None, widely: bool
    ) -> Candidate | None:
        options = engine.options
        bound = solution.bound.value
        with engine.monitor.interruptible():
            for start in polish_starts(study, solution, None, options):
                polish_all = partial(self._polish_all, engine, bound)
                if point := polish_by_period(study.as_read, self.horizon, start.point, polish_all):
                    best = cheaper(best, checked(study.as_read, point, "polish of each period", options))
                engine.monitor.report("polish", bound, relative_gap(best.objective, bound) if best else None)
        return best

    def finish(self, engine: Engine, study: Study, first: Solution, outcome: Outcome) -> Outcome:
        """The periods' boxes may have cost some of the gap."""
        best = outcome.best
        model = study.as_read
        if not (best and outcome.leaves_gap(engine.options.delta) and model.network.buses <= _WHOLE_AT_LAST):
            return outcome
        starts = [Start("the periods' points", best.point)]
        bound = outcome.solution.bound.value
        return outcome._replace(best=polish_from(engine.options, engine.monitor, model, starts, bound, best))

    def _polish_all(self, engine: Engine, bound: float, windows: Sequence[Window]) -> list[OperatingPoint | None]:
        polisher = WindowPolisher(
            self.plain, engine.options.for_workers(), added_terms(engine.options.terms, self.plain)
        )
        points = []
        batch = _WINDOWS_A_REPORT * engine.workers
        for first in range(0, len(windows), batch):
            engine.monitor.report("polish", bound, done=first, total=len(windows))
            points += engine.spread(polisher, windows[first : first + batch])
        return points


def _holding_ramps_back(model: Model) -> Model:
    """Few of a large grid's ramps bind. Those that a rough solve shows to are then added."""
    ramps = np.flatnonzero(kind_of(model.limits.keys) == Kind.RAMP)
    return replace(model, held_back=ramps) if len(ramps) > _RAMPS_A_JOINT * (len(model.grid.copies) - 1) else model


def _warm(engine: Engine, state: State | None, model: Model) -> Warm | None:
    try:
        return Warm(*rolled_start(state, model, engine.options)) if state else None
    except Misfit as reason:
        engine.monitor.note(f"the warm start does not fit: {reason}; starting cold")
        return None
