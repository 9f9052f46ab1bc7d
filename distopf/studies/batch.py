"""Many runs on variants of one case, each warm from the case's own: in turn, on this machine's cores, or on Ray."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import starmap, takewhile
from typing import Any

from distopf.engine.monitor import Monitor
from distopf.engine.processes import on_processes, processes_for
from distopf.options import Options
from distopf.output.result import Result
from distopf.running.runner import as_input_error, execute
from distopf.studies.variants import Batch, Unsolved, Variant

logger = logging.getLogger(__name__)

_LEAST_EFFORT = 1e-9  # with its cuts, and no more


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
        answers = starmap(checked, on_processes(batch, variants, processes, should_stop))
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
    return processes_for(count, base.seconds["solve"]) if options.device == "cpu" else 1
