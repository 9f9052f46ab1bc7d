"""Checking a secure dispatch: the state after every outage that it survives, and the proof for each that it cannot."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from distopf.cases.emergency import emergency_text
from distopf.model.lifted import Model
from distopf.model.security import INTACT, Security
from distopf.model.study import with_flow_limit
from distopf.proof.audit import Audit
from distopf.proof.bound_claims import check_bound, check_infeasibility
from distopf.proof.element_claims import check_causes
from distopf.proof.family_checks import violations
from distopf.proof.feasibility import OperatingPoint
from distopf.proof.listed_limits import check_listed_limits
from distopf.proof.outage_states import SAME_STATE, Aftermath, outage_label, point_from_json, stress_of
from distopf.proof.point_claims import check_feasibility, check_listing, check_objective, check_tables
from distopf.proof.settings import check_added_columns
from distopf.proof.stored import columns_of_result, point_from
from distopf.proof.tolerances import AGREEMENT, allowances
from distopf.proof.verdict import partial_message
from distopf.proof.verification import Check
from distopf.records.rows import OutageRow
from distopf.wording import counted

STRESS = ("loading_max", "loading_max_branch", "vm_min", "vm_min_bus")
_JOB = 16  # outages


def cost_range(objective: float, bound: float, intact: Mapping[str, Any]) -> list[float]:
    """What security adds to the optimum lies in here."""
    return [max(bound - intact["objective"], 0.0), max(objective - intact["lower_bound"], 0.0)]


class SecureAudit(Audit):
    """The claims of `secure`, under the terms that its result holds."""

    term_names = ("outages", "emergency", "redispatch", "participation", "hold_voltages")

    @cached_property
    def security(self) -> Security:
        return Security.from_json(self.result.terms, with_flow_limit(self.case, self.options.flow_limit), self.added)

    @cached_property
    def secured(self) -> set[int]:
        return {number for number, row in enumerate(self.result.outages, 1) if row["status"] == "secured"}

    @cached_property
    def stacked(self) -> list[int]:
        return self.result.security["stacked"] if self.result.security else []

    @cached_property
    def bounded(self) -> Model:
        return self._stack([INTACT, *self.stacked]) if self.stacked else self.study.bounded

    @cached_property
    def aftermath(self) -> Aftermath:
        assert self.result.security
        model = self.judged
        standby = np.array(self.result.security["standby"], float).reshape(model.network.buses)
        return Aftermath(self.security, model, point_from(model, columns_of_result(self.result.to_dict())), standby)

    @property
    def subject(self) -> str:
        if self.result.objective is None:
            return self.name
        security = self.security
        outages = counted(len(security.outages), "outage")
        terms = [
            f"ratings of {emergency_text(security.emergency)}",
            f"a redispatch of {100 * security.redispatch:g}%" if security.redispatch else "no redispatch",
            "shares by range" if security.participation is None else "the result's shares",
            "voltages held" if security.hold_voltages else "voltages free",
        ]
        which = (
            f"the result's {outages}" if self._secures_all else f"the {len(self.secured):,} secured of its {outages}"
        )
        lost = sum(row["lost_mw"] > 0 for row in self.result.outages if row["status"] == "secured")
        return f"{self.name} that survives {which} ({', '.join(terms + [f'load is lost in {lost:,}'] * bool(lost))})"

    def tables(self) -> Check:
        result = self.result
        has_point = result.objective is not None
        if len(result.outages) != len(self.security.outages):
            return Check("outages", False, "there must be a row for each outage of the terms")
        if (result.security is not None) != has_point or self.options.merge_below or not self.options.polish:
            return Check("tables", False, "the figures do not go with a result from secure")
        if not has_point and (self.secured or result.cost_of_security):
            return Check("outages", False, "nothing is secured without a point")
        if len(set(self.stacked)) < len(self.stacked) or not self.secured.issuperset(self.stacked):
            return Check("outages", False, "the bound may rest only on outages that are secured")
        return super().tables()

    def checks(self) -> Iterator[Check]:
        checks = list(super().checks())
        yield from checks
        if all(check.holds for check in checks):
            yield self._outages()
            if self.result.security:
                yield from self._cost_of_security(self.result.security["intact"])

    def expected_message(self) -> str:
        result = self.result
        if (result.status == "partial") == self._secures_all and result.objective is not None:
            return "one that goes with its status: 'partial' is for a point that does not survive every outage"
        if result.status == "partial":
            return partial_message(len(self.secured), len(result.outages), result.gap)
        return super().expected_message()

    def fault_of_tables(self, number: int, tables: Mapping[str, Any]) -> str | None:
        """For the state after an outage, written out like a result of `solve`."""
        case = self.security.after(number).case
        if not (rows := check_tables(case, tables, True)).holds:
            return rows.detail
        model = self.aftermath.state_model(case)
        point = point_from(model, columns_of_result(tables))
        listing = [
            *check_listing(case, model, point, tables, max(violations(model, point).values())),
            check_listed_limits(model, point, tables.get("limits", ())),
            check_added_columns(model, point.u, tables),
        ]
        return self._fault_of_point(model, point) or next(
            (own.detail for own in listing if own and not own.holds), None
        )

    def _fault_of_point(self, model: Model, point: OperatingPoint) -> str | None:
        faults = ", ".join(f"{name} by {size:.2g} p.u." for name, size in self.aftermath.faults(model, point).items())
        return f"its state breaks {faults}" if faults else None

    @property
    def _secures_all(self) -> bool:
        return len(self.secured) == len(self.result.outages)

    def _stack(self, states: Sequence[int]) -> Model:
        return self.security.stack(states, self.options.objective, self.options.has_cuts("secure"))

    def _outages(self) -> Check:
        numbers = self.security.numbers
        jobs = [numbers[first : first + _JOB] for first in range(0, len(numbers), _JOB)]
        if fault := next(filter(None, self.spread(self._first_fault, jobs)), None):
            return Check("outages", False, fault)
        proved = sum(row["proof"] is not None for row in self.result.outages)
        return Check("outages", True, f"{len(self.secured):,} have a state that holds, and {proved:,} a proof")

    @np.errstate(all="ignore")
    def _first_fault(self, numbers: Sequence[int]) -> str | None:
        for number in numbers:
            row = self.result.outages[number - 1]
            if fault := self._fault_of(number, row):
                return f"{row['element']} {row['row']} is '{row['status']}', but {fault}"
        return None

    def _fault_of(self, number: int, row: OutageRow) -> str | None:
        stated: Mapping[str, Any] = row
        after = self.security.after(number)
        if any(stated[field] != value for field, value in outage_label(self.security, number, after.lost).items()):
            return "its element, its name or what it cuts off is not that of the terms"
        is_secured = row["status"] == "secured"
        is_proved = row["status"] in ("unsecurable", "conflicting")
        stray = not is_secured and (row["binding"] or any(stated[field] is not None for field in STRESS))
        stray |= not is_proved and bool(row["with"] or row["causes"])
        if stray or is_secured != (row["state"] is not None) or is_proved != (row["proof"] is not None):
            return "its fields do not go with that"
        if row["proof"] is not None:
            return self._fault_of_proof(number, row, row["proof"])
        if row["state"] is None:
            return None
        model, point = self.aftermath.state(after.case, row["state"])
        if point is None:
            return "its power flow has no solution"
        if fault := self._fault_of_point(model, point):
            return fault
        stress = stress_of(model, point, like=row)
        figures = (np.array([own[field] for field in STRESS], float) for own in (stated, stress))
        is_same = np.isclose(next(figures), next(figures), rtol=0, atol=SAME_STATE, equal_nan=True).all()
        return None if is_same else "its fullest branch or its lowest voltage is not its state's"

    def _fault_of_proof(self, number: int, row: OutageRow, proof: Mapping[str, Any]) -> str | None:
        *before, own = states = proof["states"]
        others = [state for state in before if state != INTACT]
        if own != number or before[:1] not in ([], [INTACT]) or len(set(states)) < len(states):
            return "its proof is about other states"
        if bool(others) != (row["status"] == "conflicting") or not self.secured.issuperset(others):
            return "a proof of that must rest on secured outages if it is 'conflicting', and else on none"
        if row["with"] != [
            {key: self.result.outages[other - 1][key] for key in ("element", "row", "name")} for other in others
        ]:
            return "`with` does not list the outages of its proof"
        model = self._stack(states)
        checks = (check_infeasibility(model, proof["certificate"]), check_causes(model, row["causes"]))
        return next((check.detail for check in checks if not check.holds), None)

    def _cost_of_security(self, intact: Mapping[str, Any]) -> Iterator[Check]:
        """It rests on a point and a bound of the intact grid alone."""
        result = self.result
        model = self.study.bounded
        point = point_from_json(intact["point"], model)
        allowed = allowances(self.options, model.network.base)
        checks = [
            check_bound(model, intact["certificate"], intact["lower_bound"])[0],
            check_feasibility(model, point, allowed, allowed),
            check_objective(intact["objective"], model.dispatch.cost(point.u), model.dispatch.unit),
        ]
        yield from (Check(f"intact {check.claim}", check.holds, check.detail) for check in checks)
        expected = cost_range(result.objective or 0, result.lower_bound or 0, intact)
        slack = AGREEMENT * abs(intact["objective"])
        ends = zip(result.cost_of_security or [math.nan] * 2, expected, strict=True)
        holds = all(abs(stated - own) <= slack for stated, own in ends)
        yield Check("cost of security", holds, "it lies between {:.10g} and {:.10g}".format(*expected))
