"""An open gap names the limits that it hangs on, and easing them by hand gives what was said."""

import copy

import pytest

import distopf
from distopf.columns import Branch, Bus, Gen
from distopf.diagnosis.gap_limits import relaxed_prices
from distopf.model.arrays import Kind
from distopf.model.lifted import build_model
from distopf.proof.multipliers import Certificate
from distopf.running import snapshot
from tests.helpers import as_pypower, light_case9, pypower, two_buses

OPTIONS = {"effort": 0, "recovery": "local"}
COLUMNS = {"bus": Bus, "gen": Gen, "branch": Branch}


def eased_by_hand(case, result):
    case = case.copy()
    for own in result.gap_limits:
        table = getattr(case, own["element"])
        cell = own["row"] - 1, COLUMNS[own["element"]][own["limit"].upper().replace("RATE", "RATE_A")]
        assert table[cell] == own["value"]
        assert (own["eased"] < own["value"]) == own["limit"].endswith("min")
        table[cell] = own["eased"]
    return case


@pytest.fixture(scope="module")
def result():
    return distopf.solve(light_case9(), **OPTIONS)


def test_the_limit_that_made_the_gap_is_named_first(result):
    """case9 has no gap. This one has, since its units may absorb only 5 MVAr."""
    assert result.status == "feasible" and result.gap > 0.1
    assert (result.gap_limits[0]["limit"], result.gap_limits[0]["value"]) == ("qmin", -5)
    assert result.eased["gap"] < result.gap / 2 and result.statistics["easing_seconds"] > 0
    assert distopf.verify(light_case9(), result)
    assert str(result).splitlines()[2].startswith("gap hangs on  the least reactive power of gen ")


def test_the_eased_figures_are_those_of_the_eased_case(result):
    case = eased_by_hand(light_case9(), result)
    assert result.eased["objective"] == pytest.approx(pypower("runopf", case)["f"], rel=1e-4)
    bound = distopf.bound(case).lower_bound
    assert bound * (1 - 2e-3) < result.eased["lower_bound"] < bound * (1 + 1e-5)
    assert result.eased["gap"] == pytest.approx(result.eased["objective"] / result.eased["lower_bound"] - 1)


@pytest.mark.parametrize("name", ["case30", "pglib_opf_case24_ieee_rts"])
def test_with_no_gap_the_units_limits_have_pypowers_multipliers(name):
    case = distopf.load(name)
    case.gen[0, Gen.PMIN] = min(case.gen[0, Gen.PMIN] + 45, case.gen[0, Gen.PMAX])
    model = build_model(case)
    result = distopf.bound(case)
    units = pypower("runopf", case)
    assert units["f"] == pytest.approx(result.lower_bound, rel=1e-4)
    prices = relaxed_prices(model, Certificate.from_json(result.to_dict()["certificate"]))
    found = prices.dispatch[model.dispatch.of(Kind.PG)] / case.base_mva
    expected = units["gen"][:, Gen.MU_PMAX] - units["gen"][:, Gen.MU_PMIN]
    assert abs(expected).max() > 0.05 and found == pytest.approx(expected, abs=0.02)


def test_a_limit_that_is_dear_in_the_relaxation_too_is_not_named():
    """A second island has no gap, but a rating that costs far more than any limit of the first."""
    whole = as_pypower(light_case9())
    other = as_pypower(two_buses(150, [(1, 0, 200, 1), (2, 0, 200, 500)]))
    other["branch"][0, Branch.RATE_A] = 149
    for table, columns in (("bus", [0]), ("gen", [0]), ("branch", [0, 1]), ("gencost", [])):
        other[table][:, columns] += 100
        width = whole[table].shape[1]
        whole[table] = [*whole[table].tolist(), *((row + [0] * width)[:width] for row in other[table].tolist())]
    found = distopf.solve(whole, **OPTIONS)
    assert found.branch[-1]["mu_sf"] + found.branch[-1]["mu_st"] > 400
    assert found.gap_limits and all(own["bus"] < 100 for own in found.gap_limits)


def test_the_run_itself_is_as_it_would_be_without(result, monkeypatch):
    monkeypatch.setattr(snapshot, "ease", lambda *_: None)
    without = distopf.solve(light_case9(), **OPTIONS)
    assert (without.gap_limits, without.eased) == ([], None)
    for name in ("status", "lower_bound", "objective", "admm_iterations", "certificate", "bus", "gen", "warnings"):
        assert getattr(without, name) == getattr(result, name)


def test_a_stop_while_easing_costs_only_the_easing_and_a_checkpoint_resumes_it(result, tmp_path):
    options = OPTIONS | {"checkpoint": tmp_path}
    stopped = distopf.solve(light_case9(), callback=lambda progress: progress.stage == "easing", **options)
    assert (stopped.status, stopped.lower_bound, stopped.eased) == ("feasible", result.lower_bound, None)
    for _ in range(2):
        resumed = distopf.solve(light_case9(), **options)
        assert (resumed.gap_limits, resumed.eased) == (result.gap_limits, pytest.approx(result.eased))


def test_a_stopped_run_and_the_rows_of_a_batch_ease_nothing(tmp_path):
    stopped = distopf.solve(light_case9(), callback=lambda progress: progress.stage == "polish", **OPTIONS)
    assert "easing_seconds" not in stopped.statistics
    distopf.solve_scenarios(light_case9(), [1.0], results=tmp_path, **OPTIONS)
    (row,) = map(distopf.Result.load, tmp_path.glob("*.json"))
    assert row.status == "feasible" and "easing_seconds" not in row.statistics


def test_certify_names_limits_only_where_the_gap_is_not_the_points_fault(result, tmp_path):
    result.save(tmp_path / "light.m")
    assert distopf.certify(tmp_path / "light.m", effort=0).gap_limits[0] == result.gap_limits[0]

    distopf.solve("case9", objective="loss", out=tmp_path / "dear.m")
    dear = distopf.certify(tmp_path / "dear.m")
    assert (dear.status, dear.gap_limits, dear.eased) == ("feasible", [], None)


@pytest.mark.parametrize("change", [{"value": -6.0}, {"bus": 9}, {"limit": "vmax"}, {"row": 4}])
def test_a_limit_that_is_not_the_cases_is_rejected(result, change):
    forged = copy.deepcopy(result.to_dict())
    forged["gap_limits"][0] |= change
    assert not distopf.verify(light_case9(), forged)


def test_limits_are_eased_under_the_studys_controls(result):
    controls = [{"element": "branch", "row": 1, "control": "tap", "min": 0.99, "max": 1.01}]
    free = distopf.solve(light_case9(), controls=controls, **OPTIONS)
    assert free.gap_limits[0] == result.gap_limits[0] and distopf.verify(light_case9(), free)
    by_hand = distopf.solve(eased_by_hand(light_case9(), free), controls=controls, **OPTIONS)
    assert free.eased["objective"] == pytest.approx(by_hand.objective, rel=1e-6)
