"""One network in each format. fixtures/three.raw is the same, with its transformer in kV and on its own base."""

import json

import h5py
import numpy as np
import pytest

import distopf
from distopf.cases.case import names_of
from tests.helpers import FIXTURES, pypower, run

RAW = FIXTURES / "three.raw"
TABLES = {
    "bus": [
        [1, 3, 0, 0, 0, 0, 1, 1, 0, 110, 1, 1.1, 0.9],
        [2, 2, 40, 10, 0, 0, 1, 1, 0, 110, 1, 1.1, 0.9],
        [3, 1, 20, 5, 0, 4, 1, 1, 0, 20, 1, 1.1, 0.9],
    ],
    "gen": [[1, 0, 0, 60, -60, 1, 100, 1, 150, 0], [2, 0, 0, 30, -30, 1, 100, 1, 50, 0]],
    "branch": [
        [1, 2, 0.01, 0.08, 0.02, 45, 0, 0, 0, 0, 1, -360, 360],
        [2, 3, 0.005, 0.1, 0, 40, 0, 0, 1.02, 0, 1, -360, 360],
    ],
    "gencost": [[2, 0, 0, 3, 0.01, 20, 5], [2, 0, 0, 3, 0, 35, 0]],
}
COSTS = "gen,c2,c1,c0\n1,0.01,20,5\n2,,35,\n"


@pytest.fixture(scope="module")
def optimum():
    return pypower("runopf", distopf.load({"baseMVA": 100, **TABLES}))["f"]


def written(folder, name, text):
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder / name


def raw_on_apparent_power():
    return RAW.read_text().replace("33, 0, 1,", "33, 0, 0,")


def as_raw(folder):
    return distopf.load(written(folder, "case.raw", raw_on_apparent_power()), written(folder, "costs.csv", COSTS))


def as_python(folder):
    lines = [f"    ppc[{name!r}] = array({rows})" for name, rows in TABLES.items()]
    start = ["from numpy import array", "def case():", "    ppc = {'version': '2'}", "    ppc['baseMVA'] = 100.0"]
    return written(folder, "case.py", "\n".join([*start, *lines, "    return ppc"]))


def as_hdf5(folder):
    with h5py.File(folder / "case.mat", "w", userblock_size=512) as file:
        group = file.create_group("mpc")
        group.attrs["MATLAB_class"] = np.bytes_("struct")
        for name, rows in {"baseMVA": [[100]], **TABLES}.items():
            group.create_dataset(name, data=np.array(rows, float).T).attrs["MATLAB_class"] = np.bytes_("double")
    with open(folder / "case.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return folder / "case.mat"


def as_powermodels(folder):
    def numbered(rows):
        return {str(i): {"index": i, **row} for i, row in enumerate(rows, 1)}

    def branch(f, t, r, x, b, rate, tap):
        charging = {"b_fr": b / 2, "b_to": b / 2, "g_fr": 0, "g_to": 0}
        limits = {"rate_a": rate / 100, "angmin": -1.0, "angmax": 1.0, "br_status": 1}
        return {"f_bus": f, "t_bus": t, "br_r": r, "br_x": x, "tap": tap or 1, "shift": 0} | charging | limits

    def gen(bus, q, p, cost):
        limits = {"pmin": 0, "pmax": p, "qmin": -q, "qmax": q, "gen_status": 1}
        return {"gen_bus": bus, "pg": 0, "qg": 0, "model": 2, "ncost": 3, "cost": cost} | limits

    data = {
        "baseMVA": 100,
        "per_unit": True,
        "bus": numbered(
            {"bus_i": row[0], "bus_type": row[1], "vm": 1, "va": 0, "vmin": 0.9, "vmax": 1.1} for row in TABLES["bus"]
        ),
        "load": numbered({"load_bus": b, "pd": p, "qd": q, "status": 1} for b, p, q in ((2, 0.4, 0.1), (3, 0.2, 0.05))),
        "shunt": numbered([{"shunt_bus": 3, "gs": 0, "bs": 0.04, "status": 1}]),
        "gen": numbered([gen(1, 0.6, 1.5, [100, 2000, 5]), gen(2, 0.3, 0.5, [0, 3500, 0])]),
        "branch": numbered(branch(*row[:6], row[8]) for row in TABLES["branch"]),
    }
    return written(folder, "case.json", json.dumps(data))


@pytest.mark.parametrize("write", [as_raw, as_python, as_hdf5, as_powermodels])
def test_each_format_gives_pypowers_optimum(write, optimum, tmp_path):
    assert distopf.solve(write(tmp_path)).objective == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.rstrip().encode(),
    ],
)
def test_a_raw_file_reads_the_same_however_it_was_saved(save, tmp_path):
    case = distopf.load(written(tmp_path, "case.raw", save(RAW.read_text())))
    assert np.array_equal(case.branch, distopf.load(RAW).branch)
    assert names_of(case, "bus") == ["NORTH, A", "SOUTH", "TOWN"]


def test_a_raw_file_that_is_cut_short_is_refused(tmp_path):
    with pytest.raises(distopf.InputError, match=r"case\.raw"):
        distopf.load(written(tmp_path, "case.raw", RAW.read_text().partition("1,2,'1 '")[0]))


def test_without_costs_the_way_on_is_named():
    with pytest.raises(distopf.InputError, match=r"--objective loss.*--costs|--costs.*--objective loss"):
        distopf.solve(RAW)
    assert "mismatch" in run("info", RAW).stdout


def test_costs_by_bus_and_id_and_as_points(tmp_path):
    table = "bus;id;price;mw;cost\n1;1;20,5;;\n2;G2;;0;0\n2;G2;;50;1750\n"
    costs = distopf.load(RAW, written(tmp_path, "costs.csv", table)).gencost
    assert costs[1, :8].tolist() == [1, 0, 0, 2, 0, 0, 50, 1750]
    assert np.polyval(costs[0, 4 : 4 + int(costs[0, 3])], 2) == 41
    with pytest.raises(distopf.InputError, match="no cost for gen row 2"):
        distopf.load(RAW, written(tmp_path, "costs.csv", "gen,c1\n1,20\n"))


def test_a_python_case_is_never_run(tmp_path):
    witness = tmp_path / "made"
    text = as_python(tmp_path).read_text().replace("    return", f"    open({str(witness)!r}, 'w')\n    return")
    with pytest.raises(distopf.InputError, match="line 9"):
        distopf.load(written(tmp_path, "case.py", text))
    assert not witness.exists()


@pytest.mark.parametrize(
    ("name", "text", "title"),
    [
        ("grid.xml", "<rdf:RDF>", "CGMES"),
        ("grid.uct", "##C 2007", "UCTE"),
        ("grid.xiidm", "<iidm:network>", "XIIDM"),
        ("grid.pwb", "?", "PowerWorld"),
        ("grid.nc", "CDF\1", "PyPSA"),
    ],
)
def test_other_formats_are_named(name, text, title, tmp_path):
    with pytest.raises(distopf.InputError, match=f"{title} files are not read; "):
        distopf.load(written(tmp_path, name, text))
