"""The cost that probes assume. A lower one gives narrower boxes, but no bound that rests on them is above it."""

import math
from typing import NamedTuple

from distopf.relaxation.solving import SMALLEST_SCALE
from distopf.tightening.effort import Goal, Tightening

# The cap lies above the bound that is aimed at, so that the relaxation keeps an interior until that is reached:
_HEADROOM = 5e-5  # by this share of the cost, or
_HEADROOM_OF_GAP = 0.05  # of the gap that would be left.
_MOST_OVERTIMES = 2
_HOPE = 2.0  # times the gain at the last rounds' pace, which quickens as the bound nears the cap
_LEAST_TO_COME = 0.25  # of those rounds' work


class ProbeCap(NamedTuple):
    cost: float
    goal: Goal
    is_lowered: bool = False  # under the goal that the run has

    @classmethod
    def above(cls, goal: Goal, state: Tightening) -> "ProbeCap":
        headroom = _HEADROOM * max(abs(goal.cost), SMALLEST_SCALE * state.solution.relaxation.unit)
        return cls(goal.enough + max(headroom, _HEADROOM_OF_GAP * (goal.cost - goal.enough)), goal)

    def reconsidered(self, earlier: Tightening, state: Tightening) -> tuple["ProbeCap", Tightening]:
        """A goal that overtime would nearly meet gets it, and once more if it has. Any other is lowered."""
        reach = state.bound.value if state.overtimes else _hope(earlier, state, state.overtime)
        is_near = math.isfinite(reach) and self.goal.is_nearly_met(reach)
        if is_near and not self.is_lowered and state.overtimes < _MOST_OVERTIMES:
            return self, state.with_overtime()
        if (hope := _hope(earlier, state, 0.0)) >= self.goal.enough:
            return self, state
        cost = min(self.cost, hope + _HEADROOM_OF_GAP * (hope - earlier.bound.value))
        return ProbeCap(cost, self.goal._replace(enough=hope), is_lowered=True), state


def _hope(earlier: Tightening, state: Tightening, more_work: float) -> float:
    """The highest bound that the work which is left may reach, at the pace since `earlier`. Infinite with no gain."""
    gain = state.bound.value - earlier.bound.value
    to_come = (max(state.work_left, 0) + more_work) / (state.spent.work - earlier.spent.work)
    return state.bound.value + _HOPE * gain * max(to_come, _LEAST_TO_COME) if gain > 0 else math.inf
