"""`outages` with several elements at once, and with emergency ratings."""

import json

import pytest
from click.testing import CliRunner

import distopf
from distopf.cli.main import commands
from distopf.studies import row_journal
from tests.helpers import two_buses

TOWER = "<b>tower"
LIST = [
    {"name": TOWER, "element": "branch", "row": 1},
    {"name": TOWER, "element": "branch", "row": 2},
    {"name": "=one", "element": "branch", "row": 1},
]


def three_lines():
    """Power at 10 comes over lossless lines of 30 MVA, or 40 in an emergency. The rest of the 100 MW costs 50."""
    line = [1, 2, 0, 0.001, 0, 30, 40, 0, 0, 0, 1, -360, 360]
    return two_buses(100, gens=((1, 0, 200, 10), (2, 0, 200, 50)), branch=[line] * 3)


def cost(imported):
    return pytest.approx(10 * imported + 50 * (100 - imported), rel=1e-5)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("study")


@pytest.fixture(scope="module")
def rows(folder):
    files = {"out": folder / "table.csv", "results": folder, "report": folder / "page.html"}
    return distopf.outages(three_lines(), LIST, emergency="B", **files)


def test_rows_have_their_names_elements_and_costs(rows):
    assert [(row["element"], row["row"], row["name"], row["elements"], row["objective"]) for row in rows] == [
        ("contingency", 1, TOWER, "branch:1+branch:2", cost(40)),
        ("branch", 1, "=one", "branch:1", cost(80)),
    ]
    assert [row["intact_mw"] for row in rows] == pytest.approx([60, 30], rel=1e-4)


@pytest.mark.parametrize(("keywords", "imported"), [({}, 60), ({"emergency": "C"}, 60), ({"emergency": "125%"}, 75)])
def test_other_ratings(keywords, imported):
    assert distopf.outages(three_lines(), "branch:1", **keywords)[0]["objective"] == cost(imported)


def test_the_report_names_the_ratings_and_marks_each_element(rows, folder):
    page = (folder / "page.html").read_text()
    assert "RATE_B" in page and "&lt;b&gt;tower" in page and TOWER not in page
    assert page.count('class="label marked"') == 2


def test_the_table_can_be_given_back(rows, folder):
    again = distopf.outages(three_lines(), folder / "table.csv", time_limit=0)
    assert [(row["name"], row["elements"]) for row in again] == [(row["name"], row["elements"]) for row in rows]


def test_a_kept_result_verifies_and_says_what_it_is_for(rows, folder):
    result = distopf.Result.load(folder / "contingency-1.json")
    verification = distopf.verify(three_lines(), result)
    assert verification and "without branch 1 and branch 2, rated at RATE_B" in verification.conclusion
    assert "without branch 1 and branch 2 '<b>tower', rated at RATE_B" in str(result)


ONE, TWO, THREE = ({"element": "branch", "row": row} for row in (1, 2, 3))


@pytest.mark.parametrize(
    "forged",
    [
        {"elements": [ONE]},
        {"elements": []},
        {"elements": [ONE, TWO, THREE]},
        {"elements": [ONE, THREE]},
        {"elements": None},
        {"element": "branch"},
        {"emergency": None},
        {"emergency": "C"},
        {"emergency": 2.0},
        {"emergency": -1.0},
        {"emergency": "D"},
    ],
    ids=str,
)
def test_a_forged_outage_is_not_verified(rows, folder, forged):
    result = json.loads((folder / "contingency-1.json").read_text())
    result["outage"] = {field: value for field, value in (result["outage"] | forged).items() if value is not None}
    try:
        is_verified = bool(distopf.verify(three_lines(), result))
    except distopf.InputError:
        is_verified = False
    assert not is_verified


def test_the_journal_knows_the_list_and_the_ratings(tmp_path, monkeypatch):
    monkeypatch.setattr(row_journal.RowJournal, "remove", lambda _: None)
    out = tmp_path / "table.csv"
    first = distopf.outages(three_lines(), "branch:1+branch:2,branch:1+gen:1", out=out)
    second = distopf.outages(three_lines(), "branch:1+branch:2,branch:1+load:2", out=out)
    assert [row["objective"] for row in first] == [cost(0), cost(30)]
    assert [row["objective"] for row in second] == [pytest.approx(0, abs=1e-2), cost(30)]
    assert second[1]["seconds"] == first[1]["seconds"]
    with pytest.raises(distopf.InputError, match="other options"):
        distopf.outages(three_lines(), "branch:1+branch:2", out=out, emergency="B")


def test_the_command_takes_a_con_file_and_never_writes_over_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("distopf.studies.outages.load_case", lambda *_: three_lines())
    (tmp_path / "list.con").write_text("CONTINGENCY X\nOPEN LINE FROM BUS 2 TO BUS 1 CKT 3\nEND\n")
    done = CliRunner().invoke(commands, ["outages", "any", "--only", "list.con", "--emergency", "1.5", "--json"])
    (row,) = json.loads(done.stdout)
    assert (row["name"], row["row"], row["emergency"], row["objective"]) == ("X", 3, 1.5, cost(90))
    with pytest.raises(distopf.InputError, match=r"list\.con"):
        distopf.outages(three_lines(), "list.con", out="list.con")
