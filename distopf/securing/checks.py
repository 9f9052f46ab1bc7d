"""Whether each outage is survived at one dispatch: a power flow, and a correction where that breaks a limit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from distopf.model.arrays import Kind
from distopf.model.controls import Controls
from distopf.model.lifted import Model
from distopf.model.security import Security
from distopf.options import Options
from distopf.proof.feasibility import OperatingPoint
from distopf.proof.outage_states import Aftermath, stress_of
from distopf.proof.power_flow import FlowState, PowerFlow
from distopf.proof.stored import carried_over
from distopf.recovery.correction import corrected, with_margins

_DIVERGED = 1e6  # as a violation
_NEARLY_KEPT = 1e-3  # a violation under which the check of a point decides
_TOLERANCE = Options.feasibility_tol / 2  # so that another machine's power flow passes too
_STANDBY_MARGIN = 0.3  # in the units of `correction.py`
_DIGITS = 8  # of a set point


class Verdict(NamedTuple):
    plain_violation: float  # before any correction
    violation: float
    limit: int  # the one that is broken the most
    recipe: dict[str, Any] | None = None  # of the state, if the outage is survived
    stress: dict[str, Any] | None = None


@dataclass(frozen=True)
class Checker:
    """What a worker holds."""

    aftermath: Aftermath
    corrects: bool

    def __call__(self, should_stop: Callable[[], bool], numbers: Sequence[int]) -> list[Verdict]:
        return [self._verdict(number) for number in numbers if not should_stop()]

    def _verdict(self, number: int) -> Verdict:
        aftermath = self.aftermath
        holds_voltages = aftermath.security.hold_voltages
        flow, start = aftermath.flow(aftermath.security.after(number).case)
        if (state := aftermath.solved(flow, start, {})) is None:
            return Verdict(_DIVERGED, _DIVERGED, -number)
        plain = found = corrected(flow, state, holds_voltages, steps=0)
        recipe = {}
        if plain.violation > 0 and self.corrects:
            found = corrected(flow, state, holds_voltages)
            if found.violation < _NEARLY_KEPT:
                recipe = _recipe(flow, start, found.state)
                state = aftermath.solved(flow, start, recipe)  # just as `verify` will
        verdict = Verdict(plain.violation, found.violation, found.limit)
        if found.violation >= _NEARLY_KEPT or state is None:
            return verdict
        point = flow.point(state)
        if aftermath.faults(flow.model, point, _TOLERANCE):
            return verdict._replace(violation=_NEARLY_KEPT, limit=-number)
        return verdict._replace(recipe=recipe, stress=stress_of(flow.model, point))


def aftermath_of(security: Security, model: Model, point: OperatingPoint) -> Aftermath:
    """An optimum stands on many limits, which any outage would break by a hair. So the standby keeps off them."""
    plain = Aftermath(security, model, point, point.vm)
    flow, start = plain.flow(security.in_emergency)
    if (state := flow.solved(start)) is None:
        return plain
    standby = flow.point(with_margins(flow, state, security.hold_voltages, _STANDBY_MARGIN)).vm
    return replace(plain, standby=np.r_[standby, point.vm[len(standby) :]])  # a power flow has no inner buses


def start_after(aftermath: Aftermath, number: int) -> OperatingPoint:
    """For the local solver. It need not keep any limit."""
    case = aftermath.security.after(number).case
    flow, start = aftermath.flow(case)
    point = flow.point(aftermath.solved(flow, start, {}) or replace(start, reactive=flow.planned_reactive))
    if not flow.model.grid.term(Controls):
        return point
    return carried_over(flow.model, point, aftermath.security.state_model(case))


def _recipe(flow: PowerFlow, start: FlowState, state: FlowState) -> dict[str, Any]:
    net = flow.model.network
    leaders = np.unique(net.node, return_index=True)[1]
    changed = leaders[flow.regulates & (state.vm != start.vm)]
    voltages = (state.vm[net.node] * abs(net.ratio))[changed].round(_DIGITS)
    moved = np.flatnonzero(state.moves)
    gens = flow.model.dispatch.rows(Kind.PG)[moved]
    mw = (state.moves[moved].round(_DIGITS) * net.base).tolist()
    parts = {
        "set_points": [list(own) for own in zip((net.bus_rows[changed] + 1).tolist(), voltages.tolist(), strict=True)],
        "moves": [list(own) for own in zip((gens + 1).tolist(), mw, strict=True)],
    }
    return {name: part for name, part in parts.items() if part}
