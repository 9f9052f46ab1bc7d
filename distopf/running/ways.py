"""The ways from a solve of the relaxation to a point."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from distopf.engine.backends import Engine
from distopf.model.study import Study
from distopf.recovery.candidates import (
    Candidate,
    Start,
    checked,
    fallback_starts,
    polish,
    polish_from,
    with_choices_made,
)
from distopf.recovery.laplacian import begin_loop, is_met, run_loop
from distopf.recovery.starts import polish_starts
from distopf.relaxation.solving import Solution
from distopf.running.plan import Outcome, Way
from distopf.tightening.effort import Tightening
from distopf.tightening.pockets import has_pockets, infeasible_pocket

_ROOM_FOR_LOOP = 0.5  # of delta: the gap at which enough real points lie under the loop's cap


@dataclass(frozen=True)
class Local(Way):
    """A local solve from the relaxation's point, and again whenever that has moved while the gap is open."""

    known: Candidate | None = None  # a point that makes the first polish needless

    def begin(self, engine: Engine, study: Study, first: Solution) -> Outcome:
        best = self.known or self.polished(engine, study, first, None, widely=False)
        return Outcome(first, best).aiming_at(best, engine.options.delta)

    def retry(self, engine: Engine, study: Study, outcome: Outcome, widely: bool) -> Outcome:
        delta = engine.options.delta
        if outcome.solution.bound.infeasible or (outcome.best and not outcome.leaves_gap(delta)):
            return outcome
        best = self.polished(engine, study, outcome.solution, outcome.best, widely)
        return outcome._replace(best=best).aiming_at(best, delta)

    def polished(
        self, engine: Engine, study: Study, solution: Solution, best: Candidate | None, widely: bool
    ) -> Candidate | None:
        """The cheaper of `best` and what this solution leads to."""
        starts = polish_starts(study, solution, None, engine.options)
        return polish(engine.options, engine.monitor, study.as_read, starts, solution.bound.value, best, widely)


@dataclass(frozen=True)
class Polished(Local):
    """The same, with the Laplacian loop before it at an effort of 0, and else as its last resort."""

    starts: Sequence[Start] = ()  # from a merged network, if there is one

    def begin(self, engine: Engine, study: Study, first: Solution) -> Outcome:
        options = engine.options
        monitor = engine.monitor
        model = study.as_read
        bound = first.bound.value
        loop = begin_loop(engine, first)
        if not options.effort and not self.starts:
            loop = run_loop(engine, first, loop)
        starts = list(self.starts) or polish_starts(study, first, loop, options)
        if options.effort and has_pockets(model):
            # On a large grid each further start takes minutes, and a proof that none can succeed takes seconds.
            best = polish_from(options, monitor, model, starts, bound)
            if not best and (proof := infeasible_pocket(engine, Tightening.after(first, options.effort))):
                return Outcome(replace(first, bound=proof))
            best = best or polish_from(options, monitor, model, fallback_starts(model, starts), bound)
        else:
            best = polish(options, monitor, model, starts, bound, widely=not options.effort)
        if options.effort and not best:
            loop = run_loop(engine, first, loop, raises=0)
            if loop and loop.source == "laplacian":
                starts = [start for start in polish_starts(study, first, loop, options) if start.source == "laplacian"]
                best = polish(options, monitor, model, starts, bound)
        return Outcome(first, best, loop).aiming_at(best, options.delta)


class Laplacian(Way):
    """The loop alone. It stalls where no real point lies under its cap, so the bound is raised before delta is."""

    def begin(self, engine: Engine, study: Study, first: Solution) -> Outcome:
        options = engine.options
        loop = begin_loop(engine, first)
        if options.effort:
            loop = run_loop(engine, first, loop, raises=0)
        outcome = Outcome(first, loop=loop)
        if options.effort and loop and not is_met(options, loop):
            return outcome.aiming_at(_guide(engine, study, first), _ROOM_FOR_LOOP * options.delta)
        return outcome

    def retry(self, engine: Engine, study: Study, outcome: Outcome, widely: bool) -> Outcome:
        loop = run_loop(engine, outcome.solution, begin_loop(engine, outcome.solution, outcome.loop), raises=0)
        return outcome._replace(loop=loop, goal=None if is_met(engine.options, loop) else outcome.goal)

    def finish(self, engine: Engine, study: Study, first: Solution, outcome: Outcome) -> Outcome:
        options = engine.options
        if outcome.solution.bound.infeasible and study.is_merged:
            return Outcome(first, None, outcome.loop)
        loop = run_loop(engine, outcome.solution, outcome.loop, first_raise=int(options.effort > 0))
        point = loop and with_choices_made(study.bounded, loop.nearest.point)
        best = checked(study.bounded, point, loop.source, options) if loop and point else None
        return Outcome(outcome.solution, best, loop)


@dataclass(frozen=True)
class Stored(Way):
    """The point that the case holds, for `certify`."""

    point: Candidate | None

    def begin(self, engine: Engine, study: Study, first: Solution) -> Outcome:
        """No bound comes within delta of a point that is further than that from another, so it aims at the cheaper."""
        delta = engine.options.delta
        outcome = Outcome(first, self.point)
        if not (self.point and engine.options.effort and outcome.leaves_gap(delta)):
            return outcome
        outcome = outcome.aiming_at(self.point, delta)
        assert outcome.goal
        guide = _guide(engine, study, first)
        if not (guide and guide.objective < self.point.objective):
            return outcome
        if outcome.goal.enough < guide.objective:
            return outcome._replace(goal=outcome.goal._replace(cost=guide.objective))
        return outcome.aiming_at(guide, delta)


def _guide(engine: Engine, study: Study, solution: Solution) -> Candidate | None:
    """A local optimum that is not reported. Its cost says how far the bound can rise."""
    return Local().polished(engine, Study.of(study.case, study.bounded), solution, None, widely=True)
