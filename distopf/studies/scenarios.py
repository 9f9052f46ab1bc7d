"""Many load scenarios of one case, in one table."""

import copy
import logging
import os
from collections.abc import Iterable, Mapping
from typing import Any, Unpack

import numpy as np

from distopf.cases.case import Case
from distopf.cases.loading import load_case
from distopf.columns import Bus
from distopf.disk.files import check_writable, write_text
from distopf.engine.monitor import Run
from distopf.errors import InputError
from distopf.options import PathLike, make_options
from distopf.output.study_report import scenarios_page
from distopf.running.keywords import BatchOptions, CaseSource
from distopf.running.runner import refuse_overwriting
from distopf.sheets.writing import write_table
from distopf.studies.batch import Batch, Row, empty_row, refuse_single_run_options, row_of, solve_base, solve_rows
from distopf.terms.load_changes import Scenario
from distopf.terms.load_tables import read_scenarios

logger = logging.getLogger(__name__)


def solve_scenarios(
    case: CaseSource,
    scenarios: Mapping[Any, Any] | Iterable[Any] | PathLike,
    *,
    bound_only: bool = False,
    out: PathLike | None = None,
    encoding: str | None = None,
    **options: Unpack[BatchOptions],
) -> list[dict[str, Any]]:
    """A row of results for each load scenario, in the order given. A bad scenario gets the status "error".

    `scenarios` is a CSV or .xlsx file, a mapping from names, or a list. A scenario is a factor on all loads, a factor
    per bus, or a row (PD, QD) per bus. The options are those of `solve`, but `workers` take whole scenarios.
    """
    settings = make_options(options)
    refuse_single_run_options(settings, "scenarios")
    base = load_case(case, settings.costs)
    for path in filter(None, (out, settings.report)):
        check_writable(path)
        refuse_overwriting(path, case, scenarios, settings.costs)
    if isinstance(scenarios, str | os.PathLike):
        scenarios = read_scenarios(scenarios, base, encoding)
    named = dict(scenarios.items() if isinstance(scenarios, Mapping) else enumerate(scenarios, 1))
    if not named:
        raise InputError("there are no scenarios")

    names = list(named)
    rows = [{"scenario": name} | empty_row("stopped", "not reached") for name in names]
    command = "bound" if bound_only else "solve"
    run = Run(settings)
    with run.stopping_on_signals():
        first = solve_base(run, command, base, closes_gap=False)
        finished = solve_rows(run, command, base, first, _solve_scenario, named.values(), len(names))
        for count, (position, row) in enumerate(finished, 1):
            rows[position] |= row
            logger.info("scenario %s: %s (%d of %d)", names[position], row["status"], count, len(names))
        if out is not None:
            write_table(out, "scenarios", rows)
        if settings.report is not None:
            write_text(settings.report, scenarios_page(first, rows))
    return rows


def _solve_scenario(batch: Batch, loads: Any) -> Row:
    return row_of(batch.solve(_with_loads(batch.case, loads)))


def _with_loads(base: Case, loads: Any) -> Case:
    own = base.bus[:, [Bus.PD, Bus.QD]]
    try:
        values = loads.loads(base) if isinstance(loads, Scenario) else np.asarray(loads, float)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"a scenario must be numbers, not {loads!r:.40}") from None
    if values.ndim < 2:
        if values.size not in (1, len(own)):
            raise InputError(f"{base.name} has {len(own)} buses, but there are {values.size} load factors")
        values = own * values.reshape(-1, 1)
    elif values.shape != own.shape:
        raise InputError(f"a table of loads must have the shape {own.shape}, not {values.shape}")
    case = copy.copy(base)
    case.bus = base.bus.copy()
    case.bus[:, [Bus.PD, Bus.QD]] = values
    case._lines = {}  # a fault is not the file's
    return case
