"""Whether a result's terms are those of the files and options that the person verifying has given."""

from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from distopf.cases.case import Case
from distopf.cases.stores import split_stores
from distopf.disk.files import decode, read_bytes
from distopf.errors import InputError
from distopf.model.added_terms import ADDED_TERMS
from distopf.options import make_options
from distopf.proof.secure_claims import SecureAudit
from distopf.proof.verification import Check
from distopf.records.record import Record
from distopf.records.strict import parse
from distopf.running.added_terms import with_terms
from distopf.running.keywords import TermOptions
from distopf.studies.horizons import HorizonSources
from distopf.studies.secure import SecuritySources
from distopf.terms.growth import read_growth

_TAKEN = {
    "margin": {"grow", "transfer"},
    "schedule": {own.name for own in fields(HorizonSources)},
    "secure": {"results", *(own.name for own in fields(SecuritySources))},
}
# The options that decide each of a schedule's terms, besides the profile.
_DECIDED_BY = {"ramps": {"ramp", "ramps"}, "stores": {"storage"}}


def check_given_terms(case: Case, result: Record, given: Mapping[str, Any]) -> Check:
    added = {name: value for name, value in given.items() if name in TermOptions.__annotations__}
    given = {name: value for name, value in given.items() if name not in added}
    if foreign := sorted(given.keys() - _TAKEN.get(result.command, set())):
        return Check("terms", False, f"a result from {result.command} has no {', '.join(foreign)}")
    if "results" in given and not (states := _check_states(case, result, given["results"])).holds:
        return states
    expected = _READERS[result.command](case, given) if given else {}
    if added or expected.keys() & {"profile", "outages"}:  # they are the whole study's: one left out was not given
        read = with_terms(make_options(added), case, lambda _: None).terms
        expected |= {
            name: read.get(name) for name in ADDED_TERMS if name != "growth" and name in {*read, *result.terms}
        }
    if not expected:
        return Check("terms", True, "the states in the folder hold" if "results" in given else "none were given")
    if differing := [name for name, terms in expected.items() if terms != result.terms.get(name)]:
        return Check("terms", False, f"the result's {' and '.join(differing)} are not those that were given")
    return Check("terms", True, f"the result's {', '.join(expected)} are those that were given")


def _of_schedule(case: Case, given: Mapping[str, Any]) -> dict[str, Any]:
    """With the profile, the options are the whole study's: one that is left out has its default."""
    if "profile" not in given and given.keys() & {"available", "switch_on", "periods"}:
        raise InputError("--available and --periods are read with the profile; give that too")
    sources = HorizonSources(**{"profile": [1.0], **given})
    terms = sources.horizon(case, sources.read_profile(split_stores(case)[0]), lambda _: None).to_json()
    if "profile" in given:
        return terms
    return {name: terms[name] for name, options in _DECIDED_BY.items() if options & given.keys()}


def _of_secure(case: Case, given: Mapping[str, Any]) -> dict[str, Any]:
    """With any of its options, they are the whole study's: one that is left out has its default."""
    options = {name: value for name, value in given.items() if name != "results"}
    return SecuritySources(**options).security(case).to_json() if options.keys() - {"encoding"} else {}


def _of_margin(case: Case, given: Mapping[str, Any]) -> dict[str, Any]:
    return {"growth": read_growth(case, given.get("grow"), given.get("transfer"))}


_READERS = {"schedule": _of_schedule, "secure": _of_secure, "margin": _of_margin}


def _check_states(case: Case, result: Record, folder: Any) -> Check:
    """The files that `secure` wrote for `results`."""
    audit = SecureAudit(case, case.name, result, {})
    for number in sorted(audit.secured):
        path = Path(folder, "{element}-{row}.json".format(**result.outages[number - 1]))
        try:
            fault = audit.fault_of_tables(number, parse(decode(read_bytes(path), str(path)), str(path)))
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise InputError(f"{path}: is not the state after an outage: {error}") from None
        if fault:
            return Check("states", False, f"in {path.name}, {fault}")
    return Check("states", True, "each keeps the AC equations, the limits and the rule of response")
