"""The state of the work on a gap, which rounds of stars, probes and splits hand on."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from distopf.engine.backends import Engine
from distopf.engine.monitor import Monitor
from distopf.model.arrays import Floats, Ints
from distopf.model.ports import Boxes
from distopf.proof.multipliers import ProbeRound
from distopf.relaxation.assembly import Relaxation, relax
from distopf.relaxation.cold_start import cold_start
from distopf.relaxation.cones.current_cuts import FIRST_PENALTY, Setting
from distopf.relaxation.solving import SMALLEST_SCALE, Aim, Bound, Solution, solve_relaxation
from distopf.solvers.arrays import sums
from distopf.solvers.cliques.cover import Cover
from distopf.solvers.problem import Iterate, Point
from distopf.solvers.transfer import Transfer

# At an effort of 1, the work after the first solve may be
_SMALL_GRIDS = 700  # this many times the first solve's,
_MOST_WORK = 5e10  # but no more than these modelled nanoseconds,
_LARGE_GRIDS = 1.5  # unless that is less than this many times.
_RESERVE = 6  # times the overtime
_NEARLY_MET = 1.5  # times the gap that is aimed at: within this, work that has run out is granted once more

_COPIES = 25  # Copies of a grid each get that much, but only up to this many times: enough for stars, not for probes.
_PROBED_COPIES = 4  # Where they have no cost only probes help, and up to this many get a whole allowance each.
_PATIENCE = 2
_PATIENCE_WITH_COPIES = 4  # in a copy that has no cost, phantom current moves on until nearly every bus has its star
_ACCURACY = 0.01  # of the gap: what a round is solved to, since the next one takes its place
_FINEST = 0.05  # of delta
_ROUGHEST = 1e-3  # a rougher solve would hide the gain of a round
_COSTLY_SOFTNESS = 0.003  # of the gap: what one bus's softening may cost before it is hardened
_PENALTY_STEP = 5
_SLACK_STEP = 10
LEAST_PROBED_SLACK = 1e-9  # with less, the multipliers of a probe beside a stiff line prove little of what it finds
_WARM_GAP = 1.0  # of the gap that is left: a start from the last round's path is at least this shallow
_LONGEST_SOLVE = 400  # iterations; a round that has not converged by then has stalled on its cuts


class Goal(NamedTuple):
    cost: float  # of the cheapest point that is known; infinite if the goal is to prove that there is none
    enough: float  # the bound at which the work ends

    def is_nearly_met(self, bound: float) -> bool:
        return self.cost - bound < _NEARLY_MET * (self.cost - self.enough)


class Spent(NamedTuple):
    """What a run's solves have taken, in modelled nanoseconds."""

    work: float = 0.0
    of_stars: tuple[tuple[Cover, float], ...] = ()  # each round's cliques and work


@dataclass(frozen=True)
class Tightening:
    solution: Solution  # the latest; its bound is the best of all so far
    work_left: float  # modelled nanoseconds
    stars: Ints = field(default_factory=lambda: np.zeros(0, np.int64))  # nodes
    rounds: tuple[ProbeRound, ...] = ()
    spent: Spent = field(default_factory=Spent)
    reserve: float = 0.0  # by which stars may overdraw the work, while the goal is within reach
    overtime: float = 0.0  # what probes are granted for the same reason
    overtimes: int = 0  # how often that has been granted
    patience: int = _PATIENCE  # rounds of stars in a row that may fail to pay
    is_part: bool = False  # of a split box, so that what its solves prove does not hold for the whole network

    @classmethod
    def after(cls, first: Solution, effort: float, probes_copies: bool = False) -> "Tightening":
        allowed = max(min(_SMALL_GRIDS * first.work, _MOST_WORK), _LARGE_GRIDS * first.work)
        copies = len(first.relaxation.problem.copies)
        allowed = max(allowed, min(_COPIES * first.work, copies * _MOST_WORK))
        if probes_copies:
            allowed = max(allowed, min(_SMALL_GRIDS * first.work, min(copies, _PROBED_COPIES) * _MOST_WORK))
        overtime = effort * min(allowed, _MOST_WORK)
        return cls(
            first,
            effort * allowed,
            spent=Spent(first.work),
            reserve=_RESERVE * overtime,
            overtime=overtime,
            patience=_PATIENCE_WITH_COPIES if probes_copies else _PATIENCE,
        )

    @property
    def bound(self) -> Bound:
        return self.solution.bound

    @property
    def setting(self) -> Setting:
        assert self.solution.relaxation.setting
        return self.solution.relaxation.setting

    @property
    def iterate(self) -> Iterate:
        assert self.solution.iterate
        return self.solution.iterate

    def gap(self, goal: Goal) -> float:
        """Relative, and at most 1."""
        scale = max(abs(self.bound.value), SMALLEST_SCALE * self.solution.relaxation.unit)
        return min((goal.cost - self.bound.value) / scale, 1.0)

    def may_go_on(self, monitor: Monitor, goal: Goal) -> bool:
        solution = self.solution
        usable = solution.relaxation.setting and solution.iterate and math.isfinite(self.bound.value)
        wanted = self.bound.value < goal.enough and not self.bound.infeasible
        return bool(usable and wanted and self.work_left > 0 and not monitor.interruption)

    def prices(self) -> Floats:
        """The size of each bus's price, over the median cost."""
        relaxation = self.solution.relaxation
        return abs(relaxation.certificate(self.iterate.point.y, self.iterate.duals).price) / relaxation.unit

    def cut_multipliers(self) -> Floats:
        relaxation = self.solution.relaxation
        return relaxation.certificate(self.iterate.point.y, self.iterate.duals).cut / relaxation.unit

    def port_worths(self) -> tuple[Floats, Floats]:
        """What less phantom current may be worth at each port: by its cuts' multipliers, and by its price."""
        ports = self.setting.ports
        cuts = self.solution.relaxation.current_cuts.cuts
        by_cuts = sums(cuts.port, self.cut_multipliers(), len(ports.bus))
        return by_cuts, (1 + self.prices()[ports.bus]) / ports.admittance

    def hardened(self, goal: Goal) -> Setting:
        """The setting, made less soft at the buses where softness costs a share of the gap."""
        setting = self.setting
        relaxation = self.solution.relaxation
        cone = relaxation.current_cuts
        bus = setting.ports.bus
        buses = len(setting.penalty)
        point = self.iterate.point
        # Every variable that is at a limit costs about mu, which is no sign of anything.
        worth = max(20 * point.mu, _COSTLY_SOFTNESS * self.gap(goal) * abs(self.iterate.objective))
        paid = np.bincount(bus[cone.soft], point.x[len(point.x) - len(cone.soft) :], buses) * setting.penalty
        lost = np.bincount(bus[cone.cuts.port], self.cut_multipliers() * cone.slack, buses)
        penalty = np.maximum(np.where(paid > worth, _PENALTY_STEP, 1) * setting.penalty, FIRST_PENALTY * self.prices())
        return replace(setting, penalty=penalty, slack=setting.slack / np.where(lost > worth, _SLACK_STEP, 1))

    def solved_again(
        self, engine: Engine, relaxation: Relaxation, goal: Goal, stage: str, warm: list[Point]
    ) -> "Tightening":
        options = engine.options
        aim = Aim(
            tol=max(min(max(_ACCURACY * self.gap(goal), _FINEST * options.delta), _ROUGHEST), options.tol),
            stage=stage,
            known=self.bound,
            enough=goal.enough,
            cost=goal.cost,
            most_iterations=_LONGEST_SOLVE if options.is_adaptive else math.inf,
            rounds=self.rounds,
            shown=self.bound.value if self.is_part else math.inf,
        )
        starts = [*warm, cold_start(relaxation, options.metric == "adaptive")]
        solution = solve_relaxation(engine.monitor, relaxation, engine.backend_for(relaxation.cover), aim, starts)
        if solution.iterate is None:
            return replace(self, work_left=0.0)
        return replace(self.charged(solution.work), solution=solution)

    def with_overtime(self) -> "Tightening":
        return replace(self, work_left=max(self.work_left, 0) + self.overtime, overtimes=self.overtimes + 1)

    def charged(self, work: float) -> "Tightening":
        return replace(self, work_left=self.work_left - work, spent=self.spent._replace(work=self.spent.work + work))

    def solved_within(self, engine: Engine, boxes: Boxes, changed: list[int], goal: Goal, stage: str) -> "Tightening":
        """With the same cliques and narrower boxes at the `changed` ports, from a point of the last path."""
        before = self.solution.relaxation
        boxed = self.setting.boxed.copy()
        boxed[changed] = True
        setting = self.hardened(goal)
        setting = replace(setting, boxes=boxes, boxed=boxed, slack=setting.slack.clip(LEAST_PROBED_SLACK))
        tighter = relax(before.model, before.cover, setting, is_rough=True)
        transfer = Transfer(before.names, tighter.names, tighter.problem)
        least_gap = _WARM_GAP * (goal.cost - self.bound.value) / before.unit
        warm = [transfer(point) for point in self.solution.path if before.problem.gap_at(point.mu) > least_gap]
        solved = self.solved_again(engine, tighter, goal, stage, warm[::-1])
        if solved.solution is self.solution:
            return solved
        # The next starts come from this path, which needs the shallow points too.
        skipped = [point for point in warm if point.mu > solved.solution.path[0].mu]
        return replace(solved, solution=replace(solved.solution, path=skipped + solved.solution.path))
