"""Schedules: their gaps, their time beside separate solves and Ipopt, workers, long horizons and rolling ones."""

import argparse
import json
import logging
import sys
import time
from functools import partial
from typing import Any

import distopf
from benchmarks.measure import Table, exact, measure, percent
from benchmarks.studies.horizons import DAY, hours, stores
from distopf.model.lifted import model_of
from distopf.proof.family_checks import violations
from distopf.proof.feasibility import flat_point
from distopf.recovery.polish import Polisher
from distopf.solvers.local.ipopt import by_ipopt
from distopf.studies.horizons import HorizonSources

# The case, its ramp, how many stores it has, and the cheapest day that is known.
DAYS = [
    ("case39", "3%", 2, 889020.36),
    ("case39", None, 0, 888899.72),
    ("case39", "2%", 0, None),
    ("pglib_opf_case118_ieee", "10%", 5, 2158241.42),
    ("pglib_opf_case162_ieee_dtc", "10%", 5, 2389538.99),
    ("case1354pegase", "10%", 20, 1668734.16),
]


def scheduled(name: str, periods: int, stores_count: int = 20, first: int = 0, **options: Any) -> distopf.Result:
    case = distopf.load(name)
    options.setdefault("ramp", "10%")
    return distopf.schedule(case, hours(periods, first), storage=stores(case, stores_count), **options)


def show_gaps(arguments: argparse.Namespace) -> None:
    table = Table(
        "Days", "case", "ramp", "stores", "status", "bound", "cost", "known", "gap", "iterations", "s", "verified"
    )
    for name, ramp, count, known in (day for day in DAYS if arguments.only in day[0]):
        result = scheduled(name, len(DAY), count, ramp=ramp)
        figures = (exact(result.lower_bound), exact(result.objective), exact(known), percent(result.gap))
        effort = (result.admm_iterations, result.seconds["solve"])
        table.row(name, ramp, count, result.status, *figures, *effort, bool(distopf.verify(name, result)))


def show_speed(arguments: argparse.Namespace) -> None:
    case = distopf.load(arguments.case)
    distopf.solve(case)  # so that nothing is left to compile
    table = Table(f"A day of {arguments.case} at a delta of 0.1%", "way", "status", "cost", "gap", "solve, s")
    singles = [distopf.solve(case.scale_loads(factor), delta="0.1%") for factor in DAY]
    table.row(
        "each hour alone",
        "",
        exact(sum(own.objective or 0 for own in singles)),
        None,
        sum(own.seconds["solve"] for own in singles),
    )
    for workers in (None, 1, 2):
        result = scheduled(arguments.case, len(DAY), delta="0.1%", workers=workers)
        way = f"schedule, --workers {workers}" if workers else "schedule"
        table.row(way, result.status, exact(result.objective), percent(result.gap), result.seconds["solve"])


def show_ipopt(arguments: argparse.Namespace) -> None:
    """With exact derivatives, the ordering that is fastest on grids, and the better of its two kinds of start."""
    case = distopf.load(arguments.case)
    sources = HorizonSources(DAY, ramp="10%", storage=stores(case, 20))
    model = model_of(sources.horizon(case, sources.read_profile(case), print).grid(case, "cost", False))
    table = Table(
        f"Ipopt on the whole day of {arguments.case}, from flat voltages", "first mu", "cost", "violation", "s"
    )
    for near in (False, True):
        polisher = Polisher(model, lambda: False, [partial(by_ipopt, near=near)])
        began = time.perf_counter()
        point, _ = polisher.polish(flat_point(model.network, model.dispatch), near)
        worst = max(violations(model, point).values())
        table.row("1e-3" if near else "0.1", exact(model.dispatch.cost(point.u)), worst, time.perf_counter() - began)


def show_lengths(arguments: argparse.Namespace) -> None:
    """Each in a process of its own, for its memory."""
    columns = ("periods", "status", "gap", "iterations", "solve, s", "peak GB", "s a period", "MB a period", "verified")
    table = Table(f"{arguments.case}; memory a period is beyond that of one period", *columns)
    base = None
    for periods in (1, *arguments.periods):
        run = measure([sys.executable, "-m", __spec__.name, "one", arguments.case, "--periods", periods])
        found = run.result
        base = base or found["peak_gb"]
        each = (found["seconds"] / periods, 1e3 * (found["peak_gb"] - base) / max(periods - 1, 1))
        table.row(
            periods,
            found["status"],
            percent(found["gap"]),
            found["iterations"],
            found["seconds"],
            found["peak_gb"],
            *each,
            found["verified"],
        )


def show_one(arguments: argparse.Namespace) -> None:
    import resource

    result = scheduled(arguments.case, arguments.periods[0])
    found = {"status": result.status, "gap": result.gap, "iterations": result.admm_iterations}
    found |= {"seconds": result.seconds["solve"], "peak_gb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6}
    print(json.dumps(found | {"verified": bool(distopf.verify(arguments.case, result))}))


def show_rolling(arguments: argparse.Namespace) -> None:
    table = Table("A day moved on by one hour", "case", "cold iterations", "warm", "status")
    for name, ramp, count, known in DAYS:
        if count and known and "162" not in name:
            cold = scheduled(name, len(DAY), count, ramp=ramp)
            warm = scheduled(name, len(DAY), count, first=1, ramp=ramp, warm_start=cold.state)
            table.row(name, cold.admm_iterations, warm.admm_iterations, warm.status)


def main() -> None:
    parts = {
        own.__name__.removeprefix("show_"): own
        for own in (show_gaps, show_speed, show_ipopt, show_lengths, show_one, show_rolling)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("case", nargs="?", default="case1354pegase")
    parser.add_argument("--only", default="", help="for gaps: a part of the case's name")
    parser.add_argument("--periods", type=int, nargs="+", default=[16, 168])
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    parts[arguments.part](arguments)


if __name__ == "__main__":
    main()
