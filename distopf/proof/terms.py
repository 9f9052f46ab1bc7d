"""The network that a result is about: the case, under the result's scenario and outage."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from distopf.cases.case import Case, fingerprint
from distopf.cases.checks import check_case, in_service
from distopf.cases.emergency import emergency_of, emergency_text, with_emergency
from distopf.cases.loads import with_loads
from distopf.cases.outage import with_outage, with_outages
from distopf.columns import Bus
from distopf.errors import InputError
from distopf.proof.verification import Check
from distopf.records.record import Record
from distopf.records.rows import Outage, Scenario


class Subject(NamedTuple):
    case: Case
    name: str  # for the conclusion, with every change to the case


def subject_of(case: Case, result: Record) -> Subject:
    subject = Subject(case, case.name)
    if result.scenario is not None:
        subject = in_scenario(subject, result.scenario)
    if result.outage is not None:
        subject = (after_outage if result.format_version >= 3 else _switched_off)(subject, result.outage)
    if result.options.get("flow_limit") == "current":
        subject = Subject(subject.case, f"{subject.name} with its ratings on current")
    return subject


def in_scenario(subject: Subject, scenario: Scenario) -> Subject:
    if "factor" in scenario:
        case = subject.case.scale_loads(scenario["factor"])
        loads = f"its loads times {scenario['factor']:.10g}"
    else:
        if not len(scenario["pd"]) == len(scenario["qd"]) == len(subject.case.bus):
            raise InputError(f"the result's scenario does not have a load for each bus of {subject.case.name}")
        active, reactive = np.array([scenario["pd"], scenario["qd"]], float)
        case = with_loads(subject.case, np.c_[active, reactive])
        live = in_service(case, "bus")
        loads = f"the loads that the result lists, {active[live].sum():.7g} MW and {reactive[live].sum():.7g} MVAr"
    check_case(case)
    return Subject(case, f"{subject.name} in the scenario {scenario['name']!r:.80} ({loads})")


def after_outage(subject: Subject, outage: Outage) -> Subject:
    """Dead islands trip, so the name must say what is no longer served."""
    if ("elements" in outage) != (outage["element"] == "contingency"):
        raise InputError("the result's outage must be one element, or a contingency that lists its elements")
    elements = [(own["element"], own["row"]) for own in outage.get("elements", [outage])]
    case = subject.case
    name = f"{subject.name} without {' and '.join(f'{word} {row}' for word, row in elements) or 'anything'}"
    if "emergency" in outage:
        case = with_emergency(case, emergency_of(outage["emergency"]))
        name += f", rated at {emergency_text(outage['emergency'])}"
    after = with_outages(case, elements)
    return Subject(after.case, f"{name} (which {after.lost.sentence})" if after.lost else name)


def _switched_off(subject: Subject, outage: Outage) -> Subject:
    """In formats 1 and 2 nothing trips."""
    if outage.keys() != {"element", "row"}:
        raise InputError("a result in format 1 or 2 has an outage of one element, and nothing more")
    case = with_outage(subject.case, outage["element"], outage["row"])
    return Subject(case, f"{subject.name} without {outage['element']} {outage['row']}")


def check_identity(case: Case, stated: Mapping[str, Any]) -> Check:
    """`stated` is a result's field `case`."""
    load = case.bus[in_service(case, "bus"), Bus.PD].sum()
    described = stated["buses"] == len(case.bus) and math.isclose(stated.get("load_mw", load), load, abs_tol=1e-6)
    if stated["fingerprint"] == fingerprint(case) and described:
        return Check("case", True, "the fingerprint matches")
    return Check("case", False, f"the result is for other data: {repr(stated['name'])[1:-1]:.300}")
