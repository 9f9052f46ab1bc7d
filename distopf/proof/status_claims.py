"""Checking that a result's gap and status are what its figures earn."""

import math

from distopf.model.dispatch import Dispatch
from distopf.proof.gap import earned_status, is_close, relative_gap
from distopf.proof.tolerances import AGREEMENT
from distopf.proof.verification import Check
from distopf.records.record import Record


def check_gap(claimed: float | None, objective: float | None, bound: float | None) -> Check:
    gap = None if objective is None or bound is None else relative_gap(objective, bound)
    if gap is not None and not math.isfinite(gap):
        gap = None
    agrees = gap is claimed if gap is None or claimed is None else abs(gap - claimed) <= AGREEMENT * (1 + abs(gap))
    return Check("gap", agrees, f"{claimed} is claimed, and the objective and the bound give {gap}")


def check_figures(result: Record) -> Check:
    """The result has the figures that its status needs, and none that it rules out."""
    status = result.status
    has_point = result.objective is not None
    has_bound = result.lower_bound is not None
    needs_point = status in ("feasible", "partial") or (status == "solved" and result.command != "bound")
    needs_bound = status in ("solved", "feasible", "partial", "bound_only")
    if (needs_point and not has_point) or (needs_bound and not has_bound):
        return Check("status", False, f"'{status}' is not borne out: a point or a bound is missing")
    stray = [
        has_point and (status in ("infeasible", "bound_only") or result.command == "bound"),
        has_bound and status == "infeasible",
        result.load_factor is not None or result.load_factor_bound is not None,
        result.max_violation is not None and not has_point,
        result.certificate is not None and not (has_bound or status == "infeasible"),
        result.causes and status != "infeasible",
        (result.gap_places or result.gap_limits or result.eased) and not has_point,
    ]
    if any(stray):
        return Check("status", False, f"'{status}' from '{result.command}' does not go with the figures given")
    return Check("status", True, f"'{status}' claims nothing more that a certificate could prove")


def check_status(status: str, objective: float, bound: float, proved: float, delta: float, dispatch: Dispatch) -> Check:
    """For a result with a point and a bound. Its certificate may have `proved` more than that bound."""
    if earned_status(objective, max(bound, proved), delta, dispatch) is None:
        detail = f"the point costs well under the proved bound of {max(bound, proved):.10g}, so it is not feasible"
        return Check("status", False, detail)
    if status == "solved":
        holds = earned_status(objective, bound, delta, dispatch) == "solved"
        return Check("status", holds, f"'solved' needs a gap of at most {100 * delta:g}%, or an optimum of 0")
    if status == "feasible":  # which is still true at an optimum of 0
        holds = not is_close(objective, bound, delta, dispatch.unit)
        return Check("status", holds, f"'feasible' needs a gap of more than {100 * delta:g}%")
    return Check("status", True, f"'{status}' claims nothing more that a certificate could prove")
