"""The words for what a run has shown. The solver takes its message from here, and `verify` holds it to that."""

import re
from collections.abc import Collection

from distopf.options import Options
from distopf.proof.gap import HAIR
from distopf.records.record import Status
from distopf.wording import percent

NOT_CONVERGED = "the relaxation did not converge; the bound, if there is one, is true but may be weak"
_NO_LOAD = 1e-6  # a factor on all loads that counts as 0
_CLAIM = re.compile(r"feasible|optim(?:al|um)|within|certif|prove|proof|solved|verified|gap|bound", re.IGNORECASE)


def message_for(command: str, status: str, options: Options, gap: float | None, merged: bool) -> str:
    """For a run that reached its end."""
    point = "a feasible point" if options.polish else "a point that meets the loop's tolerances"
    on_merged = " for the merged network" * merged
    delta = f"{100 * options.delta:g}%"
    if status == "infeasible":
        return "a certificate proves that the case has no operating point"
    if status == "failed":
        return NOT_CONVERGED
    if status == "bound_only":
        return "the stored point is not feasible" if command == "certify" else "no feasible point was found"
    if status == "feasible":
        return f"{point}, but its certified gap{f' of {percent(gap)}' if gap else ''} is above {delta}{on_merged}"
    if command == "bound":
        return f"the bound is certified and has converged{on_merged}"
    optimum = "the merged network's bound" if merged else "the global optimum"
    return f"{point} within {delta} of {optimum}"


def partial_message(secured: int, outages: int, gap: float | None) -> str:
    within = "" if gap is None else f", with a certified gap of {percent(gap)} for those"
    return f"a feasible point that survives {secured:,} of the {outages:,} outages{within}"


def claims_nothing(message: str) -> bool:
    """Why a run was stopped, or failed, is free text. It must not read as a result."""
    return message == NOT_CONVERGED or not _CLAIM.search(message)


def margin_gap(factor: float | None, ceiling: float | None) -> float | None:
    return (ceiling - factor) / ceiling if factor is not None and ceiling else None


def margin_status(factor: float | None, ceiling: float | None, delta: float) -> Status | None:
    """For a run that reached its end. None means that the ceiling proves the point not to be feasible after all."""
    if factor is None:
        return "infeasible" if ceiling is None else "bound_only"
    if ceiling is not None and factor > ceiling * (1 + HAIR) + _NO_LOAD:
        return None
    gap = margin_gap(factor, ceiling)
    return "solved" if gap is not None and gap <= delta else "feasible"


def growing_loads(terms: Collection[str]) -> str:
    return "the chosen loads" if "growth" in terms else "all loads"


def margin_message(status: str, delta: float, terms: Collection[str] = ()) -> str:
    loads = growing_loads(terms)
    return {
        "solved": f"the largest factor on {loads} is known to within {100 * delta:g}%",
        "feasible": f"the largest factor on {loads} lies in a bracket that is wider than {100 * delta:g}%",
        "bound_only": f"a certificate bounds the factor on {loads}, but no operating point was found",
        "infeasible": f"a certificate proves that no factor on {loads}, from 0 up, has an operating point",
    }[status]
