"""Checking what a saved result claims, from the case alone."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, get_args

import numpy as np

from distopf.cases.case import Case, fingerprint
from distopf.cases.checks import in_service
from distopf.cases.outage import with_outage
from distopf.columns import Bus
from distopf.errors import InputError
from distopf.model.lifted import Model
from distopf.model.study import Study, build_study
from distopf.options import Options, make_options
from distopf.proof.certificate import Evidence
from distopf.proof.gap import relative_gap, within_delta
from distopf.proof.margin_claims import MarginAudit
from distopf.proof.multipliers import Certificate
from distopf.proof.narrowing import Unproved, prove
from distopf.proof.point_claims import check_feasibility, check_listing, check_merged_rows, check_tables
from distopf.proof.stored import columns_of_result, point_from
from distopf.proof.tolerances import allowances, under_ceilings
from distopf.proof.verdict import claims_nothing, message_for
from distopf.proof.verification import Check, Verification
from distopf.records.record import Record, Status
from distopf.wording import percent

_AGREEMENT = 1e-9  # relative: two machines' rounding of the same sums
_COMMANDS = ("solve", "bound", "certify")


def verify_result(case: Case, result: Record, asked: Mapping[str, float]) -> Verification:
    """`asked` has the tolerances that the person verifying has set."""
    try:
        with np.errstate(all="ignore"):
            name = case.name
            if result.outage is not None:
                case = with_outage(case, result.outage["element"], result.outage["row"])
                name += " without {element} {row}".format(**result.outage)
            if result.options.get("flow_limit") == "current":
                name += " with its ratings on current"
            if result.case["fingerprint"] != fingerprint(case) or not _describes(result.case, case):
                return Verification((Check("case", False, f"the result is for other data: {result.case['name']}"),))
            audit = (MarginAudit if result.command == "margin" else _Audit)(case, name, result, asked)
            checks = (Check("case", True, "the fingerprint matches"), *audit.checks())
            return Verification(checks, audit.conclusion() if all(check.holds for check in checks) else "")
    except InputError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError, IndexError, OverflowError) as error:
        raise InputError(f"the result is malformed: {type(error).__name__}: {error}") from None


def _describes(stated: Mapping[str, Any], case: Case) -> bool:
    load = case.bus[in_service(case, "bus"), Bus.PD].sum()
    return stated["buses"] == len(case.bus) and math.isclose(stated.get("load_mw", load), load, abs_tol=1e-6)


@dataclass
class _Audit:
    case: Case
    name: str  # of the network, for the conclusion
    result: Record
    asked: Mapping[str, float]

    @cached_property
    def options(self) -> Options:
        options = make_options({"effort": 0, **self.result.options})  # format 1 had no such option
        # Only `certify` takes a tolerance for a point that is said to be feasible.
        return (
            options if self.result.command == "certify" else replace(options, feasibility_tol=Options.feasibility_tol)
        )

    @cached_property
    def study(self) -> Study:
        options = self.options
        tighten = options.has_cuts(self.result.command)
        study = build_study(self.case, options.objective, tighten, options.merge_below, options.flow_limit)
        return study if self.result.is_merged else study.unmerged()

    @property
    def judged(self) -> Model:
        return self.study.judged(self.options.polish)

    def checks(self) -> Iterator[Check]:
        result = self.result
        has_point = result.objective is not None
        if result.merged or self.study.merging:
            yield self._merging()
        tables = check_tables(self.case, result, has_point)
        yield tables
        if result.status == "infeasible":
            yield self._infeasibility()
        elif result.lower_bound is not None:
            yield self._bound()
        elif not has_point:
            yield Check("claims", False, "the result holds no bound, no point and no proof of infeasibility")
        if has_point and tables.holds:
            yield from self._point()
        yield self._gap()
        yield self._status()
        yield self._message()

    def conclusion(self) -> str:
        result = self.result
        name = self.name
        if result.status == "infeasible":
            return f"{name} has no operating point."
        unit = "MW of generation" if self.options.objective == "loss" else "per hour, in the case's currency"
        merged = f"{name} with its lines under {self.options.merge_below:g} p.u. merged"
        parts = []
        if result.lower_bound is not None:
            network = merged if self.study.is_merged else name
            parts.append(f"no operating point of {network} costs less than {result.lower_bound:.10g} {unit}")
        if result.objective is not None:
            network = name if self.judged is self.study.as_read else merged
            allowed = max(allowances(under_ceilings(self.options, self.asked), self.case.base_mva).values())
            point = f"the listed point meets the AC equations and limits of {network} to {allowed:.2g} p.u."
            parts.append(f"{point}, and costs {result.objective:.10g}" + f" {unit}" * (not parts))
        if result.gap is not None:
            parts[-1] += f", a gap of {percent(result.gap)}"
        return "; ".join(parts) + "."

    def _merging(self) -> Check:
        stated = {"bounded": True, **(self.result.merged or {})}
        return Check("merged", stated == self.study.merging, "the groups must be those that --merge-below makes")

    def _evidence(self) -> Evidence:
        if not self.result.certificate:
            raise Unproved("the certificate is missing")
        return prove(self.study.bounded, Certificate.from_json(self.result.certificate))

    def _infeasibility(self) -> Check:
        if self.study.is_merged:
            return Check("infeasibility", False, "a merged network can be infeasible where the one as read is not")
        try:
            margin = self._evidence().contradiction
        except Unproved as reason:
            return Check("infeasibility", False, str(reason))
        return Check("infeasibility", margin > 0, f"the certificate's margin is {margin:.3g}, and must be positive")

    def _bound(self) -> Check:
        try:
            proved = self._evidence().bound
        except Unproved as reason:
            return Check("lower bound", False, str(reason))
        claimed = float(self.result.lower_bound or 0)
        # A weaker claim is true, but one that is nowhere near is not this certificate's.
        lowest = proved - max(abs(proved), self.study.bounded.dispatch.unit)
        holds = np.isfinite(proved) and lowest <= claimed <= proved + _AGREEMENT * abs(proved)
        return Check("lower bound", bool(holds), f"{claimed:.10g} is claimed, and the certificate proves {proved:.10g}")

    def _point(self) -> Iterator[Check]:
        model = self.judged
        columns = columns_of_result(self.result.to_dict())
        point = point_from(model, columns)
        allowed = allowances(under_ceilings(self.options, self.asked), model.network.base)
        yield check_feasibility(model, point, allowed, allowances(self.options, model.network.base))
        yield from check_listing(self.case, model, point, columns, self.result)
        if model is not self.study.as_read:
            yield check_merged_rows(columns, self.study.as_read, model, self.study.bus_map)
        cost = model.dispatch.cost(point.u)
        claimed = float(self.result.objective or 0)
        agrees = abs(cost - claimed) <= _AGREEMENT * max(abs(cost), model.dispatch.unit)
        yield Check("objective", agrees, f"{claimed:.10g} is claimed, and the point costs {cost:.10g}")

    def _gap(self) -> Check:
        result = self.result
        gap = None
        if result.objective is not None and result.lower_bound is not None:
            gap = relative_gap(result.objective, result.lower_bound)
        if gap is None or result.gap is None:
            agrees = gap is result.gap
        else:
            agrees = abs(gap - result.gap) <= _AGREEMENT * (1 + abs(gap))
        return Check("gap", agrees, f"{result.gap} is claimed, and the objective and the bound give {gap}")

    def _status(self) -> Check:
        result = self.result
        status = result.status
        objective = result.objective
        bound = result.lower_bound
        if status not in get_args(Status) or result.command not in _COMMANDS:
            return Check("status", False, f"'{status}' from '{result.command}' is not one that distopf gives")
        needs_point = status == "feasible" or (status == "solved" and result.command != "bound")
        needs_bound = status in ("solved", "feasible", "bound_only")
        if (needs_point and objective is None) or (needs_bound and bound is None):
            return Check("status", False, f"'{status}' is not borne out: a point or a bound is missing")
        has_no_point = status in ("infeasible", "bound_only") or result.command == "bound"
        stray = (has_no_point and objective is not None) or (status == "infeasible" and bound is not None)
        stray |= result.load_factor is not None or result.load_factor_bound is not None
        stray |= bool(result.causes) and status != "infeasible"
        if stray or (objective is None and result.max_violation is not None):
            return Check("status", False, f"'{status}' from '{result.command}' does not go with the figures given")
        if objective is None or bound is None or not needs_point:
            return Check("status", True, f"'{status}' claims nothing more that a certificate could prove")
        if self.judged is not self.study.bounded and objective < bound - self.options.tol * abs(bound):
            return Check("status", False, "the point costs less than the merged network's bound, which says nothing")
        within = within_delta(objective, bound, self.options.delta, self.study.as_read.dispatch.unit)
        side = "at most" if status == "solved" else "more than"
        return Check(
            "status", within == (status == "solved"), f"'{status}' needs a gap of {side} {100 * self.options.delta:g}%"
        )

    def _message(self) -> Check:
        result = self.result
        if result.status in ("stopped", "failed"):
            return Check("message", claims_nothing(result.message), "it must claim nothing")
        expected = message_for(result.command, result.status, self.options, result.gap, self.study.is_merged)
        if result.format_version == 1:
            expected = expected.removesuffix(" for the merged network")
        return Check("message", result.message == expected, f"it must be '{expected}'")
