"""Elements keep their identity, through outages, scalings and the user's edits."""

import numpy as np
import pandapower as pp
import pytest

import distopf
from benchmarks.fuzzing.random_nets import comparisons
from distopf.cases.case import fingerprint
from distopf.cases.elements import element_at, find_elements, label, outage_candidates
from distopf.cases.loads import loads_of, with_loads
from distopf.cases.outage import with_outages
from distopf.columns import Branch, Bus, Gen
from tests.cases.nets import REACTIVE, add_bus, add_grid, add_line, add_unit, cost_by_runpp, radial

pytestmark = pytest.mark.filterwarnings("ignore")


def cost(case, *outages):
    return distopf.solve(with_outages(distopf.load(case), outages).case, effort=0).objective


def test_each_outage_and_a_scaling_agree_with_the_same_edit_of_the_net():
    found = dict(comparisons(3))
    kinds = {"scaling", "line", "trafo", "trafo3w", "ext_grid", "gen", "sgen", "load", "shunt", "xward", "dcline"}
    assert kinds <= {done.split()[0] for done in found}
    assert {done: rows for done, rows in found.items() if rows} == {}


@pytest.mark.parametrize("kind", ["sgen", "storage"])
def test_fixed_generation_is_no_load(kind):
    net = radial()
    pp.create_sgen(net, 1, 6) if kind == "sgen" else pp.create_storage(net, 1, -6, 50)
    case = distopf.load(net)
    assert loads_of(case).tolist() == [[0, 0], [10, 0]]
    assert cost(case.scale_loads(1.5)) == pytest.approx(450)
    assert with_loads(case, [[0, 0], [15, 2]]).bus[1, [Bus.PD, Bus.QD]].tolist() == [9, 2]
    assert fingerprint(with_loads(case, loads_of(case))) == fingerprint(case)
    assert (kind, 1) in outage_candidates(case)
    assert cost(case, (kind, 1)) == pytest.approx(500)


@pytest.mark.parametrize("kind", ["gen", "ext_grid"])
def test_a_set_point_and_an_angle_go_out_with_their_unit(kind):
    net = radial(r=0.4, x=0.8)
    expected = cost_by_runpp(net)
    pp.create_gen(net, 1, 4, vm_pu=1.01, controllable=False, **REACTIVE) if kind == "gen" else add_grid(net, 1, 50)
    assert cost(net, ("gen", 2)) == pytest.approx(expected) == pytest.approx(505.105, abs=1e-3)
    assert [place for place in outage_candidates(distopf.load(net)) if place[0] == "branch"] == [("branch", 1)]


def test_a_double_line_loses_a_circuit_each_time():
    case = distopf.load(radial(r=0.4, x=0.8, parallel=2))
    assert cost(case, ("branch", 1)) == pytest.approx(505.105, abs=1e-3)
    assert with_outages(case, [("branch", 1)] * 2).lost.load_mw == 10


def test_a_dead_cable_does_not_count_and_is_named():
    net = radial()
    add_line(net, 1, near := add_bus(net))
    add_line(net, near, add_bus(net), r=0.2, c=300)
    lost = with_outages(distopf.load(net), [("branch", 2)]).lost
    assert lost.buses == (2, 3) and not lost.drops_load
    assert cost(net, ("branch", 2)) == pytest.approx(500)


def test_slack_generators_share_one_fixed_angle():
    net = pp.create_empty_network()
    add_line(net, add_bus(net), add_bus(net))
    add_unit(net, 0, 20, slack=True)
    add_unit(net, 1, 80, slack=True)
    pp.create_load(net, 1, 10)
    assert len(distopf.load(net).branch) == 1
    assert cost(net) == pytest.approx(200, abs=1e-3)
    assert cost(net, ("branch", 1)) == pytest.approx(800, abs=1e-3)


def test_a_dc_link_can_go_out():
    net = radial()
    add_grid(net, far := add_bus(net), 20)
    pp.create_dcline(net, far, 1, 4, 0, 0, 1, 1, max_p_mw=4)
    assert ("dcline", 1) in outage_candidates(distopf.load(net))
    assert (cost(net), cost(net, ("dcline", 1))) == pytest.approx((380, 500))


def test_a_winding_goes_alone_and_a_transformer_whole():
    net = pp.create_empty_network()
    buses = [add_bus(net, kv) for kv in (110, 20, 10)]
    pp.create_transformer3w(net, *buses, "63/25/38 MVA 110/20/10 kV", name="T1")
    add_grid(net, 0, 50)
    pp.create_loads(net, [1, 2], [3, 4])
    case = distopf.load(net)
    assert label(case, "branch", 3)["kind"] == "trafo3w lv"
    assert with_outages(case, [("branch", 3)]).lost.load_mw == 4
    (whole,) = find_elements(case, "trafo3w", (2, 0, 1))
    assert with_outages(case, [whole]).lost.buses == (1, 2)  # and not the star point


def test_rows_carry_the_nets_own_names():
    case = distopf.load(radial(name="Ferry cable"))
    row = label(case, "branch", 1)
    assert [row[key] for key in ("name", "own_name", "bus_name", "to_bus_name")] == [
        *("line 0", "Ferry cable", "Quay", "Works")
    ]
    (branch,) = distopf.solve(case, effort=0).branch
    assert (branch["name"], branch["element"], branch["index"]) == ("Ferry cable", "line", 0)


@pytest.fixture(scope="module")
def held():
    """A fixed generator of 6 MW and a set point at the load's bus, and a second line."""
    net = radial(name="old")
    add_line(net, 0, 1, x=0.2, name="new")
    pp.create_sgen(net, 1, 6)
    pp.create_gen(net, 1, 1, vm_pu=1.01, controllable=False)
    return distopf.load(net)


def test_an_edit_of_pd_changes_the_load_and_a_users_limit_stays(held):
    case = held.copy()
    case.bus[1, [Bus.PD, Bus.VMAX]] = 5, 1.03
    assert loads_of(case)[1, 0] == 11
    assert with_outages(case, [("load", 1)]).case.bus[1, Bus.PD] == -6
    assert with_outages(case, [("gen", 2)]).case.bus[1, [Bus.VMIN, Bus.VMAX]].tolist() == [0.9, 1.03]


@pytest.mark.parametrize(
    ("rows", "names"), [([1], ["new"]), ([1, 0], ["new", "old"]), ([0, 1, 0], ["old", "new", ""])], ids=str
)
def test_names_follow_rows_that_are_dropped_moved_or_added(held, rows, names):
    case = held.copy()
    case.branch = case.branch[rows]
    assert [element_at(case, "branch", row + 1).name for row in range(len(rows))] == names
    assert [row["name"].startswith("new") for row in distopf.bound(case).branch] == [own == "new" for own in names]
    assert label(case, "branch", names.index("new") + 1)["name"] == "line 1"


def test_elements_follow_buses_that_are_moved_or_renumbered(held):
    case = held.copy()
    case.bus = case.bus[::-1].copy()
    assert loads_of(case)[:, 0].tolist() == [10, 0]
    assert label(case, "branch", 1)["bus_name"] == "Quay"
    assert [row["name"] for row in distopf.bound(case).bus] == ["Works", "Quay"]
    case = held.copy()
    case.bus[:, Bus.BUS_I] += 1
    case.gen[:, Gen.GEN_BUS] += 1
    case.branch[:, [Branch.F_BUS, Branch.T_BUS]] += 1
    assert loads_of(case)[:, 0].tolist() == [0, 10]
    assert with_outages(case, [("gen", 2)]).case.bus[1, Bus.VMAX] == 1.1


def test_an_outage_leaves_the_intact_case_alone(held):
    before = fingerprint(held)
    after = with_outages(held, [("gen", 2), ("sgen", 1), ("sgen", 1)]).case
    assert fingerprint(held) == before and np.shares_memory(after.branch, held.branch)
    assert after.bus[1, Bus.PD] == loads_of(after)[1, 0] == 10
