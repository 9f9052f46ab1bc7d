"""Branch and bound on the ports' boxes, for the gap that probes leave. The part with the least bound is split next."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from distopf.engine.backends import Engine
from distopf.proof.multipliers import DEEPEST_SPLIT, Certificate, Split
from distopf.proof.narrowing import halves
from distopf.relaxation.cones.current_cuts import has_useful_box
from distopf.relaxation.phantom import measure_phantom
from distopf.relaxation.solving import Bound
from distopf.tightening.effort import Goal, Tightening

_OFF_CENTRE = 0.3  # of a box's width: how far from its middle it may be split
_UNCUT_SHARE = 0.01  # of its price, for the phantom current at a port whose cuts are idle
_FEWEST_SPLITS = 16  # fewer seldom move the bound
_DEAREST_SOLVE = 2e8  # modelled nanoseconds; on larger grids the gap is spread too widely for splits to pay
_LEAST_GAIN = 0.02  # of the gap, from the later half of the splits, for more to pay at an effort of 1
_MOST_NUMBERS = 1e7  # in all the parts' certificates, which keeps a result's file to a few hundred MB


class _Place(NamedTuple):
    port: int
    quantity: int
    at: float


@dataclass(eq=False)
class _Part:
    """The points within some boxes."""

    state: Tightening  # its bound is at least its parent's
    depth: int = 0
    place: _Place | None = None
    halves: list["_Part"] = field(default_factory=list)

    @property
    def bound(self) -> float:
        return math.inf if self.state.bound.infeasible else self.state.bound.value

    def certificate(self) -> Certificate:
        own = self.state.bound.certificate
        if not self.place:
            return own
        below, above = (half.certificate() for half in self.halves)
        return replace(own, rounds=self.state.rounds, split=Split(*self.place, below, above))


def add_splits(engine: Engine, state: Tightening, goal: Goal) -> Tightening:
    if not (state.may_go_on(engine.monitor, goal) and math.isfinite(goal.cost)) or engine.options.metric == "fixed":
        return state
    if state.solution.work > _DEAREST_SOLVE or state.work_left < 2 * _FEWEST_SPLITS * state.solution.work:
        return state
    problem = state.solution.relaxation.problem
    most_splits = _MOST_NUMBERS / (2 * len(problem.e) + 2 * len(problem.affine_entries))
    lowest = root = _Part(state)
    leaves = [root]
    bounds = [root.bound]  # after each split
    work_left = state.work_left
    with engine.monitor.interruptible():
        while work_left > 0 and len(leaves) < most_splits and _pays(bounds, goal, engine.options.effort):
            engine.monitor.check()
            if lowest.depth == DEEPEST_SPLIT or (place := _choose_place(lowest.state)) is None:
                break
            lowest.halves, work_left = _solved_halves(engine, lowest, place, goal, work_left)
            lowest.place = place
            leaves = [leaf for leaf in leaves if leaf is not lowest] + lowest.halves
            lowest = min(leaves, key=lambda leaf: leaf.bound)
            bounds.append(lowest.bound)
            engine.monitor.statistics["splits"] = len(leaves) - 1
    if not root.bound < lowest.bound < math.inf:
        return state
    # The lowest part's relaxed point is the one that says where the gap is, and where a cheaper point may be.
    bound = Bound(min(lowest.bound, goal.cost), root.certificate())
    return replace(state, solution=replace(lowest.state.solution, bound=bound), work_left=0.0)


def _pays(bounds: list[float], goal: Goal, effort: float) -> bool:
    gain = (bounds[-1] - bounds[len(bounds) // 2]) * effort
    is_early = len(bounds) <= _FEWEST_SPLITS
    return bounds[-1] < goal.enough and (is_early or gain > _LEAST_GAIN * (goal.cost - bounds[-1]))


def _solved_halves(
    engine: Engine, part: _Part, place: _Place, goal: Goal, work_left: float
) -> tuple[list[_Part], float]:
    """With the work that is then left."""
    parent = part.state
    # The parent's certificate proves its bound for both halves, so they need no copy of it.
    inherited = Bound(part.bound, Certificate.empty(parent.solution.relaxation.model))
    start = replace(parent, solution=replace(parent.solution, bound=inherited), rounds=(), is_part=True)
    solved = []
    for boxes in halves(parent.setting.ports, parent.setting.boxes, *place):
        half = replace(start, work_left=work_left).solved_within(engine, boxes, [place.port], goal, "splits")
        work_left = half.work_left
        solved.append(_Part(half, part.depth + 1))
    return solved, work_left


def _choose_place(state: Tightening) -> _Place | None:
    """Where the planes stand highest above the relaxed point's true current, for what the cuts there are worth."""
    setting = state.setting
    ports = setting.ports
    relaxation = state.solution.relaxation
    phantom = measure_phantom(relaxation, ports, state.iterate.point.x)
    useful = has_useful_box(setting) & phantom.held
    lo, hi = (np.where(useful[:, None], ends, 0) for ends in setting.boxes)
    now = phantom.values.clip(lo, hi)
    room = (now - lo) * (hi - now)
    room[:, 0] *= (now[:, 1:] ** 2).sum(1)
    by_cuts, by_price = state.port_worths()
    score = phantom.current * (by_cuts + _UNCUT_SHARE * by_price) * (room.max(1) > 0)
    port = int(score.argmax())
    if score[port] <= 0:
        return None
    quantity = int(room[port].argmax())
    middle = (lo + hi)[port, quantity] / 2
    leeway = _OFF_CENTRE * (hi - lo)[port, quantity]
    return _Place(port, quantity, float(now[port, quantity].clip(middle - leeway, middle + leeway)))
