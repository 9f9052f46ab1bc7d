"""The cheapest dispatch that survives every outage of a list, or as many of them as can be secured."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from distopf.cases.case import Case, fingerprint
from distopf.cases.emergency import emergency_of
from distopf.disk.files import make_folder
from distopf.engine.monitor import Monitor
from distopf.errors import InputError
from distopf.model.added_terms import added_terms
from distopf.model.doubts import surprises
from distopf.model.security import Security
from distopf.model.study import Study, build_study, with_flow_limit
from distopf.options import Options, PathLike
from distopf.output.result import Result
from distopf.records.state import State
from distopf.running.runner import run_command, terms_digest, warm_state, with_engine
from distopf.terms.contingencies import chosen_contingencies, list_file
from distopf.terms.participation import read_participation
from distopf.terms.ramps import share_of

if TYPE_CHECKING:  # these load the solver
    from distopf.engine.backends import Engine
    from distopf.securing.rounds import Secured


@dataclass(frozen=True)
class SecuritySources:
    """As the user gave them. docs/secure.md explains each."""

    only: Any = None
    emergency: Any = None
    redispatch: float | str | None = None
    participation: Any = None
    hold_voltages: bool = False
    encoding: str | None = None

    def security(self, case: Case, others: tuple[object, ...] = ()) -> Security:
        if not isinstance(self.hold_voltages, bool):
            raise InputError(f"hold_voltages must be True or False, not {self.hold_voltages!r:.40}")
        security = Security(
            case=case,
            outages=chosen_contingencies(case, self.only, self.encoding, for_secure=True),
            emergency=emergency_of("B" if self.emergency is None else self.emergency),
            redispatch=share_of("--redispatch", self.redispatch or 0),
            participation=None
            if self.participation is None
            else read_participation(self.participation, case, self.encoding),
            hold_voltages=self.hold_voltages,
            others=others,
        )
        security.in_emergency  # noqa: B018 (it refuses ratings that cannot be used)
        return security


def find_secure(source: Any, sources: SecuritySources, results: PathLike | None, options: Options) -> Result:
    """`results` is a folder for the state after each outage."""
    folder = None if results is None else make_folder(results)
    study = partial(_secure, sources, folder)
    return run_command("secure", source, options, study, inputs=[list_file(sources.only), sources.participation])


def _secure(sources: SecuritySources, folder: Path | None, case: Case, options: Options, monitor: Monitor) -> Result:
    if options.merge_below or not options.polish:
        monitor.note("--merge-below and --no-polish are not used: secure polishes its points on the network as read")
        options = replace(options, merge_below=0.0, polish=True)
    state = warm_state(options, monitor)
    added = added_terms(options.terms, case)
    study = build_study(case, options.objective, options.has_cuts("secure"), 0.0, options.flow_limit, added)
    for surprise in surprises(case, study.as_read):
        monitor.note(surprise)
    with monitor.clock.paused():
        security = sources.security(with_flow_limit(case, options.flow_limit), added)
        from distopf.relaxation.sparsity import check_copies_fit
        from distopf.running.findings import Findings
        from distopf.securing.assembly import secure_result, write_states
        from distopf.securing.rounds import FEWEST_STATES, Secured

    states = min(1 + len(security.outages), FEWEST_STATES)
    check_copies_fit(study.as_read, states, "state", options.workers, options.address)
    # RATE_B and RATE_C are not part of the fingerprint.
    terms = terms_digest([security.to_json(), fingerprint(security.in_emergency)])
    search = partial(_search, study, security, state)
    secured = with_engine(
        options, monitor, {"case": fingerprint(case), "terms": terms}, search, Secured(Findings(study))
    )
    result = secure_result(options, monitor, security, secured)
    if folder and secured.aftermath:
        result._unwritten += write_states(folder, secured.aftermath, result)
    return result


def _search(study: Study, security: Security, state: State | None, engine: "Engine") -> "Secured":
    from distopf.securing.rounds import search

    return search(engine, study, security, state)
