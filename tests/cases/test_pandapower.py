"""The truth is the net's own tables and pandapower's power flow."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distopf

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(scope="module")
def pp():
    import pandapower
    import pandapower.networks

    return pandapower


@pytest.fixture(scope="module")
def random_net():
    from benchmarks.fuzzing.random_nets import random_net

    return random_net


def small_net(pp):
    """50 MW behind a lossless line, from an external grid at 20 a MWh."""
    net = pp.create_empty_network()
    first, second = (pp.create_bus(net, 110, min_vm_pu=0.9, max_vm_pu=1.1) for _ in range(2))
    pp.create_line_from_parameters(net, first, second, 10, 0, 0.3, 0, 1)
    pp.create_load(net, second, 50)
    pp.create_poly_cost(net, pp.create_ext_grid(net, first), "ext_grid", 20)
    return net


@settings(max_examples=6)
@given(st.integers(0, 10**6))
def test_runpp_at_our_dispatch_gives_our_point_within_the_nets_limits(random_net, seed):
    net = random_net(seed)
    result = distopf.solve(net, effort=0)
    result.to_pandapower(net)  # by runpp
    ours = {bus["id"]: bus for bus in result.bus}
    assert net.res_bus.vm_pu.to_numpy() == pytest.approx([ours[index]["vm"] for index in net.bus.index], abs=1e-6)
    turns = (net.res_bus.va_degree - [ours[index]["va"] for index in net.bus.index]) / 360
    assert turns.to_numpy() == pytest.approx(turns.round().to_numpy(), abs=1e-6)

    assert net.res_bus.vm_pu.between(net.bus.min_vm_pu - 1e-6, net.bus.max_vm_pu + 1e-6).all()
    for table in ("line", "trafo", "trafo3w"):
        assert (net[f"res_{table}"].loading_percent <= net[table].max_loading_percent + 1e-3).all()
    assert -1e-4 <= net.res_dcline.p_from_mw[0] <= net.dcline.max_p_mw[0] + 1e-4
    cost = 0
    for row in net.poly_cost.itertuples():
        unit = net[row.et].loc[row.element]
        found = net[f"res_{row.et}"].loc[row.element]
        if unit.in_service:
            assert unit.min_p_mw - 1e-3 <= found.p_mw <= unit.max_p_mw + 1e-3
            assert unit.min_q_mvar - 1e-3 <= found.q_mvar <= unit.max_q_mvar + 1e-3
            cost += np.polyval([row.cp2_eur_per_mw2, row.cp1_eur_per_mw, row.cp0_eur], found.p_mw)
    assert cost == pytest.approx(result.objective, abs=1e-2)


@pytest.mark.parametrize("name", ["case5", "case30"])
def test_runopp_finds_nothing_cheaper_and_its_point_is_accepted(pp, name):
    net = getattr(pp.networks, name)()
    pp.runopp(net, numba=False, init="pf")
    assert distopf.solve(net, effort=0).objective <= net.res_cost * (1 + 1e-5)
    certified = distopf.certify(net, effort=0)
    assert certified.objective == pytest.approx(net.res_cost, rel=1e-6)
    assert certified.max_violation < 1e-6 and distopf.verify(net, certified)

    net.res_gen.p_mw += 1
    assert distopf.certify(net, effort=0).status == "bound_only"


def test_an_idle_units_price_stays_its_own(pp):
    net = small_net(pp)
    limits = {"controllable": True, "min_p_mw": 0, "max_p_mw": 30, "min_q_mvar": -9, "max_q_mvar": 9}
    pp.create_poly_cost(net, pp.create_sgen(net, 1, 0, in_service=False, **limits), "sgen", 1)
    pp.create_poly_cost(net, pp.create_sgen(net, 1, 0, **limits), "sgen", 10)
    assert distopf.solve(net).objective == pytest.approx(30 * 10 + 20 * 20, rel=1e-6)


def test_what_is_not_modelled_is_refused_by_name(pp):
    net = small_net(pp)
    pp.create_svc(net, 1, 1, -10, 1, 145)
    with pytest.raises(distopf.InputError, match="static var compensators"):
        distopf.load(net)
    net.svc.in_service = False
    net["flywheel"] = net.load.copy()
    with pytest.raises(distopf.InputError, match="flywheel"):
        distopf.load(net)


def test_load_that_is_cut_off_is_in_the_results_warnings(pp, tmp_path):
    net = small_net(pp)
    pp.create_load(net, pp.create_bus(net, 110), 7)
    result = distopf.solve(net, out=tmp_path / "solved.m")
    assert any("cut off" in warning for warning in result.warnings)
    assert distopf.load(tmp_path / "solved.m").bus[:, 0].min() == 1


def test_json_gives_the_same_case_and_runs_no_code(pp, random_net, tmp_path):
    net = random_net(1)
    path = tmp_path / "net.json"
    pp.to_json(net, str(path))
    assert distopf.bound(path).lower_bound == pytest.approx(distopf.bound(net).lower_bound, rel=1e-6)

    stored = json.loads(path.read_text())
    witness = tmp_path / "made"
    stored["_object"]["name"] = {"_module": "os", "_class": "mkdir", "_object": str(witness)}
    path.write_text(json.dumps(stored))
    assert len(distopf.load(path).bus) == len(distopf.load(net).bus)
    assert not witness.exists()
