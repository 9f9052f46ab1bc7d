"""Independent jobs spread over a Ray cluster."""

import copy
import os
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any

from distopf.cluster.placement import placed
from distopf.cluster.session import ONE_THREAD

_POLL_SECONDS = 0.5


def spread(
    function: Callable[[Any], Any],
    jobs: Iterable[Any],
    workers: int | None,
    address: str | None,
    gpus: bool,
    should_stop: Callable[[], bool],
) -> Iterator[tuple[int, Any]]:
    """Yields each job's position and function(job) as they finish, or the exception if a job was lost."""
    with placed(workers, address, gpus) as (ray, nodes):

        def run(shared: Callable[[Any], Any], job: Any) -> Any:
            os.environ.update(ONE_THREAD)
            return copy.deepcopy(shared)(copy.deepcopy(job))  # Ray lends arrays read-only

        task = ray.remote(num_cpus=1, num_gpus=int(gpus), max_retries=2, scheduling_strategy="SPREAD")(run)
        shared = ray.put(function)
        todo = enumerate(jobs)
        running: dict[Any, int] = {}
        try:
            while not should_stop():
                running |= {task.remote(shared, job): at for at, job in islice(todo, len(nodes) - len(running))}
                if not running:
                    return
                for done in ray.wait(list(running), timeout=_POLL_SECONDS)[0]:
                    try:
                        outcome = ray.get(done)
                    except ray.exceptions.RayError as error:
                        outcome = RuntimeError((str(error).strip() or type(error).__name__).splitlines()[-1])
                    yield running.pop(done), outcome
        finally:
            for unfinished in running:
                ray.cancel(unfinished, force=True)
