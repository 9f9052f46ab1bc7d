import casadi
import numpy as np
import pytest

import distopf
from distopf.columns import Branch, Gen
from distopf.model.lifted import build_model
from distopf.recovery import polish
from distopf.recovery.equations import polar_equations
from tests.helpers import RING, column, pypower, ring


def test_written_derivatives_agree_with_casadis_own():
    case = ring()
    case.branch[1, [Branch.BR_R, Branch.BR_X, Branch.TAP, Branch.SHIFT, Branch.RATE_A]] = [0, 0, 1.02, 3, 50]
    case.gen[0, Gen.PC1 : Gen.QC2MAX + 1] = [0, 200, -80, 40, -70, -50]
    equations, rng = polar_equations(build_model(case)), np.random.default_rng(0)
    x, cost, rows = (equations.problem[name] for name in "xfg")
    at, weights = rng.normal(size=x.numel()), rng.normal(size=rows.numel())
    derived = [casadi.jacobian(rows, x), casadi.hessian(0.7 * cost + casadi.dot(weights, rows), x)[0]]
    jacobian, hessian = casadi.Function("derived", [x], derived)(at)
    assert equations.derivatives["jac_g"](at, [])[1].full() == pytest.approx(jacobian.full())
    assert equations.derivatives["hess_lag"](at, [], 0.7, weights).full() == pytest.approx(np.triu(hessian.full()))


def test_a_stray_option_file_is_not_obeyed(tmp_path, monkeypatch):
    (tmp_path / "ipopt.opt").write_text("max_iter 0\noutput_file written.txt\n")
    monkeypatch.chdir(tmp_path)
    assert distopf.solve(RING).max_violation < 1e-8
    assert not (tmp_path / "written.txt").exists()


def test_a_capability_curves_multiplier_is_shared_out_as_in_pypower():
    case = ring()
    case.gen[0, Gen.PC1 : Gen.QC2MAX + 1] = [0, 200, -80, 40, -70, -50]
    result = distopf.solve(case)
    expected = pypower("runopf", case)["gen"]
    assert result.gen[0]["mu_pmax"] > 0.01 and result.gen[0]["mu_qmax"] > 0.01
    for limit in ("pmax", "pmin", "qmax", "qmin"):
        theirs = expected[:, Gen[f"MU_{limit.upper()}"]]
        assert column(result.gen, f"mu_{limit}") == pytest.approx(theirs, rel=1e-2, abs=1e-3)


def test_newton_restores_a_point_at_which_ipopt_stopped_early(monkeypatch):
    optimum = distopf.solve("pglib_opf_case118_ieee", effort=0, recovery="local").objective
    monkeypatch.setitem(polish._SETTINGS, "tol", 1e-30)
    monkeypatch.setitem(polish._SETTINGS, "acceptable_iter", 0)
    monkeypatch.setattr(polish, "_LEVEL_ITERATIONS", 2)
    monkeypatch.setattr(polish, "_LEVEL_COST", 1e-3)
    result = distopf.solve("pglib_opf_case118_ieee", recovery="local")
    assert result.max_violation < 1e-8 and result.objective == pytest.approx(optimum, rel=1e-3)
    monkeypatch.setattr(polish, "restored", lambda _, x, *limits: x)
    assert (distopf.solve("pglib_opf_case118_ieee", effort=0, recovery="local").max_violation or 1) > 1e-7
