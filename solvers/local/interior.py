"""A primal-dual interior-point method with Mehrotra's choice of mu, for a start that is near an optimum.

It has no phase that restores feasibility. Where its steps stay short it gives up, and its caller may turn to Ipopt.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from distopf.solvers.arrays import Floats
from distopf.solvers.local.barrier import Barrier, Trial
from distopf.solvers.local.newton import NewtonSystem
from distopf.solvers.local.program import LocalAnswer, Program

_LAST_MU = 1e-8
_FASTEST_FALL = 0.02  # of mu, in one step
_MU_OVER_RESIDUAL = 1e-3  # at least: with less, the limits are reached before the equalities are met
_TO_BOUNDARY = 0.99
_LARGEST_FIRST_MULTIPLIER = 1e3
_FEASIBLE = 1e-8
_STATIONARY = 1e-6
# Where rounding keeps those two out of reach, it is enough that the cost has changed by less than
_LEVEL_COST = 1e-8  # this share in
_LEVEL_ITERATIONS = 5  # this many steps, and that the point is
_NEARLY_FEASIBLE = 5e-7
_NEARLY_STATIONARY = 1e-3
_MOST_ITERATIONS = 200
_LEAST_STIFFNESS = 1e-14  # of a slack, which may have no limit
_HALVINGS = 8
_SHORT_STEP = 1e-2
_MOST_SHORT_STEPS = 15  # more than long ones


class _Step(NamedTuple):
    v: Floats
    on_rows: Floats
    room: Floats
    on_limits: Floats


@np.errstate(all="ignore")
def by_interior_point(
    program: Program, start: Floats, should_stop: Callable[[], bool], is_elastic: bool = False
) -> LocalAnswer:
    """If it `is_elastic`, the point at which it converges may break the rows."""
    walk = _Walk(Barrier(program, start, is_elastic), NewtonSystem(program))
    costs = [walk.now.cost]
    short_steps = 0
    while not (converged := walk.has_converged(costs)):
        if len(costs) > _MOST_ITERATIONS or short_steps > _MOST_SHORT_STEPS or should_stop():
            break
        if not (length := walk.advance()):
            break
        short_steps = short_steps + 1 if length < _SHORT_STEP else max(short_steps - 1, 0)
        costs.append(walk.now.cost)
    return LocalAnswer(*walk.answer(), converged, len(costs) - 1)


def by_elastic_rows(program: Program, start: Floats, should_stop: Callable[[], bool]) -> LocalAnswer:
    """The same method, for a program that may well have no point."""
    return by_interior_point(program, start, should_stop, is_elastic=True)


class _Walk:
    """The iterate, its multipliers, and the system that is linearised there."""

    def __init__(self, barrier: Barrier, system: NewtonSystem) -> None:
        self.barrier = barrier
        self.system = system
        self.now = barrier.start
        self.on_limits = np.r_[np.zeros(barrier.variables), barrier.slack_costs][barrier.limited].clip(1)
        self.on_rows = np.zeros(len(barrier.scale))
        self._linearise()
        self.on_rows = self._fitted_multipliers()
        self._linearise()

    def has_converged(self, costs: list[float]) -> bool:
        if not (self.now.room * self.on_limits).max(initial=0.0) < 100 * _LAST_MU:
            return False
        violation = abs(self.now.residual / self.barrier.scale).max()
        size = max(abs(self.on_rows).mean() / 100, 1)  # as in Ipopt, large multipliers excuse a larger slope
        slope = abs(self.pull - self.barrier.by_variable(self.barrier.sides * self.on_limits)).max() / size
        is_level = len(costs) > _LEVEL_ITERATIONS and np.ptp(costs[-_LEVEL_ITERATIONS:]) < _LEVEL_COST * abs(costs[-1])
        is_near = is_level and violation < _NEARLY_FEASIBLE and slope < _NEARLY_STATIONARY
        return bool(is_near or (violation < _FEASIBLE and slope < _STATIONARY))

    def advance(self) -> float:
        """One step. Returns its length, which is 0 if none can be made."""
        barrier = self.barrier
        now = self.now
        stiffness = barrier.by_variable(self.on_limits / now.room)
        give = 1 / (stiffness[barrier.variables :] + _LEAST_STIFFNESS)
        hessian = barrier.program.curvature(now.v[: barrier.variables], 1.0, self.on_rows * barrier.scale)
        if not self.system.factor(hessian, stiffness[: barrier.variables], barrier.by_row(give)):
            return 0.0

        mu, foreseen = self._predicted(self._step(0.0, give))
        step = self._step(mu - foreseen, give)
        share = max(_TO_BOUNDARY, 1 - mu)
        trial, length = self._searched(step, _longest(now.room, step.room, share), mu)
        if not np.isfinite(_merit(trial, mu) + _violation(trial)):
            return 0.0
        self.now = trial
        self.on_rows = self.on_rows + length * step.on_rows
        on_limits = self.on_limits + _longest(self.on_limits, step.on_limits, share) * step.on_limits
        self.on_limits = on_limits.clip(1e-10 * mu / trial.room, 1e10 * mu / trial.room)
        self._linearise()
        return length

    def answer(self) -> tuple[Floats, Floats, Floats]:
        """x, and the multipliers of its limits and of the rows, in the program's own scale."""
        barrier = self.barrier
        x = self.now.v[: barrier.variables]
        on_rows = self.on_rows * barrier.scale
        gradient, jacobian = barrier.program.slopes(x)
        of_fixed = gradient + on_rows @ barrier.program.jacobian.matrix(jacobian)
        of_free = barrier.by_variable(barrier.sides * self.on_limits)[: barrier.variables]
        return x, -np.where(barrier.is_free, of_free, of_fixed), on_rows

    def _linearise(self) -> None:
        """`pull` is the Lagrangian's slope in v, without the limits' part."""
        barrier = self.barrier
        gradient, jacobian = barrier.slopes(self.now.v)
        self.system.linearise(jacobian)
        of_slacks = barrier.slack_signs * self.on_rows[barrier.slack_rows]
        self.pull = gradient + np.concatenate([self.system.transposed @ self.on_rows, of_slacks])

    def _fitted_multipliers(self) -> Floats:
        """Those of the rows that leave the least slope."""
        barrier = self.barrier
        flat = np.zeros(len(barrier.program.hessian.rows))
        if not self.system.factor(flat, np.ones(barrier.variables), barrier.by_row(np.ones(len(barrier.slack_rows)))):
            return self.on_rows
        of_x, of_slacks = np.split(self.pull - barrier.by_variable(barrier.sides * self.on_limits), [barrier.variables])
        fitted = self.system.solve(-of_x, barrier.by_row(barrier.slack_signs * of_slacks))[1]
        return fitted if abs(fitted).max() < _LARGEST_FIRST_MULTIPLIER else self.on_rows

    def _step(self, aim: Floats | float, give: Floats) -> _Step:
        """Newton's, towards room * multiplier = aim at every limit. `give` is 1 over each slack's stiffness."""
        barrier = self.barrier
        room = self.now.room
        of_x, of_slacks = np.split(self.pull - barrier.by_variable(barrier.sides * aim / room), [barrier.variables])
        of_rows = barrier.by_row(barrier.slack_signs * give * of_slacks) - self.now.residual
        in_x, in_rows = self.system.solve(-of_x, of_rows)
        in_v = np.concatenate([in_x, -give * (of_slacks + barrier.slack_signs * in_rows[barrier.slack_rows])])
        in_room = barrier.sides * in_v[barrier.limited]
        return _Step(in_v, in_rows, in_room, (aim - self.on_limits * in_room) / room - self.on_limits)

    def _predicted(self, to_zero: _Step) -> tuple[float, Floats]:
        """The next mu, from how far a step to mu = 0 gets; and the second-order term of that much of the step."""
        room = self.now.room
        in_room = _longest(room, to_zero.room, 1.0) * to_zero.room
        in_limits = _longest(self.on_limits, to_zero.on_limits, 1.0) * to_zero.on_limits
        mean = (room * self.on_limits).mean()
        fall = (((room + in_room) * (self.on_limits + in_limits)).mean() / mean) ** 2
        floor = max(_LAST_MU, min(mean, _MU_OVER_RESIDUAL * abs(self.now.residual).max()))
        return max(np.clip(fall, _FASTEST_FALL, 1) * mean, floor), in_room * in_limits

    def _searched(self, step: _Step, length: float, mu: float) -> tuple[Trial, float]:
        """A step is halved while it makes both the barrier's cost and the violation worse."""
        now = self.now
        merit = _merit(now, mu)
        violation = max(_violation(now), mu * len(now.residual))
        for _ in range(_HALVINGS):
            trial = self.barrier.at(now.v + length * step.v)
            if _violation(trial) <= violation or _merit(trial, mu) <= merit:
                return trial, length
            length /= 2
        return self.barrier.at(now.v + length * step.v), length


def _longest(values: Floats, changes: Floats, share: float) -> float:
    """The longest step, up to 1, that takes no more than this share off any value."""
    return float(share / max((-changes / values).max(initial=0.0), share))


def _merit(trial: Trial, mu: float) -> float:
    return float(trial.cost - mu * np.log(trial.room).sum())


def _violation(trial: Trial) -> float:
    return float(abs(trial.residual).sum())
