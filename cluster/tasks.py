"""Independent jobs spread over a Ray cluster."""

import copy
import os
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from distopf.cluster import faults
from distopf.cluster.placement import Node, on_node, placed
from distopf.cluster.session import ONE_THREAD
from distopf.solvers.errors import Unavailable

_POLL_SECONDS = 0.5
_TRIES = 3


class _Attempt(NamedTuple):
    position: int
    job: Any
    number: int = 1


def spread(
    function: Callable[[Any], Any],
    jobs: Iterable[Any],
    workers: int | None,
    address: str | None,
    gpus: bool,
    should_stop: Callable[[], bool],
) -> Iterator[tuple[int, Any]]:
    """Yields each job's position and function(job) as they finish, or an exception that says why a job was lost.

    Jobs run only on the nodes that were checked, and a node that dies takes its workers with it.
    """
    with placed(workers, address, gpus) as (ray, nodes):
        task = _task(ray, gpus)
        try:
            shared = ray.put(function)
        except faults.store_errors(ray):
            raise Unavailable(faults.STORE_IS_FULL) from None
        todo = (_Attempt(position, job) for position, job in enumerate(jobs))
        again: list[_Attempt] = []
        free = list(nodes)
        running: dict[Any, tuple[_Attempt, Node]] = {}
        try:
            while not should_stop():
                while free and (attempt := again.pop() if again else next(todo, None)):
                    node = free.pop(0)
                    try:
                        call = task.options(scheduling_strategy=on_node(node)).remote(shared, attempt.job)
                    except faults.store_errors(ray):
                        free.append(node)
                        yield attempt.position, RuntimeError(faults.STORE_IS_FULL)
                    else:
                        running[call] = attempt, node
                if not running:
                    for attempt in (*again, *todo):
                        yield attempt.position, RuntimeError("every node that had a worker has died")
                    return
                for done in ray.wait(list(running), timeout=_POLL_SECONDS)[0]:
                    attempt, node = running.pop(done)
                    try:
                        outcome = ray.get(done)
                    except ray.exceptions.RayError as error:
                        free += [node] if _is_alive(ray, node, error) else []
                        if attempt.number < _TRIES and not isinstance(error, ray.exceptions.RayTaskError):
                            again.append(attempt._replace(number=attempt.number + 1))
                            continue
                        outcome = RuntimeError(faults.reason(ray, error))
                    else:
                        free.append(node)
                    yield attempt.position, outcome
        finally:
            for unfinished in running:
                ray.cancel(unfinished, force=True)


def _task(ray: Any, gpus: bool) -> Any:
    def run(shared: Callable[[Any], Any], job: Any) -> Any:
        os.environ.update(ONE_THREAD)
        return copy.deepcopy(shared)(copy.deepcopy(job))  # Ray lends arrays read-only

    # With any retries at all, Ray retries without end a task that it killed for memory; so `spread` counts them.
    # Without max_calls=0, it starts a new process for each task that has a GPU.
    return ray.remote(num_cpus=1, num_gpus=int(gpus), max_retries=0, max_calls=0)(run)


def _is_alive(ray: Any, node: Node, error: Exception) -> bool:
    if isinstance(error, ray.exceptions.NodeDiedError | ray.exceptions.TaskUnschedulableError):
        return False
    return any(other["Alive"] and other["NodeID"] == node["NodeID"] for other in ray.nodes())
