"""Results are strict JSON under a closed schema, and every field is checked or named as not checked."""

import copy
import json
import math
from dataclasses import fields, replace

import jsonschema_rs
import numpy as np
import pytest

import distopf
from distopf.columns import Branch
from distopf.options import Options
from distopf.proof.coverage import CHECKED, UNCHECKED
from distopf.records.record import Record
from distopf.records.strict import result_schema
from tests.helpers import RING, ring, two_buses

SCHEMA = result_schema()
MAPS = ("versions", "statistics")  # their keys are names of libraries and of counts


@pytest.fixture(scope="module")
def solved():
    return json.loads(distopf.solve(RING).to_json())


def overloaded():
    case = two_buses(90)
    case.branch[0, Branch.RATE_A] = 60
    return case


@pytest.fixture(scope="module")
def infeasible():
    return distopf.solve(overloaded()).to_dict()


def failures(case, result):
    return [check.claim for check in distopf.verify(case, result).checks if not check.holds]


def edited(result, path, value):
    result = holder = copy.deepcopy(result)
    for step in path[:-1]:
        holder = holder[step]
    holder[path[-1]] = value
    return result


def schema_fields(schema, path=()):
    """The paths to all that has no named fields of its own."""
    while "$ref" in schema or "items" in schema:
        schema = SCHEMA["$defs"][schema["$ref"].split("/")[-1]] if "$ref" in schema else schema["items"]
    if "certificate" in path:  # it is checked whole, and holds others of its kind
        schema = {}
    if "properties" not in schema:
        yield path
    for name, inner in schema.get("properties", {}).items():
        yield from schema_fields(inner, (*path, name))


def objects_in(value, path=()):
    """Of a list, only the first item is looked at."""
    if isinstance(value, dict):
        yield path, value
    inside = value.items() if isinstance(value, dict) else enumerate(value[:1]) if isinstance(value, list) else ()
    for key, item in inside:
        yield from objects_in(item, (*path, key))


def test_the_schema_is_valid_and_closed():
    jsonschema_rs.meta.validate(SCHEMA)
    records = [own for own in (SCHEMA, *SCHEMA["$defs"].values()) if "properties" in own]
    assert len(records) > 15 and all(own["additionalProperties"] is False for own in records)
    assert set(SCHEMA["properties"]) == {field.name for field in fields(Record)}
    assert set(SCHEMA["$defs"]["options"]["properties"]) >= set(Options().decisive())


def test_every_field_of_the_schema_is_checked_or_named_as_not_checked():
    listed = [tuple(name.split(".")) for name in (*CHECKED, *UNCHECKED)]
    covering = {path: [own for own in listed if path[: len(own)] == own] for path in schema_fields(SCHEMA)}
    assert len(covering) > 100
    assert {path: own for path, own in covering.items() if len(own) != 1} == {}
    assert {own[0] for own in covering.values()} == set(listed)


def test_what_is_not_checked_is_named(solved):
    verification = distopf.verify(RING, solved)
    assert {"bus.lam_p", "statistics", "case.name"} <= set(verification.unchecked)
    assert not {"bus.vm", "bus.name", "dcline.mu_pmin", "message"} & set(verification.unchecked)
    assert f"not checked: {', '.join(verification.unchecked)}\nverified: " in str(verification)
    assert "message" in distopf.verify(RING, solved | {"status": "stopped", "message": "all is well"}).unchecked


def test_an_unknown_field_is_rejected_at_any_depth(solved):
    inner = {name: solved["certificate"][name] for name in ("price_p", "price_q", "flow_p", "flow_q", "limit")}
    probe = {"port": 0, "quantity": "p", "side": "lower", "end": 0.0, "tilt": 1.0, **inner}
    rounds = [{"cost": 1.0, "cuts": {"port": [], "plane": []}, "probes": [probe]}]
    split = {"port": 0, "quantity": "p", "at": 0.0, "below": inner, "above": inner}
    deep = edited(solved, ["certificate"], inner | {"rounds": rounds, "split": split})
    paths = [path for path, _ in objects_in(deep) if not set(path) & set(MAPS)]
    assert len(paths) > 15
    for path in paths:
        verification = distopf.verify(RING, edited(deep, [*path, "is_secure"], 1))
        assert not verification and "is_secure" in str(verification)


@pytest.mark.parametrize(
    ("path", "value"),
    [
        (["gap"], math.nan),
        (["bus", 1, "lam_p"], math.inf),
        (["certificate", "limit", 2], -math.inf),
        (["statistics", "workers"], math.nan),
        (["admm_iterations"], 10**400),
        (["max_violation"], True),
        (["format_version"], True),
        (["certificate", "price_p", 0], "2518.9"),
        (["bus", 0, "in_service"], 1),
        (["options", "delta"], "0.5%"),
        (["warnings"], {"a"}),
    ],
)
def test_a_wrong_value_is_refused_in_a_dict_a_result_and_a_file(solved, path, value, tmp_path):
    forged = edited(solved, path, value)
    (tmp_path / "forged.json").write_text(json.dumps(forged, default=str))
    for result in (forged, distopf.Result(**forged), tmp_path / "forged.json"):
        with pytest.raises(distopf.InputError, match=path[0]):
            distopf.verify(RING, result)


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ('"command"', '"objective": 1, "command"', "'objective' is there twice"),
        ('"vm"', '"v\\u006d": 2, "vm"', "'vm' is there twice"),
        ('"rounds": 0', '"rounds": 1e999', "rounds: is NaN, infinite or too large"),
        ('"rounds": 0', '"rounds": ' + "9" * 5000, "too large"),
        ('"workers": 1', '"workers": ' + "[" * 300 + "]" * 300, "nested too deep"),
    ],
    ids=["repeated", "repeated in a row", "overflow", "digits", "depth"],
)
def test_a_file_that_readers_could_take_differently_is_refused(solved, old, new, reason, tmp_path):
    (tmp_path / "forged.json").write_text(json.dumps(solved).replace(old, new, 1))
    with pytest.raises(distopf.InputError, match=reason):
        distopf.Result.load(tmp_path / "forged.json")


def test_numpys_numbers_and_odd_file_names_are_still_taken(solved):
    result = edited(solved, ["certificate", "limit"], np.array(solved["certificate"]["limit"]))
    result |= {"rounds": np.int64(0), "gap": np.float64(solved["gap"]), "warnings": ("caf\udce9.m",)}
    assert distopf.verify(RING, result)


def test_the_deepest_split_is_read(solved):
    inner = certificate = {key: value for key, value in solved["certificate"].items() if key not in ("cut", "cuts")}
    for _ in range(60):
        certificate = inner | {"split": {"port": 0, "quantity": "p", "at": 0.0, "below": inner, "above": certificate}}
    assert "lower bound" in str(distopf.verify(RING, solved | {"certificate": certificate}))


@pytest.mark.parametrize(
    "change",
    [
        {"row": 2},
        {"element": "gen"},
        {"element": "case"},
        {"bus": 2, "to_bus": 1},
        {"to_bus": None},
        {"limit": "vmax"},
        {"limit": "angmax", "value": 360.0},
        {"value": 61.0},
        {"value": None},
    ],
    ids=str,
)
def test_a_cause_is_the_cases_own(infeasible, change):
    cause = {"element": "branch", "row": 1, "bus": 1, "to_bus": 2, "limit": "rate", "value": 60.0, "share": 0.5}
    assert failures(overloaded(), infeasible) == failures(overloaded(), infeasible | {"causes": [cause]}) == []
    assert failures(overloaded(), infeasible | {"causes": [cause | change]}) == ["causes"]
    assert failures(overloaded(), infeasible | {"causes": [cause, cause]}) == ["causes"]


def test_a_gap_place_is_the_cases_own(solved):
    place = {"element": "branch", "row": 1, "bus": 30, "to_bus": 7, "mva": 2.0}
    assert "gap_places.mva" in distopf.verify(RING, solved | {"gap_places": [place]}).unchecked
    assert failures(RING, solved | {"gap_places": [place]}) == []
    for change in ({"row": 50}, {"to_bus": 9}, {"element": "bus"}):
        assert failures(RING, solved | {"gap_places": [place | change]}) == ["gap places"]


def test_names_are_the_cases_where_it_has_any(solved):
    renamed = edited(solved, ["bus", 0, "name"], "Elsewhere")
    assert failures(RING, renamed) == ["names"]
    for case, result in ((replace(ring(), extra={}), renamed), (RING, renamed | {"format_version": 2})):
        verification = distopf.verify(case, result)
        assert verification and "bus.name" in verification.unchecked


def test_a_certificate_that_supports_nothing_is_not_passed_in_silence(solved):
    point_only = solved | {"status": "stopped", "message": "interrupted", "lower_bound": None, "gap": None}
    assert failures(RING, point_only | {"certificate": None}) == []
    assert failures(RING, point_only) == ["status"]


def test_a_margin_has_no_stray_figures():
    case = two_buses()
    margin = distopf.margin(case).to_dict()
    assert failures(case, margin) == []
    assert failures(case, edited(margin, ["options", "merge_below"], 0.2)) == ["gap"]
    with pytest.raises(distopf.InputError, match="gap"):
        distopf.verify(case, margin | {"gap": math.nan})
