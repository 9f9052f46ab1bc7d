"""Free taps, shifters and shunts: the bound holds over every setting, and a point is one of the plain case."""

import itertools

import numpy as np
import pandapower as pp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distopf
from distopf.columns import Branch, Bus
from distopf.model.added_terms import added_terms
from distopf.model.lifted import build_model
from distopf.model.ports import build_ports, case_boxes
from distopf.proof.family_checks import violations
from distopf.proof.stored import columns_of_result, point_from
from distopf.terms.controls import read_controls
from tests.cases.nets import add_bus, add_grid
from tests.controls.grids import QUICK, control, failures, fixed_at, limit, settings_of, with_controls
from tests.helpers import column, power_flow_at, with_every_feature

STEPPED = [control("tap", row, 0.9, 1.1, 0.0125) for row in (8, 9, 10)] + [control("shunt", 9, 0, 30, 5)]


@pytest.fixture(scope="module")
def stepped():
    return distopf.solve("case14", controls=STEPPED)


@pytest.mark.parametrize("seed", [1, 2])
def test_the_bound_is_under_the_cost_at_every_setting_of_a_grid(seed):
    case, controls = with_controls(seed)
    free = distopf.solve(case, controls=controls, **QUICK)
    assert distopf.verify(case, free, controls=controls)
    corners = list(itertools.product(*((own["min"], own["max"]) for own in controls)))[::7]
    costs = [distopf.solve(fixed_at(case, controls, values), **QUICK).objective for values in corners]
    assert free.lower_bound <= free.objective <= min(filter(None, costs)) * (1 + 1e-6)
    there = distopf.solve(fixed_at(case, controls, settings_of(free, controls)), **QUICK)
    assert there.objective == pytest.approx(free.objective, rel=1e-5)


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.lists(st.floats(0, 1), min_size=5, max_size=5))
def test_every_cut_and_box_holds_at_a_point_of_the_plain_case(seed, shares):
    case, controls = with_controls(seed)
    values = [own["min"] + share * (own["max"] - own["min"]) for own, share in zip(controls, shares, strict=True)]
    plain = distopf.solve(fixed_at(case, controls, values), limits=[], shed=1e3, **QUICK)
    if plain.objective is None:
        return
    terms = {"controls": read_controls(case, (), controls, print), "shed": 1e3}
    model = build_model(case, tighten=True, terms=added_terms(terms, case))
    point = point_from(model, columns_of_result(plain.to_dict()))
    assert max(violations(model, point).values()) < 1e-6
    across = point.voltages[model.network.f] * point.voltages[model.network.t].conj()
    z = np.r_[point.vm**2, across.real, across.imag, point.u]
    rows = model.limits.matrix @ z
    assert (rows > model.limits.lo - 1e-6).all()
    assert (rows < model.limits.hi + 1e-6).all()

    ports = build_ports(model)
    power = ports.power @ z + ports.offset
    behind = point.voltages[ports.bus] * (ports.current @ point.voltages).conj()
    assert abs(power - behind)[ports.usable].max() < 1e-6
    lo, hi = case_boxes(model, ports)
    quantities = np.c_[point.vm[ports.bus] ** 2, power.real, power.imag]
    assert ((lo - 1e-6 < quantities) & (quantities < hi + 1e-6)).all()


def test_a_stepped_point_sits_on_its_steps_and_solves_pypowers_flow(stepped):
    values = settings_of(stepped, STEPPED)
    assert all(tap == round(tap, 4) and round(tap * 1e4) % 125 == 0 for tap in values[:3])
    assert values[3] in (0, 5, 10, 15, 20, 25, 30)
    assert stepped.status == "solved"
    assert stepped.objective < distopf.solve("case14").objective
    flow = power_flow_at(fixed_at(distopf.load("case14"), STEPPED, values), stepped)
    assert flow["bus"][:, Bus.VM] == pytest.approx(column(stepped.bus, "vm"), abs=1e-6)
    assert flow["branch"][:, Branch.QF] == pytest.approx(column(stepped.branch, "qf"), abs=1e-3)


def off_its_step(stored):
    stored["branch"][7]["tap"] += 1e-9


def out_of_range(stored):
    own = stored["terms"]["controls"][1]
    own |= {"min": 1.2, "max": 1.3, "values": []}


def never_free(stored):
    stored["branch"][0]["tap"] = 1.05


@pytest.mark.parametrize(
    ("forgery", "claim"), [(off_its_step, "feasibility"), (out_of_range, "feasibility"), (never_free, "settings")]
)
def test_forged_settings_are_rejected(stepped, forgery, claim):
    assert claim in failures("case14", stepped, forgery)


def test_verify_holds_a_result_to_the_controls_that_are_given(stepped):
    assert "3 free taps" in distopf.verify("case14", stepped, controls=STEPPED).conclusion
    assert not distopf.verify("case14", stepped, controls=STEPPED[1:])


def test_an_export_carries_the_settings_and_certify_uses_them(stepped, tmp_path):
    stepped.save(tmp_path / "set.m")
    stepped.save(tmp_path / "set.csv")
    assert len((tmp_path / "set-settings.csv").read_text().splitlines()) == 1 + len(STEPPED)
    assert distopf.load(tmp_path / "set.m").branch[0, Branch.TAP] == 0
    certified = distopf.certify(tmp_path / "set.m", controls=STEPPED)
    assert (certified.status, certified.objective) == ("solved", pytest.approx(stepped.objective))
    assert distopf.certify(tmp_path / "set.m", controls=[control("tap", 8, 1.11, 1.12)]).objective is None


def test_a_tap_of_zero_impedance_and_a_tap_that_is_pinned():
    case = with_every_feature(3)
    result = distopf.solve(case, controls=[control("tap", 1, 0.95, 1.05), control("tap", 2, 1.01, 1.01)], **QUICK)
    assert result.status == "solved"
    assert result.branch[1]["tap"] == 1.01
    assert distopf.verify(case, result)


def test_a_control_keeps_its_setting_after_an_outage(tmp_path):
    case = distopf.load("case14")
    case.branch[9, Branch.RATE_A] = 50
    terms = {"controls": STEPPED, "limits": limit("west", "branch", [1], "pf", max=150), "shed": 900}
    result = distopf.secure(case, "branch:2,branch:8", results=tmp_path, **terms, **QUICK)
    assert [row["status"] for row in result.outages] == ["secured"] * 2
    assert any(row["binding"] for row in result.outages)
    assert distopf.verify(case, result, results=tmp_path, **terms)
    for state in tmp_path.glob("*.json"):
        assert f'"tap": {result.branch[9]["tap"]}' in state.read_text()


def test_a_nets_results_are_those_of_its_new_positions():
    net = pp.create_empty_network()
    add_grid(net, add_bus(net, 110), 50, vm_pu=1.0)
    pp.create_transformer(net, 0, add_bus(net), "25 MVA 110/20 kV", tap_pos=3)
    pp.create_load(net, 1, 18, 9)
    pp.create_shunt(net, 1, -2, step=0, max_step=6)
    result = distopf.solve(net, free="taps,shunts")
    result.to_pandapower(net)
    assert net.trafo.tap_pos[0] == 3
    voltage = net.res_bus.vm_pu[1]
    net.trafo["tap_pos"] = net.res_trafo.tap_pos
    net.shunt["step"] = round(result.bus[1]["shunt"] / 2)
    assert net.shunt.step[0] > 0
    pp.runpp(net, numba=False)
    assert net.res_bus.vm_pu[1] == pytest.approx(voltage)
    assert 50 * net.res_ext_grid.p_mw[0] == pytest.approx(result.objective)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("branch,21,tap,0.9,1.1,", "line 2: the case has no branch row 21"),
        ("bus,1,tap,0.9,1.1,", "must be shunt"),
        ("branch,8,tap,1.1,0.9,", "above max"),
        ("branch,8,tap,-10,10,", "a ratio"),
        ("branch,8,tap,0.9,1.1,1.25", "wider than the range"),
        ("branch,8,tap,0.9,1.1,1e-9", "more than 10,000 steps"),
        ("branch,8,tap,0.9,,", "max is missing"),
        ("branch,8,tap,0.9,1.1,\nbranch,8,tap,1,1.1,", "line 2 too"),
    ],
)
def test_a_bad_table_is_refused(line, message, tmp_path):
    (tmp_path / "controls.csv").write_text(f"element,row,control,min,max,step\n{line}\n")
    with pytest.raises(distopf.InputError, match=message):
        distopf.solve("case14", controls=tmp_path / "controls.csv")
