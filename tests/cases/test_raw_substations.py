"""Node-breaker data in RAW files."""

import pytest

import distopf
from distopf.cases.case import fingerprint
from distopf.cases.elements import element_at
from distopf.columns import NONE, Branch, Bus, Gen
from tests.cases.raw_files import BUSES, THIRD_BUS, line, machine, priced, raw_case, raw_text, warns

TWO_LINES = f"{line(35)}\n{line(35, circuit='2', b=0.1)}"
AT_DALE = ["'L','1'", "'M','1'", "'B',1,'1'", "'B',1,'2'"]


def station(equipment, opened=(), dead=(), bus=2):
    """A busbar at node 1, and behind a breaker a node for each piece of equipment, from 2 on."""
    bays = range(2, len(equipment) + 2)
    nodes = [f"{node},'N',{bus},{int(node not in dead)}" for node in (1, *bays)]
    switches = [f"1,{node},'1','CB',2,{int(node not in opened)},1,0.0001" for node in bays]
    terminals = [f"{bus},{node},{own}" for node, own in zip(bays, equipment, strict=True)]
    return "\n".join([f"{bus},'STATION',54.5,9.25,0.1", *nodes, "0", *switches, "0", *terminals, "0"])


def test_a_substation_that_cuts_nothing_off_changes_nothing():
    plain = fingerprint(raw_case(35, branch=TWO_LINES))
    closed = station(AT_DALE)
    around = station(AT_DALE, opened=[5]).replace("0.0001\n0\n", "0.0001\n4,5,'1','BYPASS',2,1\n0\n")
    spare = station([*AT_DALE, "'L','OFF'"], opened=[6])
    for text in (closed, around, spare):
        case = raw_case(35, branch=TWO_LINES, load="2,'1',1,1,1,100,0\n2,'OFF',0,1,1,9", substation=text)
        assert (fingerprint(case), case._doubts) == (plain, [])
    assert [element_at(case, "bus", row).position for row in (1, 2)] == [None, (9.25, 54.5)]


@pytest.mark.parametrize("version", [34, 35, 36])
@pytest.mark.parametrize("cut", [{"opened": [5]}, {"dead": [5]}])
def test_a_line_is_open_at_one_end(version, cut):
    case = raw_case(version, branch=TWO_LINES, substation=station(AT_DALE, **cut))
    assert case.branch[:, [Branch.T_BUS, Branch.BR_B, Branch.BR_STATUS]].tolist() == [[2, 0, 1], [3, 0.1, 1]]
    assert case.bus[2, [Bus.BUS_I, Bus.PD, Bus.VMAX]].tolist() == [3, 0, 1.5]
    assert element_at(case, "bus", 3).id == "2"


def test_one_line_is_left_for_the_cheap_power():
    case = raw_case(35, branch=TWO_LINES, substation=station(AT_DALE, opened=[5]))
    assert distopf.solve(priced(case)).objective == pytest.approx(60 * 10 + 40 * 50, rel=1e-5)


def test_a_load_or_a_machine_that_is_cut_off_is_out_of_service():
    without_load = raw_case(35, branch=TWO_LINES, substation=station(AT_DALE, opened=[2]))
    assert without_load.bus[:, Bus.PD].tolist() == [0, 0] and warns(without_load, "cut off equipment")
    without_machine = raw_case(35, branch=TWO_LINES, substation=station(AT_DALE, opened=[3]))
    assert without_machine.gen[:, [Gen.GEN_BUS, Gen.GEN_STATUS]].tolist() == [[1, 1], [2, 0]]


def test_a_line_that_is_open_at_both_ends_is_dead():
    hill = station(["'M','1'", "'B',2,'1'", "'B',2,'2'"], opened=[4], bus=1)
    case = raw_case(35, branch=TWO_LINES, substation=f"{hill}\n{station(AT_DALE, opened=[5])}")
    assert case.bus[:, Bus.BUS_TYPE].tolist() == [3, 2, NONE, NONE]


def test_a_unit_trips_with_its_step_up_transformer():
    case = raw_case(
        35,
        bus=BUSES + THIRD_BUS.replace("20,1", "20,2"),
        generator=f"{machine(1, 35)}\n{machine(3, 35, pmin=10)}",
        transformer="3,2,0,'T'\n0,0.1\n1\n1",
        substation=station(["'L','1'", "'B',1,'1'", "'2',3,'T '"], opened=[4]),
    )
    assert case.bus[:, Bus.BUS_TYPE].tolist() == [3, 2, NONE, NONE]
    assert warns(case, "leave an island dead")


def test_an_open_coupler_makes_two_buses_and_costs_follow_the_machine(tmp_path):
    nodes = "1,'A',2,1\n2,'B',2,1\n0\n1,2,'1','COUPLER',2,0\n0"
    terminals = "2,1,'L','1'\n2,1,'B',1,'1'\n2,2,'M','1'\n2,2,'B',1,'2'\n0"
    (tmp_path / "case.raw").write_text(raw_text(35, branch=TWO_LINES, substation=f"1,'S'\n{nodes}\n{terminals}"))
    (tmp_path / "costs.csv").write_text("bus,c1\n1,10\n2,50\n")
    case = distopf.load(tmp_path / "case.raw", tmp_path / "costs.csv")
    assert case.bus[1:, [Bus.PD, Bus.VMAX]].tolist() == [[100, 1.1], [0, 1.1]]
    assert (case.gen[1, Gen.GEN_BUS], case.branch[1, Branch.T_BUS], case.gencost[1, 5]) == (3, 3, 50)


def test_a_closed_device_between_two_buses_ties_them():
    case = raw_case(35, branch="", substation="1,'S'\n1,'A',1\n2,'B',2\n0\n1,2,'1','CB',2,1\n0\n0")
    assert case.branch[:, :4].tolist() == [[1, 2, 0, 0]]


def test_an_unknown_node_is_refused():
    with pytest.raises(distopf.InputError, match="NJ = 9 is not among the substation's nodes"):
        raw_case(35, substation="1,'S'\n1,'A',2\n0\n1,9,'1','CB',2,0\n0\n0")
