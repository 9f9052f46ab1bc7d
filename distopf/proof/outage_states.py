"""The state after each outage, found again from the little that a result holds of it, and checked."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from distopf.cases.case import Case
from distopf.cases.outage import Lost
from distopf.columns import Bus
from distopf.model.arrays import Bools, Floats, Kind
from distopf.model.controls import Controls, without_controls
from distopf.model.lifted import Model, build_model
from distopf.model.security import Security
from distopf.options import Options
from distopf.proof.feasibility import OperatingPoint, loadings
from distopf.proof.power_flow import Factors, FlowState, PowerFlow
from distopf.proof.response_checks import Held, held_in, response_excesses
from distopf.proof.settings import with_settings
from distopf.proof.stored import carried_over
from distopf.proof.tolerances import allowances, broken
from distopf.terms.contingencies import contingency_label

SAME_STATE = 1e-3  # percent of a rating or of a voltage, between two machines' power flows
Recipe = Mapping[str, Any]  # a whole point, or how the power flow's set points and outputs differ from the standby's


def point_to_json(point: OperatingPoint) -> dict[str, Any]:
    return {"vm": point.vm.tolist(), "va": point.va.tolist(), "u": point.u.tolist()}


def point_from_json(stored: Recipe, model: Model) -> OperatingPoint:
    """Raises ValueError if it does not fit."""
    vm, va = (np.array(stored[name], float).reshape(model.network.buses) for name in ("vm", "va"))
    return OperatingPoint(vm, va, np.array(stored["u"], float).reshape(len(model.dispatch.keys)))


@dataclass(frozen=True)
class Aftermath:
    """One dispatch of the intact grid, from which the state after any outage follows."""

    security: Security
    model: Model  # of the intact grid
    point: OperatingPoint
    standby: Floats  # the voltage that each of its buses goes to after an outage, if nothing else is said

    def __getstate__(self) -> dict[str, Any]:
        """SciPy's factors cannot be sent to another process."""
        return {own.name: getattr(self, own.name) for own in fields(self)}

    def state_model(self, case: Case) -> Model:
        """Of the grid after an outage, with the intact grid's settings written into it."""
        set_case = with_settings(case, self.model, self.point.u) if self.model.grid.term(Controls) else case
        return build_model(set_case, "none", terms=without_controls(self.security.others))

    def as_set(self, case: Case, point: OperatingPoint) -> OperatingPoint:
        """From the point of a state in which the controls are free, to that of `state_model`."""
        if not self.model.grid.term(Controls):
            return point
        return carried_over(self.security.state_model(case), point, self.state_model(case))

    def flow(self, case: Case) -> tuple[PowerFlow, FlowState]:
        """The power flow of the grid after an outage, and its start."""
        model = self.state_model(case)
        buses = self.model.network.index[model.network.bus_rows]
        planned = np.r_[self.point.u, 0][self.model.dispatch.find(model.dispatch.keys)]
        flow = PowerFlow(model, self.security.rule, planned)
        return flow, flow.state_at(self.standby[buses], self.point.va[buses])

    def solved(self, flow: PowerFlow, start: FlowState, recipe: Recipe) -> FlowState | None:
        net = flow.model.network
        vm = start.vm.copy()
        moves = np.zeros(len(flow.model.grid.case.gen))
        for row, voltage in recipe.get("set_points", ()):
            bus = net.index[row - 1]
            vm[net.node[bus]] = voltage / abs(net.ratio[bus])
        for row, mw in recipe.get("moves", ()):
            moves[row - 1] = mw / net.base
        start = replace(start, vm=vm, moves=moves[flow.model.dispatch.rows(Kind.PG)])
        intact, factors = self._intact_factors
        is_alike = np.array_equal(flow.regulates, intact.regulates) and np.array_equal(
            flow.references, intact.references
        )
        return flow.solved(start, factors if is_alike else None)

    def state(self, case: Case, recipe: Recipe) -> tuple[Model, OperatingPoint | None]:
        if "vm" in recipe:
            model = self.state_model(case)
            return model, point_from_json(recipe, model)
        flow, start = self.flow(case)
        state = self.solved(flow, start, recipe)
        return flow.model, flow.point(state) if state else None

    def faults(
        self, model: Model, point: OperatingPoint, tolerance: float = Options.feasibility_tol
    ) -> dict[str, float]:
        """The families that a state breaks, the rule of response among them."""
        base = model.network.base
        found = broken(model, point, allowances(Options(feasibility_tol=tolerance), base))
        excess = response_excesses(self.security.rule, base, self._held, held_in(model, point)[0]).max(initial=0.0)
        excess = max(excess, self._change_in_shedding(model, point))
        return found if excess <= tolerance else found | {"the rule of response": float(excess)}

    def _change_in_shedding(self, model: Model, point: OperatingPoint) -> float:
        """Each bus sheds the share of its load that the intact grid has paid for."""
        own = model.dispatch.of(Kind.SHED)
        planned = self.model.dispatch.find(model.dispatch.keys[own])
        share = np.where(planned >= 0, self.point.u[planned] / self.model.dispatch.hi[planned], 0)
        return float(abs(point.u[own] - share * model.dispatch.hi[own]).max(initial=0.0))

    @cached_property
    def _held(self) -> Held:
        return held_in(self.model, self.point)[0]

    @cached_property
    def _intact_factors(self) -> tuple[PowerFlow, Factors | None]:
        flow, start = self.flow(self.security.in_emergency)
        return flow, flow.factors(start)


def stress_of(model: Model, point: OperatingPoint, like: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """What a planner asks first of a state: its fullest branch, and its lowest voltage.

    Among places that are equal but for rounding, it names those that `like` does.
    """
    net = model.network
    loading = np.nan_to_num(loadings(net, model.dispatch, point), nan=-1)
    rows = net.branch_rows + 1
    numbers = model.grid.case.bus[net.bus_rows, Bus.BUS_I]
    is_rated = loading.max(initial=-1) >= 0
    named = like or {}
    return {
        "loading_max": float(loading.max()) if is_rated else None,
        "loading_max_branch": int(rows[_highest(loading, rows == named.get("loading_max_branch"))])
        if is_rated
        else None,
        "vm_min": float(point.vm.min()),
        "vm_min_bus": int(numbers[_highest(-100 * point.vm, numbers == named.get("vm_min_bus"))]),
    }


def _highest(percents: Floats, is_preferred: Bools) -> int:
    return int((percents + SAME_STATE * is_preferred).argmax())


def outage_label(security: Security, number: int, lost: Lost) -> dict[str, Any]:
    """The fields of an outage's row that only repeat the case and the terms."""
    names = contingency_label(security.case, security.outages[number - 1], number)
    label = {field: names[field] for field in ("element", "row", "name", "own_name", "bus", "to_bus")}
    return label | {"lost": lost.sentence or None, "lost_mw": round(lost.load_mw, 6)}
