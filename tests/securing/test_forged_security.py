"""`verify` rejects a secure dispatch that claims more than it shows."""

import copy
import json

import pytest

import distopf

CASE = distopf.load("pglib_opf_case14_ieee")
TERMS = {"only": "branch:1-4", "emergency": 1.25}
UNSECURABLE, PLAIN, BINDING = 0, 3, 2  # places in the list


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("states")


@pytest.fixture(scope="module")
def true(folder):
    result = distopf.secure(CASE, results=folder, **TERMS).to_dict()
    assert distopf.verify(CASE, result, results=folder, **TERMS)
    assert [row["status"] for row in result["outages"]] == ["unsecurable", *["secured"] * 3]
    assert "vm" in result["outages"][BINDING]["state"] and "vm" not in result["outages"][PLAIN]["state"]
    return result


def failures(result, **terms):
    return " ".join(
        f"{check.claim}: {check.detail}" for check in distopf.verify(CASE, result, **terms).checks if not check.holds
    )


def as_proved(result, place, states, status="unsecurable"):
    """With the certificate of the outage that really is unsecurable."""
    rows = result["outages"]
    blank = dict.fromkeys(["state", "loading_max", "loading_max_branch", "vm_min", "vm_min_bus"])
    rows[place] |= blank | {"status": status, "proof": rows[UNSECURABLE]["proof"] | {"states": states}}
    result["message"] = result["message"].replace("3 of", "2 of")


def as_secured(result):
    rows = result["outages"]
    rows[UNSECURABLE] |= {key: rows[PLAIN][key] for key in ("status", "state", "proof", "causes")}
    result |= {"status": "solved", "message": "a feasible point within 0.5% of the global optimum"}


@pytest.mark.parametrize(
    ("edit", "reason"),
    [
        (lambda own: own["outages"].pop(), "a row for each outage"),
        (lambda own: own["terms"].update(emergency=2), "lower bound"),
        (lambda own: own["terms"].update(emergency=0.3), "outages"),
        (lambda own: own["terms"].update(redispatch=0.2), "lower bound"),
        (lambda own: own["terms"].update(hold_voltages=True), "lower bound"),
        (lambda own: own["outages"][PLAIN].update(state={"moves": [[2, 1.0]]}), "rule of response"),
        (lambda own: own["outages"][PLAIN].update(state={"set_points": [[1, 1.2]]}), "voltage limits"),
        (lambda own: own["outages"][PLAIN].update(loading_max=1.0), "fullest branch"),
        (lambda own: own["outages"][PLAIN].update(row=5), "not that of the terms"),
        (lambda own: own["outages"][BINDING]["state"]["va"].__setitem__(5, 0.0), "power balance"),
        (lambda own: as_proved(own, PLAIN, [PLAIN + 1]), "branch 4 is 'unsecurable', but"),
        (lambda own: as_proved(own, PLAIN, [UNSECURABLE + 1]), "other states"),
        (lambda own: as_proved(own, PLAIN, [0, UNSECURABLE + 1, PLAIN + 1], "conflicting"), "rest on secured"),
        (as_secured, "branch 1 is 'secured', but"),
        (
            lambda own: own.update(status="solved", message="a feasible point within 0.5% of the global optimum"),
            "message",
        ),
        (lambda own: own["security"].update(stacked=[UNSECURABLE + 1]), "only on outages that are secured"),
        (lambda own: own.update(cost_of_security=[0.0, 1.0]), "cost of security"),
        (lambda own: own["security"]["intact"].update(objective=2000.0), "intact objective"),
        (lambda own: own["security"]["intact"].update(lower_bound=2600.0), "intact lower bound"),
    ],
)
def test_a_forgery_is_rejected(true, edit, reason):
    forged = copy.deepcopy(true)
    edit(forged)
    assert reason in failures(forged)


def test_terms_that_are_not_the_studys_are_rejected(true):
    shorter = copy.deepcopy(true)
    shorter["outages"].pop()
    shorter["terms"]["outages"].pop()
    shorter["message"] = shorter["message"].replace("3 of the 4", "2 of the 3")
    assert "the 2 secured of its 3 outages" in distopf.verify(CASE, shorter).conclusion
    assert "outages are not those that were given" in failures(shorter, **TERMS)
    assert "emergency" in failures(true, **TERMS | {"emergency": 1.2})


def test_a_state_from_another_dispatch_breaks_the_rule_of_response(true, folder, tmp_path):
    distopf.secure(CASE, results=tmp_path, **TERMS, redispatch=0.5)
    assert (
        json.loads((tmp_path / "branch-3.json").read_text())["gen"]
        != json.loads((folder / "branch-3.json").read_text())["gen"]
    )
    assert "breaks the rule of response" in failures(true, results=tmp_path)
