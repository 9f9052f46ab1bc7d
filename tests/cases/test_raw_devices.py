"""What the devices of a RAW file become: their values, their identity and their ranges."""

import math

import numpy as np
import pytest

import distopf
from distopf.cases.controls import control_ranges
from distopf.cases.elements import element_at, find_elements, label
from distopf.cases.loads import loads_of
from distopf.columns import Branch, Bus, DcLine, Gen
from tests.cases.raw_files import BUSES, NINE, THIRD_BUS, line, machine, priced, raw_case, raw_text, read, warns


def transformer(windv=1, ang=0, cod=0, limits="1.1,0.9", ntp=33, tab=0, codes="1,1,1", second="1,0", nomv=0):
    first = f"{windv},{nomv},{ang},0,0,0,{cod},0,{limits},1.1,0.9,{ntp},{tab}"
    return f"1,2,0,'1',{codes},0,0,2,'T',1\n0.02,0.05,100\n{first}\n{second}"


def three_windings(x12=0.1, x23=0.3, x31=0.2):
    windings = "1,0,0,50,55,60\n1,0,0,40,44,48\n1.02,0,0,10,11,12,1,3,1.1,0.9,1.1,0.9,5"
    return f"1,2,3,'T7',1,1,1,0,0,2,'BIG ONE',1\n0,{x12},100,0,{x23},100,0,{x31},100\n{windings}"


@pytest.mark.parametrize(
    ("winding", "table", "factor"),
    [
        ({"ang": 20}, "1,-20,2,0,1,20,2", 2),
        ({"ang": 10, "cod": 1}, "1,0,1,20,2", 1.5),
        ({"ang": 5, "cod": 3, "windv": 1.05}, "1,0.9,1,1.1,3", 2.5),
    ],
)
def test_a_correction_table_says_itself_whether_it_holds_angles(winding, table, factor):
    case = raw_case(branch="", transformer=transformer(tab=1, **winding), correction=table)
    assert case.branch[0, 2:4] == pytest.approx([0.02 * factor, 0.05 * factor])


def test_a_complex_correction_over_several_lines():
    winding = f"1,0,30,0,0,0{NINE},0,0,0,1.1,0.9,1.1,0.9,33,2"
    tables = "1,0.9,1,0,1.1,1,0\n2,-30,1,0,0,1,0\n30,2,1,0,0,0\n3,0.9,5,0,1.1,5,0"
    case = raw_case(35, branch="", transformer=f"1,2,0,'1'\n0.02,0.05\n{winding}\n1", correction=tables)
    assert complex(*case.branch[0, 2:4]) == pytest.approx((0.02 + 0.05j) * (2 + 1j))


@pytest.mark.parametrize("reactances", [(0.1, 0.3, 0.2), (10.1, 30.3, 20.2)])
def test_a_leg_of_a_star_may_cancel(reactances):
    case = raw_case(bus=BUSES + THIRD_BUS, branch="", transformer=three_windings(*reactances))
    assert case.branch[0, Branch.BR_X] == 0
    assert case.branch[1:, Branch.BR_X] == pytest.approx([reactances[0], reactances[2]])


@pytest.mark.parametrize(
    ("given", "field"),
    [({"second": "0,0"}, "WINDV"), ({"windv": 0, "second": "110", "codes": "2,1,1"}, "WINDV"), ({"codes": "0"}, "CW")],
)
def test_a_zero_that_makes_no_sense_is_the_default(given, field):
    case = raw_case(branch="", transformer=transformer(**given).replace("',0,0,0,2", "',0,1,1,0,0,2"))
    assert case.branch[0, [Branch.TAP, Branch.BR_X]].tolist() == [1, 0.05]
    assert warns(case, f"{field} = 0 is taken as PSS/E's default")


def test_a_missing_base_voltage_is_named():
    with pytest.raises(distopf.InputError, match="CW = 2 needs the base voltage of bus 1"):
        raw_case(bus=BUSES.replace("110", "0"), transformer=transformer(codes="2,1,1"))


@pytest.mark.parametrize(
    ("written", "limits", "assumed"),
    [("0,0", [1.1, 0.9], True), ("0,0.95", [1.1, 0.95], True), ("1.05,0", [1.05, 0], False)],
)
def test_voltage_limits_of_zero(written, limits, assumed):
    case = raw_case(bus=BUSES.replace("1.1,0.9", written))
    assert case.bus[1, [Bus.VMAX, Bus.VMIN]].tolist() == limits
    assert warns(case, "are assumed") == assumed


@pytest.mark.parametrize("version", [33, 35])
@pytest.mark.parametrize(
    ("wind", "limits"), [("1,0.8", [-300, 300]), ("2,0.8", [-30, 30]), ("3,0.8", [30, 30]), ("3,-0.8", [-30, -30])]
)
def test_a_wind_machines_power_factor(version, wind, limits):
    case = raw_case(version, generator=machine(1, version, pmin=40, pmax=40, pg=40, wind=wind))
    assert case.gen[0, [Gen.QMIN, Gen.QMAX]] == pytest.approx(limits)


@pytest.mark.parametrize("mode", [2, 3])
def test_a_wind_machines_reactive_power_follows_its_dispatch(mode):
    """Only the dear wind machine can give the 30 MVAr, and for that it must run at 40 MW."""
    machines = f"{machine(1, q=0)}\n{machine(2, pmax=80, pg=70, wind=f'{mode},0.8')}"
    case = raw_case(load="2,'1',1,1,1,50,30", generator=machines)
    assert distopf.solve(priced(case)).objective == pytest.approx(10 * 10 + 40 * 50, rel=1e-4)


def test_a_wind_machine_needs_a_power_factor():
    with pytest.raises(distopf.InputError, match="WPF = 0 is no power factor"):
        raw_case(generator=machine(1, wind="2,0"))


def absorbed(converter):
    case = raw_case(two_terminal=f"'LINK',1,0,100,250\n1,{converter}\n2,{converter}")
    return -case.dcline[0, [DcLine.QMINF, DcLine.QMAXF, DcLine.QMINT, DcLine.QMAXT]], case


def test_a_converter_absorbs_no_less_than_at_its_least_angle():
    assert absorbed("2,25,18,0,0,138,0.65,1")[0] == pytest.approx(100 * math.tan(math.radians(18)))
    no_load = (250 + 2 * 3 / math.pi * 5 * 0.4) / math.cos(math.radians(18))  # with the drop across 5 ohms a bridge
    assert absorbed("2,25,18,0,5,138,0.65,1")[0] == pytest.approx(0.4 * math.sqrt(no_load**2 - 250**2))


def test_a_converters_tap_of_zero_is_one():
    powers, case = absorbed("2,25,18,0,0,138,0.72,0")
    assert powers == pytest.approx(39.03, abs=0.01)
    assert warns(case, "TAP = 0")


def test_dc_lines_as_pypowsybl_writes_them():
    """Its power flow has a converter of power factor 0.6 absorb 4/3 of its power."""
    assert absorbed("0,45.572996,0,0,0,0,1,1")[0] == pytest.approx(100 * 4 / 3)
    ends = "2,2,2,24,0.6,264,0,0,0,0,1,50,-40\n1,2,1,-25,1,-275,0,0,0,0,1,57,-55"
    link = raw_case(vsc=f"'LINK',1,1\n{ends}").dcline[0]
    assert link[[DcLine.F_BUS, DcLine.PMIN, DcLine.PMAX, DcLine.LOSS0]].tolist() == [1, 25, 25, 1]
    assert link[DcLine.QMINF : DcLine.QMAXT + 1] == pytest.approx([-55, 57, 32, 32])
    with pytest.raises(distopf.InputError, match="feed in more than they take"):
        raw_case(vsc=f"'LINK',1,1\n{ends.replace('-25', '25')}")


def test_a_converters_current_limits_its_reactive_power():
    amperes = 50e3 / math.sqrt(3) / 110
    link = raw_case(vsc=f"'LINK',1,0\n1,1,1,200,1\n2,2,1,30,1,0,0,0,0,{amperes}").dcline[0]
    assert link[[DcLine.QMINT, DcLine.QMAXT]] == pytest.approx([-40, 40])


def test_a_machine_at_a_load_bus_runs_only_if_powsybl_wrote_it():
    text = raw_text(35, bus=BUSES.replace("110,2,1,1,1,1,", "110,1,1,1,1,112.2,"))
    assert read(text).gen[:, Gen.GEN_STATUS].tolist() == [1, 0]
    text = text.replace(", ", ",").replace("end of two_terminal", "BEGIN VOLTAGE SOURCE CONVERTER DATA")
    assert read(text).gen[:, Gen.GEN_STATUS].tolist() == [1, 1]
    assert read(text).bus[1, Bus.VM] == pytest.approx(1.02)


def test_a_switching_device_takes_its_ratings_from_its_set():
    sections = {"ratings": "'OIL','',1,2,3\n'GAS','',70,80,90", "switch": "1,2,'@1',0.0001,'GAS ',1", "branch": ""}
    assert raw_case(36, **sections).branch[0, Branch.BR_X : Branch.RATE_C + 1].tolist() == [0, 0, 70, 80, 90]
    with pytest.raises(distopf.InputError, match="rating set 'GAS' is missing"):
        raw_case(36, **sections | {"ratings": ""})
    with pytest.raises(distopf.InputError, match="only MVA"):
        raw_case(36, **sections, system='SWDRATNAM, 1, "R", 1, "kA", ""')


def test_only_loads_grow():
    """The machine gives 20 MW and the distributed generation 6, for a load of 10."""
    load = "2,'1',1,1,1,10,0,0,0,0,0,1,1,0,6,0,1"
    case = raw_case(34, load=load, generator=machine(1, pmax=20))
    assert (case.bus[1, Bus.PD], loads_of(case)[1, 0]) == (4, 10)
    assert distopf.margin(case).load_factor == pytest.approx(2.6, rel=1e-4)
    assert element_at(case, "load", 1).goes_with == (("sgen", 1),)
    assert raw_case(34, load=load[:-1] + "0").bus[1, Bus.PD] == 10


def test_each_element_is_found_by_its_buses_and_id():
    case = raw_case(
        36,
        bus=BUSES + THIRD_BUS,
        load="2,'A',0,1,1,5\n2,'B ',1,1,1,7,0,0,0,0,0,1,1,0,0,0,0,'','FORGE'",
        shunt="3,'C',1,0,4,'BANK'",
        switched="3,'S',1,0,1,1,1,0,0,100,'',2,'STEPS'",
        generator=machine(1, 36, name="G7", wind="0,1,'','OLD WHEEL'"),
        branch=line(36) + "\n" + line(36, circuit="K2").replace("''", "'CABLE'"),
        transformer=three_windings().replace(",1,3,1.1", f"{NINE},1,3,0,1.1"),
        vsc="'LINK',0\n1,1\n3,2",
    )
    wanted = [
        ("load", [2], "b", "FORGE"),
        ("shunt", [3], "C", "BANK"),
        ("shunt", [3], "S", "STEPS"),
        ("gen", [1], "G7", "OLD WHEEL"),
        ("branch", [2, 1], "K2", "CABLE"),
        ("trafo3w", [3, 1, 2], "T7", "BIG ONE"),
        ("dcline", [1, 3], "LINK", "LINK"),
    ]
    for word, buses, own_id, name in wanted:
        (place,) = find_elements(case, word, buses, own_id)
        assert element_at(case, *place).name == name
    cable = label(case, "branch", 2)
    assert [cable[key] for key in ("id", "own_name", "bus_name", "to_bus_name")] == ["K2", "CABLE", "HILL", "DALE"]
    assert [element_at(case, *place).part for place in element_at(case, "trafo3w", 1).goes_with][2] == "winding 3"
    assert case.branch[2:, Branch.RATE_A : Branch.RATE_C + 1].tolist() == [[50, 55, 60], [40, 44, 48], [10, 11, 12]]
    (tertiary,) = control_ranges(case)
    assert (tertiary.row, tertiary.values) == (5, pytest.approx([0.9, 0.95, 1, 1.05, 1.1]))


@pytest.mark.parametrize(
    "winding",
    [
        {"codes": "1,1,1", "limits": "1.1,0.9", "second": "1.25"},
        {"codes": "2,1,1", "limits": "121,99", "windv": 110, "second": "137.5"},
        {"codes": "3,1,1", "limits": "1.21,0.99", "windv": 1.1, "nomv": 100, "second": "1,137.5"},
    ],
)
def test_a_taps_range_in_each_unit(winding):
    (tap,) = control_ranges(raw_case(transformer=transformer(cod=-1, ntp=5, **winding)))
    assert (tap.row, tap.control) == (2, "tap")
    assert tap.values == pytest.approx(np.linspace(0.9, 1.1, 5) / 1.25)


def test_a_shifter_is_continuous_and_a_fixed_winding_has_no_range():
    (shift,) = control_ranges(raw_case(transformer=transformer(cod=3, limits="25,-15")))
    assert (shift.control, shift.min, shift.max, shift.values) == ("shift", -15, 25, ())
    assert control_ranges(raw_case(transformer=transformer(cod=0))) == []


@pytest.mark.parametrize(
    ("modes", "values"),
    [("1,0", (-6, 1, 11, 21, 24)), ("1,1", (-6, -3, 1, 4, 7, 11, 14, 17, 21, 24)), ("2,0", ())],
)
def test_a_switched_shunts_steps(modes, values):
    """Beside a fixed shunt of 1 MVAr. The last block is out of service."""
    blocks = "1,1,-7,1,2,10,1,1,3,0,4,50"
    (shunt,) = control_ranges(raw_case(35, shunt="2,'1',1,0,1", switched=f"2,'1',{modes},1,1,1,0,0,100,'',10,{blocks}"))
    assert (shunt.row, shunt.min, shunt.max, shunt.values) == (2, -6, 24, values)
