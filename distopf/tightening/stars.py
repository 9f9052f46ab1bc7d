"""Rounds of stars. A bus's star is the bus with its neighbours; in one clique, it lets the bus's injection be cut."""

import math
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from distopf.engine.backends import Engine
from distopf.model.arrays import Ints
from distopf.options import Options
from distopf.relaxation.assembly import relax
from distopf.relaxation.phantom import measure_phantom
from distopf.relaxation.sparsity import largest_cover, memory_for_cliques, memory_for_polish, network_tree
from distopf.solvers.cliques.cover import Cover
from distopf.tightening.effort import Goal, Tightening

_FIRST_SHARE = 0.02  # of the buses, in the first round; each later one takes twice as many
_FEWEST = 16
_MOST_FIRST = 220
_NEIGHBOURS_SHARE = 0.3  # of a bus's score, since phantom current that is cut at one bus moves next door
_SECOND_NEIGHBOURS_SHARE = 0.03
_NEGLIGIBLE = 1e-3  # of the highest score
_MOST_ROUNDS = 7
_LEAST_GAIN = 0.05  # of the gap, for a round to have paid
_REFRESHES = 11  # that a round is expected to take
_FIRST_PACE = 0.55  # the share of the gap that a first round may be hoped to leave
_ROUNDS_AHEAD = 2  # a goal is within reach if this many would meet it, at the last one's pace


def add_stars(engine: Engine, state: Tightening, goal: Goal) -> Tightening:
    """Until the state's patience is at an end."""
    model = state.solution.relaxation.model
    copies = len(state.solution.relaxation.problem.copies)
    count = copies * int(np.clip(_FIRST_SHARE * model.network.nodes / copies, _FEWEST, _MOST_FIRST))
    idle_rounds = 0
    pace = _FIRST_PACE
    with engine.monitor.interruptible():
        for _ in range(_MOST_ROUNDS):
            funded = replace(state, work_left=state.work_left + state.reserve * _is_within_reach(state, goal, pace))
            if not funded.may_go_on(engine.monitor, goal) or idle_rounds == state.patience:
                break
            if not (planned := _next_round(engine.options, funded, count)):
                break
            stars, cover = planned
            before = state
            relaxation = relax(model, cover, state.hardened(goal), is_rough=True)
            state = replace(state, stars=stars).solved_again(engine, relaxation, goal, "stars", [])
            rounds = (*state.spent.of_stars, (cover, state.solution.work))
            state = replace(state, spent=state.spent._replace(of_stars=rounds))
            engine.monitor.statistics["stars"] = len(stars)
            idle_rounds = 0 if _has_paid(before, state, goal) else idle_rounds + 1
            pace = state.gap(goal) / before.gap(goal)
            count *= 2
    return state


def _is_within_reach(state: Tightening, goal: Goal, pace: float) -> bool:
    left = (goal.cost - state.bound.value) * pace**_ROUNDS_AHEAD
    return math.isfinite(goal.cost) and left < goal.cost - goal.enough


def _next_round(options: Options, state: Tightening, count: int) -> tuple[Ints, Cover] | None:
    """All its stars, and its cliques. Fewer new stars do more than many, if these would leave a clique out."""
    worst = _worst_buses(state)

    def with_new(count: int) -> tuple[Ints, Cover] | None:
        stars = np.union1d(state.stars, worst[:count])
        cover = _affordable_cover(options, state, stars)
        return (stars, cover) if cover else None

    planned = with_new(count)
    if (planned and planned[1].cap is None) or state.solution.relaxation.cover.cap is not None:
        return planned
    fewer = filter(None, (with_new(min(count, len(worst)) // divisor) for divisor in (2, 4)))
    return next(((stars, cover) for stars, cover in fewer if cover.cap is None), planned)


def _has_paid(before: Tightening, after: Tightening, goal: Goal) -> bool:
    if np.isfinite(goal.cost):
        return after.gap(goal) < (1 - _LEAST_GAIN) * before.gap(goal)
    # With no point there is no gap to measure by, and any change may lead to a proof that there is none.
    return len(after.stars) > len(before.stars) or after.bound.value > before.bound.value


def _worst_buses(state: Tightening) -> Ints:
    """The nodes whose stars no clique holds, by the price of the phantom current that their cuts would take away."""
    ports = state.setting.ports
    at = slice(ports.injections)
    phantom = measure_phantom(state.solution.relaxation, ports, state.iterate.point.x)
    power = phantom.over_planes(state.setting)[at] / ports.admittance[at]
    score = power * (1 + state.prices()[ports.bus[at]]) * ~phantom.held[at]
    near = abs(ports.current[at]).sign()
    score = score + _NEIGHBOURS_SHARE * (near @ score) + _SECOND_NEIGHBOURS_SHARE * (near @ (near @ score))
    score[state.stars] = 0
    worst = np.argsort(-score, kind="stable")
    return worst[score[worst] > _NEGLIGIBLE * score.max()]


def _affordable_cover(options: Options, state: Tightening, stars: Ints) -> Cover | None:
    """With the highest cap on its cliques that the work allows, or None if even the lowest is too dear."""
    model = state.solution.relaxation.model
    ports = state.setting.ports
    every_star: sp.csr_array = ports.current[: ports.injections]
    tree = network_tree(model, every_star[stars])
    most_work = state.work_left / _REFRESHES
    most_bytes = memory_for_cliques(options.workers, options.address) - memory_for_polish(model) / len(
        model.grid.copies
    )
    cover = largest_cover(model, tree, every_star, options.max_clique, most_work, most_bytes)
    before = state.solution.relaxation.cover
    weaker = cover.cap is not None and cover.cap < min(before.cap or np.inf, before.sizes.max())
    return None if weaker or cover.work > most_work else cover
