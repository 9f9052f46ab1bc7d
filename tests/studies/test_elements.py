"""Studies of nets whose elements MATPOWER's tables cannot tell apart. pandapower's power flow gives the answers."""

import copy
import warnings

import numpy as np
import pytest

import distopf

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    import pandapower as pp

pytestmark = pytest.mark.filterwarnings("ignore")

PRICE = 40
REACTIVE = {"min_q_mvar": -30.0, "max_q_mvar": 30.0}


def add_bus(net, name=None):
    return pp.create_bus(net, 11.0, name, min_vm_pu=0.85, max_vm_pu=1.1)


def add_line(net, start, end, ohms=0.3, nanofarads=0.0, **more):
    return pp.create_line_from_parameters(net, start, end, 1, ohms, 0.5, nanofarads, 5, **more)


def add_supply(net, bus, price=PRICE, most=60):
    pp.create_poly_cost(net, pp.create_ext_grid(net, bus, min_p_mw=-most, max_p_mw=most, **REACTIVE), "ext_grid", price)


def village(most=60, **line):
    """One supply, one line, and a load of 6 MW."""
    net = pp.create_empty_network()
    add_line(net, add_bus(net), add_bus(net), **line)
    add_supply(net, 0, most=most)
    pp.create_load(net, 1, 6, 1, controllable=False)
    return net


def cost_by_power_flow(net, table=None, index=None, **values):
    net = copy.deepcopy(net)
    for column, value in values.items():
        net[table].loc[index, column] = value
    pp.runpp(net, numba=False)
    return pytest.approx(PRICE * net.res_ext_grid.p_mw.sum(), rel=1e-5)


def test_only_loads_grow_in_a_scenario(tmp_path):
    pp.create_sgen(net := village(), 1, 2, controllable=False)
    (tmp_path / "loads.csv").write_text("hour,1\n1,9\n")
    rows = distopf.solve_scenarios(net, [1.5, [1, 1.5], [[0, 0], [9, 1.5]]], results=tmp_path / "rows")
    rows += distopf.solve_scenarios(net, tmp_path / "loads.csv")
    assert [row["objective"] for row in rows] == [cost_by_power_flow(net, "load", 0, scaling=1.5)] * 4
    assert [bool(distopf.verify(net, tmp_path / "rows" / f"scenario-{n}.json")) for n in (1, 2, 3)] == [True] * 3


@pytest.mark.parametrize("kind", ["sgen", "storage"])
def test_only_loads_grow_in_a_margin(kind):
    net = village(most=10, ohms=0)
    pp.create_sgen(net, 1, 2) if kind == "sgen" else pp.create_storage(net, 1, -2, 50)
    assert distopf.margin(net).load_factor == pytest.approx((10 + 2) / 6, rel=1e-4)


def test_a_voltage_set_point_goes_with_its_unit():
    pp.create_gen(net := village(), 1, 2, vm_pu=1.02, controllable=False, **REACTIVE)
    assert distopf.outages(net, "gen:2")[0]["objective"] == cost_by_power_flow(net, "gen", 0, in_service=False)
    add_supply(net := village(), 1)
    assert distopf.outages(net, "gen:2")[0]["objective"] == cost_by_power_flow(net, "ext_grid", 1, in_service=False)


def test_one_circuit_of_a_double_line_goes():
    net = village(parallel=2)
    assert distopf.outages(net, "branch:1")[0]["objective"] == cost_by_power_flow(net, "line", 0, parallel=1)


def test_one_of_two_transformers_in_a_row_goes():
    net = village()
    pp.create_transformer_from_parameters(net, 1, add_bus(net), 10, 11, 11, 1, 8, 20, 0.3, parallel=2)
    net.load.bus = 2
    assert distopf.outages(net, "branch:2")[0]["objective"] == cost_by_power_flow(net, "trafo", 0, parallel=1)


def test_what_is_cut_off_is_named_and_the_rest_is_judged(tmp_path):
    net = village()
    add_line(net, 1, spur := add_bus(net))
    add_line(net, spur, add_bus(net), nanofarads=400)
    for load in (0.5, 2):
        add_line(net, 1, farm := add_bus(net))
        pp.create_load(net, farm, load, controllable=False)
    rows = distopf.outages(net, "branch:2,branch:4-5", results=tmp_path, report=tmp_path / "page.html")
    assert [(row["row"], row["lost_mw"]) for row in rows] == [(5, 2), (4, 0.5), (2, None)]
    for row in rows:
        assert row["objective"] == cost_by_power_flow(net, "line", row["row"] - 1, in_service=False)
        assert "cuts off bus" in row["islanding"]
        assert distopf.verify(net, tmp_path / f"branch-{row['row']}.json")
    assert '<header class="load lost">' in (tmp_path / "page.html").read_text()


def test_fixed_generators_and_links_are_taken_out_too():
    net = village()
    pp.create_sgen(net, 1, 2, controllable=False, name="Barn roof")
    add_supply(net, island := add_bus(net))
    no_reactive = {f"{side}_q_{end}_mvar": 0.0 for side in ("min", "max") for end in ("from", "to")}
    pp.create_dcline(net, island, 1, 1, 0, 0, 1.0, 1.0, max_p_mw=1, **no_reactive)
    rows = {row["element"]: row for row in distopf.outages(net)}
    assert rows.keys() == {"branch", "gen", "sgen", "dcline"}
    assert rows["dcline"]["objective"] == cost_by_power_flow(net, "dcline", 0, in_service=False)
    net.dcline.in_service = False
    (alone,) = distopf.outages(net, "sgen")
    assert (alone["own_name"], alone["intact_mw"]) == ("Barn roof", 2)
    assert alone["objective"] == cost_by_power_flow(net, "sgen", 0, in_service=False)


@pytest.mark.parametrize("seed", [1, 2])
def test_each_edit_of_a_random_net_agrees_with_its_power_flow(seed):
    rng = np.random.default_rng(seed)
    net = village()
    for _ in range(3):
        bus = add_bus(net)
        add_line(net, rng.integers(bus), bus, rng.uniform(0.1, 0.4), 200, parallel=rng.integers(1, 3))
        pp.create_load(net, bus, *rng.uniform(0.2, [2, 0.5]), controllable=False)
    add_line(net, 0, bus)
    pp.create_sgen(net, rng.integers(1, 5), rng.uniform(0.5, 2), 0.1, controllable=False)
    pp.create_storage(net, rng.integers(1, 5), rng.uniform(-1, 1), 4, controllable=False)
    rows = distopf.outages(net, "branch,sgen,storage,load:2")
    assert len(rows) == 8
    for row in rows:
        table, index = row["kind"], int(row["id"])
        edit = {"parallel": 1} if table == "line" and net.line.parallel[index] == 2 else {"in_service": False}
        assert row["objective"] == cost_by_power_flow(net, table, index, **edit)
    factor = rng.uniform(0.5, 1.4)
    (row,) = distopf.solve_scenarios(net, [factor])
    assert row["objective"] == cost_by_power_flow(net, "load", slice(None), scaling=factor)


def test_the_files_own_names_are_used(tmp_path):
    net = village(name="Lane", max_loading_percent=100)
    net.bus.name = ["Weir", "Green"]
    add_line(net, 0, 1, name="Ford", max_loading_percent=100)
    net.line.max_i_ka = 0.25
    (row,) = distopf.outages(net, "branch:1", results=tmp_path, report=tmp_path / "page.html")
    assert [row[column] for column in ("own_name", "bus_name", "to_bus_name")] == ["Lane", "Weir", "Green"]
    assert "branch 2 'Ford', from bus 0 'Weir' to 1 'Green'" in row["cause"]
    summary = str(distopf.Result.load(tmp_path / "branch-1.json"))
    assert "without branch 1 'Lane'" in summary and "'Ford'" in summary
    assert all(name in (tmp_path / "page.html").read_text() for name in ("Lane", "Ford", "Weir"))
