"""A group of workers as the coordinator sees it, and the group that runs in this process."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, Protocol

import numpy as np
from threadpoolctl import ThreadpoolController

from distopf.solvers.admm.loops import begin_compiling

_MOST_THREADS = 256

# From a function that raises when the run must stop, a function that does one job.
JobDoerMaker = Callable[[Callable[[], None]], Callable[[Any], Any]]


class Team(Protocol):
    remote: bool  # whether workers may differ in speed

    def __len__(self) -> int: ...

    def call(self, method: str, arguments: Sequence[tuple[Any, ...]]) -> list[tuple[Any, float]]:
        """Call a Worker method on all at once, each with its own arguments, for its result and its seconds.

        Raises WorkersLost.
        """

    def pooling_cores(self, busy: int) -> AbstractContextManager[Any]:
        """While only `busy` workers have work, they may use the others' cores."""

    def hold(self, make: JobDoerMaker) -> None:
        """Give every worker what it needs for the next jobs."""

    def work_through(self, jobs: Sequence[Any], check: Callable[[], None]) -> list[Any]:
        """Each job's outcome, from whichever worker is free. One whose worker was lost gives None."""

    def close(self) -> None: ...


def timed_call(worker: Any, method: str, arguments: tuple[Any, ...]) -> tuple[Any, float]:
    began = time.perf_counter()
    # The coordinator looks for overflow in what it gets back.
    with np.errstate(all="ignore"):
        return getattr(worker, method)(*arguments), time.perf_counter() - began


class ThreadTeam:
    """The compiled loops and the JAX kernels release the interpreter's lock, so threads use the cores."""

    remote = False

    def __init__(self, size: int, platform: str = "cpu") -> None:
        begin_compiling()
        self.platform = platform
        self.workers: list[Any] = []
        self.pool = ThreadPoolExecutor(_MOST_THREADS, thread_name_prefix="distopf")  # it starts only those it needs
        self.grow(size)

    def grow(self, size: int) -> bool:
        """Whether there were fewer."""
        from distopf.solvers.admm.worker import Worker

        added = [Worker(self.platform, index) for index in range(len(self), size)]
        self.workers += added
        return bool(added)

    def __len__(self) -> int:
        return len(self.workers)

    def call(self, method: str, arguments: Sequence[tuple[Any, ...]]) -> list[tuple[Any, float]]:
        others = [
            self.pool.submit(timed_call, worker, method, own)
            for worker, own in zip(self.workers[1:], arguments[1:], strict=True)
        ]
        return [timed_call(self.workers[0], method, arguments[0]), *(other.result() for other in others)]

    def pooling_cores(self, busy: int) -> AbstractContextManager[Any]:
        # BLAS has one pool of threads, so it helps only where one front has it alone.
        return _blas().limit(limits=len(self) if busy == 1 else 1)

    def hold(self, make: JobDoerMaker) -> None:
        self.make = make
        self.doers: list[Callable[[Any], Any]] = []

    def work_through(self, jobs: Sequence[Any], check: Callable[[], None]) -> list[Any]:
        self.doers = self.doers or [self.make(check) for _ in self.workers]
        outcomes: list[Any] = [None] * len(jobs)
        todo = iter(list(enumerate(jobs)))  # a list's iterator hands each item to one thread only

        def work(do: Callable[[Any], Any]) -> None:
            for position, job in todo:
                outcomes[position] = do(job)

        others = [self.pool.submit(work, do) for do in self.doers[1:]]
        work(self.doers[0])
        for other in others:
            other.result()
        return outcomes

    def close(self) -> None:
        self.pool.shutdown()


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
