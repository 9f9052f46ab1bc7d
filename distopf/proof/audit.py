"""The claims of a result that has a cost: its bound, its point, its gap and its status."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

from distopf.cases.case import Case
from distopf.model.added_terms import added_terms
from distopf.model.lifted import Model
from distopf.model.study import Study, build_study
from distopf.options import Options, make_options
from distopf.proof.bound_claims import check_bound, check_infeasibility
from distopf.proof.gap import is_close, is_zero_optimum
from distopf.proof.point_claims import check_merged_rows, check_objective, check_point, check_tables
from distopf.proof.status_claims import check_figures, check_gap, check_status
from distopf.proof.stored import columns_of_result, point_from
from distopf.proof.tolerances import allowances, under_ceilings
from distopf.proof.verdict import claims_nothing, message_for
from distopf.proof.verification import Check
from distopf.records.record import Record
from distopf.wording import percent

Spread = Callable[[Callable[[Any], Any], Sequence[Any]], Iterator[Any]]  # a `map` that may use other cores


@dataclass
class Audit:
    """The claims of `solve`, `bound` and `certify`. A study with more to claim extends it."""

    term_names: ClassVar[tuple[str, ...]] = ()  # those that the result must hold in its `terms`

    case: Case
    name: str  # of the network, for the conclusion
    result: Record
    asked: Mapping[str, float]
    spread: Spread = map

    @cached_property
    def options(self) -> Options:
        options = make_options({"effort": 0, **self.result.options})  # format 1 had no such option
        # Only `certify` takes a tolerance for a point that is said to be feasible.
        return (
            options if self.result.command == "certify" else replace(options, feasibility_tol=Options.feasibility_tol)
        )

    @cached_property
    def added(self) -> tuple[object, ...]:
        """The controls, limits and shedding among the result's terms."""
        return added_terms(self.result.terms, self.case)

    @cached_property
    def study(self) -> Study:
        options = self.options
        tighten = options.has_cuts(self.result.command)
        study = build_study(self.case, options.objective, tighten, options.merge_below, options.flow_limit, self.added)
        return study if self.result.is_merged else study.unmerged()

    @property
    def judged(self) -> Model:
        return self.study.judged(self.options.polish)

    @property
    def bounded(self) -> Model:
        """The model that the certificate is for."""
        return self.study.bounded

    @property
    def labelled(self) -> list[tuple[Case, Mapping[str, Any]]]:
        """Each set of tables, with the case whose names it must have."""
        return [(self.case, self.result.to_dict())]

    @property
    def subject(self) -> str:
        """What the claims are about."""
        return self.name

    @property
    def unit(self) -> str:
        return "MW of generation" if self.options.objective == "loss" else "per hour, in the case's currency"

    def tables(self) -> Check:
        return check_tables(self.case, self.result.to_dict(), self.result.objective is not None)

    def checks(self) -> Iterator[Check]:
        result = self.result
        proved = -math.inf
        if result.merged or self.study.merging:
            yield self._merging()
        tables = self.tables()
        yield tables
        if result.status == "infeasible":
            yield self._infeasibility()
        elif result.lower_bound is not None:
            bound, proved = check_bound(self.bounded, result.certificate, result.lower_bound)
            yield bound
        elif result.objective is None:
            yield Check("claims", False, "the result holds no bound, no point and no proof of infeasibility")
        if result.objective is not None and tables.holds:
            yield from self.point(result.objective)
        yield check_gap(result.gap, result.objective, result.lower_bound)
        yield self._status(proved)
        yield self._message()

    def conclusion(self) -> str:
        result = self.result
        name = self.subject
        if result.status == "infeasible":
            return f"{name} has no operating point."
        unit = self.unit
        merged = f"{name} with its lines under {self.options.merge_below:g} p.u. merged"
        parts = []
        if result.lower_bound is not None:
            network = merged if self.study.is_merged else name
            parts.append(f"no operating point of {network} costs less than {result.lower_bound:.10g} {unit}")
        if result.objective is not None:
            network = name if self.judged is self.study.as_read else merged
            network = "the same" if parts and network != self.name and not self.study.is_merged else network
            allowed = max(allowances(under_ceilings(self.options, self.asked), self.case.base_mva).values())
            point = f"the listed point meets the AC equations and limits of {network} to {allowed:.2g} p.u."
            parts.append(f"{point}, and costs {result.objective:.10g}" + f" {unit}" * (not parts))
        return "; ".join(parts) + self._gap_text() + "."

    def _gap_text(self) -> str:
        objective = self.result.objective
        bound = self.result.lower_bound
        dispatch = self.study.as_read.dispatch
        if objective is None or bound is None:
            return ""
        is_open = not is_close(objective, bound, self.options.delta, 0.0)
        if is_open and is_zero_optimum(objective, bound, dispatch):
            return ", and both figures are 0 to the solver's accuracy"
        return "" if self.result.gap is None else f", a gap of {percent(self.result.gap)}"

    def _merging(self) -> Check:
        stated = {"bounded": True, **(self.result.merged or {})}
        return Check("merged", stated == self.study.merging, "the groups must be those that --merge-below makes")

    def _infeasibility(self) -> Check:
        if self.study.is_merged:
            return Check("infeasibility", False, "a merged network can be infeasible where the one as read is not")
        return check_infeasibility(self.bounded, self.result.certificate)

    def point(self, objective: float) -> Iterator[Check]:
        model = self.judged
        tables = self.result.to_dict()
        columns = columns_of_result(tables)
        yield from check_point(self.case, model, tables, self.result.max_violation, self.options, self.asked)
        if model is not self.study.as_read:
            yield check_merged_rows(columns, self.study.as_read, model, self.study.bus_map)
        yield check_objective(objective, model.dispatch.cost(point_from(model, columns).u), model.dispatch.unit)

    def _status(self, proved: float) -> Check:
        objective = self.result.objective
        bound = self.result.lower_bound
        figures = check_figures(self.result)
        if not figures.holds or objective is None or bound is None:
            return figures
        if self.judged is not self.study.bounded and objective < bound - self.options.tol * abs(bound):
            return Check("status", False, "the point costs less than the merged network's bound, which says nothing")
        dispatch = self.study.as_read.dispatch
        return check_status(self.result.status, objective, bound, proved, self.options.delta, dispatch)

    def _message(self) -> Check:
        result = self.result
        if result.status in ("stopped", "failed"):
            return Check("message", claims_nothing(result.message), "it must claim nothing")
        expected = self.expected_message()
        return Check("message", result.message == expected, f"it must be '{expected}'")

    def expected_message(self) -> str:
        result = self.result
        expected = message_for(result.command, result.status, self.options, result.gap, self.study.is_merged)
        return expected.removesuffix(" for the merged network") if result.format_version == 1 else expected
