"""Numbers that other tools give a particular meaning."""

import numpy as np
import pytest
import scipy.io

import distopf
from distopf.columns import Branch, Bus, Gen
from tests.helpers import as_pypower, pypower, ring, two_buses


def solved(case, **options):
    result = distopf.solve(case, **options)
    assert result.status == "solved" and distopf.verify(case, result)
    return result


@pytest.mark.parametrize(("loss0", "loss1", "cost"), [(2, 0, 3600), (0, 0.03, 3345.36)])
def test_a_negative_dc_limit_holds_for_the_far_end(loss0, loss1, cost):
    link = [[2, 1, 1, 0, 0, 0, 0, 1, 1, -100, 100, -10, 10, -10, 10, loss0, loss1]]
    result = solved(two_buses(150, [(2, 0, 300, 50), (1, 0, 300, 10)], branch=np.zeros((0, 13)), dcline=link))
    assert result.objective == pytest.approx(cost, abs=0.01)
    assert result.dcline[0]["pt"] == pytest.approx(-100)
    assert result.dcline[0]["mu_pmin"] == pytest.approx(50 / (1 - loss1) - 10, rel=1e-5)


def test_a_huge_point_does_not_hide_a_concave_cost():
    with pytest.raises(distopf.InputError, match="concave"):
        distopf.bound(two_buses(gencost=[[1, 0, 0, 4, 0, 0, 50, 1000, 100, 1100, 101, 1e9]]))


def test_one_point_prices_a_fixed_output_only():
    costs = [[2, 0, 0, 2, 20, 0], [1, 0, 0, 1, 10, 300]]
    assert solved(two_buses(gens=[(1, 0, 200, 0), (2, 10, 10, 0)], gencost=costs)).objective == pytest.approx(1100)
    with pytest.raises(distopf.InputError, match="two points"):
        distopf.bound(two_buses(gens=[(1, 0, 200, 0), (2, 0, 10, 0)], gencost=costs))


@pytest.mark.parametrize("rate", [0, 150])
def test_two_unlimited_reactive_outputs_behind_a_tie(rate):
    case = ring()
    case.branch[1, [Branch.BR_R, Branch.BR_X, Branch.RATE_A]] = [0, 0, rate]
    case.gen[1:3, [Gen.QMAX, Gen.QMIN]] = [9999, -9999]
    limited = distopf.bound(case).lower_bound
    case.gen[1:3, [Gen.QMAX, Gen.QMIN]] = [np.inf, -np.inf]
    assert solved(case).lower_bound == pytest.approx(limited, rel=2e-6)


def test_unlimited_generators_that_could_trade():
    """The first takes any amount at 10, and the second makes any amount at 30 or more."""
    costs = [[1, 0, 0, 3, 0, 0, 20, 200, 100, 3400], [1, 0, 0, 3, 0, 0, 10, 300, 100, 4800]]
    case = two_buses(gens=[(1, -np.inf, np.inf, 0), (1, 0, np.inf, 0)], gencost=costs)
    assert solved(case).objective == pytest.approx(200 + 300 + 20 * 40)


def test_a_cost_with_no_floor_names_its_generators():
    result = distopf.bound(two_buses(gens=[(1, -np.inf, 100, 30), (1, 0, np.inf, 10)]))
    assert (result.status, result.lower_bound) == ("failed", None)
    assert "unbounded" in result.warnings[0] and "gen row 1, 2" in result.warnings[0]


def test_a_lone_zero_angle_limit_follows_its_source(tmp_path):
    case = ring()
    case.branch[0, Branch.ANGMAX] = 0
    case.branch[0, Branch.ANGMIN] = -30
    case.branch[3, Branch.ANGMIN :] = [-360, 360]
    from_dict = solved(as_pypower(case))
    assert from_dict.objective == pytest.approx(pypower("runopf", case)["f"], rel=1e-6)
    assert "PYPOWER" in from_dict.warnings[0]
    scipy.io.savemat(tmp_path / "case.mat", {"mpc": as_pypower(case)})
    from_file = distopf.bound(tmp_path / "case.mat")
    assert from_file.status == "infeasible" or from_file.lower_bound > from_dict.objective + 1
    assert "if PYPOWER wrote this file" in from_file.warnings[0]


def test_nan_in_a_column_that_is_never_used():
    case = ring()
    case.gen[:, Gen.MBASE] = case.bus[:, Bus.ZONE] = case.branch[:, Branch.RATE_B] = np.nan
    assert solved(case).objective == pytest.approx(distopf.solve(ring()).objective)


def test_a_very_stiff_line():
    case = ring()
    case.branch[1, [Branch.BR_R, Branch.BR_X, Branch.BR_B]] = [0, 1e-7, 0]
    stiff = distopf.bound(case)
    case.branch[1, Branch.BR_X] = 0
    assert stiff.status == "solved"
    assert stiff.lower_bound == pytest.approx(distopf.bound(case).lower_bound, rel=1e-5)
