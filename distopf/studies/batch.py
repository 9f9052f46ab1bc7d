"""Many runs on variants of one case, each warm from the case's own: in turn, on this machine's cores, or on Ray."""

import logging
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, wait
from dataclasses import dataclass, replace
from itertools import islice, takewhile
from typing import Any

import psutil

from distopf.cases.case import Case
from distopf.cluster.session import ONE_THREAD
from distopf.engine.machine import memory_available, memory_used, threads_for
from distopf.engine.monitor import Run
from distopf.errors import InputError
from distopf.options import Options
from distopf.output.planning import key_figures
from distopf.output.result import Result
from distopf.running.runner import as_input_error, execute

logger = logging.getLogger(__name__)

Row = dict[str, Any]
Job = Callable[["Batch", Any], Row]

FIGURES = ("lower_bound", "objective", "gap", "max_violation", "rounds", "admm_iterations")
_START_SECONDS = 8.0  # for less work than this, more processes would not have started before it is done
_MOST_BYTES_A_PROCESS = 1e9  # a larger solve keeps all the cores busy by itself
_LEAST_EFFORT = 1e-9  # with its cuts, and no more
_POLL_SECONDS = 0.5


@dataclass(frozen=True)
class Batch:
    """All that a worker needs for any row."""

    command: str
    case: Case
    options: Options
    job: Job

    def __call__(self, item: Any) -> Row:
        try:
            return self.job(self, item)
        except InputError as error:
            return empty_row("error", str(error))
        except MemoryError:
            return empty_row("failed", "out of memory")

    def solve(self, case: Case) -> Result:
        return execute(self.command, case, self.options, quietly=True)


def refuse_single_run_options(options: Options, what: str) -> None:
    for name in ("save_state", "checkpoint", "callback"):
        if getattr(options, name) is not None:
            raise InputError(f"{name} is for a single solve, not for {what}")


def row_of(result: Result) -> Row:
    figures = {figure: getattr(result, figure) for figure in FIGURES}
    return {
        "status": result.status,
        **figures,
        "seconds": result.seconds["solve"],
        "message": result.message,
    } | key_figures(result)


def empty_row(status: str, message: str) -> Row:
    return {"status": status, **dict.fromkeys([*FIGURES, "seconds"]), "message": message} | key_figures(None)


def solve_base(run: Run, command: str, case: Case, closes_gap: bool) -> Result:
    """In this process. It supplies every row's start, and logs the case's warnings once."""
    options = _alone(run.options)
    remote = run.options.workers or run.options.address
    effort = options.effort if closes_gap else min(options.effort, _LEAST_EFFORT)
    device = "cpu" if remote else options.device
    return execute(
        command, case, replace(options, effort=effort, device=device, callback=lambda _: run.remaining() <= 0)
    )


def solve_rows(
    run: Run, command: str, case: Case, base: Result, job: Job, items: Iterable[Any], count: int
) -> Iterator[tuple[int, Row]]:
    """Each item's position and row, as they finish. `items` are taken only when a worker is free."""
    settings = run.options
    state = base.state if base.status in ("solved", "feasible") else None
    batch = Batch(command, case, replace(_alone(settings), warm_start=state), job)

    def should_stop(_: object = None) -> bool:
        return run.remaining() <= 0

    outcomes: Iterator[tuple[int, Any]]
    if should_stop() or not count:
        return
    if settings.workers or settings.address:
        from distopf.cluster.tasks import spread

        outcomes = spread(batch, items, settings.workers, settings.address, settings.device == "gpu", should_stop)
    elif (processes := _processes(settings, base, count)) > 1:
        outcomes = _on_processes(batch, items, processes, should_stop)
    else:
        here = replace(batch, options=replace(batch.options, callback=should_stop))
        outcomes = ((at, here(item)) for at, item in enumerate(takewhile(lambda _: not should_stop(), items)))
    try:
        with as_input_error():
            for at, row in outcomes:
                yield at, empty_row("failed", f"its worker was lost: {row}") if isinstance(row, Exception) else row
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


def _do(item: Any) -> Row:
    return _held[0](item)
