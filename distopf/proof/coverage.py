"""Which fields of a result `verify` checks, and which it names as not checked.

Each field of the schema is in one of the two. A name stands for all that is inside it, and passes through lists.
"""

from collections.abc import Mapping
from typing import Any

from distopf.proof.element_claims import LABELS


def _inside(field: str, *names: str) -> tuple[str, ...]:
    return tuple(f"{field}.{name}" for name in names)


_OF_A_LIMIT = ("element", "row", "bus", "to_bus", "limit", "value", "unit", "name", "period", "after")
_IN_TABLES = (
    *_inside("bus", "id", "in_service", "vm", "va", "vmin", "vmax", "shunt", "shed", *LABELS),
    *_inside("gen", "bus", "in_service", "pg", "qg", "reserve", *LABELS),
    *_inside("branch", "from", "to", "in_service", "pf", "qf", "pt", "qt", "rate", "loading", "tap", "shift", *LABELS),
    *_inside("dcline", "from", "to", "in_service", "pf", "pt", "qf", "qt", *LABELS),
    *_inside("limits", "name", "value", "min", "max"),
)
_PRICES = (
    *_inside("bus", "lam_p", "lam_q", "mu_vmin", "mu_vmax"),
    *_inside("gen", "mu_pmin", "mu_pmax", "mu_qmin", "mu_qmax"),
    *_inside("branch", "mu_sf", "mu_st", "mu_angmin", "mu_angmax", "weight"),
    *_inside("dcline", "mu_pmin", "mu_pmax", "mu_qminf", "mu_qmaxf", "mu_qmint", "mu_qmaxt"),
    "limits.price",
)
CHECKED = (
    *("format_version", "command", "status", "message", "certificate"),
    *("lower_bound", "objective", "gap", "max_violation", "load_factor", "load_factor_bound"),
    *_inside("case", "fingerprint", "buses", "load_mw"),
    # The claims are checked under these.
    *_inside("options", "objective", "flow_limit", "delta", "polish", "merge_below"),
    *_inside("options", "flow_tol", "injection_tol", "voltage_tol", "feasibility_tol"),
    *_inside("outage", "element", "row", "elements", "emergency"),
    *_inside("scenario", "factor", "pd", "qd"),
    *_inside("merged", "below", "bounded", "buses", "branches", "groups", "kept_branches"),
    *_IN_TABLES,
    *_inside("periods", "name", "hours", "objective", *_IN_TABLES),
    *_inside("periods.storage", "name", "bus", "charge", "discharge", "energy", "p", "q"),
    *("terms", "shed", "cost_of_security", *_inside("security", "stacked", "standby", "intact")),
    *_inside("outages", "element", "row", "name", "own_name", "bus", "to_bus", "lost", "lost_mw", "status", "with"),
    *_inside("outages", "loading_max", "loading_max_branch", "vm_min", "vm_min_bus", "state", "proof"),
    *_inside("outages.causes", *_OF_A_LIMIT),
    *_inside("causes", *_OF_A_LIMIT),
    *_inside("gap_limits", *_OF_A_LIMIT),
    *_inside("gap_places", "element", "row", "bus", "to_bus", "period", "after"),
)
UNCHECKED = (
    *_PRICES,
    *_inside("outages", "binding", "share", "objective_alone", "causes.share"),
    *_inside("periods", *_PRICES, "storage.earned"),
    *(
        "causes.share",
        "gap_limits.eased",
        "eased",
        "gap_places.mva",
        "case.name",
        "scenario.name",
        "outage.name",
        "warnings",
    ),
    *_inside("options", "weights", "recovery", "backend", "metric", "tighten", "effort", "max_clique", "tol"),
    *("relaxation_value", "point_source", "max_clique", "rounds", "admm_iterations", "seconds"),
    *("round_history", "history", "statistics", "versions"),
)


def unchecked_fields(result: Mapping[str, Any]) -> tuple[str, ...]:
    """Those in which the result says something."""
    return tuple(field for field in UNCHECKED if _is_given(result, field.split(".")))


def _is_given(value: Any, path: list[str]) -> bool:
    if isinstance(value, list | tuple):
        return any(_is_given(item, path) for item in value)
    if path and value is not None:
        return _is_given(value.get(path[0]), path[1:])
    return value is not None
