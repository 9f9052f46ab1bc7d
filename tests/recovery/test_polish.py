from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import distopf
from distopf.columns import Branch, Bus, Gen
from distopf.model.added_terms import added_terms
from distopf.model.lifted import build_model
from distopf.options import Options
from distopf.proof.feasibility import flat_point
from distopf.recovery import polish
from distopf.recovery.candidates import checked
from distopf.recovery.polish import Polisher
from distopf.solvers.local import ipopt, stalling
from distopf.solvers.local.interior import by_elastic_rows, by_interior_point
from tests.helpers import RING, column, pypower, ring


def odd_ring():
    """With a tie that shifts, a line beside that tie, and a capability curve."""
    case = ring()
    case.branch = np.vstack([case.branch, case.branch[1]])
    case.branch[1, [Branch.BR_R, Branch.BR_X, Branch.TAP, Branch.SHIFT, Branch.RATE_A]] = [0, 0, 1.02, 3, 50]
    case.gen[0, Gen.PC1 : Gen.QC2MAX + 1] = [0, 200, -80, 40, -70, -50]
    return build_model(case)


def with_moving_taps():
    case = distopf.load("pglib_opf_case14_ieee")
    rows = np.flatnonzero(case.branch[:, Branch.TAP]) + 1
    taps = [
        {"element": "branch", "row": row, "control": "tap", "min": 0.9, "max": 1.1, "values": []}
        for row in rows.tolist()
    ]
    return build_model(case, terms=added_terms({"controls": taps}, case))


@pytest.mark.parametrize("model", [odd_ring, with_moving_taps])
def test_written_derivatives_agree_with_differences(model):
    program, rng = Polisher(model(), lambda: False).program, np.random.default_rng(0)
    x, weights = rng.normal(size=len(program.lo)), rng.normal(size=len(program.row_lo))

    def differences(function):
        return np.array([function(x + step) - function(x - step) for step in 1e-5 * np.eye(len(x))]).T / 2e-5

    def lagrangians_slope(x):
        gradient, jacobian = program.slopes(x)
        return 0.7 * gradient + weights @ program.jacobian.matrix(jacobian)

    gradient, jacobian = program.slopes(x)
    hessian = program.hessian.matrix(program.curvature(x, 0.7, weights)).toarray()
    close = partial(pytest.approx, rel=1e-5, abs=1e-4)
    assert gradient == close(differences(lambda x: program.values(x)[0]))
    assert program.jacobian.matrix(jacobian).toarray() == close(differences(lambda x: program.values(x)[1]))
    assert hessian == close(np.triu(differences(lagrangians_slope)))


def optimum(model, *methods):
    point, prices = Polisher(model, lambda: False, methods).polish(flat_point(model.network, model.dispatch), False)
    return checked(model, point, "", Options(), prices)


@pytest.mark.parametrize("method", [by_interior_point, by_elastic_rows])
@pytest.mark.parametrize("name", ["case9", "case30", "case118"])
def test_our_own_method_has_pypowers_cost_and_prices(name, method):
    case = distopf.load(name)
    case.branch[case.branch[:, Branch.RATE_A] == 0, Branch.RATE_A] = 9900
    expected = pypower("runopf", case)
    found = optimum(build_model(case), method)
    assert found.objective == pytest.approx(expected["f"], rel=1e-6)
    assert found.prices.balance.real / case.base_mva == pytest.approx(expected["bus"][:, Bus.LAM_P], rel=1e-3)


@pytest.mark.parametrize("model", [odd_ring, with_moving_taps])
def test_our_own_method_agrees_with_ipopt_on_ties_and_taps(model):
    assert optimum(model(), by_interior_point).objective == pytest.approx(optimum(model()).objective, rel=1e-6)


def test_with_elastic_rows_it_ends_soon_where_there_is_no_point():
    case = distopf.load("case30")
    case.bus[:, Bus.PD] *= 1.2
    model = build_model(case)
    polisher = Polisher(model, lambda: False)
    answer = by_elastic_rows(
        polisher.program, polisher.vector(flat_point(model.network, model.dispatch)), lambda: False
    )
    assert answer.converged and answer.iterations < 60
    assert polisher.program.violation(polisher.program.values(answer.x)[1]) > 1e-3


def test_ipopt_takes_over_where_our_own_method_gives_up(monkeypatch):
    expected = distopf.solve("case30").objective
    monkeypatch.setattr(polish, "_FEW_BUSES", 0)
    monkeypatch.setattr(
        polish, "by_interior_point", lambda program, x, _: by_interior_point(program, x + 1, lambda: True)
    )
    assert distopf.solve("case30").objective == pytest.approx(expected, rel=1e-7)


def test_what_is_raised_inside_ipopt_reaches_the_caller(capfd):
    model = build_model(ring())
    polisher = Polisher(model, lambda: False)

    def out_of_memory(*_):
        raise MemoryError

    program = replace(polisher.program, curvature=out_of_memory)
    with pytest.raises(MemoryError):
        ipopt.by_ipopt(program, polisher.vector(flat_point(model.network, model.dispatch)), lambda: False, near=False)
    assert capfd.readouterr() == ("", "")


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
    best = distopf.solve("pglib_opf_case118_ieee", effort=0, recovery="local").objective
    monkeypatch.setitem(ipopt._SETTINGS, "tol", 1e-30)
    monkeypatch.setitem(ipopt._SETTINGS, "acceptable_iter", 0)
    monkeypatch.setattr(stalling, "_LEVEL_ITERATIONS", 2)
    monkeypatch.setattr(stalling, "_LEVEL_COST", 1e-3)
    result = distopf.solve("pglib_opf_case118_ieee", recovery="local")
    assert result.max_violation < 1e-8 and result.objective == pytest.approx(best, rel=1e-3)
    monkeypatch.setattr(polish, "restored", lambda _, x: x)
    assert (distopf.solve("pglib_opf_case118_ieee", effort=0, recovery="local").max_violation or 1) > 1e-7
