"""What Ray workers buy: measured here, and modelled for more nodes than this machine has."""

import argparse
import time
from contextlib import closing
from typing import Any, NamedTuple

import psutil
from threadpoolctl import threadpool_limits

import distopf
from benchmarks.measure import Table, exact
from distopf.model.lifted import Model, build_model
from distopf.relaxation.assembly import relax
from distopf.relaxation.cold_start import cold_start
from distopf.relaxation.sparsity import network_tree
from distopf.solvers.admm.coordinator import Admm
from distopf.solvers.admm.exchange import Exchange
from distopf.solvers.admm.team import ThreadTeam, timed_call
from distopf.solvers.backend import Clock
from distopf.solvers.cliques.cover import whole_cover


def with_actors(case: Any, workers: int) -> tuple[distopf.Result, float]:
    """The result, and the most memory that an actor held."""
    largest = 0

    def watch(progress: distopf.Progress) -> None:
        nonlocal largest
        if progress.gap is not None and progress.gap < 1e-5:
            actors = [
                child for child in psutil.Process().children(recursive=True) if child.name().startswith("ray::Host")
            ]
            # Pages of files and of Ray's object store are shared, so they are left out.
            largest = max(largest, *(actor.memory_info().rss - actor.memory_info().shared for actor in actors))

    return distopf.bound(case, workers=workers, callback=watch), largest / 1e6


class OneAtATime(ThreadTeam):
    """Each worker gets the whole core in turn, so its time is what a node of its own would take."""

    def call(self, method: str, arguments: Any) -> list[tuple[Any, float]]:
        return [timed_call(worker, method, own) for worker, own in zip(self.workers, arguments, strict=True)]


class Refresh(NamedTuple):
    slowest: float  # seconds of the slowest worker
    coordinator: float
    calls: dict[str, dict[str, float]]
    held_mb: float  # by the largest worker

    def network(self, latency: float, bandwidth: float) -> float:
        """Seconds, if all bytes pass one link."""
        trips = sum(call["round_trips"] for call in self.calls.values())
        sent = sum(call["bytes"] + call["bytes_between_workers"] for call in self.calls.values())
        return trips * latency + sent / bandwidth


def refresh_costs(problem: distopf.Case | Model, workers: int, refreshes: int = 3) -> Refresh:
    """The mean of a few refreshes past the first."""
    model = problem if isinstance(problem, Model) else build_model(problem)
    relaxation = relax(model, whole_cover(network_tree(model)))
    with closing(OneAtATime(workers)) as team, threadpool_limits(1):
        exchange = Exchange(team, Clock())
        iterates = Admm(exchange).follow(relaxation.problem, [cold_start(relaxation)])
        next(iterates)
        exchange.traffic.totals.clear()
        began = time.perf_counter()
        for _ in range(refreshes):
            next(iterates)
        wall = (time.perf_counter() - began) / refreshes
    totals = exchange.traffic.totals
    calls = {method: {name: total / refreshes for name, total in call.items()} for method, call in totals.items()}
    slowest, busy = (sum(call[name] for call in calls.values()) for name in ("slowest_seconds", "seconds"))
    return Refresh(slowest, wall - busy, calls, max(held_bytes(worker, set()) for worker in team.workers) / 1e6)


def held_bytes(value: Any, seen: set[int]) -> int:
    """Of all the NumPy and JAX arrays that a worker holds."""
    if id(value) in seen:
        return 0
    seen.add(id(value))
    if hasattr(value, "nbytes"):
        return int(value.nbytes)
    ours = type(value).__module__.startswith(("distopf", "scipy"))
    parts = value if isinstance(value, list | tuple) else vars(value).values() if ours else ()
    return sum(held_bytes(part, seen) for part in parts)


def show_actors(case: distopf.Case, costs: dict[int, Refresh], repeats: int) -> None:
    idle = with_actors("case300", 1)[1]
    turns = [{workers: with_actors(case, workers) for workers in costs} for _ in range(repeats)]
    runs = {
        workers: sorted((turn[workers] for turn in turns), key=lambda run: run[0].seconds["solve"])[repeats // 2]
        for workers in turns[0]
    }
    columns = ("workers", "bound", "solve, s", "speed-up", "largest worker's arrays, MB", "its process, MB")
    title = f"Single-threaded actors, the median of {repeats}; a process's memory is beyond case300's {idle:.0f} MB"
    table = Table(title, *columns)
    for workers, (result, memory) in runs.items():
        seconds = result.seconds["solve"]
        speed_up = runs[1][0].seconds["solve"] / seconds
        table.row(workers, exact(result.lower_bound), seconds, speed_up, costs[workers].held_mb, memory - idle)


def show_traffic() -> None:
    columns = ("case", "round trips a refresh", "of them iterations", "kB an iteration", "MB a factorization")
    table = Table("Traffic with two workers", *columns, "MB a snapshot")
    for name in ("case300", "case1354pegase", "case2869pegase", "case9241pegase", "case13659pegase"):
        calls = refresh_costs(distopf.load(name), 2).calls
        trips = sum(call["round_trips"] for call in calls.values())
        iterations = calls["iterate"]["round_trips"]
        sizes = (calls[method]["bytes"] / 1e6 for method in ("factor", "finish"))
        table.row(name, trips, iterations, calls["iterate"]["bytes"] / iterations / 1e3, *sizes)


def show_model(costs: dict[int, Refresh], latency: float, bandwidth: float) -> None:
    table = Table("A model of one refresh, in ms", "nodes", "slowest worker", "coordinator", "network", "speed-up")
    alone = None
    for nodes, cost in costs.items():
        slowest, coordinator, network = cost.slowest, cost.coordinator, cost.network(latency, bandwidth)
        alone = alone or slowest + coordinator + network
        table.row(nodes, 1e3 * slowest, 1e3 * coordinator, 1e3 * network, alone / (slowest + coordinator + network))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="?", default="case9241pegase")
    parser.add_argument("--latency", type=float, default=0.003, help="seconds of a round trip, for the model")
    parser.add_argument("--bandwidth", type=float, default=1.25e9, help="bytes a second at the coordinator")
    parser.add_argument("--most-actors", type=int, default=4, choices=[2, 4, 8])
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument("--only", choices=["actors", "traffic", "model"])
    arguments = parser.parse_args()
    case = distopf.load(arguments.case)
    if arguments.only in (None, "actors"):
        counts = [count for count in (1, 2, 4, 8) if count <= arguments.most_actors]
        show_actors(case, {workers: refresh_costs(case, workers) for workers in counts}, arguments.turns)
    if arguments.only in (None, "traffic"):
        show_traffic()
    if arguments.only in (None, "model"):
        costs = {2**power: refresh_costs(case, 2**power) for power in range(6)}
        show_model(costs, arguments.latency, arguments.bandwidth)


if __name__ == "__main__":
    main()
