"""Checking both ends of a load margin."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

from distopf.cases.case import Case
from distopf.cases.checks import LARGEST, check_case
from distopf.model.lifted import build_model
from distopf.model.margin import factor_bound, margin_model, with_growth, with_units_held
from distopf.model.study import Study, with_flow_limit
from distopf.options import Options
from distopf.proof.audit import Audit
from distopf.proof.multipliers import Certificate
from distopf.proof.narrowing import Unproved, prove
from distopf.proof.point_claims import check_point, check_tables
from distopf.proof.tolerances import AGREEMENT
from distopf.proof.verdict import claims_nothing, margin_gap, margin_message, margin_status
from distopf.proof.verification import Check

_NOT_TAKEN = ("objective", "merge_below", "polish")


class Ceiling(NamedTuple):
    factor: float = math.inf  # no higher one has an operating point
    none_at_all: bool = False


def proved_ceiling(
    case: Case, tighten: bool, stages: Iterable[dict[str, Any]], terms: tuple[object, ...] = ()
) -> Ceiling:
    """Each stage bounds the factors in its own range, which must reach up to what the earlier ones left."""
    ceiling = math.inf
    none_at_all = False
    for stage in stages:
        least = float(stage["factors"][0])
        most = math.inf if stage["factors"][1] is None else float(stage["factors"][1])
        if not (0 <= least <= most and most >= ceiling * (1 - AGREEMENT)):
            raise Unproved("a stage leaves out factors that the ones before have not ruled out")
        # A wider range only weakens what is proved, and keeps its ends from overflowing.
        most = max(most, ceiling)
        model = margin_model(case, tighten, min(least, LARGEST), most if most <= LARGEST else math.inf, terms)
        evidence = prove(model, Certificate.from_json(stage))
        is_empty = evidence.contradiction > 0
        none_at_all |= is_empty and least == 0
        ceiling = min(ceiling, least if is_empty else factor_bound(model, evidence.bound, least))
    return Ceiling(ceiling, none_at_all)


class MarginAudit(Audit):
    """The claims of `margin`."""

    @cached_property
    def study(self) -> Study:
        return Study.of(
            self.case, margin_model(with_flow_limit(self.case, self.options.flow_limit), False, terms=self.added)
        )

    def checks(self) -> Iterator[Check]:
        result = self.result
        proved = Ceiling()
        tables = check_tables(self.case, result.to_dict(), result.load_factor is not None)
        yield tables
        if result.load_factor is not None and tables.holds:
            yield from self._point_at(result.load_factor)
        if result.load_factor_bound is not None or result.status == "infeasible":
            ceiling, proved = self._ceiling()
            yield ceiling
        elif result.load_factor is None:
            yield Check("claims", False, "the result holds neither end of a margin")
        yield self._status(proved.factor)

    def conclusion(self) -> str:
        result = self.result
        loads = "those buses' loads" if "growth" in result.terms else "its loads"
        if result.status == "infeasible":
            return f"{self.name} has no operating point at any factor on all {loads}, from 0 up."
        parts = []
        if result.load_factor is not None:
            tolerance = f"{Options.feasibility_tol:g} p.u."
            parts.append(
                f"the listed point meets its AC equations and limits to {tolerance} "
                f"at {result.load_factor:.9g} times {loads}"
            )
        if result.load_factor_bound is not None:
            parts.append(f"it has no operating point at more than {result.load_factor_bound:.9g} times {loads}")
        return f"for {self.name}, {', and '.join(parts)}."

    def _point_at(self, factor: float) -> Iterator[Check]:
        case = with_flow_limit(
            with_units_held(with_growth(self.case, factor, self.added), self.added), self.options.flow_limit
        )
        check_case(case)
        result = self.result
        options = replace(self.options, polish=True)
        yield from check_point(
            case, build_model(case, "loss", terms=self.added), result.to_dict(), result.max_violation, options, {}
        )

    def _ceiling(self) -> tuple[Check, Ceiling]:
        case = with_flow_limit(self.case, self.options.flow_limit)
        stages = (self.result.certificate or {}).get("stages", ())
        try:
            proved = proved_ceiling(case, self.options.has_cuts("margin"), stages, self.added)
        except Unproved as reason:
            return Check("load factor bound", False, str(reason)), Ceiling()
        if self.result.status == "infeasible":
            return Check("infeasibility", proved.none_at_all, "the certificate must rule out every factor"), proved
        claimed = float(self.result.load_factor_bound or 0)
        holds = math.isfinite(proved.factor) and proved.factor * (1 - AGREEMENT) <= claimed <= 2 * proved.factor
        detail = f"{claimed:.10g} is claimed, and the certificate proves {proved.factor:.10g}"
        return Check("load factor bound", holds, detail), proved

    def _status(self, proved: float) -> Check:
        result = self.result
        delta = self.options.delta
        gap = margin_gap(result.load_factor, result.load_factor_bound)
        gap_agrees = (gap is None) == (result.gap is None) and abs((gap or 0) - (result.gap or 0)) <= AGREEMENT
        if self._has_stray_figures() or not gap_agrees:
            return Check("gap", False, "the figures do not go with the two load factors")
        if margin_status(result.load_factor, proved, delta) is None:
            return Check("status", False, f"the point's factor is well above the proved bound of {proved:.10g}")
        if result.status in ("stopped", "failed"):
            return Check("message", claims_nothing(result.message), "it must claim nothing")
        earned = margin_status(result.load_factor, result.load_factor_bound, delta)
        holds = result.status == earned and result.message == margin_message(result.status, delta, result.terms)
        return Check("status", holds, f"the figures earn '{earned}', with its own message")

    def _has_stray_figures(self) -> bool:
        result = self.result
        is_infeasible = result.status == "infeasible"
        stray = [
            result.lower_bound is not None or result.objective is not None or result.merged,
            "shed" in result.terms,
            result.max_violation is not None and result.load_factor is None,
            result.certificate is not None and result.load_factor_bound is None and not is_infeasible,
            result.causes and not is_infeasible,
            result.gap_places and result.load_factor is None,
            *(getattr(self.options, name) != getattr(Options, name) for name in _NOT_TAKEN),
        ]
        return any(stray)
