"""When a local solver is stuck far from feasible, or has nothing left to gain."""

from dataclasses import dataclass, field

from distopf.solvers.local.restoration import NEARLY_FEASIBLE

_STUCK_ITERATIONS = 40  # with the violation level and large; the rte cases recover from shorter spells
# In a flat valley it creeps on for hundreds of iterations. It is stopped once
_LEVEL_ITERATIONS = 12  # this many have changed the cost by less than
_LEVEL_COST = 1e-6  # this share.


@dataclass
class Stalling:
    costs: list[float] = field(default_factory=list)
    violations: list[float] = field(default_factory=list)

    def has_stalled(self, cost: float, violation: float) -> bool:
        """After one more iteration."""
        self.costs.append(cost)
        self.violations.append(violation)
        recent = self.violations[-_STUCK_ITERATIONS:]
        is_stuck = len(recent) == _STUCK_ITERATIONS and min(recent) > max(0.99 * max(recent), 1e-2)
        costs = self.costs[-_LEVEL_ITERATIONS:]
        is_level = len(costs) == _LEVEL_ITERATIONS and max(costs) - min(costs) < _LEVEL_COST * abs(cost)
        return is_stuck or (is_level and violation < 0.1 * NEARLY_FEASIBLE)
