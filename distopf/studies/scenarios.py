"""Solving each scenario, warm-started from the case's own loads."""

import logging
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from distopf.cases.case import Case
from distopf.cases.loading import load_case
from distopf.columns import Bus
from distopf.errors import InputError
from distopf.files import check_writable
from distopf.keywords import ProblemOptions
from distopf.monitor import Run
from distopf.options import Options, make_options
from distopf.running.runner import execute, refuse_overwriting
from distopf.solvers.errors import Unavailable
from distopf.studies.load_tables import read_scenarios, write_results

logger = logging.getLogger(__name__)

_FIGURES = ("lower_bound", "objective", "gap", "max_violation", "rounds", "admm_iterations")


def solve_scenarios(
    case: Any,
    scenarios: Mapping[Any, Any] | Iterable[Any] | str | os.PathLike[str],
    *,
    bound_only: bool = False,
    out: str | os.PathLike[str] | None = None,
    **options: Unpack[ProblemOptions],
) -> list[dict[str, Any]]:
    """A row of results for each load scenario, in the order given. A bad scenario gets the status "error".

    `scenarios` is a CSV file, a mapping from names, or a list. A scenario is a factor on all loads, a factor per bus,
    or a row (PD, QD) per bus. The options are those of `solve`, but `workers` take whole scenarios.
    """
    settings = make_options(options)
    base = load_case(case)
    for name in ("report", "save_state", "checkpoint", "callback"):
        if getattr(settings, name) is not None:
            raise InputError(f"{name} is for a single solve, not for scenarios")
    if out is not None:
        check_writable(out)
        refuse_overwriting(out, case, scenarios)
    if isinstance(scenarios, str | os.PathLike):
        scenarios = read_scenarios(scenarios, base)
    named = list(scenarios.items() if isinstance(scenarios, Mapping) else enumerate(scenarios, 1))
    if not named:
        raise InputError("there are no scenarios")

    rows = [_row(name, "stopped", "not reached") for name, _ in named]
    run = Run(settings)
    with run.stopping_on_signals():
        try:
            for position, row in _outcomes(run, base, named, "bound" if bound_only else "solve"):
                rows[position] = (
                    _row(named[position][0], "failed", f"its worker was lost: {row}")
                    if isinstance(row, Exception)
                    else row
                )
                logger.info("scenario %s: %s", named[position][0], rows[position]["status"])
        except Unavailable as reason:
            raise InputError(str(reason)) from None
        except KeyboardInterrupt:
            logger.warning("interrupted; the scenarios that were finished are kept")
        if out is not None:
            write_results(out, rows)
    return rows


def _outcomes(run: Run, base: Case, named: list[tuple[Any, Any]], command: str) -> Iterator[tuple[int, Any]]:
    settings = run.options

    def should_stop(_: object = None) -> bool:
        return run.remaining() <= 0

    alone = replace(settings, workers=None, address=None, time_limit=None)
    remote = settings.workers or settings.address
    first = execute("bound", base, replace(alone, callback=should_stop, device="cpu" if remote else settings.device))
    alone = replace(alone, warm_start=first.state if first.status == "solved" else None)
    if remote and not should_stop():
        from distopf.cluster.tasks import spread

        yield from spread(
            _solve_one,
            (command, base, alone),
            named,
            settings.workers,
            settings.address,
            settings.device == "gpu",
            should_stop,
        )
        return
    for position, job in enumerate(named):
        if not should_stop():
            yield position, _solve_one((command, base, replace(alone, callback=should_stop)), job)


def _solve_one(common: tuple[str, Case, Options], job: tuple[Any, Any]) -> dict[str, Any]:
    (command, base, options) = common
    (name, loads) = job
    try:
        result = execute(command, _with_loads(base, loads), options)
    except InputError as error:
        return _row(name, "error", str(error))
    except MemoryError:
        return _row(name, "failed", "out of memory")
    figures = {figure: getattr(result, figure) for figure in _FIGURES}
    return _row(name, result.status, result.message) | figures | {"seconds": result.seconds["solve"]}


def _with_loads(base: Case, loads: Any) -> Case:
    if isinstance(loads, InputError):
        raise loads
    try:
        values = np.asarray(loads, float)
    except (TypeError, ValueError):
        raise InputError(f"a scenario must be numbers, not {loads!r:.40}") from None
    if values.ndim < 2:
        case = base.scale_loads(values)
    elif values.shape == (len(base.bus), 2):
        case = base.copy()
        case.bus[:, [Bus.PD, Bus.QD]] = values
    else:
        raise InputError(f"a table of loads must have the shape ({len(base.bus)}, 2), not {values.shape}")
    return replace(case, _lines={})


def _row(name: Any, status: str, message: str) -> dict[str, Any]:
    return {"scenario": name, "status": status, **dict.fromkeys([*_FIGURES, "seconds"]), "message": message}
