"""Checking what a saved result claims, from the case alone."""

from collections.abc import Mapping

import numpy as np

from distopf.cases.case import Case
from distopf.errors import InputError
from distopf.model.added_terms import ADDED_TERMS, added_terms_text
from distopf.proof.audit import Audit, Spread
from distopf.proof.coverage import unchecked_fields
from distopf.proof.element_claims import check_causes, check_gap_places, compare_labels
from distopf.proof.margin_claims import MarginAudit
from distopf.proof.schedule_claims import ScheduleAudit
from distopf.proof.secure_claims import SecureAudit
from distopf.proof.shed_claims import check_shedding, shedding_text
from distopf.proof.terms import check_identity, subject_of
from distopf.proof.verification import Check, Verification
from distopf.records.record import Record, check_record

_AUDITS: dict[str, type[Audit]] = {"margin": MarginAudit, "schedule": ScheduleAudit, "secure": SecureAudit}


def verify_result(case: Case, result: Record, asked: Mapping[str, float], spread: Spread = map) -> Verification:
    """`asked` has the tolerances that the person verifying has set."""
    check_record(result.to_dict(), "the result")
    try:
        with np.errstate(all="ignore"):
            return _verification(case, result, asked, spread)
    except InputError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError, IndexError, OverflowError) as error:
        raise InputError(f"the result is malformed: {type(error).__name__}: {error}") from None


def _has_strays(result: Record) -> bool:
    """Whether it says what only another command can."""
    only_from = {
        "margin": "growth" in result.terms,
        "schedule": result.periods,
        "secure": result.outages or result.security or result.cost_of_security or result.status == "partial",
    }
    return any(said and command != result.command for command, said in only_from.items())


def _verification(given: Case, result: Record, asked: Mapping[str, float], spread: Spread) -> Verification:
    case, name = subject_of(given, result)
    identity = check_identity(case, result.case)
    if not identity.holds:
        return Verification((identity,))
    if added := added_terms_text(result.terms):
        name = f"{name} (with {added})"
    audit = _AUDITS.get(result.command, Audit)(case, name, result, asked, spread)
    if set(result.terms) - set(ADDED_TERMS) != set(audit.term_names) or _has_strays(result):
        return Verification((Check("terms", False, f"they are not those of a result from {result.command}"),))
    checks = [identity, *audit.checks()]
    if result.shed or "shed" in result.terms:
        checks += check_shedding(audit.bounded, result)
    if result.causes:
        checks.append(check_causes(audit.study.as_read, result.causes))
    if result.gap_limits:
        checks.append(check_causes(audit.study.as_read, result.gap_limits, "gap limit"))
    if result.gap_places:
        checks.append(
            check_gap_places(audit.bounded.grid if result.security else audit.study.as_read.grid, result.gap_places)
        )

    labels = compare_labels(audit.labelled)
    if result.format_version < 3:  # the readers of those releases gave some rows other names
        labels = {column: agrees or None for column, agrees in labels.items()}
    if wrong := [column for column, agrees in labels.items() if agrees is False]:
        checks.append(Check("names", False, f"the case has other values for {', '.join(wrong)}"))
    unchecked = [column for column, agrees in labels.items() if agrees is None]
    if result.status in ("stopped", "failed", "bound_only") or (result.command, result.status) == ("bound", "solved"):
        unchecked.append("message")  # nothing shows why a run ended, or that a bound has converged

    conclusion = audit.conclusion() + shedding_text(result) if all(check.holds for check in checks) else ""
    return Verification(tuple(checks), conclusion, (*unchecked, *unchecked_fields(result.to_dict())))
