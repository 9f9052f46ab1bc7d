"""Ipopt alone, from a flat start, on the same model as the polish. Prints JSON."""

import json
import sys
import time
from typing import Any
from unittest import mock

import distopf
from distopf.model.lifted import build_model
from distopf.proof.family_checks import violations
from distopf.proof.feasibility import flat_point
from distopf.recovery.polish import Polisher
from distopf.solvers.local import ipopt
from distopf.solvers.local.ipopt import by_ipopt


def ipopt_from_flat(name: str, cap: float) -> dict[str, Any]:
    """Like distopf's, its solve time runs from the case as it was read to an answer that has been checked."""
    case = distopf.load(name)
    began = time.perf_counter()
    model = build_model(case)
    polisher = Polisher(model, lambda: False)
    start = polisher.vector(flat_point(model.network, model.dispatch))
    answer = by_ipopt(polisher.program, start, lambda: time.perf_counter() - began > cap, near=False)
    point = polisher.point(answer.x)
    feasible = max(violations(model, point).values()) <= 1e-6
    seconds = time.perf_counter() - began
    return {
        "status": "local optimum" if feasible and answer.converged else "no optimum",
        "objective": model.dispatch.cost(point.u) if feasible else None,
        "admm_iterations": answer.iterations,
        "seconds": {"solve": seconds},
    }


def at_its_best(name: str, cap: float) -> dict[str, Any]:
    """The quicker of its two rules for mu."""
    runs: list[dict[str, Any]] = []
    for rule in ("monotone", "adaptive"):
        with mock.patch.dict(ipopt._SETTINGS, mu_strategy=rule):
            runs.append(ipopt_from_flat(name, cap) | {"rule": rule})
    return min(runs, key=lambda run: (run["objective"] is None, run["seconds"]["solve"]))


if __name__ == "__main__":
    ipopt_from_flat("case9", 1.0)  # which loads its libraries
    print(json.dumps(at_its_best(sys.argv[1], float(sys.argv[2]))))
