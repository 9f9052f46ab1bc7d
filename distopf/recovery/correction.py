"""Set points and redispatch that bring a power flow within its limits, in a small part of the time of a local solver.

Each step takes the slopes of the few limits that are broken or near, and finds the least change that keeps them.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import nnls

from distopf.model.arrays import Bools, Floats, Ints
from distopf.proof.power_flow import Factors, FlowState, PowerFlow

# Limits are compared in these units, which are also the sizes of a usual change.
_VOLTAGE = 0.01
_POWER = 0.1
_ANGLE = 0.01
MARGIN = 0.02  # of those units: how far inside a step aims, since the grid is not linear
_STEPS = 7
_LOOKS = 5  # in one step, for limits that its change would break
_MOST_LIMITS = 48  # that one look adds
_SOFTNESS = 3e-3  # limits that contradict each other give way by about this, for each unit of change
_SLIGHT = 0.03  # of the largest change: smaller ones are left out, which keeps a result small
_LONGEST = 4.0  # units of voltage in one step
_HOPELESS = 0.5  # of the violation: if the linear model must leave this much, no correction will do


class Corrected(NamedTuple):
    state: FlowState
    violation: float  # the worst, in the units above
    limit: int  # which limit that is; the same one has the same number after most outages


def corrected(flow: PowerFlow, state: FlowState, holds_voltages: bool, steps: int = _STEPS) -> Corrected:
    """The best state that is found, which may still break limits. With no steps, it only judges this one."""
    limits = _Limits(flow, holds_voltages)
    best = limits.judged(state)
    working = np.zeros(0, np.int64)
    for _ in range(steps):
        if best.violation <= 0 or (factors := flow.factors(state)) is None:
            break
        step = _step(limits, state, factors, working, MARGIN, _HOPELESS * best.violation + 2 * MARGIN)
        if step.is_hopeless or (solved := flow.solved(step.guess, factors)) is None:
            break
        state = solved
        working = step.binding
        best = min(best, limits.judged(state), key=lambda own: own.violation)
    return best


def with_margins(flow: PowerFlow, state: FlowState, holds_voltages: bool, margin: float) -> FlowState:
    """Further inside its limits on voltage and reactive power, as far as the set points allow."""
    limits = _Limits(flow, holds_voltages, moves_outputs=False)
    working = np.zeros(0, np.int64)
    for _ in range(3):
        if (factors := flow.factors(state)) is None:
            break
        guess, working, _ = _step(limits, state, factors, working, margin, np.inf)
        state = flow.solved(guess, factors) or state
    return state


class _Step(NamedTuple):
    guess: FlowState  # what the linear model expects
    binding: Ints  # the limits that shape the step
    is_hopeless: bool


def _step(
    limits: "_Limits", state: FlowState, factors: Factors, working: Ints, margin: float, most_left: float
) -> _Step:
    """`working` are the limits that bound in the last one."""
    now = expected = limits.values(state)
    guess = state
    linear = _Linearised(limits, state, factors)
    slopes = linear.slopes(working)
    for look in range(_LOOKS):
        near = np.setdiff1d(np.flatnonzero(expected > -margin / 2), working)
        near = near[np.argsort(-expected[near], kind="stable")[:_MOST_LIMITS]]
        if not (len(near) or (len(working) and not look)):
            break
        working = np.r_[working, near]
        slopes = np.vstack([slopes, linear.slopes(near)])
        change, weights = _least_change(slopes, now[working] + margin)
        if (slopes @ change + now[working]).max() > most_left:
            return _Step(guess, working, True)
        working = working[weights > 0]
        slopes = slopes[weights > 0]
        guess = linear.after(_sparser(slopes, change))
        expected = limits.values(guess)
    return _Step(guess, working, False)


def _sparser(slopes: Floats, change: Floats) -> Floats:
    """The same effect on these limits from fewer controls, if that takes no much larger change."""
    used = abs(change) > _SLIGHT * abs(change).max(initial=0.0)
    sparse = np.zeros(len(change))
    sparse[used] = np.linalg.lstsq(slopes[:, used], slopes @ change)[0]
    is_same = abs(slopes @ (sparse - change)).max(initial=0.0) < MARGIN / 4
    return sparse if is_same and sparse @ sparse < 2 * change @ change else change


def _least_change(slopes: Floats, excess: Floats) -> tuple[Floats, Floats]:
    """With slopes @ change + excess <= 0, or as nearly as can be; and each row's multiplier."""
    system = np.vstack([slopes.T, _SOFTNESS * np.eye(len(excess))])
    try:
        weights = nnls(system, np.r_[np.zeros(slopes.shape[1]), excess / _SOFTNESS])[0]
    except (RuntimeError, ValueError):
        weights = np.zeros(len(excess))
    return -slopes.T @ weights, weights


def _has_least_room(flow: PowerFlow) -> Bools:
    """Units without redispatch all follow their island's imbalance, so one stands for each way that it can go."""
    dispatch = flow.model.dispatch
    following = np.flatnonzero((flow.room == 0) & (flow.shares > 0))
    at = flow.outputs[following]
    island = flow.unit_islands[following]
    chosen = np.zeros(len(flow.outputs), bool)
    for room in (dispatch.hi[at] - flow.planned[at], flow.planned[at] - dispatch.lo[at]):
        order = np.lexsort((room / flow.shares[following], island))
        chosen[following[order[np.unique(island[order], return_index=True)[1]]]] = True
    return chosen


class _Limits:
    """Every limit as a value that must not be positive: the upper sides of all quantities, then the lower."""

    def __init__(self, flow: PowerFlow, holds_voltages: bool, moves_outputs: bool = True) -> None:
        self.flow = flow
        model = flow.model
        net = model.network
        self.vmin = np.zeros(flow.nodes)
        np.maximum.at(self.vmin, net.node, net.vmin / abs(net.ratio))
        self.vmax = model.reach
        can_set = flow.regulates & (self.vmax - self.vmin > 1e-6)
        if holds_voltages:
            can_set[flow.unit_nodes] = False
        self.set_nodes = np.flatnonzero(can_set)
        self.movers = np.flatnonzero((flow.room > 0) & moves_outputs)
        self.output_units = np.where(flow.room > 0, 1, flow.shares * _has_least_room(flow)) * moves_outputs * _POWER
        self.near = np.r_[net.f, net.t]
        self.far = np.r_[net.t, net.f]
        self.own_term = (np.r_[net.yff, net.ytt] * abs(net.ratio[self.near]) ** 2).conj()
        self.far_term = np.r_[net.yft, net.ytf].conj() * net.ratio[self.near] * net.ratio[self.far].conj()
        self.is_tie = np.tile(net.series == 0, 2)
        counts = [flow.nodes, flow.nodes, len(flow.outputs), len(flow.outputs), len(self.near), len(net.f)]
        self.starts = np.r_[0, np.cumsum(counts)]

    def judged(self, state: FlowState) -> Corrected:
        values = self.values(state) - 1e-6  # what is held on a limit stands there up to rounding
        return Corrected(state, float(values.max()), int(values.argmax()))

    def values(self, state: FlowState) -> Floats:
        flow = self.flow
        net = flow.model.network
        dispatch = flow.model.dispatch
        least, most = (np.bincount(flow.source_nodes, ends, flow.nodes) for ends in flow.source_ranges(state))
        output = flow.with_outputs(state)[flow.outputs]
        rating = np.minimum(
            np.tile(net.rate, 2), net.current * state.vm[net.node[self.near]] * abs(net.ratio[self.near])
        )
        va = state.va[net.node] + np.angle(net.ratio)
        quantities: list[tuple[Any, Any, Any, Any]] = [
            (state.vm, self.vmin, self.vmax, _VOLTAGE),
            (state.reactive, least, most, _POWER * flow.regulates),
            (output, dispatch.lo[flow.outputs], dispatch.hi[flow.outputs], self.output_units),
            (state.moves, -flow.room, flow.room, _POWER * (flow.room > 0)),
            (abs(np.add(*self.flow_terms(state, slice(None)))), -np.inf, rating, _POWER * ~self.is_tie),
            (va[net.f] - va[net.t], net.amin, net.amax, _ANGLE),
        ]
        self.units = np.concatenate([np.broadcast_to(unit, len(value)) for value, _, _, unit in quantities])
        sides = [value - hi for value, _, hi, _ in quantities] + [lo - value for value, lo, _, _ in quantities]
        units = np.tile(self.units, 2)
        return np.divide(np.concatenate(sides), units, out=np.full(len(units), -np.inf), where=units > 0)

    def flow_terms(self, state: FlowState, ends: Ints | slice) -> tuple[np.ndarray, np.ndarray]:
        """The power into these ends is their sum: one term from the end's own voltage, and one from both."""
        node = self.flow.model.network.node
        V = state.voltages
        near = V[node[self.near[ends]]]
        return self.own_term[ends] * abs(near) ** 2, self.far_term[ends] * near * V[node[self.far[ends]]].conj()


class _Linearised:
    """The limits' slopes in the controls, which are the set points and then the moves, each in its unit."""

    def __init__(self, limits: _Limits, state: FlowState, factors: Factors) -> None:
        self.limits = limits
        self.state = state
        self.factors = factors
        flow = limits.flow
        self.of_set_points = flow.slopes(state).tocsc()[:, flow.nodes + limits.set_nodes]

    def slopes(self, rows: Ints) -> Floats:
        limits = self.limits
        flow = limits.flow
        side, quantity = np.divmod(rows, limits.starts[-1])
        angle, magnitude, reactive, imbalance, move = self._partial(quantity)
        angle[:, flow.references] = imbalance
        in_x = np.hstack([angle, np.where(flow.regulates, reactive, magnitude)])
        adjoint = self.factors.solve(in_x.T, "T") if len(rows) else in_x.T
        in_set_points = magnitude[:, limits.set_nodes] - (self.of_set_points.T @ adjoint).T
        in_moves = (move + adjoint[flow.unit_nodes].T)[:, limits.movers]
        return (
            np.hstack([_VOLTAGE * in_set_points, _POWER * in_moves])
            * ((1 - 2 * side) / limits.units[quantity])[:, None]
        )

    def after(self, change: Floats) -> FlowState:
        limits = self.limits
        flow = limits.flow
        at = limits.set_nodes
        longest = abs(change[: len(at)]).max(initial=0.0)
        change = change * _LONGEST / max(longest, _LONGEST)
        vm = self.state.vm.copy()
        vm[at] = (vm[at] + _VOLTAGE * change[: len(at)]).clip(limits.vmin[at], limits.vmax[at])
        moves = self.state.moves.copy()
        moves[limits.movers] += _POWER * change[len(at) :]
        moves = moves.clip(-flow.room, flow.room)
        mismatch = self.of_set_points @ (vm - self.state.vm)[at]
        mismatch[: flow.nodes] -= np.bincount(flow.unit_nodes, moves - self.state.moves, flow.nodes)
        return flow.moved(replace(self.state, vm=vm, moves=moves), -self.factors.solve(mismatch))

    def _partial(self, quantity: Ints) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """Each quantity's own slopes in the angles, magnitudes, reactive powers, imbalances and moves."""
        limits = self.limits
        flow = limits.flow
        net = flow.model.network
        angle, magnitude, reactive = np.zeros((3, len(quantity), flow.nodes))
        imbalance = np.zeros((len(quantity), len(flow.references)))
        move = np.zeros((len(quantity), len(flow.outputs)))
        kind = np.searchsorted(limits.starts, quantity, "right") - 1
        voltages, powers, outputs, moves, ends, lines = (np.flatnonzero(kind == own) for own in range(6))
        at = quantity - limits.starts[kind]
        magnitude[voltages, at[voltages]] = 1
        reactive[powers, at[powers]] = 1
        imbalance[outputs, flow.unit_islands[at[outputs]]] = flow.shares[at[outputs]]
        move[np.r_[outputs, moves], at[np.r_[outputs, moves]]] = 1
        angle[lines, net.node[net.f[at[lines]]]] += 1
        angle[lines, net.node[net.t[at[lines]]]] -= 1

        end = at[ends]
        near = net.node[limits.near[end]]
        far = net.node[limits.far[end]]
        own, both = limits.flow_terms(self.state, end)
        along = np.exp(-1j * np.angle(own + both))
        per_volt = np.nan_to_num(net.current[end], posinf=0) * abs(net.ratio[limits.near[end]])
        angle[ends, near] += (along * 1j * both).real
        angle[ends, far] -= (along * 1j * both).real
        magnitude[ends, near] += (along * (2 * own + both)).real / self.state.vm[near] - per_volt
        magnitude[ends, far] += (along * both).real / self.state.vm[far]
        return angle, magnitude, reactive, imbalance, move
