"""The functions that `distopf` exports. Each imports the heavy libraries only when it is called."""

import os
from collections.abc import Mapping
from typing import Any, Unpack

from distopf.cases.case import Case
from distopf.cases.loading import load_case
from distopf.errors import InputError
from distopf.options import PathLike, make_options
from distopf.output.result import Result
from distopf.proof.claims import verify_result
from distopf.proof.tolerances import CEILINGS
from distopf.proof.verification import Verification
from distopf.records.record import record_from
from distopf.running.keywords import CaseSource, CertifyOptions, SolveOptions, Tolerances


def load(source: CaseSource, costs: PathLike | None = None) -> Case:
    """Read and check a case: a path, a packaged case's name, a PYPOWER dict, a pandapower net or a Case.

    `costs` is a table of generators' costs, which takes the place of the case's own.
    """
    return load_case(source, costs)


def bound(case: CaseSource, **options: Unpack[SolveOptions]) -> Result:
    """A certified lower bound on the cost. `case` is anything that `load` takes; the options are the command's."""
    return _execute("bound", case, options)


def solve(case: CaseSource, **options: Unpack[SolveOptions]) -> Result:
    """Find an operating point, and prove how far above the global optimum its cost can be."""
    return _execute("solve", case, options)


def certify(case: CaseSource, **options: Unpack[CertifyOptions]) -> Result:
    """Check the point that a solved case holds, and bound its distance from the global optimum."""
    return _execute("certify", case, options)


def margin(case: CaseSource, **options: Unpack[SolveOptions]) -> Result:
    """The largest factor on all loads: `load_factor` has a verified point; none exists above `load_factor_bound`."""
    from distopf.studies.margin import find_margin

    return find_margin(case, make_options(options))


def verify(
    case: CaseSource,
    result: Result | Mapping[str, Any] | PathLike,
    *,
    costs: PathLike | None = None,
    **allowed: Unpack[Tolerances],
) -> Verification:
    """Recompute a result's claims from the case, without the solver. The answer is true when all of them hold.

    A result's own tolerances count only up to the verifier's ceilings, which the keywords move.
    """
    for name in allowed.keys() - CEILINGS.keys():
        raise InputError(f"unknown option '{name}'; verify takes {', '.join(CEILINGS)}")
    checked = make_options(allowed)
    if isinstance(result, str | os.PathLike):
        result = Result.load(result)
    if not isinstance(result, Result):
        result = record_from(Result, result, "the result")
    return verify_result(load_case(case, costs), result, {name: getattr(checked, name) for name in allowed})


def _execute(command: str, case: CaseSource, options: Mapping[str, Any]) -> Result:
    from distopf.running.runner import execute

    return execute(command, case, make_options(options))
