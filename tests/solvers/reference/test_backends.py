import sys

import clarabel
import mosek
import numpy as np
import pytest
import scipy.sparse as sp

import distopf
from distopf.solvers.reference import conic
from tests.helpers import RING, dense_relaxation, random_case, ring


@pytest.mark.parametrize("backend", ["scs", "clarabel"])
def test_reference_backends_give_the_bound(backend):
    case = random_case(3)
    result = distopf.bound(case, backend=backend)
    assert result.status == "solved"
    assert result.lower_bound == pytest.approx(dense_relaxation(case), rel=2e-6)


@pytest.mark.parametrize("backend", ["scs", "clarabel"])
def test_reference_backends_run_the_laplacian_loop(backend):
    result = distopf.solve("pglib_opf_case3_lmbd", backend=backend, weights="paper", polish=False)
    assert (result.status, result.rounds) == ("solved", 1)
    assert distopf.verify("pglib_opf_case3_lmbd", result)


@pytest.mark.parametrize("backend", ["scs", "clarabel"])
def test_reference_backends_prove_infeasibility(backend):
    assert distopf.bound(ring().scale_loads(3), backend=backend).status == "infeasible"


def test_a_wrong_answer_shows_as_a_weak_bound(monkeypatch):
    honest = conic.ConicForm.iterate

    def wrong(self, start, x, multipliers, iterations):
        return honest(self, start, x, 1.3 * np.array(multipliers), iterations)

    monkeypatch.setattr(conic.ConicForm, "iterate", wrong)
    result = distopf.bound(RING, backend="clarabel")
    assert result.status == "failed"
    assert result.lower_bound < 0.999 * dense_relaxation(ring())


def optimize_with_clarabel(task):
    """Read the task back through MOSEK's own interface, solve that, and put the answer into the task."""
    rows, columns, values = task.getafeftrip()
    F = sp.csr_array((values, (rows, columns)), shape=(task.getnumafe(), task.getnumvar()))
    assert set(task.getvarboundslice(0, F.shape[1])[0]) == {mosek.boundkey.fr}
    assert task.getobjsense() == mosek.objsense.minimize
    kinds, cones, maps = mosek.domaintype, [], []
    for cone in range(task.getnumacc()):
        kind, listed = task.getdomaintype(task.getaccdomain(cone)), np.array(task.getaccafeidxlist(cone))
        change = np.eye(len(listed))
        if kind == kinds.svec_psd_cone:
            order = int((2 * len(listed)) ** 0.5)
            by_lower_columns = [(i, j) for j in range(order) for i in range(j, order)]
            change = change[[by_lower_columns.index((j, i)) for j in range(order) for i in range(j + 1)]]
            cones.append(clarabel.PSDTriangleConeT(order))
        else:
            if kind == kinds.rquadratic_cone:
                change[:2, :2] = np.array([[1, 1], [1, -1]]) / 2**0.5
            plain = {kinds.rzero: clarabel.ZeroConeT, kinds.rplus: clarabel.NonnegativeConeT}
            assert kind in (*plain, kinds.quadratic_cone, kinds.rquadratic_cone)
            cones.append(plain.get(kind, clarabel.SecondOrderConeT)(len(listed)))
        maps.append(sp.csr_array(change) @ sp.eye_array(F.shape[0], format="csr")[listed])
    change, settings = sp.vstack(maps), clarabel.DefaultSettings()
    settings.verbose = False
    g, c = np.array(task.getafegslice(0, F.shape[0])), np.array(task.getc())
    answer = clarabel.DefaultSolver(
        sp.csc_matrix((len(c),) * 2), c, sp.csc_matrix(-change @ F), change @ g, cones, settings
    ).solve()
    task.putxx(mosek.soltype.itr, answer.x)
    duals = change.T @ np.array(answer.z)
    for cone in range(task.getnumacc()):
        task.putaccdoty(mosek.soltype.itr, cone, duals[task.getaccafeidxlist(cone)])


def test_the_mosek_task_is_the_relaxation(monkeypatch):
    monkeypatch.setattr(mosek.Task, "optimize", optimize_with_clarabel)
    case = random_case(3)
    assert distopf.bound(case, backend="mosek").lower_bound == pytest.approx(dense_relaxation(case), rel=1e-5)
    assert distopf.solve("pglib_opf_case3_lmbd", backend="mosek", polish=False).status == "solved"


def test_mosek_itself_where_it_is_licensed():
    try:
        result = distopf.bound(RING, backend="mosek")
    except distopf.InputError as error:
        assert "licence" in str(error) and "\n" not in str(error)
        pytest.skip("no MOSEK licence")
    assert result.lower_bound == pytest.approx(dense_relaxation(ring()), rel=1e-5)


@pytest.mark.parametrize("backend", ["mosek", "clarabel"])
def test_a_missing_package_says_what_to_install(backend, monkeypatch):
    monkeypatch.setitem(sys.modules, backend, None)
    with pytest.raises(distopf.InputError, match=f"pip install {backend}"):
        distopf.bound(RING, backend=backend)


@pytest.mark.parametrize("name", ["case14", "case30", "case30pwl", "case39", "case57", "case118"])
def test_clarabel_reaches_our_bound(name):
    result = distopf.bound(name, backend="clarabel")
    assert result.status == "solved"
    assert result.lower_bound == pytest.approx(distopf.bound(name).lower_bound, rel=1e-6)


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("err_license_max", "tokens are in use"),
        ("err_license_cannot_connect", "licence server"),
        ("err_flexlm", "no valid"),
    ],
)
def test_moseks_licence_faults_are_told_apart(code, words, monkeypatch):
    def refuse(task):
        raise mosek.Error(getattr(mosek.rescode, code), "refused")

    monkeypatch.setattr(mosek.Task, "optimize", refuse)
    monkeypatch.setattr("distopf.solvers.reference.mosek_backend._TOKEN_SECONDS", 0.0)
    with pytest.raises(distopf.InputError, match=words):
        distopf.bound(RING, backend="mosek")


def test_mosek_in_a_worker_takes_one_core_and_takes_turns_with_a_token(monkeypatch):
    tries = []

    def optimize(task):
        tries.append((task.getintparam(mosek.iparam.num_threads), task.getintparam(mosek.iparam.cache_license)))
        raise mosek.Error(mosek.rescode.err_license_max if len(tries) < 3 else mosek.rescode.err_space, "no room")

    monkeypatch.setenv("DISTOPF_THREADS", "1")
    monkeypatch.setattr(mosek.Task, "optimize", optimize)
    monkeypatch.setattr("distopf.solvers.reference.mosek_backend._POLL_SECONDS", 0.0)
    assert "no room" in distopf.bound(RING, backend="mosek").message
    assert tries == [(1, 0)] * 3
