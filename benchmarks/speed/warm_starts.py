"""Cold against warm: between rounds, after changes of load, and over a day, for both metrics and for SCS."""

import argparse
import copy
import logging
from collections.abc import Callable
from typing import Any, Literal, NamedTuple
from unittest import mock

import numpy as np

import distopf
from benchmarks.measure import Table
from distopf.columns import Bus
from distopf.engine import backends
from distopf.recovery import rounds
from distopf.solvers.reference.scs_backend import Scs

HOURS = np.arange(24)
DAY = 0.95 - 0.04 * np.cos(2 * np.pi * (HOURS - 3) / 24) - 0.01 * np.cos(4 * np.pi * (HOURS - 3) / 24)  # made up

Solver = Callable[[distopf.Case, bool], distopf.Result]


class Iterations(NamedTuple):
    """Of the bound of a changed case."""

    warm: int
    cold: int


def after_load_change(
    case: distopf.Case,
    factor: float = 0.995,
    reactive: bool = False,
    state: distopf.State | None = None,
    **options: Any,
) -> Iterations:
    """With every PD times `factor`, and QD too if `reactive`. `state` spares the solve of the case as it is.

    The options are those of `bound`; `tighten=True` gives the first solve of `solve`.
    """
    state = state or distopf.bound(case, **options).state
    changed = copy.deepcopy(case)
    changed.bus[:, [Bus.PD, Bus.QD] if reactive else [Bus.PD]] *= factor
    return Iterations(*(distopf.bound(changed, warm_start=start, **options).admm_iterations for start in (state, None)))


def after_small_changes(names: list[str]) -> None:
    changes = [(factor, reactive) for reactive in (False, True) for factor in (0.995, 1.005)]
    labels = [f"PD{' and QD' * reactive} at {factor}" for factor, reactive in changes]
    table = Table("Iterations, cold → warm", "case", "cuts", *labels, "worst ratio")
    for name in names:
        case = distopf.load(name)
        for cuts in (False, True):
            state = distopf.bound(case, tighten=cuts).state
            found = [after_load_change(case, *change, state, tighten=cuts) for change in changes]
            worst = max(warm / cold for warm, cold in found)
            table.row(name, "yes" if cuts else "no", *(f"{cold} → {warm}" for warm, cold in found), worst)


def chained(**options: Any) -> Solver:
    """A warm solve starts from the last warm one, or from the first solve. SCS keeps its own x, y and s."""
    memory: dict[str, Any] = {}

    def solve(case: distopf.Case, warm: bool) -> distopf.Result:
        def reference(run: Any) -> Scs:
            backend = Scs(run.clock)
            backend.last = memory.get("scs", {}) if warm else {}
            memory["backend"] = backend
            return backend

        with mock.patch.object(backends, "_reference", reference):
            result = distopf.bound(case, warm_start=memory.get("state") if warm else None, **options)
        if warm:
            memory.update(state=result.state, scs=getattr(memory.get("backend"), "last", {}))
        return result

    return solve


def count(results: list[distopf.Result]) -> str:
    return f"{sum(r.admm_iterations for r in results)}" + (
        "" if all(r.status == "solved" for r in results) else " (not converged)"
    )


def between_rounds() -> None:
    table = Table(
        "Mean iterations of the rounds after the first", "case", "weights", "started as the first", "hot", "ratio"
    )
    trials: list[tuple[str, Literal["adaptive", "paper"], dict[str, Any]]] = [
        ("case1354pegase", "adaptive", {}),
        ("case2869pegase", "adaptive", {}),
        ("case1354pegase", "adaptive", {"merge_below": 1e-3, "objective": "loss"}),
        ("case1354pegase", "paper", {"merge_below": 1e-3, "objective": "loss"}),
    ]
    for name, weights, options in trials:
        means = []
        for starts in (mock.Mock(return_value=[]), rounds.hot_starts):
            with mock.patch.object(rounds, "hot_starts", starts):
                later = distopf.solve(name, weights=weights, polish=False, effort=0, **options).round_history[2:]
            means.append(sum(entry["iterations"] for entry in later) / len(later) if later else float("nan"))
        table.row(name + ", merged, loss" * bool(options), weights, *means, means[0] / means[1])


def after_changes(table: Table, name: str, label: str, **options: Any) -> None:
    case = distopf.load(name)
    cells = []
    difference = 0.0
    for size in (0.001, 0.01, 0.05):
        solve = chained(**options)
        solve(case, True)
        changed = case.scale_loads(1 + size * np.random.default_rng(1).uniform(-1, 1, len(case.bus)))
        cold = solve(changed, False)
        warm = solve(changed, True)
        cells.append(f"{count([cold])} → {count([warm])}")
        difference = max(difference, abs((warm.lower_bound or 0) / (cold.lower_bound or np.nan) - 1))
    table.row(name, label, *cells, difference)


def over_a_day(table: Table, name: str, label: str, **options: Any) -> None:
    case = distopf.load(name)
    solve = chained(**options)
    cold, warm = ([solve(case.scale_loads(factor), start) for factor in DAY] for start in (False, True))
    table.row(
        name, label, count(cold), count(warm), *(sum(r.seconds["solve"] for r in results) for results in (cold, warm))
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--large", nargs="*", default=["case1354pegase", "case2383wp", "case2869pegase", "case3012wp"])
    parser.add_argument("--small", default="case57", help="a case on which the slower methods converge")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    methods: dict[str, dict[str, Any]] = {
        "adaptive metric": {},
        "fixed metric": {"metric": "fixed"},
        "SCS": {"backend": "scs"},
    }
    slow = {"tol": 1e-4, "time_limit": 10}

    after_small_changes(["case1354pegase", "case1888rte", "case2383wp", "case2848rte"])
    between_rounds()
    table = Table(
        "Iterations, cold → warm, after each load changes by up to",
        "case",
        "method",
        "0.1%",
        "1%",
        "5%",
        "bounds differ by",
    )
    for name in arguments.large:
        after_changes(table, name, "adaptive metric")
    for label, options in methods.items():
        after_changes(table, arguments.small, f"{label}, to 1e-4", **options, **slow)
    table = Table("A day of 24 hours", "case", "method", "iterations, cold", "warm", "seconds, cold", "warm")
    for name in arguments.large[:1]:
        over_a_day(table, name, "adaptive metric")
    for label, options in methods.items():
        over_a_day(table, arguments.small, f"{label}, to 1e-4", **options, **slow)


if __name__ == "__main__":
    main()
