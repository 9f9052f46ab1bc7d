"""A model of one refresh of a horizon that is too long for this machine, fitted to shorter ones that are run.

Each worker has the periods that it would have on the cluster, and a core to itself. The coordinator's time and the
network's are fitted as straight lines in the number of workers.
"""

import argparse
from dataclasses import replace

import numpy as np

import distopf
from benchmarks.clusters.workers import refresh_costs
from benchmarks.measure import Table
from benchmarks.studies.horizons import hours, stores
from distopf.model.arrays import Kind, kind_of, row_of
from distopf.model.lifted import Model, model_of
from distopf.studies.horizons import HorizonSources

_RAMPS_APART = 7  # a run on case9241pegase adds the ramps of about one unit in seven


def horizon_model(case: distopf.Case, periods: int) -> Model:
    sources = HorizonSources(hours(periods), ramp="10%", storage=stores(case, 20))
    model = model_of(sources.horizon(case, sources.read_profile(case), print).grid(case, "cost", False))
    keys = model.limits.keys
    is_held_back = (kind_of(keys) == Kind.RAMP) & (row_of(keys) % len(case.gen) % _RAMPS_APART > 0)
    return replace(model, held_back=np.flatnonzero(is_held_back))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="?", default="case9241pegase")
    parser.add_argument("--periods", type=int, default=48)
    parser.add_argument("--nodes", type=int, default=16)
    parser.add_argument("--measured", type=int, nargs="+", default=[2, 4], help="numbers of workers that are run")
    parser.add_argument("--latency", type=float, default=0.003, help="seconds of a round trip")
    parser.add_argument("--bandwidth", type=float, default=1.25e9, help="bytes a second at the coordinator")
    arguments = parser.parse_args()
    case = distopf.load(arguments.case)
    each = -(-arguments.periods // arguments.nodes)
    columns = ("nodes", "periods", "slowest worker", "all workers", "coordinator", "network", "speed-up")
    table = Table(f"One refresh of {arguments.case}, in ms; the last row is the model's", *columns)

    def show(workers: int, slowest: float, busy: float, coordinator: float, network: float) -> None:
        speed_up = (busy + coordinator) / (slowest + coordinator + network)
        table.row(workers, workers * each, *(1e3 * own for own in (slowest, busy, coordinator, network)), speed_up)

    measured = []
    for workers in arguments.measured:
        cost = refresh_costs(horizon_model(case, workers * each), workers)
        busy = sum(call["seconds"] for call in cost.calls.values())
        measured.append((cost.slowest, busy, cost.coordinator, cost.network(arguments.latency, arguments.bandwidth)))
        show(workers, *measured[-1])
    slowest, busy, *shared = np.array(measured).T
    fitted = [float(np.polyval(np.polyfit(arguments.measured, own, 1), arguments.nodes)) for own in shared]
    show(arguments.nodes, slowest.max(), arguments.nodes * float(np.mean(busy / arguments.measured)), *fitted)


if __name__ == "__main__":
    main()
