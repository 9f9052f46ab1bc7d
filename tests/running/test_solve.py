import numpy as np
import pytest

import distopf
from benchmarks.answers.paper_cases import SMALL_CASES, small_case
from distopf.columns import Branch, Bus, Gen
from distopf.recovery import polish
from distopf.relaxation import sparsity
from tests.helpers import RING, column, dense_relaxation, light_case9, power_flow_at, pypower, random_case, ring


@pytest.mark.parametrize(
    ("name", "cost", "gap"),
    [
        ("case9", 5296.69, 1e-5),  # MATPOWER's optima
        ("case14", 8081.53, 1e-5),
        ("case30", 576.89, 1e-5),
        ("case118", 129660.70, 1e-4),
        ("case300", 719725.11, 1e-4),
        ("case30pwl", 5835.07, 1e-5),
        ("case9Q", 5301.10, 1e-3),
        ("case30Q", 623.01, 1e-5),
        ("pglib_opf_case3_lmbd", 5812.64, 4e-3),  # PGLib's
        ("pglib_opf_case89_pegase", 1.0729e5, 4e-3),
    ],
)
def test_published_optima(name, cost, gap):
    result = distopf.solve(name)
    assert result.status == "solved" and 0 <= result.gap < gap and result.max_violation < 1e-6
    assert result.objective == pytest.approx(cost, rel=5e-5)


@pytest.mark.parametrize("name", ["case33bw", "case69", "case141", "case_RTS_GMLC"])
def test_cases_that_need_the_whole_reader_are_solved(name):
    assert distopf.bound(name).status == distopf.solve(name).status == "solved"


def test_a_european_grid():
    result = distopf.solve("case1354pegase")
    assert result.status == "solved"
    plain = distopf.bound("case1354pegase").lower_bound
    assert plain == pytest.approx(74061.98, rel=2e-6)  # opfsdr with MOSEK
    assert plain < result.lower_bound < result.objective
    assert result.objective == pytest.approx(74069.35, rel=1e-6)
    flow = power_flow_at(distopf.load("case1354pegase"), result)
    assert flow["bus"][:, Bus.VM] == pytest.approx(column(result.bus, "vm"), abs=1e-6)


@pytest.mark.parametrize(
    "case", [ring(), random_case(4, 12), distopf.load("case89pegase")], ids=["ring", "random", "pegase"]
)
def test_points_agree_with_pypowers_power_flow_across_phase_shifters(case):
    assert case.branch[:, Branch.SHIFT].any()
    result = distopf.solve(case)
    flow = power_flow_at(case, result)
    assert flow["bus"][:, Bus.VM] == pytest.approx(column(result.bus, "vm"), abs=1e-6)
    assert flow["bus"][:, Bus.VA] == pytest.approx(column(result.bus, "va"), abs=1e-5)
    assert flow["gen"][:, Gen.PG] == pytest.approx(column(result.gen, "pg"), abs=1e-3)
    for name in ("pf", "qf", "pt", "qt"):
        assert flow["branch"][:, Branch[name.upper()]] == pytest.approx(column(result.branch, name), abs=1e-3)


@pytest.mark.parametrize("name", ["case14", "case57", "pglib_opf_case5_pjm"])
def test_prices_and_multipliers_agree_with_pypower(name):
    result, expected = distopf.solve(name), pypower("runopf", distopf.load(name))
    assert column(result.bus, "lam_p") == pytest.approx(expected["bus"][:, Bus.LAM_P], rel=1e-3)
    assert column(result.bus, "lam_q") == pytest.approx(expected["bus"][:, Bus.LAM_Q], rel=1e-3, abs=1e-3)
    # PYPOWER stops before the multipliers of case57's nearly binding voltage limits have died away.
    for table, columns, names in (
        ("bus", Bus, "vmax vmin" * (name != "case57")),
        ("gen", Gen, "pmax pmin qmax qmin"),
        ("branch", Branch, "sf st"),
    ):
        for limit in names.split():
            theirs = expected[table][:, columns[f"MU_{limit.upper()}"]]
            assert column(getattr(result, table), f"mu_{limit}") == pytest.approx(theirs, rel=1e-2, abs=0.05)


def test_an_exact_relaxations_prices_are_the_ac_prices():
    assert column(distopf.bound("case14").bus, "lam_p") == pytest.approx(
        column(distopf.solve("case14").bus, "lam_p"), rel=1e-3
    )


@pytest.mark.parametrize("weights", ["paper", "adaptive"])
@pytest.mark.parametrize("name", ["LMBD3", "MLD3", "MH14Q", "MH14L", "MH39L", "MH57Q", "MH57L", "MH118Q"])
def test_the_loop_meets_one_mva_under_the_cap(name, weights):
    case = small_case(name)
    result = distopf.solve(case, weights=weights, effort=0, no_polish=True, delta=f"{SMALL_CASES[name].delta}%")
    assert result.status == "solved" and 1 <= result.rounds <= SMALL_CASES[name].rounds + 1
    assert result.round_history[0]["flow_mismatch"] > 1 > result.round_history[-1]["flow_mismatch"]
    assert distopf.verify(case, result)


def test_a_stalled_loop_raises_delta_and_reports_the_true_gap():
    result = distopf.solve(small_case("MH118L"), effort=0, polish=False)  # its relaxation gap is 0.76%
    assert (result.status, result.round_history[-1]["delta"]) == ("feasible", pytest.approx(0.01))
    assert 0.005 < result.gap <= 0.01


@pytest.mark.parametrize("case", [small_case("MH118L"), "pglib_opf_case5_pjm"], ids=["MH118L", "5_pjm"])
def test_with_cuts_the_loop_needs_no_larger_delta(case):
    result = distopf.solve(case, polish=False)
    assert result.status == "solved" and result.gap <= 0.005
    assert distopf.verify(case, result)


@pytest.mark.parametrize(
    ("case", "bound", "cost"), [(light_case9(), 2753.04, 3087.84), ("pglib_opf_case5_pjm", 16635.78, 17551.89)]
)
def test_a_large_gap_ends_feasible_at_the_best_known_cost(case, bound, cost):
    result = distopf.solve(case, effort=0)
    assert result.status == "feasible"
    assert (result.lower_bound, result.objective) == pytest.approx((bound, cost), rel=3e-6)
    assert distopf.solve(case, effort=0, polish=False).status == "bound_only"


def test_tightening_raises_a_bound():
    name = "pglib_opf_case24_ieee_rts__sad"
    assert distopf.bound(name).lower_bound * 1.001 < distopf.bound(name, tighten=True).lower_bound < 76917


def test_local_recovery_skips_the_loop():
    result = distopf.solve("case118", recovery="local")
    assert (result.status, result.rounds) == ("solved", 0)


def test_a_fixed_metric_factors_once():
    result = distopf.solve(RING, metric="fixed", effort=0, tol=1e-5)
    assert result.status == "solved" and result.statistics["calls"]["factor"]["round_trips"] == 1
    assert result.lower_bound == pytest.approx(dense_relaxation(ring()), rel=2e-5)


def test_a_fixed_metric_runs_the_loop():
    result = distopf.solve("pglib_opf_case3_lmbd", metric="fixed", effort=0, polish=False, tol=1e-5)
    assert result.status == "solved" and result.rounds >= 1


def test_a_bad_polish_is_not_believed(monkeypatch):
    honest = polish.Polisher.polish

    def spoiled(self, start, near):
        point, prices = honest(self, start, near)
        point.va[1] += 1e-5
        return point, prices

    monkeypatch.setattr(polish.Polisher, "polish", spoiled)
    result = distopf.solve(RING)
    assert (result.status, result.objective) == ("bound_only", None)
    assert distopf.verify(RING, result) and result.lower_bound > 0


def test_a_tolerance_beyond_rounding_fails_honestly():
    result = distopf.bound(RING, tol=1e-17)
    assert result.status == "failed"
    assert result.lower_bound == pytest.approx(dense_relaxation(ring()), rel=1e-6)


def test_a_stopped_run_keeps_its_best_bound():
    seen = []
    result = distopf.solve("case118", callback=lambda progress: seen.append(progress) or len(seen) == 7)
    assert (result.status, len(seen)) == ("stopped", 7)
    assert 125_000 < result.lower_bound < 129_660.69
    assert distopf.verify("case118", result)
    assert distopf.solve("case118", time_limit=0).status == "stopped"


def test_a_case_too_large_for_memory_is_refused_with_the_estimate(monkeypatch):
    monkeypatch.setattr(sparsity, "memory_available", lambda: 1e8)
    with pytest.raises(distopf.InputError, match=r"needs about 0\.\d GB"):
        distopf.bound(RING)


@pytest.mark.parametrize(
    "options",
    [
        {"delta": "-1%"},
        {"tol": 0},
        {"tol": np.nan},
        {"weights": "x"},
        {"workers": 0},
        {"tolerance": 1},
        {"out": "a.txt"},
        {"backend": "scs", "workers": 2},
    ],
)
def test_bad_options_are_refused(options):
    with pytest.raises(distopf.InputError):
        distopf.solve(RING, **options)


def test_an_unpolished_point_keeps_the_angle_limits():
    assert distopf.solve("pglib_opf_case3_lmbd__sad", polish=False).status == "solved"
