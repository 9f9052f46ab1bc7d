"""Checking both ends of a load margin."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from distopf.cases.case import Case
from distopf.model.lifted import build_model
from distopf.model.margin import factor_bound, margin_model
from distopf.model.study import with_flow_limit
from distopf.options import Options, make_options
from distopf.proof.multipliers import Certificate
from distopf.proof.narrowing import Unproved, prove
from distopf.proof.point_claims import check_feasibility, check_listing, check_tables
from distopf.proof.stored import columns_of_result, point_from
from distopf.proof.tolerances import allowances
from distopf.proof.verdict import claims_nothing, margin_gap, margin_message
from distopf.proof.verification import Check
from distopf.records.record import Record

_AGREEMENT = 1e-9  # relative: two machines' rounding of the same sums


@dataclass
class MarginAudit:
    case: Case
    name: str
    result: Record
    asked: Mapping[str, float]

    @property
    def options(self) -> Options:
        options = make_options(self.result.options)
        return replace(options, polish=True, feasibility_tol=Options.feasibility_tol)

    def checks(self) -> Iterator[Check]:
        result = self.result
        tables = check_tables(self.case, result, result.load_factor is not None)
        yield tables
        if result.load_factor is not None and tables.holds:
            yield from self._point(result.load_factor)
        if result.load_factor_bound is not None or result.status == "infeasible":
            yield self._ceiling()
        elif result.load_factor is None:
            yield Check("claims", False, "the result holds neither end of a margin")
        yield self._status()

    def conclusion(self) -> str:
        result = self.result
        if result.status == "infeasible":
            return f"{self.name} has no operating point at any factor on all its loads, from 0 up."
        parts = []
        if result.load_factor is not None:
            tolerance = f"{Options.feasibility_tol:g} p.u."
            parts.append(
                f"the listed point meets its AC equations and limits to {tolerance} "
                f"at {result.load_factor:.9g} times its loads"
            )
        if result.load_factor_bound is not None:
            parts.append(f"it has no operating point at more than {result.load_factor_bound:.9g} times its loads")
        return f"for {self.name}, {', and '.join(parts)}."

    def _point(self, factor: float) -> Iterator[Check]:
        case = with_flow_limit(self.case.scale_loads(factor), self.options.flow_limit)
        model = build_model(case, "loss")
        columns = columns_of_result(self.result.to_dict())
        point = point_from(model, columns)
        allowed = allowances(self.options, model.network.base)
        yield check_feasibility(model, point, allowed, allowed)
        yield from check_listing(case, model, point, columns, self.result)

    def _ceiling(self) -> Check:
        """Each stage bounds the factors in its own range, which must reach up to what the earlier ones left."""
        case = with_flow_limit(self.case, self.options.flow_limit)
        ceiling = math.inf
        none_at_all = False
        try:
            for stage in (self.result.certificate or {}).get("stages", ()):
                least = float(stage["factors"][0])
                most = math.inf if stage["factors"][1] is None else float(stage["factors"][1])
                if not (0 <= least <= most and most >= ceiling * (1 - _AGREEMENT)):
                    raise Unproved("a stage leaves out factors that the ones before have not ruled out")
                model = margin_model(case, self.options.has_cuts("margin"), least, max(most, ceiling))
                evidence = prove(model, Certificate.from_json(stage))
                none_at_all |= evidence.contradiction > 0 and least == 0
                ceiling = min(
                    ceiling, least if evidence.contradiction > 0 else factor_bound(model, evidence.bound, least)
                )
        except Unproved as reason:
            return Check("load factor bound", False, str(reason))
        if self.result.status == "infeasible":
            return Check("infeasibility", none_at_all, "the certificate must rule out every factor")
        claimed = float(self.result.load_factor_bound or 0)
        holds = math.isfinite(ceiling) and ceiling * (1 - _AGREEMENT) <= claimed <= 2 * ceiling
        return Check(
            "load factor bound", holds, f"{claimed:.10g} is claimed, and the certificate proves {ceiling:.10g}"
        )

    def _status(self) -> Check:
        result = self.result
        gap = margin_gap(result.load_factor, result.load_factor_bound)
        stray = result.lower_bound is not None or result.objective is not None or result.merged
        if stray or (gap is None) != (result.gap is None) or abs((gap or 0) - (result.gap or 0)) > _AGREEMENT:
            return Check("gap", False, "the figures do not go with the two load factors")
        if result.status in ("stopped", "failed"):
            return Check("message", claims_nothing(result.message), "it must claim nothing")
        if result.load_factor is not None:
            earned = "solved" if gap is not None and gap <= self.options.delta else "feasible"
        else:
            earned = "infeasible" if result.load_factor_bound is None else "bound_only"
        holds = result.status == earned and result.message == margin_message(earned, self.options.delta)
        return Check("status", holds, f"the figures earn '{earned}', with its own message")
