"""The functions that `distopf` exports. Each imports the heavy libraries only when it is called."""

import os
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any, Unpack

from distopf.cases.case import Case
from distopf.cases.loading import load_case, modelled_by
from distopf.errors import InputError
from distopf.options import PathLike, make_options
from distopf.output.result import Result
from distopf.proof.claims import verify_result
from distopf.proof.tolerances import CEILINGS
from distopf.proof.verification import Check, Verification
from distopf.records.record import record_from
from distopf.records.strict import UnknownField
from distopf.running.keywords import (
    CaseSource,
    CertifyOptions,
    HorizonOptions,
    ScheduleOptions,
    SecureOptions,
    SecurityOptions,
    SolveOptions,
    VerifyOptions,
)


def load(source: CaseSource, costs: PathLike | None = None) -> Case:
    """Read and check a case: a path, a packaged case's name, a PYPOWER dict, a pandapower net or a Case.

    `costs` is a table of generators' costs, which takes the place of the case's own.
    """
    return load_case(source, costs, ["storage"])


def bound(case: CaseSource, **options: Unpack[SolveOptions]) -> Result:
    """A certified lower bound on the cost. `case` is anything that `load` takes; the options are the command's."""
    return _execute("bound", case, options)


def solve(case: CaseSource, **options: Unpack[SolveOptions]) -> Result:
    """Find an operating point, and prove how far above the global optimum its cost can be."""
    return _execute("solve", case, options)


def certify(case: CaseSource, **options: Unpack[CertifyOptions]) -> Result:
    """Check the point that a solved case holds, and bound its distance from the global optimum."""
    return _execute("certify", case, options)


def margin(case: CaseSource, *, grow: Any = None, transfer: Any = None, **options: Unpack[SolveOptions]) -> Result:
    """The largest factor on all loads: `load_factor` has a verified point; none exists above `load_factor_bound`.

    With `grow`, as in "bus:4-9,area:2", only those loads grow. With `transfer`, as in (1, 2), the second area's load
    grows, and only the first area's units may move.
    """
    from distopf.studies.margin import find_margin

    return find_margin(case, make_options(options), grow, transfer)


def schedule(case: CaseSource, profile: Any, **options: Unpack[ScheduleOptions]) -> Result:
    """The cheapest dispatch over the periods of a load profile, with ramps and stores, and one bound for them all.

    `profile` is a table's path, a pandas frame or series, or a list of factors on all loads. The result's `periods`
    hold the points, and its `objective` is the cost of the whole horizon.
    """
    from distopf.studies.horizons import HorizonSources
    from distopf.studies.schedule import find_schedule

    terms, others = _parted(options, HorizonOptions.__annotations__)
    return find_schedule(case, HorizonSources(profile, **terms), make_options(others))


def secure(case: CaseSource, only: Any = None, **options: Unpack[SecureOptions]) -> Result:
    """The cheapest dispatch that survives each outage of a list, or as many of them as can be secured.

    `only` is the list, as for `outages`; by default, each branch whose loss splits no island. The result's `outages`
    say what became of each, and `cost_of_security` is a proved range.
    """
    from distopf.studies.secure import SecuritySources, find_secure

    terms, others = _parted(options, SecurityOptions.__annotations__)
    results = others.pop("results", None)
    return find_secure(case, SecuritySources(only, **terms), results, make_options(others))


def verify(
    case: CaseSource,
    result: Result | Mapping[str, Any] | PathLike,
    *,
    costs: PathLike | None = None,
    **options: Unpack[VerifyOptions],
) -> Verification:
    """Recompute a result's claims from the case, without the solver. The answer is true when all of them hold.

    A result's own tolerances count only up to the verifier's ceilings, which the keywords move.
    Given a study's own files and options too, such as `profile` and `storage`, it checks that the terms are those.
    """
    given, allowed = _parted(options, VerifyOptions.__annotations__.keys() - CEILINGS.keys())
    for name in allowed.keys() - CEILINGS.keys():
        raise InputError(f"unknown option '{name}'; verify takes {', '.join(CEILINGS)}")
    checked = make_options(allowed)
    try:
        if isinstance(result, str | os.PathLike):
            result = Result.load(result)
        if not isinstance(result, Result):
            result = record_from(Result, result, "the result")
        loaded = load_case(case, costs, modelled_by(result.command))
        verification = verify_result(
            loaded, result, {name: getattr(checked, name) for name in allowed}, _on_spare_cores
        )
    except UnknownField as error:
        return Verification((Check("fields", False, str(error)),))
    if given := {name: value for name, value in given.items() if value is not None}:
        from distopf.studies.given_terms import check_given_terms

        verification = (
            verification.with_check(check_given_terms(loaded, result, given)) if verification else verification
        )
    return verification


def _on_spare_cores(task: Callable[[Any], Any], jobs: Sequence[Any]) -> Iterator[Any]:
    from distopf.engine.processes import on_spare_cores  # most results need none of what that loads

    return on_spare_cores(task, jobs)


def _parted(options: Mapping[str, Any], names: Collection[str]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Those with these names, and the others."""
    chosen = {name: value for name, value in options.items() if name in names}
    return chosen, {name: value for name, value in options.items() if name not in names}


def _execute(command: str, case: CaseSource, options: Mapping[str, Any]) -> Result:
    from distopf.running.runner import execute

    return execute(command, case, make_options(options))
