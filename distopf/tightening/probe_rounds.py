"""Rounds of probes: narrow the boxes of the ports with the most phantom current, then solve again."""

import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from distopf.engine.backends import Engine
from distopf.model.arrays import Floats, Ints
from distopf.model.ports import Boxes
from distopf.proof.gap import relative_gap
from distopf.proof.multipliers import Cuts, Probe, ProbeRound, probe_from_json, probe_to_json
from distopf.proof.narrowing import Unproved, check_probe, narrowed
from distopf.relaxation.assembly import Relaxation
from distopf.relaxation.cost_cap import CostCap
from distopf.relaxation.phantom import Phantom, measure_phantom
from distopf.tightening.effort import LEAST_PROBED_SLACK, Goal, Tightening
from distopf.tightening.probe_cap import ProbeCap
from distopf.tightening.probes import Outcome, Prober, Target

_PORTS_BY_EACH_RULE = 6
_HOPEFUL_SHARE = 0.45  # of the work, for which the goal stands whatever the pace, since progress is often sudden
_NARROWEST = 1e-4  # per unit; in a narrower box the solves lose accuracy
_REACHED = 0.1  # of a box's width: an end that an iterate has come this near to cannot move much
_WIDE = 10.0  # per unit: a wider box counts as this wide
_NARROWED = 0.6  # the share of its squared diagonal under which a port's probes have paid
_DISTRUST = 0.2  # on the score of a port whose probes did not; it grows back by half each round
_ITERATIONS = 55  # that a probe is expected to take
_FEWEST_PROBES = 12  # with work for fewer, a round moves nothing
# A gap of several deltas seldom closes in fewer probes than
_PROBES_PER_DELTA = 20  # this many for each. But progress can be sudden, so they are tried anyway if there is work for
_ENOUGH_TO_TRY = 150  # this many.
# The work is left to splits if
_PATIENCE = 10  # this many rounds, or all so far once they have taken
_TRIAL_SHARE = 0.3  # this share of the work, have closed less than
_LEAST_GAIN = 0.02  # this share of the gap.
_MOST_NUMBERS = 1.5e7  # in all probes' certificates, which keeps a result under 400 MB


@dataclass
class _Progress:
    trust: Floats  # per port
    probes: int = 0
    numbers: int = 0
    seconds: float = 0.0


def add_probes(engine: Engine, state: Tightening, goal: Goal) -> Tightening:
    if not (state.may_go_on(engine.monitor, goal) and np.isfinite(goal.cost)) or engine.options.metric == "fixed":
        return state
    if _affordable(state) < min(_PROBES_PER_DELTA * state.gap(goal) / max(engine.options.delta, 1e-9), _ENOUGH_TO_TRY):
        return state
    progress = _Progress(np.ones(len(state.setting.ports.bus)))
    gaps = [state.gap(goal)]
    work = state.work_left
    last = state
    cap = ProbeCap.above(goal, state)
    with engine.monitor.interruptible():
        if state.setting.slack.min() < LEAST_PROBED_SLACK / 2:
            state = last = state.solved_within(engine, state.setting.boxes, [], goal, "probes")
        while (
            state.may_go_on(engine.monitor, cap.goal)
            and _affordable(state) >= _FEWEST_PROBES
            and progress.numbers < _MOST_NUMBERS
        ):
            before = progress.probes
            earlier = last  # two rounds back, since one may have chosen its ports badly
            last = state
            state = _round(engine, state, cap, progress)
            engine.monitor.statistics |= {"probes": progress.probes, "probe_seconds": progress.seconds}
            gaps.append(state.gap(goal))
            is_exhausted = progress.probes == before and progress.trust.min() < _DISTRUST**3
            if is_exhausted or _has_stalled(gaps, 1 - state.work_left / work):
                break
            if state.work_left <= (1 - _HOPEFUL_SHARE) * work:
                cap, state = cap.reconsidered(earlier, state)
    return replace(state, work_left=0.0) if cap.is_lowered else state  # splits could prove no more than the cap


def _has_stalled(gaps: list[float], spent_share: float) -> bool:
    is_long_enough = len(gaps) > _PATIENCE or spent_share > _TRIAL_SHARE
    return is_long_enough and gaps[-1] > (1 - _LEAST_GAIN) * gaps[-1 - _PATIENCE :][0]


def _affordable(state: Tightening) -> int:
    """How many probes there is work for, beside the solve that follows them."""
    return int((state.work_left - state.solution.work) / state.solution.relaxation.work_of(_ITERATIONS))


def _round(engine: Engine, state: Tightening, cap: ProbeCap, progress: _Progress) -> Tightening:
    relaxation = state.solution.relaxation
    setting = state.setting
    phantom = measure_phantom(relaxation, setting.ports, state.iterate.point.x)
    chosen = _choose_ports(state, phantom, progress.trust)
    probes, iterations = _probe_ports(engine, state, cap, chosen, phantom.values[chosen], progress)
    state = state.charged(relaxation.work_of(max(iterations, 1)))

    boxes = narrowed(setting.ports, setting.boxes, probes)
    paid = _squared_diagonals(boxes)[chosen] < _NARROWED * _squared_diagonals(setting.boxes)[chosen]
    progress.trust = (1.5 * progress.trust).clip(max=1)
    progress.trust[chosen] = np.where(paid, 1, _DISTRUST * progress.trust[chosen])
    if not probes:
        return state if chosen else replace(state, work_left=0.0)

    rounds = (*state.rounds, ProbeRound(cap.cost, relaxation.current_cuts.cuts, tuple(probes)))
    return replace(state, rounds=rounds).solved_within(engine, boxes, chosen, cap.goal, "probes")


def _choose_ports(state: Tightening, phantom: Phantom, trust: Floats) -> list[int]:
    """Those whose cuts are worth the most, and those whose phantom current is, in turn."""
    lo, hi = state.setting.boxes
    current = phantom.current * phantom.held * trust
    by_cuts, by_price = state.port_worths()
    is_open = (hi - lo)[:, 1:].max(1) > _NARROWEST
    scores = (current * by_cuts, current * by_price * is_open)
    ranked = np.array([_worst_ports(score, state.setting.ports.injections) for score in scores])
    return [port for port in dict.fromkeys(ranked.T.ravel().tolist()) if current[port] > 0]


def _worst_ports(score: Floats, injections: int) -> Ints:
    """Both ends of a branch carry nearly the same current, so cuts at one of them serve for both."""
    ends = score[injections:].reshape(2, -1)
    of_worse_ends = ends * (ends.argmax(0) == np.arange(2)[:, None])
    return np.argsort(-np.r_[score[:injections], of_worse_ends.ravel()], kind="stable")[:_PORTS_BY_EACH_RULE]


def _probe_ports(
    engine: Engine, state: Tightening, cap: ProbeCap, chosen: list[int], now: Floats, progress: _Progress
) -> tuple[list[Probe], int]:
    """In three waves, P, Q and w. A wave's probes run side by side, and what they pass spares later ones."""
    if not chosen:
        return [], 0
    cost = cap.cost
    relaxation = state.solution.relaxation
    ports = state.setting.ports
    forms, constants = zip(*(ports.form(port, quantity) for port in chosen for quantity in range(3)), strict=True)
    capped = CostCap(relaxation, state.solution.path, state.bound.value, cost)
    side_by_side = engine.side_by_side(
        Prober(capped, cost, sp.csr_array(np.array(forms))), capped.problem(forms[0], cost)
    )
    reached = Boxes(now.copy(), now.copy())
    affordable = _affordable(state)
    probes: list[Probe] = []
    iterations = 0
    for quantity in (1, 2, 0):
        targets = _targets(state, chosen, quantity, now, reached)[:affordable]
        began = time.perf_counter()
        outcomes = side_by_side(targets, _to_json, lambda stored: _from_json(stored, relaxation.current_cuts.cuts))
        progress.seconds += time.perf_counter() - began
        for outcome in filter(None, outcomes):  # a lost worker has lost its probe
            iterations += outcome.iterations
            engine.monitor.iterations += outcome.iterations
            np.fmin(reached.lo, (outcome.least + constants).reshape(-1, 3), out=reached.lo)
            np.fmax(reached.hi, (outcome.greatest + constants).reshape(-1, 3), out=reached.hi)
            if outcome.probe and (probe := _checked(relaxation, outcome.probe, cost)):
                probes.append(probe)
                progress.numbers += len(relaxation.problem.e) + len(relaxation.problem.affine_entries) // 2
        affordable -= len(targets)
        progress.probes += len(targets)
        engine.monitor.report("probes", state.bound.value, relative_gap(cap.goal.cost, state.bound.value))
    return probes, iterations


def _checked(relaxation: Relaxation, probe: Probe, cost: float) -> Probe | None:
    """No claim rests on trust in a worker or a file."""
    assert relaxation.ports
    probe = replace(probe, certificate=replace(probe.certificate, cuts=relaxation.current_cuts.cuts))
    try:
        check_probe(relaxation.model, relaxation.ports, probe, cost)
    except Unproved:
        return None
    return probe


def _targets(state: Tightening, chosen: list[int], quantity: int, now: Floats, reached: Boxes) -> list[Target]:
    bus = state.setting.ports.bus
    lo, hi = state.setting.boxes
    targets = {}
    for i, port in enumerate(chosen):
        width = hi[port, quantity] - lo[port, quantity]
        for side, old, nearest in ((1, lo[port], reached.lo[i]), (-1, hi[port], reached.hi[i])):
            if width > _NARROWEST and side * (nearest - old)[quantity] > _REACHED * min(width, _WIDE):
                target = Target(port, quantity, side, float(old[quantity]), float(now[i, quantity]))
                targets[bus[port] if quantity == 0 else port, side] = target
    return list(targets.values())


def _squared_diagonals(boxes: Boxes) -> Floats:
    return ((boxes.hi - boxes.lo)[:, 1:] ** 2).sum(1)


def _to_json(outcome: Outcome) -> dict[str, Any]:
    return {
        "probe": outcome.probe and probe_to_json(outcome.probe),
        "iterations": outcome.iterations,
        "least": outcome.least.tolist(),
        "greatest": outcome.greatest.tolist(),
    }


def _from_json(stored: dict[str, Any], cuts: Cuts) -> Outcome:
    probe = stored["probe"] and probe_from_json(stored["probe"], cuts)
    return Outcome(probe, stored["iterations"], np.array(stored["least"]), np.array(stored["greatest"]))
