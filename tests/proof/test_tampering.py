"""Whatever is done to a result, `verify` rejects it or says only what is true."""

import copy
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distopf
from tests.helpers import RING, ring

OPTIMUM = 5782.1286
REPLACEMENTS = [None, True, False, 0, 1, -1, 1e9, -1e300, 1e-12, "", "solved", "infeasible", "loss", "bound", [], {}]
# What `verify` does not vouch for, as the manual says; and the options that a true claim survives.
UNCHECKED = re.compile(
    r"lam_|mu_|weight|history|seconds|statistics|versions|warnings|rounds|iterations|source|relax|clique|places|causes"
)
HARMLESS = ("options", "certificate", "name", "command", "status", "format_version", "lower_bound")


@pytest.fixture(scope="module")
def results():
    made = [distopf.solve(RING), distopf.bound(RING), distopf.solve(RING, merge_below=0.075, polish=False)]
    return [result.to_dict() for result in made]


def places(value, path=()):
    if path:
        yield path
    if isinstance(value, dict | list) and not UNCHECKED.search(str(path)):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from places(value[key], (*path, key))


def accepted(result, **allowed):
    try:
        return distopf.verify(RING, result, **allowed)
    except distopf.InputError:
        return False


@pytest.mark.filterwarnings("ignore:Generating overly large repr")
@settings(max_examples=1500)
@given(st.data())
def test_no_edit_of_one_field_makes_verify_say_something_false(results, data):
    honest = results[data.draw(st.integers(0, len(results) - 1))]
    path = data.draw(st.sampled_from(list(places(honest))))
    result = holder = copy.deepcopy(honest)
    for step in path[:-1]:
        holder = holder[step]
    old = holder[path[-1]]
    nearby = [old * factor for factor in (1.001, 0.999, 2, -1)] if isinstance(old, float) else []
    new = holder[path[-1]] = data.draw(st.sampled_from(nearby * 3 + REPLACEMENTS))
    if not (verification := accepted(result)):
        return

    numbers = isinstance(new, int | float) and isinstance(old, int | float)
    unchanged = new == old or (numbers and abs(new - old) < 1e-6) or (not new and not old)
    assert unchanged or UNCHECKED.search(str(path)) or set(path) & set(HARMLESS)
    said = verification.conclusion
    assert ("merged" in said) == bool(honest["merged"])
    assert "MW of generation" not in said
    truth = honest["lower_bound"] * (1 + 1e-6) if honest["merged"] else OPTIMUM
    assert all(float(bound) <= truth for bound in re.findall(r"costs less than (\S+)", said))
    assert all(float(cost) == pytest.approx(honest["objective"]) for cost in re.findall(r"and costs ([\d.]+\d)", said))
    assert result["status"] == honest["status"]


def without_generation(honest):
    result = copy.deepcopy(honest)
    loose = {"polish": False, "injection_tol": 1e9, "flow_tol": 1e9, "voltage_tol": 1e9}
    for table in (result["bus"], result["gen"]):
        for row in table:
            row |= {key: value for key, value in {"vm": 1, "va": 0, "pg": 0, "qg": 0}.items() if key in row}
    result["options"] |= loose
    return result


@pytest.mark.parametrize("case", [RING, "case33bw"])
def test_a_result_cannot_loosen_its_own_check(case):
    result = without_generation(distopf.solve(case).to_dict())
    assert "feasibility" in [check.claim for check in distopf.verify(case, result).checks if not check.holds]


def test_a_looser_tolerance_counts_when_the_person_verifying_asks_for_it(tmp_path):
    distopf.solve(RING, out=tmp_path / "solved.m")
    case = distopf.load(tmp_path / "solved.m")
    case.bus[:, 7:9] = np.round(case.bus[:, 7:9], 3)
    result = distopf.certify(case, feasibility_tol=0.05)
    assert result.max_violation > 1e-4
    assert "only if you give verify" in str(distopf.verify(case, result))
    assert "to 0.05 p.u." in distopf.verify(case, result, feasibility_tol=0.05).conclusion


def test_a_result_that_claims_nothing_is_not_verified(results):
    empty = results[1] | {"status": "stopped", "message": "interrupted", "lower_bound": None, "certificate": None}
    assert "claims" in str(accepted(empty)) and not accepted(empty)
    assert not accepted(results[1] | {"lower_bound": -1e300})


def test_ratings_taken_as_currents_are_named_in_the_conclusion():
    said = distopf.verify(RING, distopf.solve(RING, flow_limit="current")).conclusion
    assert "current" in said and "current" not in distopf.verify(RING, distopf.solve(RING)).conclusion


def test_a_stopped_result_cannot_boast(results):
    assert accepted(results[0] | {"status": "stopped", "message": "interrupted"})
    assert not accepted(results[0] | {"status": "stopped", "message": "the global optimum was found"})


def test_the_conclusion_has_the_figures_their_unit_the_tolerance_and_the_network():
    said = distopf.verify(ring(), distopf.solve(RING, objective="loss")).conclusion
    assert re.fullmatch(
        r"no operating point of .*ring4.m costs less than [\d.]+ MW.* to 1e-06 p.u., .*gap of .*\.", said
    )
