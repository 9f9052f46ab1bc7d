"""Workers as Ray actors, and noticing when one is gone."""

import copy
import logging
import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from distopf.cluster import faults
from distopf.cluster.placement import Node, on_node, placed
from distopf.cluster.session import ONE_THREAD
from distopf.solvers.admm.parcels import Courier, Parcel
from distopf.solvers.admm.team import JobDoerMaker, timed_call
from distopf.solvers.arrays import Floats
from distopf.solvers.errors import SolverFailed, Unavailable, WorkersLost

logger = logging.getLogger(__name__)

SILENCE_SECONDS = 15.0  # an actor that answers no ping for this long is given up
_STARTUP_SECONDS = 120.0
_POLL_SECONDS = 0.5
_MOST_LOST_PARCELS = 3  # with every worker alive; more are no accident


class ParcelLost(Exception):
    """The worker that sent it cannot be reached."""


@contextmanager
def _full_store_explained(ray: Any) -> Iterator[None]:
    try:
        yield
    except faults.store_errors(ray):
        raise SolverFailed(faults.STORE_IS_FULL) from None


class RayCourier(Courier):
    """An array waits in its sender's object store, and goes from there to the worker that fetches it."""

    def send(self, array: Floats) -> Parcel:
        import ray

        with _full_store_explained(ray):
            return Parcel(ray.put(array), array.nbytes)

    def fetch(self, parcel: Parcel) -> Floats:
        import ray

        try:
            return ray.get(parcel.handle, timeout=2 * SILENCE_SECONDS + parcel.nbytes / 1e7)
        except ray.exceptions.RayError:
            raise ParcelLost from None


class Host:
    """The actor. Its pings are answered on a thread of their own, so a long factorization is not taken for death."""

    def open(self, platform: str) -> int:
        os.environ.update(ONE_THREAD)
        from threadpoolctl import threadpool_limits

        from distopf.solvers.admm.worker import Worker

        self.worker = Worker(platform, courier=RayCourier())
        threadpool_limits(1)
        return os.getpid()

    def call(self, method: str, arguments: tuple[Any, ...]) -> tuple[Any, float]:
        # Ray lends arrays read-only, and the compiled loops take only writable ones.
        return timed_call(self.worker, method, copy.deepcopy(arguments))

    def hold(self, make: JobDoerMaker) -> None:
        self.do = copy.deepcopy(make)(lambda: None)  # the coordinator stops a job by killing the actor

    def work(self, job: Any) -> Any:
        return self.do(job)

    def ping(self) -> None:
        pass


class RayTeam:
    """A lost actor's subtrees go to the others. While there are `spares`, a new actor takes the place of a dead one."""

    remote = True

    def __init__(self, ray: Any, nodes: list[Node], platform: str, check: Callable[[], None]) -> None:
        self.ray = ray
        self.platform = platform
        self.spares = 0
        self.check = check
        needs = {"num_cpus": 1, "num_gpus": int(platform == "gpu")}
        # Recording each of the many short calls for Ray's dashboard would slow them.
        self.host = ray.remote(**needs, concurrency_groups={"pings": 1}, enable_task_events=False)(Host)
        self.nodes: dict[Any, Node] = {}  # by actor
        self.actors = [self._started_on(node) for node in nodes]
        self.held: Any = None  # what the jobs need
        self.patience = _STARTUP_SECONDS
        self.pings: dict[Any, tuple[Any, float]] = {}  # by actor: the ping that is under way, and when it was sent
        self.lost_parcels = 0
        self.killed_for_memory: set[Any] = set()
        self.pids: list[int] = []
        self.dead: set[Any] = set()  # as against silent

    def __len__(self) -> int:
        return len(self.actors)

    def open(self, platform: str) -> None:
        try:
            self.pids = self._gather([actor.open.remote(platform) for actor in self.actors])
        except (WorkersLost, SolverFailed) as loss:
            raise Unavailable(f"the Ray workers did not start: {loss}") from None
        self.patience = SILENCE_SECONDS

    def call(self, method: str, arguments: Sequence[tuple[Any, ...]]) -> list[tuple[Any, float]]:
        with _full_store_explained(self.ray):
            calls = zip(self.actors, arguments, strict=True)
            return self._gather([actor.call.remote(method, own) for actor, own in calls])

    def pooling_cores(self, busy: int) -> AbstractContextManager[Any]:
        return nullcontext()

    def hold(self, make: JobDoerMaker) -> None:
        with _full_store_explained(self.ray):
            self.held = self.ray.put(make)
        for actor in self.actors:
            actor.hold.remote(self.held)

    def work_through(self, jobs: Sequence[Any], check: Callable[[], None]) -> list[Any]:
        outcomes: list[Any] = [None] * len(jobs)
        todo = list(range(len(jobs)))[::-1]
        running: dict[Any, Any] = {}
        positions: dict[Any, int] = {}
        self.pings.clear()
        while todo or running:
            for actor in self.actors:
                if todo and actor not in running:
                    positions[actor] = todo.pop()
                    running[actor] = actor.work.remote(jobs[positions[actor]])
            answers, lost = self._poll(running, at_least=1)
            for actor, outcome in answers.items():
                outcomes[positions[actor]] = outcome
            if lost:
                logger.warning("%s; its job was not done", self._drop(lost))
        return outcomes

    def close(self) -> None:
        for actor in self.actors:
            self.ray.kill(actor)

    def _gather(self, pending: list[Any]) -> list[Any]:
        """Wait for each actor until it answers, dies, or ignores a ping for too long."""
        try:
            return list(self.ray.get(pending, timeout=_POLL_SECONDS))
        except self.ray.exceptions.RayError:
            self.pings.clear()
        running = dict(zip(self.actors, pending, strict=True))
        answers: dict[Any, Any] = {}
        lost: list[Any] = []
        while running:
            answered, newly_lost = self._poll(running, at_least=len(running))
            answers |= answered
            lost += newly_lost
            for actor in newly_lost:
                self.ray.kill(actor)  # which frees the others, if they wait for its parcels
        if lost:
            raise WorkersLost(self._drop(lost))
        if any(isinstance(answer, ParcelLost) for answer in answers.values()):
            self.lost_parcels += 1
            if self.lost_parcels > _MOST_LOST_PARCELS:
                raise SolverFailed("the workers cannot reach each other")
            raise WorkersLost("a worker could not reach another")
        return [answers[actor] for actor in self.actors]

    def _poll(self, running: dict[Any, Any], at_least: int) -> tuple[dict[Any, Any], list[Any]]:
        """Take the actors that have answered or are lost out of `running`, and return them."""
        self.check()
        ready, _ = self.ray.wait(list(running.values()), num_returns=at_least, timeout=_POLL_SECONDS)
        answers = {}
        lost = []
        for actor, call in running.items():
            try:
                if call in ready:
                    answers[actor] = self.ray.get(call, timeout=self.patience)
                elif self._is_silent(actor):
                    lost.append(actor)
            except self.ray.exceptions.RayTaskError as error:
                if not isinstance(error.cause, ParcelLost):
                    with _full_store_explained(self.ray):
                        raise error.cause from None
                answers[actor] = error.cause
            except faults.store_errors(self.ray):
                raise SolverFailed(faults.STORE_IS_FULL) from None
            except self.ray.exceptions.RayError as error:
                lost.append(actor)
                self.dead.add(actor)
                if faults.is_killed_for_memory(self.ray, error):
                    self.killed_for_memory.add(actor)
        for actor in (*answers, *lost):
            del running[actor]
        return answers, lost

    def _is_silent(self, actor: Any) -> bool:
        if actor in self.pings:
            ping, sent = self.pings[actor]
            if not self.ray.wait([ping], timeout=0)[0]:
                return time.monotonic() - sent > self.patience
            self.ray.get(ping)
        self.pings[actor] = (actor.ping.options(concurrency_group="pings").remote(), time.monotonic())
        return False

    def _started_on(self, node: Node) -> Any:
        actor = self.host.options(scheduling_strategy=on_node(node)).remote()
        self.nodes[actor] = node
        return actor

    def _replace(self, dead: Any) -> bool:
        """On the same node, which may have died too."""
        if not self.spares:
            return False
        self.spares -= 1
        actor = self._started_on(self.nodes[dead])
        try:
            self.pids.append(self.ray.get(actor.open.remote(self.platform), timeout=2 * SILENCE_SECONDS))
        except self.ray.exceptions.RayError:
            self.ray.kill(actor)
            return False
        if self.held is not None:
            actor.hold.remote(self.held)
        self.actors.append(actor)
        return True

    def _drop(self, lost: list[Any]) -> str:
        before = len(self)
        why = f" ({faults.OUT_OF_MEMORY})" if self.killed_for_memory.intersection(lost) else ""
        for actor in lost:
            self.ray.kill(actor)
            self.actors.remove(actor)
        if replaced := sum(self._replace(actor) for actor in lost if actor in self.dead - self.killed_for_memory):
            why += f", and {replaced} started anew"
        if not self.actors:
            raise SolverFailed(f"every worker died or stopped answering{why}")
        return f"{len(lost)} of {before} workers died or stopped answering{why}"


@contextmanager
def ray_team(
    workers: int | None, address: str | None, platform: str, check: Callable[[], None], spares: int = 0
) -> Iterator[RayTeam]:
    """A team on a cluster of our own, or on the one at `address`. `spares` are for each worker."""
    with placed(workers, address, platform == "gpu") as (ray, nodes):
        team = RayTeam(ray, nodes, platform, check)
        try:
            team.open(platform)
            team.spares = spares * len(team)
            yield team
        finally:
            team.close()
