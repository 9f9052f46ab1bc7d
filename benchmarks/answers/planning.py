"""A planner's questions: how often the cause is named, how tight the margin is, and what outages cost."""

import argparse
import logging
import time
from collections import Counter
from statistics import median

import numpy as np

import distopf
from benchmarks.measure import Table, exact, percent
from distopf.cases.outage import with_outage
from distopf.columns import Branch, Bus, Gen

_SMALL = ("pglib_opf_case14_ieee", "pglib_opf_case30_ieee", "pglib_opf_case39_epri", "pglib_opf_case57_ieee")
_STEPS = (0.25, 0.5, 0.75, 0.95)  # of the way from the optimum's value to the limit's far end


def tightened(name: str, rng: np.random.Generator) -> tuple[distopf.Result, tuple[str, int, str]] | None:
    """One limit, tightened step by step until the case is infeasible; None if it never is."""
    case = distopf.load(name)
    optimum = distopf.solve(case, effort=0, recovery="local")
    limit = str(rng.choice(["rate", "vmin", "vmax", "pmax", "qmax"]))
    table = {"rate": "branch", "vmin": "bus", "vmax": "bus"}.get(limit, "gen")
    row = int(rng.integers(len(getattr(case, table))))
    found = getattr(optimum, table)[row]
    if table == "branch":
        column, now, far = int(Branch.RATE_A), np.hypot(found["pf"], found["qf"]), 0.0
    elif table == "bus":
        column, now, far = Bus[limit.upper()], found["vm"], case.bus[row, Bus.VMAX if limit == "vmin" else Bus.VMIN]
    else:
        column, now, far = Gen[limit.upper()], found[f"{limit[0]}g"], case.gen[row, Gen[f"{limit[0].upper()}MIN"]]
    for step in _STEPS:
        getattr(case, table)[row, column] = far + (1 - step) * abs(now - far) * (-1 if limit == "vmin" else 1)
        if (result := distopf.bound(case, tighten=True, tol=1e-3)).status == "infeasible":
            return result, (table, row + 1, limit)
    return None


def causes(count: int = 50, seed: int = 0) -> None:
    rng = np.random.default_rng(seed)
    tried = Counter[str]()
    named = Counter[str]()
    while tried.total() < count:
        if made := tightened(str(rng.choice(_SMALL)), rng):
            result, blamed = made
            tried[blamed[2]] += 1
            named[blamed[2]] += blamed in [(own["element"], own["row"], own["limit"]) for own in result.causes[:3]]
    table = Table("The tightened limit among the first three causes", "limit", "cases", "named")
    for limit in tried:
        table.row(limit, tried[limit], named[limit])
    table.row("all", tried.total(), named.total())


def margins() -> None:
    table = Table("Margins", "case", "point", "bound", "bracket", "s", "over a solve's", "verified")
    for name in ("case14", "case30", "case57", "case118", "case1354pegase", "case2383wp"):
        turns = [(distopf.solve(name).seconds["solve"], distopf.margin(name)) for _ in range(3)]
        seconds = median(taken for taken, _ in turns)
        found = sorted((found for _, found in turns), key=lambda result: result.seconds["solve"])[1]
        ends = (exact(found.load_factor), exact(found.load_factor_bound))
        times = (found.seconds["solve"], found.seconds["solve"] / seconds)
        table.row(name, *ends, percent(found.gap), *times, bool(distopf.verify(name, found)))


def decided(name: str = "pglib_opf_case118_ieee") -> None:
    case = distopf.load(name)
    rows = distopf.outages(case)
    print(f"\nOutages of {name}: {dict(Counter(row['status'] for row in rows))}")
    agreeing = 0
    for position in np.random.default_rng(0).choice(len(rows), 20, replace=False):
        row = rows[position]
        cold = distopf.solve(with_outage(case, row["element"], row["row"]))
        same_cost = np.isclose(cold.objective or 0, row["objective"] or 0, rtol=1e-5)
        agreeing += bool(same_cost and (cold.status == "infeasible") == (row["status"] == "infeasible"))
    print(f"{agreeing} of 20 agree with cold solves")


def random_outages(case: distopf.Case, count: int) -> list[tuple[str, int]]:
    every = [(table, row + 1) for table in ("branch", "gen") for row in range(len(getattr(case, table)))]
    return [every[position] for position in np.random.default_rng(0).permutation(len(every))[:count]]


def warm(name: str = "case1354pegase", count: int = 200) -> None:
    case = distopf.load(name)
    state = distopf.bound(case).state
    pairs: dict[str, list[list[int]]] = {"all": []}
    for element in random_outages(case, count):
        changed = with_outage(case, *element)
        runs = [distopf.bound(changed, warm_start=start) for start in (None, state)]
        for kind in ("all", runs[0].status):
            pairs.setdefault(kind, []).append([run.admm_iterations for run in runs])
    columns = ("rows", "cold iterations", "warm", "ratio", "worst warm / cold", "rows above 1.5")
    table = Table(f"Bounds after outages of {name}", "status", *columns)
    for kind, own in pairs.items():
        cold, hot = np.array(own).T
        ratios = hot / cold.clip(1)
        in_all = (cold.sum(), hot.sum(), float(cold.sum() / hot.sum()))
        table.row(kind, len(own), *in_all, float(ratios.max()), int((ratios > 1.5).sum()))


def workers(name: str = "case1354pegase", count: int = 200) -> None:
    case = distopf.load(name)
    table = Table(f"{count} outages of {name}, bounds only", "Ray workers", "s")
    for number in (1, 2):
        began = time.perf_counter()
        distopf.outages(case, random_outages(case, count), bound_only=True, workers=number)
        table.row(number, time.perf_counter() - began)


def main() -> None:
    parts = {part.__name__: part for part in (causes, margins, decided, warm, workers)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="*", choices=parts, default=list(parts))
    logging.disable(logging.WARNING)
    for name in parser.parse_args().only:
        parts[name]()


if __name__ == "__main__":
    main()
