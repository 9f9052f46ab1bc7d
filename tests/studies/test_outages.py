import csv

import pytest

import distopf
from distopf.columns import Branch, Gen
from distopf.studies import batch

NAME = "pglib_opf_case14_ieee"
SOME = "branch:1,branch:3-5,branch:14,gen:1-2"


@pytest.fixture(scope="module")
def rows():
    return distopf.outages(NAME, SOME)


def costs(rows):
    return {(row["element"], row["row"]): row["objective"] for row in rows}


def test_rows_agree_with_cold_solves_of_the_edited_case(rows):
    assert len(rows) == 7
    for row in rows:
        case = distopf.load(NAME)
        status = Branch.BR_STATUS if row["element"] == "branch" else Gen.GEN_STATUS
        getattr(case, row["element"])[row["row"] - 1, status] = 0
        cold = distopf.solve(case)
        assert row["status"] == cold.status
        assert row["objective"] == (cold.objective and pytest.approx(cold.objective, rel=1e-6))


def test_the_worst_come_first_with_their_causes(rows):
    infeasible = [row for row in rows if row["status"] == "infeasible"]
    assert infeasible == rows[: len(infeasible)]
    assert infeasible and all(row["cause"] for row in infeasible)
    dearest = [row["objective"] for row in rows[len(infeasible) :]]
    assert dearest == sorted(dearest, reverse=True)
    assert [row["row"] for row in rows if row["islanding"]] == [14]
    assert "bus 8" in next(row["islanding"] for row in rows if row["islanding"])


def test_a_saved_row_verifies_against_the_intact_case(tmp_path):
    distopf.outages(NAME, [("branch", 1), ("branch", 4)], results=tmp_path, report=tmp_path / "page.html")
    for name in ("branch-1.json", "branch-4.json"):
        assert distopf.verify(NAME, tmp_path / name)
    other = distopf.Result.load(tmp_path / "branch-4.json").to_dict() | {"outage": {"element": "branch", "row": 5}}
    assert not distopf.verify(NAME, other)


def test_a_run_that_dies_goes_on_from_its_finished_rows(rows, tmp_path, monkeypatch):
    monkeypatch.setenv("DISTOPF_THREADS", "1")
    honest = batch.Batch.solve
    solved = []

    def dies_at_the_fourth(self, case):
        solved.append(case)
        if len(solved) == 4:
            raise SystemExit
        return honest(self, case)

    monkeypatch.setattr(batch.Batch, "solve", dies_at_the_fourth)
    table = tmp_path / "table.csv"
    with pytest.raises(SystemExit):
        distopf.outages(NAME, SOME, out=table)
    resumed = distopf.outages(NAME, SOME, out=table)
    assert len(solved) == 4 + 4
    assert costs(resumed) == pytest.approx(costs(rows))
    assert len(list(csv.DictReader(table.read_text("utf-8-sig").splitlines()))) == 7
    assert [path.name for path in tmp_path.iterdir()] == ["table.csv"]


def test_processes_give_the_same_rows(rows, monkeypatch):
    monkeypatch.setattr(batch, "_processes", lambda *_: 2)
    assert costs(distopf.outages(NAME, SOME)) == pytest.approx(costs(rows))


@pytest.mark.parametrize(("only", "words"), [("branch:99", "99"), ("line:1", "no outage such as"), ([], "no outages")])
def test_a_bad_list_is_refused(only, words):
    with pytest.raises(distopf.InputError, match=words):
        distopf.outages(NAME, only)


def test_a_load_that_is_cut_off_needs_no_iteration():
    case = distopf.load("case30")
    case.branch[33, Branch.BR_STATUS] = 0  # the only way to bus 26
    result = distopf.solve(case)
    assert (result.status, result.admm_iterations) == ("infeasible", 0)
    assert (result.causes[0]["bus"], result.causes[0]["limit"]) == (26, "load")
    assert distopf.verify(case, result)
