"""Many load scenarios of one case, in one table."""

import logging
from collections.abc import Iterable, Mapping
from typing import Any, Unpack

from distopf.cases.case import Case
from distopf.cases.loading import load_case
from distopf.disk.files import write_text
from distopf.engine.monitor import Monitor
from distopf.errors import InputError
from distopf.options import PathLike, make_options
from distopf.output.result import Result
from distopf.output.study_report import scenarios_page
from distopf.running.keywords import BatchOptions, CaseSource
from distopf.sheets.writing import write_table
from distopf.studies.batch import solve_base, solve_rows
from distopf.studies.variants import (
    NOT_REACHED,
    Batch,
    Row,
    Unsolved,
    Variant,
    cause_of,
    check_outputs,
    file_or_none,
    keep_result,
    results_folder,
    row_of,
)
from distopf.terms.load_changes import Scenario
from distopf.terms.load_tables import read_scenarios

logger = logging.getLogger(__name__)


def solve_scenarios(
    case: CaseSource,
    scenarios: Mapping[Any, Any] | Iterable[Any] | PathLike,
    *,
    bound_only: bool = False,
    out: PathLike | None = None,
    results: PathLike | None = None,
    encoding: str | None = None,
    **options: Unpack[BatchOptions],
) -> list[dict[str, Any]]:
    """A row of results for each load scenario, in the order given. A bad scenario gets the status "error".

    `scenarios` is a load table's file, a pandas frame or series, a mapping from names, or a list. In the last two, a
    scenario is a factor on all loads, a factor per bus, or a row (PD, QD) per bus. Fixed generation stays as it is.
    `results` is a folder for each row's whole result. The options are those of `solve`, but `workers` take whole rows.
    """
    settings = make_options(options)
    base = load_case(case, settings.costs)
    check_outputs(settings, "scenarios", out, case, file_or_none(scenarios))
    named = list(read_scenarios(scenarios, base, encoding).items())
    folder = results_folder(results)

    rows = [_row(name, NOT_REACHED) for name, _ in named]
    study = Batch("bound" if bound_only else "solve", base, settings)
    monitor = Monitor(settings)
    with monitor.stopping_on_signals():
        first = solve_base(monitor, study, closes_gap=False)
        finished = solve_rows(monitor, study, first, lambda at: _variant(base, *named[at]), len(named))
        for count, (at, answer) in enumerate(finished, 1):
            name = named[at][0]
            rows[at] = _row(name, answer)
            if folder:
                keep_result(folder / f"scenario-{at + 1}.json", answer)
            logger.info("scenario %s: %s (%d of %d)", name, answer.status, count, len(named))
        if out is not None:
            write_table(out, "scenarios", rows)
        if settings.report is not None:
            write_text(settings.report, scenarios_page(first, rows))
    return rows


def _row(name: Any, answer: Result | Unsolved) -> Row:
    return {"scenario": name} | row_of(answer) | {"cause": cause_of(answer)}


def _variant(case: Case, name: Any, scenario: Scenario) -> Variant | Unsolved:
    if scenario.factor is not None:
        return Variant(scenario={"name": str(name), "factor": scenario.factor})
    try:
        active, reactive = scenario.loads(case).T.tolist()
    except InputError as error:
        return Unsolved("error", str(error))
    return Variant(scenario={"name": str(name), "pd": active, "qd": reactive})
