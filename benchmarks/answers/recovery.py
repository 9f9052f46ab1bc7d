"""Three ways to a point on PGLib's rte and pegase cases: Ipopt from flat, from the relaxation, and from the loop."""

import argparse
import logging

import distopf
from benchmarks.answers.sweep import case_names, published_costs
from benchmarks.measure import Table
from benchmarks.speed.local_solver import ipopt_from_flat


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="^pglib.*(rte|pegase)$", help="drop the $ for the api and sad cases too")
    parser.add_argument("--cap", type=float, default=60, help="seconds for each run")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    published = published_costs()
    table = Table(
        "Cost against PGLib's, and solve time",
        "case",
        "Ipopt from flat",
        "--recovery local",
        "--recovery laplacian",
        "certified gap",
    )
    for name in case_names(3000, arguments.only):
        runs = [ipopt_from_flat(name, arguments.cap)]
        runs += [
            distopf.solve(name, recovery=recovery, effort=0, time_limit=arguments.cap).to_dict()
            for recovery in ("local", "laplacian")
        ]
        costs = [
            f"{run['objective'] / published[name][0] - 1:+.3%}" if run["objective"] else "no point" for run in runs
        ]
        gaps = [run["gap"] for run in runs[1:] if run["gap"] is not None]
        table.row(
            name,
            *(f"{cost}, {run['seconds']['solve']:.1f} s" for cost, run in zip(costs, runs, strict=True)),
            f"{min(gaps):.2%}" if gaps else None,
        )


if __name__ == "__main__":
    main()
