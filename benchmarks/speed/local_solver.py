"""Ipopt alone, from a flat start, on the same model as the polish. Prints JSON."""

import json
import sys
import time
from typing import Any

import distopf
from distopf.model.lifted import build_model
from distopf.proof.family_checks import violations
from distopf.proof.feasibility import flat_point
from distopf.recovery.polish import Polisher


def ipopt_from_flat(name: str, cap: float) -> dict[str, Any]:
    """The solve time is Ipopt's own, without building the model."""
    model = build_model(distopf.load(name))
    began = float("inf")
    polisher = Polisher(model, lambda: time.perf_counter() - began > cap)
    solver = polisher.prepare(near=False)
    began = time.perf_counter()
    point, _ = polisher.polish(flat_point(model.network, model.dispatch), near=False)
    seconds = time.perf_counter() - began
    feasible = max(violations(model, point).values()) <= 1e-6
    return {
        "status": "local optimum" if feasible and solver.stats()["success"] else "no optimum",
        "objective": model.dispatch.cost(point.u) if feasible else None,
        "admm_iterations": solver.stats()["iter_count"],
        "seconds": {"solve": seconds},
    }


if __name__ == "__main__":
    print(json.dumps(ipopt_from_flat(sys.argv[1], float(sys.argv[2]))))
