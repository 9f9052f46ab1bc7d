"""A group of workers as the coordinator sees it, and the group that runs in this process."""

import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Protocol

import numpy as np


class Team(Protocol):
    remote: bool  # whether workers may differ in speed

    def __len__(self) -> int: ...

    def call(self, method: str, arguments: Sequence[tuple[Any, ...]]) -> list[tuple[Any, float]]:
        """Call a Worker method on all at once, each with its own arguments, for its result and its seconds.

        Raises WorkersLost.
        """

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
        from distopf.solvers.admm.worker import Worker

        self.workers = [Worker(platform, index) for index in range(size)]
        self.pool = ThreadPoolExecutor(max(size - 1, 1), thread_name_prefix="distopf")

    def __len__(self) -> int:
        return len(self.workers)

    def call(self, method: str, arguments: Sequence[tuple[Any, ...]]) -> list[tuple[Any, float]]:
        others = [
            self.pool.submit(timed_call, worker, method, own)
            for worker, own in zip(self.workers[1:], arguments[1:], strict=True)
        ]
        return [timed_call(self.workers[0], method, arguments[0]), *(other.result() for other in others)]

    def close(self) -> None:
        self.pool.shutdown()
