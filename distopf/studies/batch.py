"""Many runs on variants of one case, each warm from the case's own: in turn, on this machine's cores, or on Ray."""

import logging
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, wait
from dataclasses import replace
from itertools import islice, starmap, takewhile
from typing import Any

import psutil

from distopf.cluster.session import ONE_THREAD
from distopf.engine.machine import memory_available, memory_used, threads_for
from distopf.engine.monitor import Monitor
from distopf.options import Options
from distopf.output.result import Result
from distopf.running.runner import as_input_error, execute
from distopf.studies.variants import Batch, Unsolved, Variant

logger = logging.getLogger(__name__)

_START_SECONDS = 8.0  # for less work than this, more processes would not have started before it is done
_MOST_BYTES_A_PROCESS = 1e9  # a larger solve keeps all the cores busy by itself
_LEAST_EFFORT = 1e-9  # with its cuts, and no more
_POLL_SECONDS = 0.5


def solve_base(monitor: Monitor, study: Batch, closes_gap: bool) -> Result:
    """The case as it is, in this process. It supplies every row's start, and logs the case's warnings once."""
    options = _alone(study.options)
    remote = study.options.workers or study.options.address
    effort = options.effort if closes_gap else min(options.effort, _LEAST_EFFORT)
    device = "cpu" if remote else options.device
    options = replace(options, effort=effort, device=device, callback=lambda _: monitor.remaining() <= 0)
    return execute(study.command, study.case, options)


def solve_rows(
    monitor: Monitor, study: Batch, base: Result, variant_at: Callable[[int], Variant | Unsolved], count: int
) -> Iterator[tuple[int, Result | Unsolved]]:
    """Each row's position and answer, as they finish. What comes from another process is checked, or solved again."""
    settings = study.options
    state = base.state if base.status in ("solved", "feasible") else None
    batch = replace(study, options=replace(_alone(settings), warm_start=state))
    variants = map(variant_at, range(count))  # each is made only when a worker is free

    def should_stop(_: object = None) -> bool:
        return monitor.remaining() <= 0

    device = "cpu" if settings.workers or settings.address else settings.device
    here = replace(batch, options=replace(batch.options, device=device, callback=should_stop))

    def checked(at: int, answer: Any) -> tuple[int, Result | Unsolved]:
        if isinstance(answer, Exception):
            return at, Unsolved("failed", f"its worker was lost: {answer}")
        variant = variant_at(at)
        if objection := batch.objection(variant, answer):
            logger.warning("a worker's answer is rejected, and its row is solved again here: %s", objection)
            return at, here(variant)
        return at, answer

    answers: Iterator[tuple[int, Result | Unsolved]]
    if should_stop() or not count:
        return
    if settings.workers or settings.address:
        from distopf.cluster.tasks import spread

        on_gpus = settings.device == "gpu"
        answers = starmap(checked, spread(batch, variants, settings.workers, settings.address, on_gpus, should_stop))
    elif (processes := _processes(settings, base, count)) > 1:
        answers = starmap(checked, _on_processes(batch, variants, processes, should_stop))
    else:
        answers = enumerate(map(here, takewhile(lambda _: not should_stop(), variants)))
    try:
        with as_input_error():
            yield from answers
    except KeyboardInterrupt:
        logger.warning("interrupted; the rows that were finished are kept")


def _alone(options: Options) -> Options:
    return replace(options, workers=None, address=None, time_limit=None, costs=None, out=(), report=None)


def _processes(options: Options, base: Result, count: int) -> int:
    """Threads would wait for Python's lock, and for Ipopt's."""
    each = memory_used()
    if options.device != "cpu" or count * base.seconds["solve"] < _START_SECONDS or each > _MOST_BYTES_A_PROCESS:
        return 1
    return min(threads_for(count, most=count), int(memory_available() / each) - 1)


def _on_processes(
    batch: Batch, items: Iterable[Any], processes: int, should_stop: Callable[[], bool]
) -> Iterator[tuple[int, Any]]:
    """loky starts its processes afresh, and does not run the caller's script again in them."""
    import loky

    todo = enumerate(items)
    running: dict[Any, int] = {}
    pool = None
    try:
        while not should_stop():
            pool = pool or loky.ProcessPoolExecutor(processes, initializer=_hold, initargs=(batch,), env=ONE_THREAD)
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


_held: list[Batch] = []  # in a worker process


def _hold(batch: Batch) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides when to stop
    _held.append(batch)
    parent = psutil.Process(os.getppid())

    def end_with_parent() -> None:
        parent.wait()
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()


def _do(item: Any) -> Result | Unsolved:
    return _held[0](item)
