"""PowerModels' stores, ranges, names and coordinates, which a .m file and JSON must give alike."""

import json
import math
from dataclasses import astuple

import pytest

import distopf
from distopf.cases.controls import control_ranges
from distopf.cases.coordinates import coordinates_of
from distopf.cases.elements import label
from distopf.cases.loading import load_case
from distopf.cases.stores import split_stores, time_elapsed
from distopf.columns import Branch, Gen

TEXT = """function mpc = pair
mpc.baseMVA = 100;
mpc.time_elapsed = 0.5;
mpc.bus = [1 3 0 0 0 0 1 1 0 110 1 1.1 0.9; 2 1 40 0 0 0 1 1 0 110 1 1.1 0.9];
mpc.gen = [1 0 0 90 -90 1 100 1 200 0 0 0 0 0 0 0 0 0 25 0 0];
mpc.branch = [1 2 0 0.05 0 0 70 0 1 0 1];
mpc.gencost = [2 0 0 2 10 0];
mpc.storage = [2 0 0 10 80 20 30 0.9 0.8 50 -5 6 0.1 0.2 1 2 1];
%column_names% ta_min ta_max tm_min tm_max
mpc.branch_steps = [-10 20 0.9 1.1];
%column_names% name
mpc.branch_labels = {'Weir'};
%column_names% lat lon
mpc.bus_places = {51 7; 52 8};
"""
STORE = {"storage_bus": 2, "energy": 0.1, "energy_rating": 0.8, "charge_rating": 0.2, "discharge_rating": 0.3}
STORE |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.8, "thermal_rating": 0.5, "qmin": -0.05, "qmax": 0.06}
STORE |= {"r": 0.1, "x": 0.2, "p_loss": 0.01, "q_loss": 0.02, "status": 1}
BRANCH = {"f_bus": 1, "t_bus": 2, "br_r": 0, "br_x": 0.05, "rate_b": 0.7, "name": "Weir", "tm_min": 0.9, "tm_max": 1.1}
DATA = {
    "baseMVA": 100,
    "per_unit": True,
    "time_elapsed": 0.5,
    "bus": {f"{i}": {"index": i, "bus_type": 1, "vmin": 0.9, "vmax": 1.1, "lat": 50 + i, "lon": 6 + i} for i in (1, 2)},
    "load": {"1": {"load_bus": 2, "pd": 0.4, "qd": 0}},
    "gen": {"1": {"gen_bus": 1, "pmin": 0, "pmax": 2, "qmin": -0.9, "qmax": 0.9, "ramp_30": 0.25, "cost": [1000, 0]}},
    "branch": {"1": BRANCH | {"ta_min": math.radians(-10), "ta_max": math.radians(20)}},
    "storage": {"1": STORE},
}


def opened(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    return load_case(tmp_path / name, modelled=["storage"])


@pytest.mark.parametrize(("name", "text"), [("pair.m", TEXT), ("pair.json", json.dumps(DATA))], ids=["m", "json"])
def test_what_stands_beside_the_tables_is_read(tmp_path, name, text):
    case = opened(tmp_path, name, text)
    with pytest.raises(distopf.InputError, match=r"storage.*distopf schedule"):
        distopf.solve(case)
    rest, (store,) = split_stores(case)
    assert astuple(store) == pytest.approx(
        ("storage 1", 2, 20, 30, 80, 0, 10, None, 0.9, 0.8, -5, 6, 50, 0.1, 0.2, 1, 2)
    )
    assert time_elapsed(case) == 0.5
    assert distopf.solve(rest).objective == pytest.approx(400)
    ranges = {own.control: (own.min, own.max) for own in control_ranges(case)}
    assert ranges == {"tap": (0.9, 1.1), "shift": pytest.approx((-10, 20))}
    assert coordinates_of(case).tolist() == [[7, 51], [8, 52]]
    assert label(case, "branch", 1)["own_name"] == "Weir"
    assert (case.branch[0, Branch.RATE_B], case.gen[0, Gen.RAMP_30]) == pytest.approx((70, 25))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[2 0 0 10", "[9 0 0 10", "line 8: storage 1 is at bus 9"),
        ("10 80", "90 80", "starts with 90 MWh"),
        ("0.9 0.8 50", "90 80 50", "efficiency"),
        ("0.2 1 2 1]", "0.2 1 1]", "needs the 17 numbers"),
    ],
)
def test_a_faulty_store_is_refused(tmp_path, old, new, words):
    with pytest.raises(distopf.InputError, match=words):
        split_stores(opened(tmp_path, "pair.m", TEXT.replace(old, new)))


def test_a_store_that_is_off_is_no_reason_to_refuse(tmp_path):
    case = opened(tmp_path, "pair.m", TEXT.replace("1 2 1];", "1 2 0];"))
    assert distopf.solve(case).objective == pytest.approx(400) and split_stores(case)[1] == []


def test_a_dispatchable_shunt_has_its_range():
    shunts = {"1": {"shunt_bus": 2, "gs": 0, "bs": 0.1, "dispatchable": True, "bmin": -0.2, "bmax": 0.3}}
    shunts["2"] = {"shunt_bus": 2, "gs": 0, "bs": 0.05}
    found = control_ranges(distopf.load(DATA | {"storage": {}, "shunt": shunts}))[-1]
    assert (found.row, found.min, found.max, found.step) == pytest.approx((2, -15, 35, None))
