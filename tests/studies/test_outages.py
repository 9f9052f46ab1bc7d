import csv
import json
from dataclasses import replace

import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner

import distopf
from distopf.cli.main import commands
from distopf.columns import Branch, Gen
from distopf.matlab.values import Cell
from distopf.studies import batch, row_journal
from distopf.terms.contingencies import chosen_contingencies
from tests.helpers import two_buses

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
    carried = [row["intact_mw"] for row in infeasible]
    assert carried == sorted(set(carried), reverse=True)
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


def test_processes_give_the_same_rows(rows, monkeypatch, caplog):
    monkeypatch.setattr(batch, "_processes", lambda *_: 2)
    assert costs(distopf.outages(NAME, SOME)) == pytest.approx(costs(rows))
    assert "rejected" not in caplog.text


def two_units():
    """Without the first unit the 50 MW cost 1,500, and without the second 1,000."""
    return two_buses(gens=((1, 0, 200, 20), (2, 0, 200, 30)))


def cheaper(result):
    return replace(result, objective=1.0, lower_bound=1.0, gap=0.0)


def failed_with_a_cost(result):
    return replace(cheaper(result), status="failed", message="the solver did not converge")


FORGERIES = [
    cheaper,
    failed_with_a_cost,
    lambda result: replace(result, outage={"element": "gen", "row": 2}),
    lambda result: replace(result, options=result.options | {"delta": 9.0}),
]


@pytest.mark.parametrize("forge", [*FORGERIES, lambda _: {"status": "solved", "objective": 1.0}])
def test_a_workers_false_answer_is_solved_again(forge, monkeypatch, caplog):
    monkeypatch.setattr(batch, "_processes", lambda *_: 2)
    monkeypatch.setattr(batch, "on_processes", lambda study, variants, *_: enumerate(map(forge, map(study, variants))))
    assert distopf.outages(two_units(), "gen:1")[0]["objective"] == pytest.approx(1500)
    assert "solved again" in caplog.text


def with_result(forge):
    def edit(line):
        result = forge(row_journal.unpacked(line["result"]))
        figures = {name: getattr(result, name) for name in ("status", "message", "objective", "lower_bound", "gap")}
        return line | figures | {"result": row_journal._packed(result)}

    return edit


@pytest.mark.parametrize(
    "edit",
    [
        lambda line: line | {"objective": 1.0},
        lambda line: line | {"is_secure": True},
        lambda line: line | {"result": "AAAA"},
        lambda line: {name: value for name, value in line.items() if name != "result"},
        *map(with_result, FORGERIES),
    ],
)
def test_an_edited_row_of_a_journal_is_solved_again(edit, tmp_path, monkeypatch, caplog):
    with monkeypatch.context() as patch:
        patch.setattr(row_journal.RowJournal, "remove", lambda _: None)
        distopf.outages(two_units(), "gen:1", out=tmp_path / "t.csv")
    header, line = (tmp_path / "t.csv.rows").read_text().splitlines()
    (tmp_path / "t.csv.rows").write_text(f"{header}\n{json.dumps(edit(json.loads(line)))}\n{line[:50]}")
    (row,) = distopf.outages(two_units(), "gen:1", out=tmp_path / "t.csv")
    assert (row["status"], row["objective"], "is_secure" in row) == ("solved", pytest.approx(1500), False)
    assert "1 row must be solved again" in caplog.text


def test_a_run_goes_on_from_its_folder_of_results(tmp_path, monkeypatch):
    files = {"out": tmp_path / "t.csv", "results": tmp_path / "rows"}
    monkeypatch.setattr(row_journal.RowJournal, "remove", lambda _: None)
    first = distopf.outages(two_units(), "gen", **files)
    (tmp_path / "rows" / "gen-2.json").write_text((tmp_path / "rows" / "gen-1.json").read_text())
    second = distopf.outages(two_units(), "gen", **files)
    assert costs(second) == pytest.approx(costs(first))
    assert [old["seconds"] == new["seconds"] for old, new in zip(first, second, strict=True)] == [True, False]


def test_a_unit_that_is_cut_off_trips():
    case = two_buses(gens=((1, 10, 200, 20), (2, 0, 200, 30)))
    (row,) = distopf.outages(case, "branch")
    assert (row["objective"], row["lost_mw"]) == (pytest.approx(50 * 30), None)
    assert "1 generator" in row["islanding"]


def test_a_matpower_case_has_its_dc_line_tried_and_its_buses_named():
    link = [1, 2, 1, 0, 0, 0, 0, 1, 1, 0, 20, 0, 0, 0, 0, 0, 0]
    case = two_buses(dcline=[link], bus_name=Cell([["Weir"], ["Green"]]))
    (row,) = (row for row in distopf.outages(case) if row["element"] == "dcline")
    assert (row["objective"], row["bus_name"], row["to_bus_name"]) == (pytest.approx(50 * 20), "Weir", "Green")


def test_an_infeasible_intact_case_is_said_first(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    case = two_buses(500, gens=((1, 0, 200, 20), (2, 0, 200, 30)))
    monkeypatch.setattr("distopf.studies.outages.load_case", lambda *_: case)
    done = CliRunner().invoke(commands, ["outages", "any", "--only", "gen", "--out", "t.csv", "--report", "t.html"])
    assert done.stdout.startswith("The intact case is itself infeasible")
    assert done.stdout.endswith("In all: 2 infeasible.\nWrote 2 rows to t.csv, the report to t.html.\n")
    assert pd.read_csv("t.csv")["intact_status"].tolist() == ["infeasible"] * 2
    assert "<strong>infeasible</strong>: the intact case is itself" in (tmp_path / "t.html").read_text()


@pytest.mark.parametrize(("factors", "banner"), [([1], "decided"), ([1, 9], "partly infeasible"), ([9], "infeasible")])
def test_only_good_news_gets_the_green_banner(factors, banner, tmp_path):
    distopf.solve_scenarios(two_buses(), factors, report=tmp_path / "page.html")
    assert f'<header class="{banner}">' in (tmp_path / "page.html").read_text()


def test_a_workbook_shows_numbers_rounded_and_keeps_them(tmp_path):
    (row,) = distopf.solve_scenarios(two_buses(), [1 / 3], out=tmp_path / "t.xlsx")
    cells = {title.value: cell for title, cell in openpyxl.load_workbook(tmp_path / "t.xlsx").active.columns}
    assert cells["objective"].value == pytest.approx(row["objective"], rel=1e-14)
    assert [cells[name].number_format for name in ("objective", "gap", "vm_min")] == [
        "#,##0.00",
        "0.000%",
        "#,##0.0000",
    ]


def test_lists_as_pandas_holds_them(tmp_path):
    frame = pd.DataFrame({"element": ["gen", "branch"], "row": [2.0, 1.0]})
    frame.to_csv(tmp_path / "points.csv")
    frame.to_csv(tmp_path / "commas.csv", sep=";", decimal=",")
    for only in (frame, frame.to_numpy(), frame.to_dict("records"), tmp_path / "points.csv", tmp_path / "commas.csv"):
        assert [own.text for own in chosen_contingencies(two_units(), only)] == ["gen:2", "branch:1"]
    with pytest.raises(distopf.InputError, match=r"row 1: .* a whole number"):
        chosen_contingencies(two_units(), frame.assign(row=1.5))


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
