"""Warm starts, checkpoints and scenarios."""

import shutil

import numpy as np
import pytest

import distopf
from benchmarks.speed.warm_starts import after_load_change
from distopf.cases.outage import with_outage
from distopf.columns import Branch, Gen
from distopf.recovery import rounds
from tests.helpers import FIXTURES, RING, ring


@pytest.fixture(scope="module")
def first():
    return distopf.bound("pglib_opf_case118_ieee")


@pytest.mark.parametrize("change", ["loads", "costs", "limits", "outage", "generator"])
def test_a_warm_start_saves_iterations_and_keeps_the_bound(first, change):
    case = distopf.load("pglib_opf_case118_ieee")
    if change == "loads":
        case = case.scale_loads(1 + 0.01 * np.random.default_rng(0).uniform(-1, 1, 118))
    case.gencost[::2, 5] *= 1.01 if change == "costs" else 1
    case.branch[:9, Branch.RATE_A] *= change != "limits"
    case.branch[52, Branch.BR_STATUS] = change != "outage"
    case.gen[0, Gen.GEN_STATUS] = change != "generator"
    warm, cold = distopf.bound(case, warm_start=first.state), distopf.bound(case)
    assert warm.status == "solved" and not warm.warnings
    assert warm.lower_bound == pytest.approx(cold.lower_bound, rel=1e-6)
    assert warm.admm_iterations < cold.admm_iterations / (2 if change == "loads" else 1)


def test_a_small_change_of_load_takes_a_third_of_the_iterations():
    """On this grid some blocks are far from the central path at every refresh, cold or warm."""
    warm, cold = after_load_change(distopf.load("case1888rte"))
    assert warm <= cold / 3


def test_a_warm_start_that_goes_badly_gives_way_early():
    case = distopf.load("case1354pegase")
    state = distopf.bound(case).state
    for row, status in ((293, "solved"), (475, "infeasible")):  # each leaves a block far behind
        warm, cold = (distopf.bound(with_outage(case, "branch", row), warm_start=start) for start in (state, None))
        assert warm.status == cold.status == status
        assert warm.admm_iterations <= 1.5 * cold.admm_iterations


def test_states_go_through_files_without_pickle(tmp_path):
    distopf.bound("case30", save_state=tmp_path / "state")
    with np.load(tmp_path / "state", allow_pickle=False) as stored:
        assert all(stored[name].dtype != object for name in stored)
    result = distopf.solve(distopf.load("case30").scale_loads(0.99), warm_start=tmp_path / "state")
    assert result.status == "solved" and not result.warnings


def test_a_state_that_does_not_fit_warns_and_starts_cold(first, tmp_path):
    (tmp_path / "junk").write_bytes(b"not a state")
    rewired = distopf.load("pglib_opf_case118_ieee")
    rewired.branch[0, Branch.T_BUS] = 117 - 5
    trials = [
        (RING, first.state, "other buses"),
        (RING, tmp_path / "junk", "damaged"),
        (rewired, first.state, "a branch"),
    ]
    for case, state, reason in trials:
        result = distopf.bound(case, warm_start=state)
        assert reason in result.warnings[0]
        assert result.lower_bound == distopf.bound(case).lower_bound


def test_later_rounds_reuse_the_last_rounds_path(monkeypatch):
    def later_rounds():
        result = distopf.solve("case1354pegase", polish=False, objective="loss", merge_below=1e-3)
        return np.mean([entry["iterations"] for entry in result.round_history[2:]])

    hot = later_rounds()
    monkeypatch.setattr(rounds, "hot_starts", lambda _: [])
    assert hot < later_rounds() / 1.3


@pytest.mark.parametrize("stop_after", [1, 4, 8])
def test_a_resumed_run_is_the_same_run(tmp_path, stop_after):
    whole, seen = distopf.solve("case118"), []
    stopped = distopf.solve(
        "case118", checkpoint=tmp_path, callback=lambda p: seen.append(p) or len(seen) == stop_after
    )
    resumed = distopf.solve("case118", checkpoint=tmp_path)
    assert (stopped.status, resumed.status) == ("stopped", "solved")
    assert (resumed.lower_bound, resumed.objective, resumed.admm_iterations) == (
        whole.lower_bound,
        whole.objective,
        whole.admm_iterations,
    )
    assert (
        resumed.statistics["calls"]["finish"]["round_trips"]
        == whole.statistics["calls"]["finish"]["round_trips"] - stop_after
    )


def test_a_run_resumes_with_other_workers(tmp_path, monkeypatch):
    distopf.bound("case118", checkpoint=tmp_path, callback=lambda progress: progress.iteration > 25)
    monkeypatch.setenv("DISTOPF_THREADS", "3")
    assert distopf.bound("case118", checkpoint=tmp_path).lower_bound == pytest.approx(129654.62, rel=1e-6)


@pytest.mark.parametrize("fault", ["another case", "other options", "damaged", "missing"])
def test_a_wrong_checkpoint_is_named_and_left_alone(tmp_path, fault):
    distopf.bound(RING, checkpoint=tmp_path)
    entry = tmp_path / "solve000-refresh002.npz"
    if fault == "damaged":
        data = bytearray(entry.read_bytes())
        data[len(data) // 2] ^= 1
        entry.write_bytes(data)
    if fault == "missing":
        entry.unlink()
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(distopf.InputError, match=fault):
        distopf.bound(
            ring().scale_loads(1 + 1e-9 * (fault == "another case")),
            checkpoint=tmp_path,
            tighten=fault == "other options",
        )
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("folder", sorted(FIXTURES.glob("format*")), ids=lambda path: path.name)
def test_files_of_every_format_version_open(folder, tmp_path):
    result = distopf.Result.load(folder / "result.json")
    assert distopf.verify(RING, result) and len(result.to_pandas()["bus"]) == 4
    warm = distopf.bound(RING, warm_start=folder / "state.npz")
    assert not warm.warnings and warm.admm_iterations <= distopf.bound(RING).admm_iterations / 2
    resumed = distopf.solve(RING, checkpoint=shutil.copytree(folder / "checkpoint", tmp_path / "checkpoint"))
    assert resumed.lower_bound == pytest.approx(result.lower_bound, rel=1e-6)
    assert resumed.statistics["calls"]["finish"]["round_trips"] == len(resumed.history) - 1 - 3


def test_one_bad_scenario_does_not_stop_the_rest(tmp_path):
    scenarios = {"light": 0.9, "nan": np.nan, "short": [1, 1], "heavy": 3, "one bus": [1, 1, 1.1, 1]}
    rows = distopf.solve_scenarios(RING, scenarios, out=tmp_path / "table.csv")
    assert [row["status"] for row in rows] == ["solved", "error", "error", "infeasible", "solved"]
    alone = distopf.solve(ring().scale_loads([1, 1, 1.1, 1]))
    assert rows[4]["objective"] == pytest.approx(alone.objective) and rows[4]["admm_iterations"] < alone.admm_iterations
    assert len((tmp_path / "table.csv").read_text().splitlines()) == 6


def test_scenarios_from_a_spreadsheet(tmp_path):
    lines = ["Scenario;Bus;Scale;PD", "a;;0.5;", "a;112;;100", "b;5;;1", "c;;1,1;", "", "d;9;2;"]
    (tmp_path / "loads.csv").write_text("\r\n".join(lines), "utf-16")
    rows = distopf.solve_scenarios(RING, tmp_path / "loads.csv", bound_only=True)
    assert "line 4: bus 5" in rows[1]["message"] and "line 5" in rows[2]["message"]
    expected = ring().scale_loads(0.5)
    expected.bus[2, 2] = 100
    assert rows[0]["lower_bound"] == pytest.approx(distopf.bound(expected).lower_bound, rel=1e-6)


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("format*/s*.json")), ids=lambda path: path.stem)
def test_saved_studies_open_and_verify(path):
    result = distopf.Result.load(path)
    assert result.command == path.stem and distopf.verify(RING, result)
