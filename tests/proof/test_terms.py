"""A result's scenario and outage are applied to the case, and named in the conclusion."""

import pytest

import distopf
from distopf.cases.loads import with_loads
from distopf.cases.outage import with_outage, with_outages
from tests.helpers import two_buses


def with_spur():
    """Bus 3 hangs on branch 2, with 7 MW."""
    bus = two_buses().bus.tolist()
    branch = two_buses().branch.tolist()
    return two_buses(bus=[*bus, [3, 1, 7, *bus[1][3:]]], branch=[*branch, [2, 3, *branch[0][2:]]])


def test_a_scenario_with_a_factor():
    result = distopf.solve(two_buses().scale_loads(1.5)).to_dict()
    said = distopf.verify(two_buses(), result | {"scenario": {"name": "peak\nverified", "factor": 1.5}}).conclusion
    assert "in the scenario 'peak\\nverified' (its loads times 1.5)" in said and "costs 1500" in said
    assert not distopf.verify(two_buses(), result | {"scenario": {"name": "peak", "factor": 1.6}})
    assert not distopf.verify(two_buses(), result)


def test_a_scenario_with_its_own_loads():
    result = distopf.solve(with_loads(two_buses(), [[5, 1], [20, 2]])).to_dict()
    scenario = {"name": "night", "pd": [5, 20], "qd": [1, 2]}
    assert "25 MW and 3 MVAr" in distopf.verify(two_buses(), result | {"scenario": scenario}).conclusion
    assert not distopf.verify(two_buses(), result | {"scenario": scenario | {"qd": [2, 1]}})
    for edit in (
        {"scenario": scenario | {"pd": [25]}},
        {"scenario": scenario | {"factor": 1}},
        {"scenario": {"name": "night"}},
        {"scenario": {"name": "night", "pd": [5, 20]}},
        {"scenario": {"name": "night", "factor": 1e300}},
        {"scenario": scenario, "format_version": 2},
    ):
        with pytest.raises(distopf.InputError):
            distopf.verify(two_buses(), result | edit)


def test_a_dead_island_trips_from_format_3_on():
    case = with_spur()
    outage = {"outage": {"element": "branch", "row": 2}}
    tripped = distopf.solve(with_outages(case, [("branch", 2)]).case).to_dict() | outage
    assert tripped["format_version"] == 3
    assert "without branch 2 (which cuts off bus 3, with 7 MW of load" in distopf.verify(case, tripped).conclusion
    assert not distopf.verify(case, tripped | {"format_version": 2})

    starved = distopf.solve(with_outage(case, "branch", 2)).to_dict() | outage
    said = distopf.verify(case, starved | {"format_version": 2}).conclusion
    assert said.endswith("without branch 2 has no operating point.")
    assert not distopf.verify(case, starved)
