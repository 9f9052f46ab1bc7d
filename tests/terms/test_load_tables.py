"""Tables as people keep them. Bus 9 of case14 has 29.5 MW and 16.6 MVAr."""

import csv
import logging

import openpyxl
import pytest

import distopf
from distopf.terms.load_tables import read_scenarios

CASE = distopf.load("case14")
HALF_AS_MUCH_AGAIN = {
    "plain": b"scenario,bus,scale\npeak,9,1.5\n",
    "decimal comma": b"scenario;bus;scale\r\npeak;9;1,5\r\n",
    "percent": b"scenario,bus,scale\npeak,9,150%\n",
    "title": b"Winter study\n\nScenario,Bus,Scale\npeak,9,1.5\n",
    "comments": b"# made up\nscenario,bus,scale,comment\npeak,9,1.5,the new plant\n# the end\n",
    "a column for each bus": b"scenario,4,9\npeak,47.8,44.25\n",
    "a column for each hour": b"bus,peak\n9,44.25\n",
    "utf-16": "scenario\tbus\tscale\npeak\t9\t1.5\n".encode("utf-16"),
}


def loads(tmp_path, data, **options):
    path = tmp_path / "loads.csv"
    path.write_bytes(data)
    return {name: scenario.loads(CASE) for name, scenario in read_scenarios(path, CASE, **options).items()}


@pytest.mark.parametrize("form", HALF_AS_MUCH_AGAIN)
def test_every_form_gives_the_same_loads(form, tmp_path):
    expected = CASE.bus[:, 2:4].copy()
    expected[8] = 44.25, 24.9
    assert loads(tmp_path, HALF_AS_MUCH_AGAIN[form])["peak"] == pytest.approx(expected)


def test_legacy_code_pages(tmp_path):
    assert list(loads(tmp_path, "scenario,scale\nété,1\n".encode("cp1252"))) == ["été"]
    assert list(loads(tmp_path, "scenario,scale\nЖил,1\n".encode("cp1251"), encoding="cp1251")) == ["Жил"]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"scenario,bus,scale\npeak,9,1,5\n", "4 values for 3 columns"),
        (b"scenario,bus,pd\npeak,99,5\n", "bus 99"),
        (b"scenario,bus,pd\npeak,9,5%\n", "pd"),
        (b"scenario,9,9\npeak,1,2\n", "two columns"),
        (b"scenario,bus,pd\npeak,9,1e16\n", "pd = 1e.16 is above the limit"),
        (b"scenario,9,10\npeak,1,1e16\n", "above the limit"),
        (b"bus,peak\n9,-1e16\n", "above the limit"),
        (b"one,two\n1,2\n", "scenario"),
    ],
)
def test_what_is_unclear_is_named(data, words, tmp_path):
    with pytest.raises(distopf.InputError, match=words):
        loads(tmp_path, data)


def test_a_line_that_wipes_out_another_is_warned_of(tmp_path, caplog):
    with caplog.at_level(logging.WARNING, "distopf"):
        found = loads(tmp_path, b"scenario,bus,scale,pd\npeak,9,,60\npeak,,1.1,\n")
    assert found["peak"][8, 0] == pytest.approx(1.1 * 29.5)
    assert "line 3: wipes out line 2" in caplog.text


def test_names_stay_text_in_spreadsheets_and_pages(tmp_path):
    names = ["=1+1", "<script>x</script>"]
    book = openpyxl.Workbook()
    for row in (["scenario", "scale"], [names[0], 0.5], [names[1], 1]):
        book.active.append(row)
    book.active["A2"].data_type = "s"
    book.save(tmp_path / "loads.xlsx")
    rows = distopf.solve_scenarios(CASE, tmp_path / "loads.xlsx", out=tmp_path / "t.xlsx", report=tmp_path / "t.html")
    assert [row["load_mw"] for row in rows] == pytest.approx([129.5, 259])
    assert rows[1]["losses_mw"] == pytest.approx(9.287, abs=2e-3)  # as MATPOWER's runopf prints
    cells = [row[0] for row in openpyxl.load_workbook(tmp_path / "t.xlsx").active.iter_rows(min_row=2)]
    assert [(cell.value, cell.data_type) for cell in cells] == [(name, "s") for name in names]
    assert "<script>x" not in (tmp_path / "t.html").read_text()

    distopf.solve_scenarios(CASE, {names[0]: 1}, bound_only=True, out=tmp_path / "t.csv")
    assert next(csv.DictReader((tmp_path / "t.csv").read_text("utf-8-sig").splitlines()))["scenario"] == "'=1+1"


def test_a_row_of_totals_is_warned_of(tmp_path, caplog):
    assert list(loads(tmp_path, b"hour,9\n1,20\n2,30\nTotal,50\n")) == ["1", "2", "Total"]
    assert "'Total' is taken for a scenario" in caplog.text
