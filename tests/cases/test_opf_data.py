"""Costs from PSS/E's OPF data, and the ids by which costs find their machines."""

import pytest

import distopf
from tests.cases.raw_files import machine, raw_text, warns

# The numbers of the machines' tables, of the dispatch tables and of the curves all differ.
ROP = """0 / the modification code
0 / voltages
0 / shunts
0 / loads
0 / load tables
2, '1 ', 1.0, 7
1, 1, 0, 8
0 / dispatch
7, 300, 0, 2.0, 2, 1, 4
8, 300, 0, 1.0, 2, 0, 3
0 / dispatch tables
0 / reserves
0 / reactive capability
0 / reactances
3, 'Cheap, then dear', 3
0, 0
50, 500
300, 5500
4, Linear 4, 2
0, 0
300, 7500
0 / piecewise-linear costs
0 / piecewise-quadratic costs
0 / polynomial costs
Q
"""


def load(folder, costs, name="costs.rop", **sections):
    (folder / "case.raw").write_text(raw_text(**sections))
    (folder / name).write_text(costs)
    return distopf.load(folder / "case.raw", folder / name)


def test_each_machine_gets_its_curve(tmp_path):
    case = load(tmp_path, ROP)
    assert case.gencost[:, 3:].tolist() == [[3, 0, 0, 50, 500, 300, 5500], [2, 0, 0, 300, 15000, 0, 0]]
    assert case._doubts == []
    assert distopf.solve(case).objective == pytest.approx(500 + 10 * 20 + 40 * 50, rel=1e-5)


def test_other_data_is_told_and_the_end_may_be_missing(tmp_path):
    case = load(tmp_path, ROP.replace("0 / voltages", "1, 1, 1.05\n0").partition("0 / piecewise-q")[0], "COSTS.ROP")
    assert case.gencost[1, 7] == 15000
    assert warns(case, "not its bus voltage constraints")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("2, '1 '", "2, 'X'", "line 6: no generator has bus 2, id X"),
        ("2, '1 '", "1, '1'", "line 7: generator 1 has a cost already"),
        ("1, 1, 0, 8\n", "", "no cost for gen row 1"),
        ("1.0, 7", "1.0, 9", "line 6: dispatch table 9 is missing"),
        ("8, 300", "7, 300", "line 10: table 7 stands twice"),
        ("2, 1, 4", "1, 1, 4", "line 9: CTYP = 1 is not read"),
        ("2, 1, 4", "2, 1, 5", "line 9: piecewise-linear cost table 5 is missing"),
        ("dear', 3", "dear', 4", "line 19: NPAIRS = 4"),
        ("50, 500", "50, much", "line 17: COST = 'much' is not a number"),
        (ROP[ROP.index("300, 7500") :], "", "truncated"),
    ],
)
def test_faults_are_named(old, new, cause, tmp_path):
    with pytest.raises(distopf.InputError, match=cause):
        load(tmp_path, ROP.replace(old, new))


def test_an_id_as_a_spreadsheet_leaves_it(tmp_path):
    machines = "\n".join(machine(1, name=name) for name in ("01", "02", "2", "G"))
    case = load(tmp_path, "bus,id,c1\n1,1.0,10\n1,02,20\n1,2,30\n1,g,40\n", "costs.csv", generator=machines)
    assert case.gencost[:, 5].tolist() == [10, 20, 30, 40]
