"""One row of a study: the case under an outage or a scenario, its result, and whether to believe that result."""

import logging
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

from distopf.cases.case import Case
from distopf.disk.files import check_writable, write_text
from distopf.errors import InputError
from distopf.model.added_terms import added_terms
from distopf.model.controls import check_shunts_stay
from distopf.options import Options, PathLike
from distopf.output.planning import cause_text, key_figures, named
from distopf.output.result import Result
from distopf.proof.claims import verify_result
from distopf.proof.terms import Subject, after_outage, in_scenario
from distopf.proof.verdict import claims_nothing
from distopf.records.rows import Outage, Scenario
from distopf.running.added_terms import with_terms
from distopf.running.runner import execute, refuse_overwriting

logger = logging.getLogger(__name__)

Row = dict[str, Any]

FIGURES = ("lower_bound", "objective", "gap", "max_violation", "rounds", "admm_iterations")
_NAMED_CAUSES = 2
_TOLERANCES = ("flow_tol", "injection_tol", "voltage_tol")


class Variant(NamedTuple):
    """As a result states it, in its fields of the same names."""

    outage: Outage | None = None
    scenario: Scenario | None = None


class Unsolved(NamedTuple):
    """Why a row has no result. It claims nothing about the grid."""

    status: Literal["error", "failed", "stopped"]
    message: str


NOT_REACHED = Unsolved("stopped", "not reached")


@dataclass(frozen=True)
class Batch:
    """All that a worker needs for any row."""

    command: str
    case: Case
    options: Options

    def __post_init__(self) -> None:
        """The tables of controls and limits are read once, for the case as it is."""
        object.__setattr__(self, "options", with_terms(self.options, self.case, logger.warning))

    def __call__(self, variant: Variant | Unsolved) -> Result | Unsolved:
        if isinstance(variant, Unsolved):
            return variant
        try:
            result = self.solve(self._varied(variant))
        except InputError as error:
            return Unsolved("error", str(error))
        except MemoryError:
            return Unsolved("failed", "out of memory")
        return replace(result, outage=variant.outage, scenario=variant.scenario, state=None, _case=None)

    def solve(self, case: Case) -> Result:
        return execute(self.command, case, self.options, quietly=True)

    def objection(self, variant: Variant | Unsolved, answer: object) -> str | None:
        """Why an answer from a worker or from a file is not to be believed; None if it holds."""
        if isinstance(answer, Unsolved) and answer.status in ("error", "failed", "stopped"):
            return None
        if not isinstance(answer, Result) or Variant(answer.outage, answer.scenario) != variant:
            return "it is no result for that row"
        if answer.command != self.command or answer.options != self.options.decisive():
            return "it is for other options"
        if answer.terms != self.options.terms:
            return "it is for other controls, limits or shedding"
        if not claims_something(answer):
            return None if claims_nothing(answer.message) else "its message is not borne out"
        try:
            verification = verify_result(self.case, answer, {name: getattr(self.options, name) for name in _TOLERANCES})
        except InputError as error:
            return str(error)
        return next((f"{check.claim}: {check.detail}" for check in verification.checks if not check.holds), None)

    def _varied(self, variant: Variant) -> Case:
        """By the steps that `verify` takes, so that the fingerprints agree to the last bit."""
        subject = Subject(self.case, self.case.name)
        if variant.scenario:
            unplaced = replace(self.case, _lines={})  # a fault in these loads is on no line of the case's file
            subject = in_scenario(Subject(unplaced, subject.name), variant.scenario)
        case = (after_outage(subject, variant.outage) if variant.outage else subject).case
        check_shunts_stay(added_terms(self.options.terms, case), self.case, case)
        return case


def claims_something(result: Result) -> bool:
    figures = (result.lower_bound, result.objective, result.gap, result.max_violation, result.load_factor)
    return result.status not in ("stopped", "failed") or bool(result.causes) or any(own is not None for own in figures)


def row_of(answer: Result | Unsolved) -> Row:
    """The columns that the tables of outages and of scenarios share."""
    result = answer if isinstance(answer, Result) else None
    return {
        "status": answer.status,
        **{figure: getattr(result, figure, None) for figure in FIGURES},
        "seconds": result and result.seconds["solve"],
        "message": answer.message,
    } | key_figures(result)


def cause_of(answer: Result | Unsolved) -> str | None:
    """The first causes of infeasibility, in words."""
    causes = named(answer, answer.causes[:_NAMED_CAUSES]) if isinstance(answer, Result) else []
    return "; ".join(map(cause_text, causes)) or None


def check_outputs(options: Options, what: str, out: PathLike | None, *inputs: Any) -> None:
    """Refuses, before the work starts, what a study of many rows could not do or write."""
    for name in ("save_state", "checkpoint", "callback"):
        if getattr(options, name) is not None:
            raise InputError(f"{name} is for a single solve, not for {what}")
    for path in filter(None, (out, options.report)):
        check_writable(path)
        refuse_overwriting(path, *inputs, *options.input_files)
    if out and options.report and os.path.realpath(out) == os.path.realpath(options.report):
        raise InputError("two outputs have the same file")


def file_or_none(source: Any) -> PathLike | None:
    return source if isinstance(source, str | os.PathLike) and os.path.isfile(source) else None


def results_folder(results: PathLike | None) -> Path | None:
    if results is None:
        return None
    try:
        os.makedirs(results, exist_ok=True)
    except OSError as error:
        raise InputError(f"{results}: cannot be used as a folder: {error.strerror}") from None
    return Path(results)


def keep_result(path: Path, answer: Result | Unsolved) -> None:
    """If there is anything in it to verify. It is written here, as a worker may be on another machine."""
    if isinstance(answer, Result) and claims_something(answer):
        write_text(path, answer.to_json() + "\n")
