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
from distopf.solvers.local.ipopt import by_ipopt


def ipopt_from_flat(name: str, cap: float) -> dict[str, Any]:
    """The solve time is Ipopt's own, without building the model."""
    model = build_model(distopf.load(name))
    polisher = Polisher(model, lambda: False)
    start = polisher.vector(flat_point(model.network, model.dispatch))
    began = time.perf_counter()
    answer = by_ipopt(polisher.program, start, lambda: time.perf_counter() - began > cap, near=False)
    seconds = time.perf_counter() - began
    point = polisher.point(answer.x)
    feasible = max(violations(model, point).values()) <= 1e-6
    return {
        "status": "local optimum" if feasible and answer.converged else "no optimum",
        "objective": model.dispatch.cost(point.u) if feasible else None,
        "admm_iterations": answer.iterations,
        "seconds": {"solve": seconds},
    }


if __name__ == "__main__":
    print(json.dumps(ipopt_from_flat(sys.argv[1], float(sys.argv[2]))))
