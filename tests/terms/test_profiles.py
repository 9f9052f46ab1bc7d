"""Profiles as people hold them. Buses 11 and 12 are area 1, with 40 MW; bus 13 is area 2, with 50 MW."""

import numpy as np
import pandas as pd
import pytest

import distopf
from distopf.columns import Bus
from distopf.terms.available import read_available
from distopf.terms.load_tables import read_scenarios
from distopf.terms.profiles import read_profile
from distopf.terms.ramps import ramp_limits

OWN = np.array([[10, 2], [30, 9], [50, 5]], float)
CASE = distopf.load(
    {
        "baseMVA": 100,
        "bus": [
            [11 + i, 1 + 2 * (i == 0), *OWN[i], 0, 0, area, 1, 0, 110, zone, 1.1, 0.9]
            for i, (area, zone) in enumerate([(1, 7), (1, 8), (2, 8)])
        ],
        "gen": [
            [11, 0, 0, 99, -99, 1, 100, 1, most, least, *[0] * 7, in_10, in_30, 0, 0]
            for most, least, in_10, in_30 in [(200, 0, 4, 9), (80, 0, 5, 0), (-10, -20, 0, 0)]
        ],
        "branch": [[11, to, 0, 0.1, 0, 0, 0, 0, 0, 0, 1, -360, 360] for to in (12, 13)],
        "gencost": [[2, 0, 0, 2, 10, 0]] * 3,
    }
)
CASE.extra |= {"bus_name": ["Mill", "Quay", "Fen"], "gen_name": ["Coal", "11_WIND_1", "Pump"]}
TIMES = pd.date_range("2031-03-01", periods=2, freq="h")
HALF_THEN_DOUBLE = {
    "hours counted": "hour,scale\n1,0.5\n2,2\n",
    "date and hour": "date,hour,scale\n2031-03-01,24,50%\n2031-03-02,1,200%\n",
    "one column": "scale\n0,5\n2\n",
    "an index": ",scenario,scale\n0,night,0.5\n1,peak,2\n",
    "times as an index": ",factor\n2031-03-01 00:00:00,0.5\n2031-03-01 01:00:00,2\n",
    "buses": "time,11,bus 12,Fen\n23:00,5,15,25\n00:00,20,60,100\n",
    "buses down": "bus,1,2\n11,5,20\nQuay,15,60\n13.0,25,100\n",
    "buses last": "night,peak,bus\n5,20,11\n15,60,12\n25,100,13\n",
    "times last, and units": "11,1.2E+01,13,hour\nMW,MW,MW,-\n5,15,25,1\n20,60,100,2\n",
    "areas": "hour,Area 1 (MW),area_2\n0,20,25\n1,80,100\n",
    "zones": "hour;zone 7;zone 8\n0;5;40\n1;20;160\n",
    "areas down": "area,night,peak\n1,20,80\n2,25,100\n",
    "areas by lines": "hour,area,pd,qd\n1,1,20,5.5\n2,1,80,22\n1,2,25,2.5\n2,2,100,10\n",
    "the whole grid": "timestamp,load_mw\n2031-03-01T05:00Z,45\n2031-03-01T07:00+01:00,180\n",
    "RTS-GMLC": "Year,Month,Day,Period,1,2\n2032,2,29,24,20,25\n2032,3,1,1,80,100\n",
    "a list": [0.5, 2],
    "an array": np.array([[0.5] * 3, [2] * 3]),
    "a mapping": {"night": 0.5, "peak": 2 * OWN},
    "columns": {"hour": [1, 2], "scale": [0.5, 2]},
    "records": [{"hours": 1, "scale": 0.5}, {"hours": 1, "scale": 2}],
    "a series": pd.Series([0.5, 2], TIMES),
    "a frame": pd.DataFrame([[5, 15, 25], [20, 60, 100]], TIMES.rename("when"), [11, 12, 13]),
    "a frame of buses": pd.DataFrame([[5, 20], [15, 60], [25, 100]], pd.Index([11, 12, 13], name="bus"), TIMES),
    "a long frame": pd.DataFrame({"hour": [1.0, 2.0], "scale": [0.5, 2]}),
}
CHANGES = """function chgtab = day
define_constants;
chgtab = [ % the zones' loads
    1 0 CT_TAREALOAD 8 CT_LOAD_ALL_P CT_REP 160;
    2 0 CT_TLOAD 0 CT_LOAD_FIX_PQ CT_REL 2; 2 0 1 1 PD 3 -4;
];
"""


@pytest.fixture
def saved(tmp_path):
    def save(source, name="table.csv"):
        if not isinstance(source, str):
            return source
        (tmp_path / name).write_text(source)
        return tmp_path / name

    return save


def scales(header, *rows):
    return "".join(f"{line}\n" for line in (f"{header},scale", *(f"{row},1" for row in rows)))


@pytest.mark.parametrize("form", HALF_THEN_DOUBLE)
def test_every_form_gives_the_same_loads(form, saved):
    source = saved(HALF_THEN_DOUBLE[form])
    expected = np.array([OWN / 2, 2 * OWN])
    profile = read_profile(source, CASE)
    assert (profile.loads, profile.hours.tolist()) == (pytest.approx(expected), [1, 1])
    assert np.array([own.loads(CASE) for own in read_scenarios(source, CASE).values()]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("table", "hours"),
    [
        (scales("hour,hours", "1,0.5", "2,3"), [0.5, 3]),
        (scales("time,hours", "00:00,0.5", "00:30,3", "03:30,1"), [0.5, 3, 1]),
        (scales("hour", 0, 6, 12), [6, 6, 6]),
        (scales("hour", 22, 23, 0, 1), [1] * 4),
        (scales("time", "11:30 AM", "12:00 PM", "12:30 PM", "1:30 PM", "2:30 PM"), [0.5, 0.5, 1, 1, 1]),
        (scales("time", "01/02/2031 23:00", "02/02/2031 00:00", "02/02/2031 01:00"), [1] * 3),
        (scales("time", "01/02/2031 23:00", "01/03/2031 00:00", "01/03/2031 01:00"), [1] * 3),
        (scales("date,time", "6 Jan 2031,23:45", "06.01.2031,24:00", "2031/01/07,00:15"), [0.25] * 3),
        (scales("time", "2031-10-26 02:00+02:00", "2031-10-26 02:00+01:00"), [1, 1]),
        (scales("year,month,day,period", "2031,1,1,288", "2031,1,2,1"), [1 / 12] * 2),
        (scales("date", "2031-01-01", "2031-01-02"), [24, 24]),
        (scales("date", 20310131, 20310201), [24, 24]),
        (scales("time", 47900.97917, 47901), [0.5, 0.5]),
    ],
)
def test_lengths(table, hours, saved):
    assert read_profile(saved(table), CASE).hours == pytest.approx(hours)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (scales("hour", 1, 2, 4), "line 4: '4' leaves a gap after '2' on line 3"),
        (scales("time", "0:00", "0:15", "0:45", "1:00"), "line 4: '0:45' leaves a gap"),
        (scales("date,hour", "2031-01-01,1", "2031-01-01,2", "2031-01-02,1"), "line 4: .* gap"),
        (scales("time,hours", "0:00,1", "1:00,1", "3:00,1"), "line 4: .* gap"),
        (scales("hour", 1, 2, 2, 3), "line 4: '2' repeats '2' on line 3"),
        (scales("scenario", "a", "b", "a"), "line 4: 'a' repeats line 2"),
        ("hour,bus,pd\n1,11,5\n1,11,6\n", "line 3: '1' repeats line 2"),
        (scales("hour", 1, 3, 2, 4), "line 4: '2' is out of order"),
        (scales("time", "2031-02-28 00:00", "2031-02-30 00:00"), "line 3: .* is no time"),
        (scales("date", "01/02/2031", "01/03/2031"), "the day or the month first"),
        (scales("time", 0, 15, 30), "no unit"),
        (scales("hour", 1, "Total"), "line 3: 'Total' is no period"),
        (scales("hour,hours", "1,1", "2,0"), "line 3: .* hours = 0"),
        (scales("hour,hours", "1,1", "2,"), "line 3: .* no length"),
        ("hour,11,Moor\n1,5,5\n", "line 1: the column 'Moor'"),
        ("hour,area 3\n1,5\n", "line 1: area 3 is not in the case"),
        ("hour,area 1,11\n1,5,5\n", "two columns"),
        ("hour,load\n1,5\n", "MW or factors"),
        (",11,12\n12,5,5\n13,5,5\n", "buses or scenarios"),
        ([1, float("nan")], "the profile, row 2: .* finite"),
        (pd.Series([1, 1], TIMES[::-1]), "the profile, row 2: .* out of order"),
    ],
)
def test_a_fault_names_its_row(table, words, saved):
    with pytest.raises(distopf.InputError, match=words):
        read_profile(saved(table), CASE)


@pytest.mark.parametrize("periods", ["2-3", (2, 3), range(2, 4)])
def test_only_the_chosen_periods_must_be_sound(periods, saved):
    profile = read_profile(saved("hour,scale\n1,x\n2,2\n3,3\n7,4\n"), CASE, periods)
    assert (len(profile), "loads" in vars(profile)) == (2, False)
    assert (profile.names, profile.hours.tolist(), profile.loads[:, 0, 0].tolist()) == (["2", "3"], [1, 1], [20, 30])


@pytest.mark.parametrize("periods", ["0-1", "2-1", "1-3", "a", (1,), range(1, 3, 2), 1.5])
def test_bad_periods_are_refused(periods):
    with pytest.raises(distopf.InputError, match="--periods"):
        read_profile([1, 1], CASE, periods)


def test_long_rows_are_read_when_their_turn_comes(saved):
    case = distopf.load("case118")
    header = ";".join(["hour", *(str(bus) for bus in range(1, 119))])
    table = saved(f"{header}\n1{';2,5' * 117};\n2{';3' * 117};1-2\n")
    assert read_profile(table, case, "1-1").loads[0, :, 0].tolist() == [2.5] * 117 + [case.bus[-1, Bus.PD]]
    with pytest.raises(distopf.InputError, match="line 3: '1-2' is not a number"):
        read_profile(table, case).loads.sum()


def test_a_change_table(saved):
    expected = np.array([[[10, 2], [60, 9], [100, 5]], [[16, 4], [60, 18], [100, 10]]])
    assert read_profile(saved(CHANGES, "day.m"), CASE).loads == pytest.approx(expected)
    for edited, words in [
        (CHANGES.replace("CT_TLOAD", "CT_TGEN"), "line 5: changes something other than a load"),
        (CHANGES + "chgtab(:, 7) = 0;", "also has the code"),
        (CHANGES.replace("1 0 CT", "4 0 CT"), "line 5: '2' is out of order"),
    ]:
        with pytest.raises(distopf.InputError, match=words):
            read_profile(saved(edited, "day.m"), CASE)


def test_a_year_that_matpower_ships():
    case = distopf.load("case_ACTIVSg200")
    loads = read_profile("scenarios_ACTIVSg200", case, "8760-8760").loads[0]
    assert loads[case.bus[:, Bus.ZONE] == 7, 0].sum() == pytest.approx(348.2)  # the file's last line
    assert (loads[:, 1] == case.bus[:, Bus.QD]).all()


DAY = "Year,Month,Day,Period,scale\n" + "".join(f"2031,3,1,{period},1\n" for period in (1, 2, 3))


@pytest.mark.parametrize(
    "wind",
    [
        "Year,Month,Day,Period,11_WIND_1\n2031,2,28,24,0\n2031,3,1,1,4\n2031,3,1,2,5\n2031,3,1,3,6\n",
        "hour,2\n0,4\n1,5\n2,6\n",
        "gen 2 (MW)\n5\n6\n",
        pd.DataFrame({2: [5, 6, 7]}, pd.date_range("2031-03-01 01:00", periods=3, freq="h")),
        {"11_wind_1": [4, 5, 6]},
    ],
)
def test_available_power_follows_the_chosen_periods(wind, saved):
    profile = read_profile(saved(DAY, "day.csv"), CASE, "2-3")
    found = read_available([saved(wind), [{"Coal": 90}, {"Coal": None}]], CASE, profile)
    np.testing.assert_array_equal(found, [[90, 5, np.nan], [np.nan, 6, np.nan]])


@pytest.mark.parametrize(
    ("wind", "words"),
    [
        ("hour,Gale\n1,1\n2,1\n", "line 1: the column 'Gale'"),
        ("hour,4\n1,1\n2,1\n", "no gen row 4"),
        ("hour,2,11_WIND_1\n1,1,1\n2,1,1\n", "gen 2 has a column"),
        ("hour,2\n0,1\n1,1\n", "no row for the profile's period '2'"),
        ("hour,2\n1,1\n2,1\n2,1\n", "line 4: '2' repeats line 3"),
        ("period,2\n2,1\n1,1\n", "line 3: '1' is out of order"),
        ("Coal\n1\n1\n1\n", "has 3 rows, but the profile has 2"),
        ("hour,2\n1,1\n2,-1\n", "line 3: .* below 0"),
    ],
)
def test_bad_available_power_is_refused(wind, words, saved):
    profile = read_profile(saved(scales("hour", 1, 2), "day.csv"), CASE)
    with pytest.raises(distopf.InputError, match=words):
        read_available(saved(wind), CASE, profile)


def test_available_power_may_not_be_finer_than_the_profile():
    wind = pd.DataFrame({2: [1] * 4}, pd.date_range(TIMES[0], periods=4, freq="30min"))
    with pytest.raises(distopf.InputError, match=r"row 2: .* lies within"):
        read_available(wind, CASE, read_profile(pd.Series([1, 1], TIMES), CASE))


@pytest.mark.parametrize(
    ("ramp", "ramps", "up", "down"),
    [
        (None, None, [18, 30, np.inf], [18, 30, np.inf]),
        ("10%", None, [20, 8, 1], [20, 8, 1]),
        (0.1, ",gen,up (MW/h),down\n0,1.0,7,\n1,Pump,inf,0\n", [7, 8, np.inf], [20, 8, 0]),
        (
            None,
            pd.DataFrame({"up": [1], "down": [2]}, pd.Index(["Coal"], name="gen")),
            [1, 30, np.inf],
            [2, 30, np.inf],
        ),
    ],
)
def test_ramps(ramp, ramps, up, down, saved):
    assert np.array(ramp_limits(CASE, ramp, saved(ramps))) == pytest.approx(np.array([up, down]))


@pytest.mark.parametrize(
    ("ramp", "ramps", "words"),
    [
        ("-1%", None, "--ramp"),
        ("nan", None, "--ramp"),
        (None, "gen,up,down\n1,5,-5\n", "line 2: down = -5"),
        (None, "gen,up,down\n1,5,5\nCoal,5,5\n", "line 3: gen 1 is on line 2 too"),
        (None, "gen,up,down\nGale,5,5\n", "line 2: 'Gale' is no gen"),
        (None, "gen,up,dwon\n1,5,5\n", "'dwon' is not known"),
    ],
)
def test_bad_ramps_are_refused(ramp, ramps, words, saved):
    with pytest.raises(distopf.InputError, match=words):
        ramp_limits(CASE, ramp, saved(ramps))
