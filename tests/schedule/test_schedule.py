"""Horizons with ramps and stores, against sums that can be done by hand, published values and single solves."""

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distopf
from distopf.columns import Branch, Bus, Gen
from distopf.running import horizon
from tests.helpers import column, power_flow_at, random_case, run, two_buses

CHEAP_AND_DEAR = ((1, 0, 100, 10), (1, 0, 200, 50))
STORE = {"bus": 2, "power": 30, "energy": 60, "initial": 0, "charge_efficiency": 0.9, "discharge_efficiency": 0.8}
DAY = [0.88, 0.85, 0.9, 0.98, 1.0, 0.94]
SEEDS = st.integers(0, 10**6)


def solved(case, profile, **options):
    result = distopf.schedule(case, profile, **options)
    assert result.status == "solved"
    terms = {name: value for name, value in options.items() if name in ("ramp", "ramps", "storage", "available")}
    assert distopf.verify(case, result, profile=profile, **terms)
    return result


def over_time(result, table, key):
    return np.array([column(period[table], key) for period in result.periods])


def test_a_store_moves_cheap_energy_to_the_peak():
    result = solved(two_buses(100, CHEAP_AND_DEAR), [0.5, 1.5], storage=[STORE])
    assert over_time(result, "storage", "charge").ravel() == pytest.approx([30, 0], abs=1e-4)
    assert over_time(result, "storage", "energy").ravel() == pytest.approx([27, 0], abs=1e-4)
    assert result.objective == pytest.approx(80 * 10 + 100 * 10 + (50 - 21.6) * 50, rel=1e-6)
    assert over_time(result, "bus", "lam_p")[:, 1] == pytest.approx([10, 50], rel=1e-4)
    assert over_time(result, "storage", "earned").sum() == pytest.approx(21.6 * 50 - 300, rel=1e-4)


def test_periods_count_by_their_hours(tmp_path):
    (tmp_path / "day.csv").write_text("time,hours,scale\nnight,3,0.5\npeak,0.5,1.5\n")
    result = solved(two_buses(100, CHEAP_AND_DEAR), tmp_path / "day.csv", storage=[STORE], ramps=[{"gen": 1, "up": 20}])
    # The store gives 30 MW for half an hour. The cheap unit rises by 20 MW an hour, between the periods' middles.
    night = 50 + 30 * 0.5 / 0.8 / 0.9 / 3
    peak = night + 20 * 1.75
    assert over_time(result, "gen", "pg")[1] == pytest.approx([peak, 120 - peak], abs=1e-3)
    assert result.objective == pytest.approx(3 * night * 10 + 0.5 * (peak * 10 + (120 - peak) * 50), rel=1e-6)
    assert over_time(result, "bus", "lam_p")[1, 0] == pytest.approx(50, rel=1e-4)


def test_ramps_give_the_published_cost():
    """ExaModelsPower.jl's test of five periods."""
    gen = distopf.load("pglib_opf_case5_pjm").gen
    steps = 0.1 * (gen[:, Gen.PMAX] - gen[:, Gen.PMIN])
    ramps = [{"gen": row, "up": step, "down": step} for row, step in enumerate(steps, 1)]
    result = solved("pglib_opf_case5_pjm", [1, 0.9, 0.8, 0.95, 1], ramps=ramps)
    assert result.lower_bound < result.objective == pytest.approx(78491.04247, rel=1e-6)


def test_a_store_with_an_impedance_loses_what_its_current_says():
    case = two_buses(100, CHEAP_AND_DEAR)
    case.extra["storage"] = np.array([[2, 0, 0, 40, 40, 50, 50, 1, 1, 25, -10, 10, 0.2, 0.1, 0.5, 0, 1]], float)
    result = solved(case, [1.5])
    store, bus = result.periods[0]["storage"][0], result.periods[0]["bus"][1]
    squared_current = (store["p"] ** 2 + store["q"] ** 2) / 100**2 / bus["vm"] ** 2
    assert abs(complex(store["p"], store["q"])) == pytest.approx(25, abs=1e-3)
    assert store["p"] + store["discharge"] == pytest.approx(0.5 + 100 * 0.2 * squared_current, abs=1e-3)
    with pytest.raises(distopf.InputError, match="distopf schedule"):
        distopf.solve(case)


@pytest.mark.parametrize("by_period", [False, True])
def test_no_store_goes_both_ways_at_negative_prices(by_period, monkeypatch):
    monkeypatch.setattr(horizon, "_WHOLE_AT_ONCE", 0 if by_period else 100)
    case = two_buses(50, ((1, 0, 200, -20),))
    result = distopf.schedule(
        case, [1, 1, 1, 1], storage=[STORE | {"energy": 30, "initial": 20}], effort=0, recovery="local"
    )
    assert result.status in ("solved", "feasible") and distopf.verify(case, result)
    assert (over_time(result, "storage", "charge") * over_time(result, "storage", "discharge") == 0).all()
    assert result.objective < -20 * 200 - 20 * 10 / 0.9 + 1e-3  # it fills up, at the least


def test_available_power_may_be_curtailed():
    case = two_buses(100, ((2, 10, 300, 0), (1, 20, 200, 50)))
    result = solved(case, [1, 1, 1], available=[{"gen 1": 0}, {"gen 1": 40}, {"gen 1": 250}])
    assert over_time(result, "gen", "pg")[:, 0] == pytest.approx([0, 40, 80], abs=1e-3)


def test_a_unit_that_is_out_of_service_is_switched_on_only_if_asked():
    case = two_buses(100, ((2, 0, 300, 0), (1, 0, 200, 50)))
    case.gen[0, Gen.GEN_STATUS] = 0
    off, on = (distopf.schedule(case, [1], available=[{"gen 1": 40}], switch_on=own) for own in (False, True))
    assert (off.objective, on.objective) == pytest.approx((5000, 3000), rel=1e-6)
    assert "--switch-on" in off.warnings[0]
    assert "1 unit switched on" in distopf.verify(case, on).conclusion


def test_infeasible_ramps_are_named_with_their_hours():
    case = two_buses(100, ((1, 0, 200, 10),))
    result = distopf.schedule(case, {"a": 1, "b": 1, "c": 1.5, "d": 1.5}, ramp="10%")
    assert result.status == "infeasible" and distopf.verify(case, result)
    ramp = next(cause for cause in result.causes if cause["element"] == "gen")
    assert (ramp["limit"], ramp["period"], ramp["value"]) == ("ramp_up", 3, 20)
    assert "ramp up of gen 1 at bus 1 in period 3 'c' (20 MW)" in str(result)


def test_a_store_that_is_too_small_is_named():
    case = two_buses(100, ((1, 0, 100, 10),))
    result = distopf.schedule(case, [0.2, 1.2], storage=[STORE | {"energy": 10, "name": "Quarry"}])
    assert result.status == "infeasible" and distopf.verify(case, result)
    assert ("Quarry", "energy", 10) in [(own.get("name"), own["limit"], own["value"]) for own in result.causes]


@settings(max_examples=4)
@given(SEEDS)
def test_periods_with_nothing_between_them_add_up(seed):
    case = random_case(seed)
    singles = [distopf.solve(case.scale_loads(factor)) for factor in DAY[:3]]
    one = distopf.schedule(case, DAY[:1])
    assert (one.lower_bound, one.objective) == pytest.approx((singles[0].lower_bound, singles[0].objective), rel=1e-9)
    three = distopf.schedule(case, DAY[:3])
    assert [own["objective"] for own in three.periods] == pytest.approx([own.objective for own in singles], rel=1e-5)
    assert three.lower_bound <= sum(own.objective for own in singles) * (1 + 1e-7)


@settings(max_examples=4)
@given(SEEDS)
def test_more_freedom_never_lifts_the_bound_above_the_cost_without_it(seed):
    case = random_case(seed)
    tight = distopf.schedule(case, DAY, ramp=0.03)
    assert tight.objective and distopf.verify(case, tight)
    assert abs(np.diff(over_time(tight, "gen", "pg"), axis=0) / case.gen[:, Gen.PMAX]).max() < 0.03 + 1e-6
    for freer in ({"ramp": 0.06}, {"ramp": 0.03, "storage": [STORE | {"initial": 30}]}):
        assert distopf.schedule(case, DAY, effort=0, recovery="local", **freer).lower_bound <= tight.objective * (
            1 + 1e-7
        )


@pytest.fixture(scope="module")
def day():
    options = {"ramp": "4%", "storage": [STORE | {"bus": 8, "power": 5, "energy": 10, "initial": 5}]}
    return options, solved("case30", DAY, **options)


def test_each_period_agrees_with_pypowers_power_flow(day):
    for factor, period in zip(DAY, day[1].periods, strict=True):
        case = distopf.load("case30").scale_loads(factor)
        case.bus[7, Bus.PD] += period["storage"][0]["p"]
        flow = power_flow_at(case, distopf.Result(**day[1].to_dict() | {key: period[key] for key in ("bus", "gen")}))
        assert flow["branch"][:, Branch.PF] == pytest.approx(column(period["branch"], "pf"), abs=1e-4)


@pytest.mark.parametrize("ramps_a_joint", [0, 400])
def test_periods_polished_alone_come_close_to_the_whole(day, monkeypatch, ramps_a_joint):
    monkeypatch.setattr(horizon, "_WHOLE_AT_ONCE", 0)
    monkeypatch.setattr(horizon, "_RAMPS_A_JOINT", ramps_a_joint)
    result = solved("case30", DAY, **day[0])
    assert result.point_source == "polish of each period"
    assert (result.lower_bound, result.objective) == pytest.approx((day[1].lower_bound, day[1].objective), rel=2e-4)


def test_clarabel_gives_the_same_bound(day):
    assert distopf.schedule("case30", DAY, backend="clarabel", **day[0]).lower_bound == pytest.approx(
        day[1].lower_bound, rel=1e-5
    )


def test_a_horizon_that_has_moved_on_starts_warm(day):
    later = [*DAY[1:], 0.9]
    cold = distopf.schedule("case30", later, **day[0])
    warm = distopf.schedule("case30", later, warm_start=day[1].state, **day[0])
    assert warm.lower_bound == pytest.approx(cold.lower_bound, rel=2e-6) and not warm.warnings
    assert warm.admm_iterations < 0.85 * cold.admm_iterations
    assert not distopf.schedule("case30", DAY[2:], warm_start=day[1].state, **day[0]).warnings
    assert "does not fit" in distopf.schedule("case9", DAY, warm_start=day[1].state).warnings[0]


def test_a_stopped_schedule_resumes(day, tmp_path):
    options = day[0] | {"checkpoint": tmp_path}
    stopped = distopf.schedule("case30", DAY, callback=lambda progress: progress.iteration > 20, **options)
    assert stopped.status == "stopped" and distopf.verify("case30", stopped)
    assert distopf.schedule("case30", DAY, **options).lower_bound == pytest.approx(day[1].lower_bound, rel=1e-7)
    with pytest.raises(distopf.InputError, match="other options"):
        distopf.schedule("case30", DAY[::-1], **options)


def test_a_horizon_that_cannot_fit_is_refused_with_its_memory():
    with pytest.raises(distopf.InputError, match=r"100,000 periods of case300\.m need at least \d+\.\d GB"):
        distopf.schedule("case300", [1.0] * 100_000)


def test_tables_and_pages_keep_the_users_text(tmp_path):
    (tmp_path / "day.csv").write_text("time,scale\n=1+1,0.5\n<b>peak,1.5\n")
    (tmp_path / "stores.csv").write_text("name,bus,power,energy,initial\n<i>Quarry,5,30,60,30\n")
    files = [tmp_path / name for name in ("day.csv", "stores.csv", "r.json", "r.xlsx", "r.html")]
    done = run(
        "schedule", "case9", files[0], "--storage", files[1], "--out", files[2], "--out", files[3], "--report", files[4]
    )
    assert done.returncode == 0 and "stores earn" in done.stdout
    prices = openpyxl.load_workbook(files[3])["prices"]
    assert [(cell.value, cell.data_type) for cell in prices[1][2:]] == [("=1+1", "s"), ("<b>peak", "s")]
    assert "&lt;i&gt;Quarry" in files[4].read_text() and "<b>peak" not in files[4].read_text()
    assert run("verify", "case9", files[2], files[0], "--storage", files[1]).returncode == 0
    assert distopf.Result.load(files[2]).to_pandas()["storage"].loc[("=1+1", 5), "charge"] > 0
    with pytest.raises(distopf.InputError, match="is an input"):
        distopf.schedule("case9", files[0], report=files[0])
