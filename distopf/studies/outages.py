"""Each branch, generator and DC link out in turn, with a new dispatch for each."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, Unpack

from distopf.cases.case import fingerprint
from distopf.cases.loading import load_case
from distopf.disk.files import write_text
from distopf.engine.monitor import Monitor
from distopf.errors import InputError
from distopf.options import PathLike, make_options
from distopf.output.result import Result
from distopf.output.study_report import outages_page
from distopf.running.keywords import BatchOptions, CaseSource
from distopf.sheets.writing import write_table
from distopf.studies.batch import solve_base, solve_rows
from distopf.studies.outage_rows import outage_row, ranked
from distopf.studies.row_journal import RowJournal, row_journal, unpacked
from distopf.studies.variants import (
    NOT_REACHED,
    Batch,
    Row,
    Variant,
    cause_of,
    check_outputs,
    claims_something,
    file_or_none,
    keep_result,
    results_folder,
    row_of,
)
from distopf.terms.outage_lists import Element, chosen_outages
from distopf.wording import counted

logger = logging.getLogger(__name__)

_TABLE_SHARE = 0.05  # of the time, at most, goes into writing the whole table again


def outages(
    case: CaseSource,
    only: Iterable[Any] | PathLike | None = None,
    *,
    bound_only: bool = False,
    out: PathLike | None = None,
    results: PathLike | None = None,
    encoding: str | None = None,
    **options: Unpack[BatchOptions],
) -> list[dict[str, Any]]:
    """A row for each outage, the worst first: the infeasible, those that lose load, the undecided, and the dearest.

    `only` chooses among them, as in [("branch", 3), ("gen", 2)]. `results` is a folder for each row's whole result.
    With `out`, the same call goes on from the rows that an earlier one finished. Every row's `intact_status` is that
    of the case with nothing out.
    """
    settings = make_options(options)
    base = load_case(case, settings.costs)
    chosen = chosen_outages(base, only, encoding)
    check_outputs(settings, "outages", out, case, file_or_none(only))
    folder = results_folder(results)

    study = Batch("bound" if bound_only else "solve", base, settings)
    monitor = Monitor(settings)
    with monitor.stopping_on_signals(), ExitStack() as stack:
        identity = {"case": fingerprint(base), "command": study.command, **settings.decisive()}
        journal = stack.enter_context(row_journal(out, identity)) if out is not None else None
        intact = solve_base(monitor, study, closes_gap=True)
        if intact.status == "infeasible":
            logger.warning("the intact case is itself infeasible, through %s", cause_of(intact) or "its limits")
        row_for = partial(outage_row, base, intact)
        rows = {element: row_for(element, NOT_REACHED) for element in chosen}
        finished = dict(_read_back(journal, study, set(chosen), folder, row_for)) if journal else {}
        rows |= finished
        todo = [element for element in chosen if element not in finished]

        next_writing = 0.0
        solved = solve_rows(monitor, study, intact, lambda at: _variant(todo[at]), len(todo))
        for count, (at, answer) in enumerate(solved, len(finished) + 1):
            element = todo[at]
            rows[element] = row_for(element, answer)
            if folder:
                keep_result(_result_path(folder, element), answer)
            if journal and isinstance(answer, Result) and answer.status != "stopped" and claims_something(answer):
                journal.add(rows[element], None if folder else answer)
            if out is not None and (began := time.monotonic()) >= next_writing:
                write_table(out, "outages", [row for row in ranked(rows.values()) if row["status"] != "stopped"])
                next_writing = began + (time.monotonic() - began) / _TABLE_SHARE
            logger.info("%s %d out: %s (%d of %d)", *element, answer.status, count, len(chosen))

        table = ranked(rows.values())
        if out is not None:
            write_table(out, "outages", table)
        if journal and all(row["status"] != "stopped" for row in table):
            journal.remove()
        if settings.report is not None:
            write_text(settings.report, outages_page(intact, table))
    return table


def _variant(element: Element) -> Variant:
    return Variant(outage={"element": element[0], "row": element[1]})


def _result_path(folder: Path, element: Element) -> Path:
    return folder / "{}-{}.json".format(*element)


def _read_back(
    journal: RowJournal,
    study: Batch,
    chosen: set[Element],
    folder: Path | None,
    row_for: Callable[[Element, Result], Row],
) -> Iterator[tuple[Element, Row]]:
    """The rows of an earlier run whose results verify. Each is made anew from its result."""
    rejected: dict[Element, str] = {}
    for stored in journal.rows():
        word, number = stored.get("element"), stored.get("row")
        if not (isinstance(word, str) and type(number) is int and (element := (word, number)) in chosen):
            continue
        try:
            result = _checked_result(stored, study, element, folder)
            row = row_for(element, result)
            if unknown := stored.keys() - {*row, "result"}:
                raise InputError(f"the field {min(unknown)!r:.40} is not known")
        except InputError as error:
            rejected[element] = f"{word} {number}: {error}"
        else:
            rejected.pop(element, None)
            yield element, row
    if rejected:
        first = next(iter(rejected.values()))
        logger.warning("%s: %s must be solved again; %s", journal.path, counted(len(rejected), "row"), first)


def _checked_result(stored: Row, study: Batch, element: Element, folder: Path | None) -> Result:
    """Raises InputError with the reason, unless the stored row has a result that verifies and says the same."""
    if not folder and "result" not in stored:
        raise InputError("it has no result to check")
    result = Result.load(_result_path(folder, element)) if folder else unpacked(stored["result"])
    if objection := study.objection(_variant(element), result):
        raise InputError(objection)
    if result.status == "stopped" or not claims_something(result):
        raise InputError("it was not finished")
    if differing := [column for column, value in row_of(result).items() if stored.get(column) != value]:
        raise InputError(f"its {differing[0]} is not its result's")
    return result
