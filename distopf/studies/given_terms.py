"""Whether a result's terms are those of the files and options that the person verifying has given."""

from collections.abc import Mapping
from typing import Any

from distopf.cases.case import Case
from distopf.cases.stores import split_stores
from distopf.errors import InputError
from distopf.proof.verification import Check
from distopf.records.record import Record
from distopf.studies.horizons import HorizonSources

# The options that decide each of a schedule's terms, besides the profile.
_DECIDED_BY = {"ramps": {"ramp", "ramps"}, "stores": {"storage"}}


def check_given_terms(case: Case, result: Record, given: Mapping[str, Any]) -> Check:
    if result.command != "schedule":
        return Check("terms", False, f"a result from {result.command} has no {', '.join(given)}")
    expected = _of_schedule(case, given)
    if differing := [name for name, terms in expected.items() if terms != result.terms.get(name)]:
        return Check("terms", False, f"the result's {' and '.join(differing)} are not those that were given")
    return Check("terms", True, f"the result's {', '.join(expected)} are those that were given")


def _of_schedule(case: Case, given: Mapping[str, Any]) -> dict[str, Any]:
    """With the profile, the options are the whole study's: one that is left out has its default."""
    if "profile" not in given and given.keys() & {"available", "periods"}:
        raise InputError("--available and --periods are read with the profile; give that too")
    sources = HorizonSources(**{"profile": [1.0], **given})
    terms = sources.horizon(case, sources.read_profile(split_stores(case)[0]), lambda _: None).to_json()
    if "profile" in given:
        return terms
    return {name: terms[name] for name, options in _DECIDED_BY.items() if options & given.keys()}
