import json
import logging
import os
from html.parser import HTMLParser

import numpy as np
import pytest
from matpowercaseframes import CaseFrames

import distopf
from distopf.cases.case import fingerprint
from distopf.columns import Bus
from tests.helpers import RING, column, pypower, ring


@pytest.fixture(scope="module")
def result():
    return distopf.solve(RING)


def test_json_is_strict_and_in_the_files_order(result, tmp_path):
    result.save(tmp_path / "result.json")
    stored = json.loads((tmp_path / "result.json").read_text(), parse_constant=pytest.fail)
    assert [bus["id"] for bus in stored["bus"]] == [30, 7, 112, 9]
    assert (stored["gen"][3]["bus"], stored["gen"][3]["pg"], stored["branch"][6]["pf"]) == (9, 0, 0)
    assert stored["gap"] == (stored["objective"] - stored["lower_bound"]) / stored["lower_bound"]
    assert 0 < stored["seconds"]["solve"] < stored["seconds"]["total"]
    assert distopf.Result.load(tmp_path / "result.json").to_dict() == stored


@pytest.mark.parametrize("name", ["case118", "case1354pegase"])
def test_an_exported_case_gives_our_voltages_in_other_tools(name, tmp_path):
    result = distopf.solve(name, out=tmp_path / "solved.m", recovery="local")
    frames = CaseFrames(str(tmp_path / "solved.m"))
    tables = {table: getattr(frames, table).to_numpy(float) for table in ("bus", "gen", "branch", "gencost")}
    flow = pypower("runpf", distopf.load({"baseMVA": frames.baseMVA, **tables}), PF_TOL=1e-10)
    assert flow["bus"][:, Bus.VM] == pytest.approx(column(result.bus, "vm"), abs=1e-6)
    assert np.deg2rad(flow["bus"][:, Bus.VA] - column(result.bus, "va")) == pytest.approx(0, abs=1e-6)
    assert tables["bus"][:, Bus.LAM_P].tolist() == column(result.bus, "lam_p").tolist()


def test_an_exported_case_keeps_its_data_and_certifies(tmp_path):
    (tmp_path / "in.m").write_text(RING.read_text() + "mpc.notes.mixed = {1, 'a'; [1 2], -Inf};\nmpc.areas = [1 30];")
    result = distopf.solve(tmp_path / "in.m", out=tmp_path / "2 solved.m")
    again = distopf.load(tmp_path / "2 solved.m")
    assert fingerprint(again) == fingerprint(ring())
    assert again.extra["bus_name"] == ring().extra["bus_name"] and again.extra["areas"].tolist() == [[1, 30]]
    assert again.extra["notes"]["mixed"].rows[1][0].tolist() == [[1, 2]]
    assert distopf.certify(again).objective == pytest.approx(result.objective, rel=1e-12)


def test_tables_and_notebook_forms(result):
    tables = result.to_pandas()
    assert tables["bus"].loc[112, "vm"] == result.bus[2]["vm"] and len(tables["gen"].loc[7]) == 2
    assert "solved" in repr(result) and len(repr(result)) < 300 and "lower bound" in result._repr_html_()


def test_progress_goes_to_standard_logging(caplog, capfd):
    with caplog.at_level(logging.INFO, "distopf"):
        distopf.solve(RING)
    assert "iteration" in caplog.text and capfd.readouterr() == ("", "")


def test_an_unwritable_path_is_found_before_the_solve(tmp_path):
    case = tmp_path / "case.m"
    case.write_text(RING.read_text())
    for option, path in (
        ("out", tmp_path / "no" / "a.json"),
        ("report", tmp_path),
        ("out", case),
        ("save_state", case),
    ):
        with pytest.raises(distopf.InputError, match="written"):
            distopf.solve(case, callback=pytest.fail, **{option: path})
    assert os.listdir(tmp_path) == ["case.m"]


def test_a_failed_write_keeps_the_old_file_and_the_result(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "a.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    assert distopf.bound(RING, out=tmp_path / "a.json").status == "solved"
    assert os.listdir(tmp_path) == ["a.json"] and (tmp_path / "a.json").read_text() == "old"


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.attributes, self.text = [], set(), ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes |= dict(attributes).keys()

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize(("command", "load", "charts"), [("solve", 1, 6), ("bound", 1, 4), ("solve", 9, 3)])
def test_the_report_is_self_contained_and_names_stay_text(command, load, charts, tmp_path):
    case = distopf.load("case30").scale_loads(load)
    case.name = "<script>alert(1)</script><img src=x>"
    result = getattr(distopf, command)(case, report=tmp_path / "report.html")
    page = Page((tmp_path / "report.html").read_text())
    assert (
        case.name in page.text
        and not {"script", "img", "link"} & set(page.tags)
        and not {"src", "href"} & page.attributes
    )
    assert page.tags.count("svg") == charts
    assert page.text.index(result.message) < page.text.index("Convergence")
    assert "<script" not in result._repr_html_()
