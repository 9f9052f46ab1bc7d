"""Small RAW files, put together from lines that the tests write out."""

from distopf.cases.checks import check_case
from distopf.cases.psse.network import read_raw

_LATER = "area two_terminal vsc correction multi_terminal multi_section zone transfer owner facts"
SECTIONS = {
    30: "bus load generator branch transformer " + _LATER.replace("vsc", "vsc switched"),
    31: f"bus load shunt generator branch transformer {_LATER} switched",
    32: f"bus load shunt generator branch transformer {_LATER} switched gne",
    33: f"bus load shunt generator branch transformer {_LATER} switched gne motor",
    34: f"system bus load shunt generator branch switch transformer {_LATER} switched gne motor substation",
    35: f"system bus load shunt generator branch switch transformer {_LATER} switched gne motor substation",
    36: f"system bus load shunt droop generator ratings branch switch transformer {_LATER} switched gne motor "
    "load_type interface interface_element substation",
}
NINE = ",0" * 9  # the ratings after the third
BUSES = "1,'HILL',110,3,1,1,1,1,0,1.1,0.9\n2,'DALE',110,2,1,1,1,1,0,1.1,0.9"
THIRD_BUS = "\n3,'MILL',20,1,1,1,1,1,0,1.1,0.9"


def machine(bus, version=33, name="1", q=300, pmin=0, pmax=300, pg=0, wind=""):
    """`wind` is WMOD and WPF."""
    later = ",0" * (version >= 35)
    return f"{bus},'{name}',{pg},0,{q},{-q},1,0{later},100,0,1,0,0,1,1,100,{pmax},{pmin}{later},1,1,0,1,0,1,0,1,{wind}"


def line(version=33, ends="1,2", circuit="1", rate=60, b=0, status=1):
    """With no losses."""
    ratings = f"'',{rate},0,0{NINE}" if version >= 34 else f"{rate},0,0"
    return f"{ends},'{circuit}',0,0.001,{b},{ratings},0,0,0,0,{status}"


def raw_text(version=33, **sections):
    """Unless told otherwise: two buses with a machine each, a line of 60 MVA, and 100 MW of load at the second."""
    usual = {
        "bus": BUSES,
        "load": "2,'1',1,1,1,100,0",
        "generator": f"{machine(1, version)}\n{machine(2, version)}",
        "branch": line(version),
    }
    order = SECTIONS[version].split()
    assert sections.keys() <= set(order)
    blocks = [f"{(usual | sections).get(section, '')}\n0 / end of {section}".lstrip("\n") for section in order]
    return "\n".join([f"0, 100, {version}, 0, 0, 50", "Made up for a test", "", *blocks, "Q", ""])


def read(text):
    case = read_raw(text, "case.raw")
    check_case(case)
    return case


def raw_case(version=33, **sections):
    return read(raw_text(version, **sections))


def warns(case, words):
    return any(words in doubt for doubt in case._doubts)


def priced(case):
    """Power costs 10 at bus 1, and 50 elsewhere."""
    case.gencost = [[2, 0, 0, 2, 10 if bus == 1 else 50, 0] for bus in case.gen[:, 0]]
    return case
