"""One command from its input to its files: whatever can be refused is refused before the work starts."""

import hashlib
import importlib
import json
import logging
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from distopf.cases.case import Case, fingerprint
from distopf.cases.loading import load_case, modelled_by
from distopf.cases.locate import locate
from distopf.disk.archive import checkpoint_format
from distopf.disk.files import check_writable, write_text
from distopf.engine.monitor import Monitor
from distopf.errors import InputError
from distopf.model.added_terms import added_terms
from distopf.model.doubts import surprises
from distopf.model.study import build_study
from distopf.options import Options
from distopf.output.report import report_page
from distopf.output.result import Result
from distopf.output.result_tables import csv_paths
from distopf.records.state import State
from distopf.recovery.stored import stored_candidate
from distopf.running.added_terms import with_terms
from distopf.running.assembly import assemble
from distopf.running.findings import Findings
from distopf.solvers.errors import Unavailable

if TYPE_CHECKING:  # it loads the solver, which a refusal should not wait for
    from distopf.engine.backends import Engine

logger = logging.getLogger(__name__)

Found = TypeVar("Found")


def execute(command: str, source: Any, options: Options, quietly: bool = False) -> Result:
    """`solve`, `bound` or `certify`. `quietly` is for one run of many, whose progress and warnings are not logged."""
    return run_command(command, source, options, partial(_snapshot, command), quietly)


def run_command(
    command: str,
    source: Any,
    options: Options,
    study: Callable[[Case, Options, Monitor], Result],
    quietly: bool = False,
    inputs: Sequence[Any] = (),
) -> Result:
    """What every command does around its study, whose other `inputs` no output may overwrite."""
    monitor = Monitor(options, quietly)
    check_request(command, options, source, *inputs)
    with monitor.stopping_on_signals():
        with monitor.clock.paused():
            case = load_case(source, options.costs, modelled_by(command))
            options = with_terms(options, case, monitor.note)
        result = study(case, options, monitor)
        write_outputs(result, options)
    return result


def with_engine(
    options: Options, monitor: Monitor, identity: dict[str, Any], search: Callable[["Engine"], Found], otherwise: Found
) -> Found:
    """What `search` finds, with the workers and the checkpoint that the options ask for.

    `otherwise` is for a run that is stopped before it has anything. `identity` tells its checkpoint from others.
    """
    if options.terms:
        identity = identity | {"controls and limits": terms_digest(options.terms)}
    with as_input_error(), monitor.interruptible():
        with monitor.clock.paused():
            importlib.import_module("distopf.running.pipeline")
            from distopf.engine.backends import Engine
            from distopf.restarts.checkpoint import open_journal
        with open_journal(options, identity) as journal, closing(Engine(options, monitor, journal)) as engine:
            return search(engine)
    return otherwise


def terms_digest(terms: Any) -> str:
    """For a checkpoint's identity."""
    return hashlib.sha256(json.dumps(terms).encode()).hexdigest()[:12]


def _snapshot(command: str, case: Case, options: Options, monitor: Monitor) -> Result:
    from_first_release = options.checkpoint is not None and checkpoint_format(options.checkpoint) == 1
    if from_first_release:
        options = replace(options, effort=0.0)
        monitor.note(
            "the checkpoint is in format 1, so the run goes on as it began: at --effort 0, with no current cuts"
        )
    state = warm_state(options, monitor)
    terms = added_terms(options.terms, case)
    study = build_study(
        case, options.objective, options.has_cuts(command), options.merge_below, options.flow_limit, terms
    )
    for surprise in surprises(case, study.as_read):
        monitor.note(surprise)
    stored = stored_candidate(options, monitor, study) if command == "certify" else None

    def search(engine: "Engine") -> Findings:
        from distopf.running.least_shed import with_least_shed
        from distopf.running.snapshot import search

        has_cuts = options.has_cuts(command) and not from_first_release
        return with_least_shed(engine, search(engine, command, study, state, stored, has_cuts))

    nothing = Findings(study.unmerged() if options.polish else study, best=stored)
    found = with_engine(options, monitor, {"case": fingerprint(case)}, search, nothing)
    return assemble(command, options, monitor, found)


@contextmanager
def as_input_error() -> Iterator[None]:
    """A backend or a cluster that cannot be used is the caller's to mend."""
    try:
        yield
    except Unavailable as reason:
        raise InputError(str(reason)) from None


def refuse_overwriting(path: str | os.PathLike[str], *inputs: Any) -> None:
    for source in inputs:
        if (
            isinstance(source, str | os.PathLike)
            and os.path.exists(path)
            and os.path.samefile(path, locate(os.fspath(source)))
        ):
            raise InputError(f"{path}: is an input, and would be overwritten; choose another name")


def check_request(command: str, options: Options, *inputs: Any) -> None:
    paths = [path for path in (*options.out, options.report, options.save_state) if path is not None]
    for path in options.out:
        if not str(path).lower().endswith(".json") and command == "bound" and not str(path).lower().endswith(".m"):
            raise InputError(f"--out {path}: tables need an operating point, which bound does not look for; use solve")
    tables = [
        table
        for path in options.out
        if str(path).lower().endswith(".csv")
        for table in csv_paths(path, command, options.term_names).values()
    ]
    for path in (*paths, *tables):
        check_writable(path)
        refuse_overwriting(path, *inputs, *options.input_files)
    if len({os.path.realpath(path) for path in paths}) < len(paths):
        raise InputError("two outputs have the same file")
    if command != "certify" and options.feasibility_tol != Options.feasibility_tol:
        raise InputError("feasibility_tol is for certify; a point from solve is always held to 1e-6")
    if command == "bound" and any(str(path).lower().endswith(".m") for path in options.out):
        raise InputError("a solved .m case needs an operating point, which bound does not look for; use solve")


def warm_state(options: Options, monitor: Monitor) -> State | None:
    """A file that is damaged gives a warning, and None."""
    given = options.warm_start
    if given is None or isinstance(given, State):
        return given
    if isinstance(given, Result):
        return given.state
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"warm_start must be a path, a State or a Result, not {type(given).__name__}")
    if not os.path.exists(given) and given != options.save_state:
        raise InputError(f"{given}: no such state file")
    try:
        with monitor.clock.paused():
            return State.load(given)
    except InputError as error:
        monitor.note(f"the warm start does not fit: {error}; starting cold")
        return None


def write_outputs(result: Result, options: Options) -> None:
    """A disk that has filled up since the start costs one file, not the others or the result."""
    writers: list[Callable[[], None]] = []
    for path in options.out:
        if not str(path).lower().endswith(".json") and not result.has_point:
            logger.warning("%s was not written: there is no operating point", path)
        else:
            writers.append(partial(result.save, path))
    if options.report is not None:
        writers.append(partial(write_text, options.report, report_page(result)))
    if options.save_state is not None and result.state is not None:
        writers.append(partial(result.state.save, options.save_state))
    for write in writers:
        try:
            write()
        except InputError as error:
            logger.warning("%s", error)
            result._unwritten += (str(error),)
