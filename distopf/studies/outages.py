"""Each outage of a list in turn, with a new dispatch for each."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, Unpack

from distopf.cases.case import Case, fingerprint
from distopf.cases.elements import label
from distopf.cases.emergency import emergency_of, with_emergency
from distopf.cases.inventory import Place
from distopf.cases.loading import load_case
from distopf.disk.files import write_text
from distopf.engine.monitor import Monitor
from distopf.errors import InputError
from distopf.options import PathLike, make_options
from distopf.output.result import Result
from distopf.output.study_report import outages_page
from distopf.running.keywords import BatchOptions, CaseSource
from distopf.running.runner import terms_digest
from distopf.sheets.writing import write_table
from distopf.studies.batch import solve_base, solve_rows
from distopf.studies.outage_rows import Listed, outage_row, ranked
from distopf.studies.row_journal import RowJournal, row_journal, unpacked
from distopf.studies.variants import (
    NOT_REACHED,
    Batch,
    Row,
    cause_of,
    check_outputs,
    claims_something,
    keep_result,
    results_folder,
    row_of,
)
from distopf.terms.contingencies import chosen_contingencies, list_file
from distopf.wording import counted

logger = logging.getLogger(__name__)

_MARKED = 5  # outages on the report's map
_TABLE_SHARE = 0.05  # of the time, at most, goes into writing the whole table again


def outages(
    case: CaseSource,
    only: Iterable[Any] | PathLike | None = None,
    *,
    emergency: str | float = "A",
    bound_only: bool = False,
    out: PathLike | None = None,
    results: PathLike | None = None,
    encoding: str | None = None,
    **options: Unpack[BatchOptions],
) -> list[dict[str, Any]]:
    """A row for each outage, the worst first: the infeasible, those that lose load, the undecided, and the dearest.

    `only` lists them, as in [("branch", 3), ("gen", 2)], or is a file that does. `emergency` gives
    the ratings after an outage: "A", "B", "C" or a factor on RATE_A. `results` is a folder for each row's whole result.
    With `out`, the same call goes on from the rows that an earlier one finished. Every row's `intact_status` is that
    of the case with nothing out, at its normal ratings.
    """
    settings = make_options(options)
    base = load_case(case, settings.costs)
    ratings = emergency_of(emergency)
    if ratings != "A":
        with_emergency(base, ratings)  # a bad rating is refused here, and not in every row
    contingencies = chosen_contingencies(base, only, encoding)
    listed = (Listed(own, position, ratings) for position, own in enumerate(contingencies, 1))
    chosen = {outage.place: outage for outage in listed}
    check_outputs(settings, "outages", out, case, list_file(only))
    folder = results_folder(results)

    study = Batch("bound" if bound_only else "solve", base, settings)
    monitor = Monitor(settings)
    with monitor.stopping_on_signals(), ExitStack() as stack:
        identity = {"case": fingerprint(base), "command": study.command, "emergency": ratings, **settings.decisive()}
        if study.options.terms:
            identity["terms"] = terms_digest(study.options.terms)
        journal = stack.enter_context(row_journal(out, identity)) if out is not None else None
        intact = solve_base(monitor, study, closes_gap=True)
        if intact.status == "infeasible":
            logger.warning("the intact case is itself infeasible, through %s", cause_of(intact) or "its limits")
        row_for = partial(outage_row, base, intact)
        rows = {place: row_for(outage, NOT_REACHED) for place, outage in chosen.items()}
        finished = dict(_read_back(journal, study, chosen, folder, row_for)) if journal else {}
        rows |= finished
        todo = [outage for place, outage in chosen.items() if place not in finished]

        next_writing = 0.0
        solved = solve_rows(monitor, study, intact, lambda at: todo[at].variant, len(todo))
        for count, (at, answer) in enumerate(solved, len(finished) + 1):
            outage = todo[at]
            rows[outage.place] = row_for(outage, answer)
            if folder:
                keep_result(folder / outage.file_name, answer)
            if journal and isinstance(answer, Result) and answer.status != "stopped" and claims_something(answer):
                journal.add(rows[outage.place], None if folder else answer)
            if out is not None and (began := time.monotonic()) >= next_writing:
                write_table(out, "outages", [row for row in ranked(rows.values()) if row["status"] != "stopped"])
                next_writing = began + (time.monotonic() - began) / _TABLE_SHARE
            logger.info("%s %d out: %s (%d of %d)", *outage.place, answer.status, count, len(chosen))

        table = ranked(rows.values())
        if out is not None:
            write_table(out, "outages", table)
        if journal and all(row["status"] != "stopped" for row in table):
            journal.remove()
        if settings.report is not None:
            write_text(settings.report, outages_page(intact, table, _worst_elements(base, table, chosen)))
    return table


def _worst_elements(case: Case, table: list[Row], chosen: dict[Place, Listed]) -> list[Row]:
    worst = (chosen[row["element"], row["row"]].contingency for row in table[:_MARKED])
    return [label(case, *element) for contingency in worst for element in contingency.elements]


def _read_back(
    journal: RowJournal,
    study: Batch,
    chosen: dict[Place, Listed],
    folder: Path | None,
    row_for: Callable[[Listed, Result], Row],
) -> Iterator[tuple[Place, Row]]:
    """The rows of an earlier run whose results verify for today's list. Each is made anew from its result."""
    rejected: dict[Place, str] = {}
    for stored in journal.rows():
        word, number = stored.get("element"), stored.get("row")
        if not (isinstance(word, str) and type(number) is int and (place := (word, number)) in chosen):
            continue
        try:
            result = _checked_result(stored, study, chosen[place], folder)
            row = row_for(chosen[place], result)
            if unknown := stored.keys() - {*row, "result"}:
                raise InputError(f"the field {min(unknown)!r:.40} is not known")
        except InputError as error:
            rejected[place] = f"{word} {number}: {error}"
        else:
            rejected.pop(place, None)
            yield place, row
    if rejected:
        first = next(iter(rejected.values()))
        logger.warning("%s: %s must be solved again; %s", journal.path, counted(len(rejected), "row"), first)


def _checked_result(stored: Row, study: Batch, outage: Listed, folder: Path | None) -> Result:
    """Raises InputError with the reason, unless the stored row has a result that verifies and says the same."""
    if not folder and "result" not in stored:
        raise InputError("it has no result to check")
    result = Result.load(folder / outage.file_name) if folder else unpacked(stored["result"])
    if objection := study.objection(outage.variant, result):
        raise InputError(objection)
    if result.status == "stopped" or not claims_something(result):
        raise InputError("it was not finished")
    if differing := [column for column, value in row_of(result).items() if stored.get(column) != value]:
        raise InputError(f"its {differing[0]} is not its result's")
    return result
