import re
import warnings

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from matpowercaseframes import CaseFrames

import distopf
from benchmarks.fuzzing.fuzz_reader import mutated, read_or_refuse
from distopf.cases.case import fingerprint
from distopf.cases.locate import locate
from distopf.columns import Branch, Bus
from distopf.disk import files
from tests.helpers import RING, as_pypower, ring

TEXT = RING.read_text()
NAMED = TEXT.replace("Port", "Gda\u0144sk \u00e9")


def read(tmp_path, content, name="case.m"):
    path = tmp_path / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return distopf.load(path)


@pytest.mark.parametrize("name", ["case300", "case_RTS_GMLC", "case1354pegase", "pglib_opf_case793_goc__api"])
def test_tables_agree_with_another_reader(name):
    ours, theirs = distopf.load(name), CaseFrames(str(locate(name)))
    for table in ("bus", "gen", "branch", "gencost"):
        expected = getattr(theirs, table).to_numpy(float)
        assert np.array_equal(getattr(ours, table)[:, : expected.shape[1]], expected)


def test_statements_after_the_tables_are_applied():
    case = distopf.load("case33bw")  # Baran and Wu: 3,715 kW, and a first line of 0.0922 ohm at 12.66 kV
    assert case.bus[:, Bus.PD].sum() == pytest.approx(3.715)
    assert case.branch[0, Branch.BR_R] == pytest.approx(0.0922 / (12.66**2 / 10))


SAVED_FORMS = {
    "crlf": TEXT.replace("\n", "\r\n"),
    "cr": TEXT.replace("\n", "\r"),
    "no last line end": TEXT.rstrip(),
    **{code: NAMED.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1250")},
    "commas": re.sub(r"(?<=\d)\t", ", ", TEXT),
    "no semicolons": TEXT.replace(";\n", "\n"),
    "no-break spaces": TEXT.replace("\t", "\u00a0"),
    "continuations": TEXT.replace("\t220", " ... kV follows\n220"),
    "block comment": TEXT + "%{\nmpc.baseMVA = 1;\n%}\n",
    "other name": TEXT.replace("mpc", "grid"),
    "script": TEXT.replace("function mpc = ring4", "").replace("mpc", "net"),
    "closing end": TEXT.replace("mpc = ring4", "[mpc] = ring4()") + "end\n",
    "harmless fields": TEXT + "mpc.areas = [1 30];\nmpc.notes.by = 'me';\nmpc.A = [];\nmpc.storage = [\n];",
}


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_files_as_people_save_them(form, tmp_path):
    assert fingerprint(read(tmp_path, SAVED_FORMS[form])) == fingerprint(ring())


def test_names_keep_their_quotes_and_percent_signs():
    assert ring().extra["bus_name"].rows[2] == ["O'Hara 100%"]


def test_version_1_results_are_not_taken_for_angle_limits(tmp_path):
    text = TEXT.replace("mpc = ", "[baseMVA, bus, gen, branch, areas, gencost] = ").replace("mpc.", "")
    case = read(tmp_path, text + "branch(:, 12:15) = 4; gen(:, 11:14) = 9;")
    assert (case.branch[:, Branch.ANGMIN :] == [-360, 360]).all()
    assert np.array_equal(case.gen, ring().gen) and np.array_equal(case.gencost, ring().gencost)


@pytest.mark.parametrize("wrap", [lambda tables: {"mpc": tables}, lambda tables: {"other": tables}, dict])
def test_mat_files(wrap, tmp_path):
    scipy.io.savemat(tmp_path / "case.mat", wrap(as_pypower(ring())), do_compression=True)
    assert fingerprint(distopf.load(tmp_path / "case.mat")) == fingerprint(ring())
    with pytest.raises(distopf.InputError, match=r"cut\.mat"):
        read(tmp_path, (tmp_path / "case.mat").read_bytes()[:300], "cut.mat")


def test_a_loaded_case_is_a_copy_that_can_be_changed():
    tables = as_pypower(ring())
    case = distopf.load(tables)
    before = distopf.bound(case).lower_bound
    case.bus[2, Bus.PD] += 10
    assert tables["bus"][2, Bus.PD] == 130
    assert distopf.bound(case).lower_bound > before + 100
    case.bus[2, Bus.PD] = np.nan
    with pytest.raises(distopf.InputError, match="bus row 3: PD is NaN"):
        distopf.bound(case)


def test_pandapower_nets_keep_their_transformers_iron_losses():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import pandapower
        import pandapower.networks

        net = pandapower.networks.case14()
        net.trafo.pfe_kw, net.trafo.i0_percent = 900.0, 0.01
        net.line.loc[3, "in_service"] = False
        result = distopf.solve(net)
        pandapower.runopp(net, numba=False)
        certified = distopf.certify(net, feasibility_tol=1e-5)
    assert (certified.status, certified.objective) == ("solved", pytest.approx(net.res_cost))
    assert result.status == "solved"
    assert result.objective == pytest.approx(net.res_cost, rel=1e-5)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\t45\t12\t", "\t45\t", "line 8: ragged"),
        ("\t30\t3\t0\t0\t", "\t30\t3\t0\t", "line 7: ragged"),
        ("\t130\t", "\tNaN\t", "line 9: bus row 3: PD is NaN"),
        ("\t130\t", "\tInf\t", "line 9: .*PD = inf must be finite"),
        ("\t9\t1\t72", "\t7\t1\t72", "line 10: .*repeated bus"),
        ("\t9\t1\t72", "\t9\t5\t72", "line 10: .*BUS_TYPE"),
        ("\t112\t9\t", "\t112\t8\t", "line 22: branch row 4: T_BUS = 8 is an unknown bus"),
        ("210\t10", "210\t211", "line 13: .*PMIN = 211 is above PMAX"),
        ("-25\t25", "25\t-25", "line 22: .*ANGMIN = 25 is above"),
        ("\t60\t0\t0", "\t-60\t0\t0", "line 22: .*RATE_A"),
        ("= 100", "= 0", "line 5: baseMVA"),
        ("'2'", "'3'", "line 4: .*version"),
        ("3\t0.034", "3\t-0.034", "line 29: .*concave"),
        ("3\t0.034", "4\t0.034", "line 29: .*NCOST"),
        ("\t2\t0\t0\t3\t0\t31\t0;\n", "", "3 rows for 4 generators"),
        ("mpc.bus_name", "mpc.bus(2, 13) = 2;\nx", "line 33: .*VMIN = 2 is above"),
        ("mpc.bus_name", "mpc.gencost(1, 4:8) = [4 1 0 0 0];\nx", "degree 3"),
        ("mpc.bus_name", "mpc.gencost(1, 1:10) = [1 0 0 3 0 0 50 900 99 999];\nx", "concave"),
        ("mpc.bus_name", "mpc.A = [1 0 1];\nx", "line 33: .*user constraints"),
        ("mpc.bus_name", "mpc.reserves.req = 60;\nx", "reserves"),
        ("mpc.bus_name", "mpc.storage = [7 0 0];\nx", "storage"),
        ("mpc.bus_name", "mpc.switch = [7 9 0];\nx", "switches"),
        ("mpc.bus_name", "mpc.if.map = [1 2];\nx", "interface limits"),
    ],
)
def test_refusals_name_the_file_line_and_cause(old, new, message, tmp_path):
    assert old in TEXT
    with pytest.raises(distopf.InputError, match=rf"case\.m.*{message}"):
        distopf.bound(read(tmp_path, TEXT.replace(old, new, 1)))


def test_no_truncation_of_the_tables_is_solved(tmp_path):
    for length in range(TEXT.rindex("];") + 1):
        with pytest.raises(distopf.InputError):
            distopf.bound(read(tmp_path, TEXT[:length]))


def test_a_mistyped_name_suggests_near_ones():
    with pytest.raises(distopf.InputError, match="did you mean case2383wp"):
        distopf.load("case2383")


def test_a_huge_file_is_refused_unread(tmp_path):
    with open(tmp_path / "huge.m", "wb") as file:
        file.truncate(files.MOST_BYTES + 1)
    with pytest.raises(distopf.InputError, match="limit"):
        distopf.load(tmp_path / "huge.m")


@settings(max_examples=300)
@given(st.randoms(use_true_random=True))
def test_damaged_files_are_read_or_cleanly_refused(tmp_path, random):
    assert read_or_refuse(mutated(TEXT.encode(), random), tmp_path / "case.m") in ("read", "refused")
