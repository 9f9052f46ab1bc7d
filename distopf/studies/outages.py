"""Each branch and generator out in turn, with a new dispatch for each."""

import logging
import math
import os
import time
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from distopf.cases.case import Case, fingerprint, names_of
from distopf.cases.checks import in_service
from distopf.cases.loading import load_case
from distopf.cases.outage import with_outage
from distopf.columns import Bus, Gen
from distopf.disk.files import check_writable, write_text
from distopf.engine.monitor import Run
from distopf.errors import InputError
from distopf.model.network import build_network
from distopf.options import PathLike, make_options
from distopf.output.result import Result
from distopf.output.study_report import outages_page
from distopf.output.summary import cause_text
from distopf.running.keywords import BatchOptions, CaseSource
from distopf.running.runner import refuse_overwriting
from distopf.sheets.writing import write_table
from distopf.studies.batch import Batch, Row, empty_row, refuse_single_run_options, row_of, solve_base, solve_rows
from distopf.studies.row_journal import row_journal
from distopf.terms.outage_lists import Element, chosen_outages
from distopf.wording import counted, some_of

logger = logging.getLogger(__name__)

_WORST_FIRST = {"infeasible": 0, "bound_only": 1, "failed": 1, "solved": 2, "feasible": 2}
_NAMED_CAUSES = 2
_TABLE_SHARE = 0.05  # of the time, at most, goes into writing the whole table again
_FIRST_COLUMNS = ("status", "lower_bound", "objective", "gap", "increase", "islanding", "cause")


def outages(
    case: CaseSource,
    only: Iterable[Any] | PathLike | None = None,
    *,
    bound_only: bool = False,
    out: PathLike | None = None,
    results: PathLike | None = None,
    **options: Unpack[BatchOptions],
) -> list[dict[str, Any]]:
    """A row for each outage, the worst first: those proved infeasible, those undecided, and then the dearest.

    `only` chooses among them, as in [("branch", 3), ("gen", 2)]. `results` is a folder for each row's whole result.
    With `out`, the same call goes on from the rows that an earlier one finished.
    """
    settings = make_options(options)
    refuse_single_run_options(settings, "outages")
    base = load_case(case, settings.costs)
    chosen = chosen_outages(base, only)
    for path in filter(None, (out, settings.report)):
        check_writable(path)
        refuse_overwriting(
            path, case, settings.costs, only if isinstance(only, str | os.PathLike) and os.path.isfile(only) else None
        )
    folder = _folder(results)
    command = "bound" if bound_only else "solve"
    rows = {
        element: _label(base, element) | dict.fromkeys(_FIRST_COLUMNS) | empty_row("stopped", "not reached")
        for element in chosen
    }

    run = Run(settings)
    with run.stopping_on_signals(), ExitStack() as stack:
        identity = {"case": fingerprint(base), "command": command, **settings.decisive()}
        journal = stack.enter_context(row_journal(out, identity)) if out is not None else None
        finished = {(row["element"], row["row"]): row for row in journal.rows} if journal else {}
        todo = [own for own in chosen if own not in finished or (folder and not _result_path(folder, own).exists())]
        rows |= {element: row for element, row in finished.items() if element in rows}
        first = solve_base(run, command, base, closes_gap=True)
        next_writing = 0.0
        solved = solve_rows(run, command, base, first, partial(_solve_outage, bool(folder)), todo, len(todo))
        for count, (position, found) in enumerate(solved, len(chosen) - len(todo) + 1):
            if folder and (whole := found.pop("result", None)):  # written here, as a worker may be on another machine
                write_text(_result_path(folder, todo[position]), whole + "\n")
            row = rows[todo[position]] = rows[todo[position]] | found | {"increase": _increase(found, first)}
            if journal and row["status"] != "stopped":
                journal.add(row)
            if out is not None and (began := time.monotonic()) >= next_writing:
                write_table(out, "outages", [own for own in _ranked(rows.values()) if own["status"] != "stopped"])
                next_writing = began + (time.monotonic() - began) / _TABLE_SHARE
            logger.info("%s %d out: %s (%d of %d)", *todo[position], row["status"], count, len(chosen))

        ranked = _ranked(rows.values())
        if out is not None:
            write_table(out, "outages", ranked)
        if journal and all(row["status"] != "stopped" for row in ranked):
            journal.remove()
        if settings.report is not None:
            write_text(settings.report, outages_page(first, ranked))
    return ranked


def _solve_outage(with_result: bool, batch: Batch, element: Element) -> Row:
    case = with_outage(batch.case, *element)
    result = replace(batch.solve(case), outage={"element": element[0], "row": element[1]})
    found = row_of(result) | {"islanding": _islanding(batch.case, case) if element[0] == "branch" else None}
    found["cause"] = "; ".join(map(cause_text, result.causes[:_NAMED_CAUSES])) or None
    return found | {"result": result.to_json()} if with_result else found


def _label(case: Case, element: Element) -> Row:
    table, row = element
    values = getattr(case, table)[row - 1]
    label = {
        "element": table,
        "row": row,
        "bus": int(values[0]),
        "to_bus": int(values[1]) if table == "branch" else None,
    }
    names = names_of(case, table)
    return label | {"name": names[row - 1] if names else None}


def _islanding(before: Case, after: Case) -> str | None:
    """What the smaller part holds, if the outage splits an island."""
    net = build_network(after)
    old = build_network(before).island
    if net.island.max() == old.max():
        return None
    parts = np.unique(np.c_[old, net.island], axis=0)
    halves = parts[parts[:, 0] == np.bincount(parts[:, 0]).argmax(), 1]
    buses = after.bus[net.bus_rows[net.island == min(halves, key=lambda half: (net.island == half).sum())]]
    there = in_service(after, "gen") & np.isin(after.gen[:, Gen.GEN_BUS], buses[:, Bus.BUS_I])
    load = f"{buses[:, Bus.PD].sum():.6g} MW of load"
    capacity = f"{counted(int(there.sum()), 'generator')} of {after.gen[there, Gen.PMAX].sum():.6g} MW"
    return f"cuts off bus {some_of(buses[:, Bus.BUS_I])}, with {load} and {capacity if there.any() else 'no generator'}"


def _increase(row: Row, base: Result) -> float | None:
    """Of the cost over the intact case's, or of the bound if that is all there is."""
    figure = "lower_bound" if base.command == "bound" else "objective"
    return None if row[figure] is None or getattr(base, figure) is None else row[figure] - getattr(base, figure)


def _ranked(rows: Iterable[Row]) -> list[Row]:
    def badness(row: Row) -> tuple[float, float]:
        cost = next((row[figure] for figure in ("objective", "lower_bound") if row[figure] is not None), -math.inf)
        return _WORST_FIRST.get(row["status"], 3), -cost

    return sorted(rows, key=badness)


def _folder(results: PathLike | None) -> Path | None:
    if results is None:
        return None
    try:
        os.makedirs(results, exist_ok=True)
    except OSError as error:
        raise InputError(f"{results}: cannot be used as a folder: {error.strerror}") from None
    return Path(results)


def _result_path(folder: Path, element: Element) -> Path:
    return folder / "{}-{}.json".format(*element)
