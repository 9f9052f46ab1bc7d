"""Workers as Ray actors, and noticing when one is gone."""

import copy
import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from distopf.cluster.placement import on_node, placed
from distopf.cluster.session import ONE_THREAD
from distopf.solvers.admm.team import timed_call
from distopf.solvers.errors import SolverFailed, Unavailable, WorkersLost

SILENCE_SECONDS = 15.0  # an actor that answers no ping for this long is given up
_STARTUP_SECONDS = 120.0
_POLL_SECONDS = 0.5


class Host:
    """The actor. Its pings are answered on a thread of their own, so a long factorization is not taken for death."""

    def call(self, method: str, arguments: tuple[Any, ...]) -> tuple[Any, float]:
        # Ray lends arrays read-only, and the compiled loops take only writable ones.
        return timed_call(self.worker, method, copy.deepcopy(arguments)) if method != "open" else self._open(*arguments)

    def ping(self) -> None:
        pass

    def _open(self, platform: str) -> tuple[int, float]:
        os.environ.update(ONE_THREAD)
        from threadpoolctl import threadpool_limits

        from distopf.solvers.admm.worker import Worker

        self.worker = Worker(platform)
        threadpool_limits(1)
        return os.getpid(), 0.0


class RayTeam:
    """A lost actor is not restarted: that would only rerun its constructor. Its subtrees go to the others."""

    remote = True

    def __init__(self, ray: Any, nodes: list[dict[str, Any]], platform: str, check: Callable[[], None]) -> None:
        self.ray = ray
        self.check = check
        needs = {"num_cpus": 1, "num_gpus": int(platform == "gpu")}
        # Recording each of the many short calls for Ray's dashboard would slow them.
        host = ray.remote(**needs, concurrency_groups={"pings": 1}, enable_task_events=False)(Host)
        self.actors = [host.options(scheduling_strategy=on_node(node)).remote() for node in nodes]
        self.patience = _STARTUP_SECONDS

    def __len__(self) -> int:
        return len(self.actors)

    def open(self, platform: str) -> None:
        try:
            self.pids = [pid for pid, _ in self.call("open", [(platform,)] * len(self))]
        except (WorkersLost, SolverFailed) as loss:
            raise Unavailable(f"the Ray workers did not start: {loss}") from None
        self.patience = SILENCE_SECONDS

    def call(self, method: str, arguments: Sequence[tuple[Any, ...]]) -> list[tuple[Any, float]]:
        pending = [actor.call.remote(method, own) for actor, own in zip(self.actors, arguments, strict=True)]
        try:
            return list(self.ray.get(pending, timeout=_POLL_SECONDS))
        except self.ray.exceptions.RayError:
            return self._collect_with_care(pending)

    def close(self) -> None:
        for actor in self.actors:
            self.ray.kill(actor)

    def _collect_with_care(self, pending: list[Any]) -> list[tuple[Any, float]]:
        """Wait for each actor until it answers, dies, or ignores a ping for too long."""
        results: dict[int, Any] = {}
        lost: set[int] = set()
        pings: dict[int, tuple[Any, float]] = {}
        while waiting := [i for i in range(len(pending)) if i not in results and i not in lost]:
            self.check()
            ready, _ = self.ray.wait([pending[i] for i in waiting], num_returns=len(waiting), timeout=_POLL_SECONDS)
            for i in waiting:
                try:
                    if pending[i] in ready:
                        results[i] = self.ray.get(pending[i], timeout=self.patience)
                    elif i not in pings or self.ray.wait([pings[i][0]], timeout=0)[0]:
                        if i in pings:
                            self.ray.get(pings[i][0])
                        pings[i] = self.actors[i].ping.options(concurrency_group="pings").remote(), time.monotonic()
                    elif time.monotonic() - pings[i][1] > self.patience:
                        lost.add(i)
                except self.ray.exceptions.RayTaskError as error:
                    raise error.cause from None
                except self.ray.exceptions.RayError:
                    lost.add(i)
        if lost:
            self._drop(lost)
        return [results[i] for i in range(len(pending))]

    def _drop(self, lost: set[int]) -> None:
        before = len(self)
        for i in sorted(lost, reverse=True):
            self.ray.kill(self.actors.pop(i))
        if not self.actors:
            raise SolverFailed("every worker died or stopped answering")
        raise WorkersLost(f"{len(lost)} of {before} workers died or stopped answering")


@contextmanager
def ray_team(workers: int | None, address: str | None, platform: str, check: Callable[[], None]) -> Iterator[RayTeam]:
    with placed(workers, address, platform == "gpu") as (ray, nodes):
        team = RayTeam(ray, nodes, platform, check)
        try:
            team.open(platform)
            yield team
        finally:
            team.close()
