"""What an open gap hangs on: a few limits are eased, and the eased case is solved beside the run."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from distopf.diagnosis.gap_limits import Step, best_steps, eased_model, gap_limits, relaxed_prices
from distopf.engine.backends import Engine
from distopf.engine.monitor import Monitor
from distopf.model.lifted import Model
from distopf.options import Options
from distopf.proof.gap import relative_gap, within_delta
from distopf.records.rows import Eased, GapLimit
from distopf.recovery.candidates import Candidate, Start, polish_from
from distopf.recovery.polish import OWN_METHODS
from distopf.relaxation.assembly import relax
from distopf.relaxation.cold_start import cold_start
from distopf.relaxation.cones.current_cuts import Setting
from distopf.relaxation.solving import SMALLEST_SCALE, Aim, Solution, solve_relaxation
from distopf.restarts.warm import Earlier, carried_path
from distopf.solvers.cliques.cover import Cover
from distopf.tightening.effort import Spent

_LOOKS = 3  # between two solves of the relaxation; each costs a local solve, and eases what is then the dearest
_MOST_SOLVES = 4
_WORK_SHARE = 0.1  # of the run's: a further solve of the relaxation must fit in this
_LEAST_WORK = 2e8  # modelled nanoseconds that are never grudged
# A solve is too dear to repeat if it took more than
_DEAR = 4e9  # these modelled nanoseconds, and
_DEAR_SHARE = 0.3  # this share of the run's work.
_CHEAPER = 0.6  # of its work, for one that may take its place
_ENOUGH = 0.3  # of the gap as it was: with no more than this left, nothing more is eased
_ACCURACY = 0.03  # of the gap as it was
_ROUGHEST = 1e-3
_WARM_GAP = 1.0  # of what easing has taken off the cost: a start is at least this shallow
_LONGEST_SOLVE = 200  # iterations
_MOST_BUSES_FOR_IPOPT = 5000  # on more, it would take minutes over a start that fails


class Easing(NamedTuple):
    limits: list[GapLimit]
    eased: Eased


@dataclass(frozen=True)
class _Trial:
    """The case after some steps."""

    steps: list[Step]
    model: Model
    point: Candidate
    solution: Solution  # of an earlier trial, until `_bounded` has been
    bound: float  # and until then, the least that is expected

    @property
    def gap(self) -> float:
        return self.point.objective - self.bound


class _Aside(Monitor):
    """Hears the run's stop. What stops it or fails in it is no concern of the run's status, bound or iterations."""

    def __init__(self, options: Options, run: Monitor) -> None:
        super().__init__(replace(options, callback=None), quietly=True)
        self.run = run

    def remaining(self) -> float:
        return 0.0 if self.interruption else self.run.remaining()


def ease(engine: Engine, last: Solution, best: Candidate, spent: Spent) -> Easing | None:
    """None if no limit is found whose easing narrows the gap."""
    aside = _Aside(engine.options, engine.monitor)
    model = last.relaxation.model
    unit = model.dispatch.unit
    given = narrowest = _Trial([], model, best, last, last.bound.value)
    with aside.interruptible():
        engine.monitor.report("easing", given.bound, relative_gap(best.objective, given.bound))
        for trial in _trials(engine, aside, given, spent):
            narrowest = min(narrowest, trial, key=lambda own: own.gap / max(abs(own.bound), SMALLEST_SCALE * unit))
    engine.monitor.statistics["easing_seconds"] = aside.elapsed()
    if narrowest is given:
        return None
    cost = narrowest.point.objective
    eased = Eased(objective=cost, lower_bound=narrowest.bound, gap=relative_gap(cost, narrowest.bound))
    return Easing(gap_limits(model, narrowest.steps), eased)


def _trials(engine: Engine, aside: Monitor, given: _Trial, spent: Spent) -> Iterator[_Trial]:
    """Each is solved, and eases more than the one before."""
    options = engine.options
    point = given.point if given.point.prices else _polished(options, aside, given.model, given.point)
    if not point or within_delta(point.objective, given.bound, options.delta, given.model.dispatch.unit):
        return  # the gap hangs on no limit, but on a point that is not the optimum
    trial = given = replace(given, point=point)
    cover = _thrifty_cover(given.solution, spent)
    work_left = max(_WORK_SHARE * spent.work, _LEAST_WORK)
    for _ in range(_MOST_SOLVES):
        wider = _widened(options, aside, given, trial)
        if wider is trial:
            return
        trial = _bounded(engine, aside, given, wider, cover, trial.point.objective - wider.point.objective)
        if aside.interruption:
            return
        yield trial
        work_left -= trial.solution.work
        if trial.gap < _ENOUGH * given.gap or work_left < trial.solution.work:
            return


def _thrifty_cover(last: Solution, spent: Spent) -> Cover:
    """The last round of stars often takes most of a long run, for a small gain. An earlier one's cliques then serve."""
    cheaper = [cover for cover, work in spent.of_stars if work < _CHEAPER * last.work]
    return cheaper[-1] if cheaper and last.work > max(_DEAR_SHARE * spent.work, _DEAR) else last.relaxation.cover


def _widened(options: Options, aside: Monitor, given: _Trial, trial: _Trial) -> _Trial:
    """With more steps, and the point that they lead to."""
    if (iterate := trial.solution.iterate) is None:
        return trial
    relaxed = relaxed_prices(trial.model, trial.solution.relaxation.certificate(iterate.point.y, iterate.duals))
    solved = trial
    for _ in range(_LOOKS):
        assert trial.point.prices
        new = best_steps(given.model, trial.point.prices, relaxed, min(trial.gap, solved.gap), trial.steps)
        if not new:
            break
        steps = trial.steps + new
        model = eased_model(given.model, gap_limits(given.model, steps))
        point = _polished(options, aside, model, trial.point)
        if point is None or point.objective >= trial.point.objective:
            break
        bound = trial.bound - sum(step.size * step.off_bound for step in new)
        trial = _Trial(steps, model, point, trial.solution, bound)
        if trial.gap < _ENOUGH * given.gap:
            break
    return trial


def _polished(options: Options, aside: Monitor, model: Model, start: Candidate) -> Candidate | None:
    methods = OWN_METHODS if model.network.buses > _MOST_BUSES_FOR_IPOPT else ()
    return polish_from(options, aside, model, [Start("the point", start.point)], -math.inf, methods=methods)


def _bounded(engine: Engine, aside: Monitor, given: _Trial, trial: _Trial, cover: Cover, saved: float) -> _Trial:
    """From the last solve's path, if it had these cliques. What probes have proved need not hold in the eased case."""
    options = engine.options
    before = trial.solution.relaxation
    setting = before.setting and replace(
        Setting.first(trial.model), penalty=before.setting.penalty, slack=before.setting.slack
    )
    relaxation = relax(trial.model, cover, setting, is_rough=True)
    least_gap = _WARM_GAP * saved / before.unit
    shallow = [point for point in trial.solution.path if not 0 < before.problem.gap_at(point.mu) < least_gap]
    path = carried_path(Earlier(cover.tree, before.names, shallow), relaxation) if cover is before.cover else []
    starts = [*path[::-1], cold_start(relaxation, options.metric == "adaptive")]
    scale = max(abs(given.bound), SMALLEST_SCALE * before.unit)
    aim = Aim(
        tol=max(min(_ACCURACY * given.gap / scale, _ROUGHEST), options.tol),
        most_iterations=_LONGEST_SOLVE if options.is_adaptive else math.inf,
    )
    solution = solve_relaxation(aside, relaxation, engine.backend_for(relaxation.cover), aim, starts, path)
    return replace(trial, solution=solution, bound=min(solution.bound.value, trial.point.objective))
