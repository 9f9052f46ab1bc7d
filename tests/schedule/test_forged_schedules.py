"""`verify` rejects a schedule that breaks its terms, or whose terms were edited."""

import copy

import pytest

import distopf
from tests.helpers import two_buses

CASE = two_buses(100, ((1, 0, 100, 10), (1, 0, 200, 50)))
PROFILE = [0.5, 0.6, 1.5]
STORE = {"bus": 2, "power": 30, "energy": 40, "initial": 10, "charge_efficiency": 0.9, "discharge_efficiency": 0.8}
TERMS = {"ramps": [{"gen": 1, "up": 10, "down": 10}], "storage": [STORE]}


def scheduled(**changes):
    return distopf.schedule(CASE, PROFILE, effort=0, recovery="local", **TERMS | changes).to_dict()


@pytest.fixture(scope="module")
def true():
    result = scheduled()
    assert distopf.verify(CASE, result, profile=PROFILE, **TERMS)
    return result


def failures(result, **terms):
    return {check.claim: check.detail for check in distopf.verify(CASE, result, **terms).checks if not check.holds}


@pytest.mark.parametrize(
    ("freer", "family"),
    [
        ({"storage": [STORE | {"charge_efficiency": 1}]}, "stores"),
        ({"storage": [STORE | {"initial": 30, "final": 10}]}, "stores"),
        ({"storage": [STORE | {"final": 0}]}, "stores"),
        ({"storage": [STORE | {"energy": 80}]}, "stores"),
        ({"ramps": [{"gen": 1, "up": 30}]}, "ramps"),
    ],
)
def test_the_point_of_a_freer_study_breaks_these_terms(true, freer, family):
    other = scheduled(**freer)
    forged = true | {name: other[name] for name in ("periods", "objective", "max_violation")}
    assert f"of {family}" in failures(forged)["feasibility"]
    assert "terms" in failures(other, profile=PROFILE, **TERMS)


def test_a_store_that_goes_both_ways_is_rejected(true):
    forged = copy.deepcopy(true)
    forged["terms"]["stores"][0] |= {"final": None, "least_energy": -5.0}
    store = forged["periods"][-1]["storage"][0]
    store |= {"charge": 1.0, "discharge": store["discharge"] + 1, "energy": store["energy"] + 0.9 - 1 / 0.8}
    assert "0.01 p.u., of stores" in failures(forged)["feasibility"]


@pytest.mark.parametrize(
    ("edit", "claim"),
    [
        (lambda own: own["periods"].pop(), "periods"),
        (lambda own: own["periods"].reverse(), "periods"),
        (lambda own: (own["periods"].pop(), own["terms"]["profile"].pop()), "lower bound"),
        (lambda own: own["terms"]["profile"][2].update(factor=1.4), "feasibility"),
        (lambda own: own["terms"]["ramps"][0].update(up=12), "lower bound"),
        (lambda own: own["terms"]["stores"][0].update(capacity=45), "lower bound"),
        (lambda own: own["terms"]["available"].append({"gen": 1, "mw": [50, 50, 50]}), "feasibility"),
        (lambda own: own["periods"][0]["storage"].clear(), "tables"),
        (lambda own: own["periods"][0]["storage"][0].update(p=0.0), "stores' power"),
        (lambda own: own["periods"][0].update(objective=1.0), "periods' objectives"),
        (lambda own: own["terms"].pop("ramps"), "terms"),
        (lambda own: own.update(command="solve"), "terms"),
    ],
)
def test_an_edited_schedule_is_rejected(true, edit, claim):
    forged = copy.deepcopy(true)
    edit(forged)
    assert claim in failures(forged)


def test_a_store_that_makes_energy_is_refused(true):
    forged = copy.deepcopy(true)
    forged["terms"]["stores"][0]["charge_efficiency"] = 1.5
    with pytest.raises(distopf.InputError, match="efficiency"):
        distopf.verify(CASE, forged)


def test_an_invented_ramp_is_no_cause():
    result = distopf.schedule(CASE, PROFILE, ramp="1%").to_dict()
    assert result["status"] == "infeasible" and not failures(result)
    ramp = next(cause for cause in result["causes"] if cause["limit"] == "ramp_up")
    for change in ({"period": 1}, {"period": 9}, {"value": 7.0}):
        assert "causes" in failures(result | {"causes": [ramp | change]})
