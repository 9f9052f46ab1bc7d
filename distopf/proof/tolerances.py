"""How far a point may violate the constraints and still count."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from distopf.model.arrays import Complexes
from distopf.model.lifted import Model
from distopf.options import Options
from distopf.proof.family_checks import CHECKS, excesses, violations
from distopf.proof.feasibility import OperatingPoint, power_surplus

AGREEMENT = 1e-9  # relative: two machines' rounding of the same sums
# The loosest tolerances that a result may set for itself. The last three are the Laplacian loop's defaults.
CEILINGS = {"feasibility_tol": 1e-4, "injection_tol": 1.0, "flow_tol": 1.0, "voltage_tol": 5e-4}
# On a feeder every load can be under 1 MVA, so the violations must not add up to much of the load either.
_UNSERVED_SHARE = 0.05  # of the loads and the outputs together
_UNMADE_SHARE = 0.005  # the same for active power that nothing generates, which lowers the cost in proportion

_NOT_ON_OUTPUTS = {
    "flow limits",
    "voltage limits",
    "angle limits",
    "zero-impedance voltages",
    "control settings",
    "free transformers",
}

Allowances = dict[str, float]


def allowances(options: Options, base: float) -> Allowances:
    """Per unit, by family. The loop's tolerances hold for a point that was not polished."""
    power = flow = voltage = options.feasibility_tol
    if not options.polish:
        power = options.injection_tol / base
        flow = options.flow_tol / base
        voltage = options.voltage_tol
    return dict.fromkeys(["power balance", *CHECKS], power) | {
        "flow limits": flow,
        "voltage limits": voltage,
        "angle limits": voltage,
        "zero-impedance voltages": voltage,
        "control settings": options.feasibility_tol,
        "free transformers": max(power, flow),
    }


def under_ceilings(options: Options, asked: Mapping[str, float]) -> Options:
    """A result's own tolerances, but none looser than its ceiling, or than what the person verifying has asked for."""
    limits = CEILINGS | dict(asked)
    lowered: dict[str, Any] = {name: min(getattr(options, name), limit) for name, limit in limits.items()}
    return replace(options, **lowered)


def broken(model: Model, point: OperatingPoint, allowed: Allowances) -> dict[str, float]:
    """The families that the point violates by more than is allowed, with the violations."""
    found = violations(model, point)
    failing = {name: worst for name, worst in found.items() if not worst <= allowed[name]}
    return failing or _too_much_in_all(model, point)


def _too_much_in_all(model: Model, point: OperatingPoint) -> dict[str, float]:
    """Sizes are added, so nothing cancels. Active power is also taken alone, so no reactive flow can cover for it."""
    net = model.network
    dispatch = model.dispatch
    mismatch = power_surplus(net, dispatch, point)
    excess = excesses(model, point)
    moved = np.r_[model.demand, dispatch.injection @ point.u]
    most = _UNSERVED_SHARE * abs(moved).sum() + _floor(model.demand)
    active = abs(moved.real).sum()
    floor = _floor(model.demand.real)
    sums = {
        "the balance of the whole network": (abs(mismatch).sum(), most),
        "the active balance of the whole network": (abs(mismatch.real).sum(), _UNSERVED_SHARE * active + floor),
        "the need for generation in all": (-mismatch.real.sum(), _UNMADE_SHARE * active + floor),
        "all generator limits together": (
            sum(excess[name].sum() for name in CHECKS if name not in _NOT_ON_OUTPUTS),
            most,
        ),
        "all flow limits together": (excess["flow limits"].sum(), most),
    }
    return {name: float(total) for name, (total, allowed) in sums.items() if not total <= allowed}


def _floor(loads: Complexes) -> float:
    """A sum that is always allowed. It must be under the smallest feeder's load."""
    return Options.feasibility_tol if loads.any() else CEILINGS["feasibility_tol"]
