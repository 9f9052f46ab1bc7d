"""Independent jobs spread over a Ray cluster."""

import copy
import os
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from distopf.cluster.placement import placed
from distopf.cluster.session import ONE_THREAD


def spread(
    function: Callable[[Any, Any], Any], common: Any, jobs: Sequence[Any],
    workers: int | None, address: str | None, gpus: bool, should_stop: Callable[[], bool],
) -> Iterator[tuple[int, Any]]:  # fmt: skip
    """Yields each job's position and function(common, job) as they finish, or the exception if a job was lost."""
    with placed(workers, address, gpus) as (ray, nodes):

        def run(shared: Any, job: Any) -> Any:
            os.environ.update(ONE_THREAD)
            return function(*copy.deepcopy((shared, job)))  # Ray lends arrays read-only

        task = ray.remote(num_cpus=1, num_gpus=int(gpus), max_retries=2, scheduling_strategy="SPREAD")(run)
        shared = ray.put(common)
        todo = list(enumerate(jobs))[::-1]
        running = dict[Any, int]()
        try:
            while (todo or running) and not should_stop():
                while todo and len(running) < len(nodes):
                    position, job = todo.pop()
                    running[task.remote(shared, job)] = position
                for done in ray.wait(list(running), timeout=0.5)[0]:
                    try:
                        outcome = ray.get(done)
                    except ray.exceptions.RayError as error:
                        outcome = RuntimeError((str(error).strip() or type(error).__name__).splitlines()[-1])
                    yield running.pop(done), outcome
        finally:
            for unfinished in running:
                ray.cancel(unfinished, force=True)
