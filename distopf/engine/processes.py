"""Independent jobs on this machine's cores. Threads would wait for Python's lock, and for Ipopt's."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from itertools import islice
from typing import Any

import psutil

from distopf.cluster.session import ONE_THREAD
from distopf.engine.machine import memory_available, memory_used, threads_for

_START_SECONDS = 8.0  # for less work than this, more processes would not have started before it is done
_MOST_BYTES_A_PROCESS = 1e9  # a larger solve keeps all the cores busy by itself
_POLL_SECONDS = 0.5


def processes_for(jobs: int, seconds_each: float) -> int:
    each = memory_used()
    if jobs * seconds_each < _START_SECONDS or each > _MOST_BYTES_A_PROCESS:
        return 1
    return min(threads_for(jobs, most=jobs), int(memory_available() / each) - 1)


def on_spare_cores(task: Callable[[Any], Any], jobs: Sequence[Any]) -> Iterator[Any]:
    """Like `map`. The first job shows whether processes pay. One that fails there is done again here."""
    done: dict[int, Any] = {}
    for at, job in enumerate(jobs):
        began = time.perf_counter()
        yield task(job) if at not in done or isinstance(done[at], Exception) else done[at]
        if not at and (processes := processes_for(len(jobs) - 1, time.perf_counter() - began)) > 1:
            done = {1 + own: outcome for own, outcome in on_processes(task, jobs[1:], processes, lambda: False)}


def on_processes(
    task: Callable[[Any], Any], items: Iterable[Any], processes: int, should_stop: Callable[[], bool]
) -> Iterator[tuple[int, Any]]:
    """Each item's position and outcome, or the exception in its place, as they finish.

    loky starts its processes afresh, and does not run the caller's script again in them.
    """
    import loky

    todo = enumerate(items)
    running: dict[Any, int] = {}
    pool = None
    try:
        while not should_stop():
            pool = pool or loky.ProcessPoolExecutor(processes, initializer=_hold, initargs=(task,), env=ONE_THREAD)
            running |= {pool.submit(_do, item): at for at, item in islice(todo, processes - len(running))}
            if not running:
                return
            done = wait(running, _POLL_SECONDS, FIRST_COMPLETED).done
            if any(isinstance(future.exception(), loky.BrokenProcessPool) for future in done):
                done = wait(running).done  # one process that dies takes the others' jobs with it
                pool = None
            for future in done:
                yield running.pop(future), future.exception() or future.result()
    finally:
        if pool:
            pool.shutdown(kill_workers=bool(running))


_held: list[Callable[[Any], Any]] = []  # in a worker process


def _hold(task: Callable[[Any], Any]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides when to stop
    _held.append(task)
    parent = psutil.Process(os.getppid())

    def end_with_parent() -> None:
        parent.wait()
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()


def _do(item: Any) -> Any:
    return _held[0](item)
