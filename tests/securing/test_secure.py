"""Dispatches that survive outages, against sums that can be done by hand, PYPOWER's power flow and single solves."""

import json
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distopf
from distopf.columns import Branch, Bus, Gen
from distopf.engine import processes
from distopf.securing import rounds
from tests.helpers import column, power_flow_at, random_case, run, two_buses, with_every_feature

SEEDS = st.integers(0, 10**6)
QUICK = {"effort": 1e-9}  # with the cuts, and nothing more


def two_lines(load=100, gens=((1, 0, 200, 10), (2, 0, 200, 50)), rate=60, **tables):
    """Lossless and short, so that one carries nearly its whole rating as active power."""
    line = [1, 2, 0, 0.001, 0, rate, rate + 10, 0, 0, 0, 1, -360, 360]
    return two_buses(load, gens, branch=[line, line], **tables)


def secured(case, only=None, **options):
    result = distopf.secure(case, only, **options)
    verification = distopf.verify(case, result)
    assert verification, verification
    return result


@pytest.mark.parametrize(
    ("options", "imported"),
    [
        ({"emergency": "A"}, 60),
        ({}, 70),
        ({"emergency": "C"}, 60),
        ({"emergency": 1.25}, 75),
        ({"redispatch": "10%"}, 90),
    ],
)
def test_one_line_must_carry_the_import(options, imported):
    result = secured(two_lines(), **options)
    assert result.status == "solved" and [row["status"] for row in result.outages] == ["secured"] * 2
    assert result.objective == pytest.approx(10 * imported + 50 * (100 - imported), rel=1e-5)
    low, high = result.cost_of_security
    assert low - 1e-3 <= 40 * (100 - imported) <= high + 1e-2 < low + 0.1
    assert column(result.bus, "lam_p") == pytest.approx([10, 50], rel=1e-2)


def test_a_unit_keeps_room_for_its_share():
    case = two_lines(150, ((1, 0, 100, 10), (1, 0, 100, 20), (1, 0, 300, 50)), rate=500)
    # Without unit 1, unit 2 takes a quarter of its output: 100 + 4 x 100 may not pass 400, so it gives 50 with room.
    assert column(secured(case, "gen:1").gen, "pg") == pytest.approx([100, 50, 0], abs=1e-3)
    shares = [{"gen": 2, "share": 3}, {"gen": 3, "share": 1}]
    assert column(secured(case, "gen:1", participation=shares).gen, "pg") == pytest.approx([100, 25, 25], abs=1e-3)


def test_a_dc_link_keeps_its_power_and_can_go_out():
    link = [[1, 2, 1, 0, 0, 0, 0, 1, 1, 0, 40, 0, 0, 0, 0, 0, 0]]
    case = two_lines(150, dcline=link)
    assert secured(case, "branch").objective == pytest.approx(10 * 110 + 50 * 40, rel=1e-5)
    assert secured(case, "branch:1+dcline:1").objective == pytest.approx(10 * 70 + 50 * 80, rel=1e-5)


def test_an_outage_that_no_dispatch_survives_is_named_with_its_cause():
    result = secured(two_lines(100, ((1, 0, 200, 10), (2, 0, 20, 50))), "branch:1,gen:2")
    line, unit = result.outages
    assert (result.status, line["status"], unit["status"]) == ("partial", "unsecurable", "secured")
    assert {(cause["element"], cause["row"], cause["limit"], cause["value"]) for cause in line["causes"]} >= {
        ("branch", 2, "rate", 70)
    }
    assert result.objective == pytest.approx(1000, rel=1e-6)


def test_outages_that_are_put_off_are_decided_at_the_end(monkeypatch):
    case = two_lines(100, ((1, 0, 200, 10), (2, 0, 20, 50), (2, 0, 30, 60)))
    expected = secured(case, "branch,gen")
    monkeypatch.setattr(rounds, "CHEAP_STACK", 0)
    monkeypatch.setattr(rounds, "quickly", lambda *_: None)
    result = secured(case, "branch,gen")
    assert [row["status"] for row in result.outages] == [row["status"] for row in expected.outages]
    assert {"secured", "unsecurable"} <= {row["status"] for row in result.outages}
    assert result.objective == pytest.approx(expected.objective, rel=1e-6)


def conflict():
    """The loss of a line needs 30 MW from unit 2. Its own loss then asks more of unit 3 than that has."""
    case = two_lines(100, ((1, 0, 200, 10), (2, 0, 100, 50), (1, 0, 20, 90)))
    return case, {"only": "branch:1,gen:2", "participation": [{"gen": 3, "share": 1}]}


def test_outages_that_conflict_name_each_other():
    case, options = conflict()
    case.gen[[1, 2], Gen.PMIN] = 0
    result = secured(case, **options)
    line, unit = result.outages
    assert (result.status, line["status"], unit["status"]) == ("partial", "secured", "conflicting")
    assert [(other["element"], other["row"]) for other in unit["with"]] == [("branch", 1)]


def test_an_infeasible_intact_case_is_said_to_be_so():
    result = secured(two_lines(500))
    assert result.status == "infeasible" and {row["status"] for row in result.outages} == {"undecided"}


def test_load_that_an_outage_cuts_off_is_told():
    result = secured("case30", "branch:34", **QUICK)
    assert result.outages[0]["lost_mw"] == 3.5 and "load is lost" in str(result)


def assert_pypower_finds(case, state, emergency):
    after = case.copy()
    table, status = ("gen", Gen.GEN_STATUS) if state["outage"]["element"] == "gen" else ("branch", Branch.BR_STATUS)
    getattr(after, table)[state["outage"]["row"] - 1, status] = 0
    flow = power_flow_at(after, SimpleNamespace(**state))
    assert flow["bus"][:, Bus.VM] == pytest.approx(column(state["bus"], "vm"), abs=1e-6)
    assert flow["gen"][:, Gen.PG] == pytest.approx(column(state["gen"], "pg"), abs=1e-3)
    carried = np.hypot(flow["branch"][:, Branch.PF], flow["branch"][:, Branch.QF])
    assert (carried <= emergency * case.branch[:, Branch.RATE_A] + 1e-3).all()


@pytest.mark.parametrize("options", [{}, {"hold_voltages": True}, {"redispatch": 0.02}])
def test_every_state_agrees_with_pypower_and_keeps_the_rule(options, tmp_path):
    case = distopf.load("pglib_opf_case14_ieee")
    result = secured(case, emergency=1.25, results=tmp_path, **options, **QUICK)
    assert result.outages[0]["status"] == "unsecurable" and not (tmp_path / "branch-1.json").exists()
    files = sorted(tmp_path.glob("*.json"))
    assert len(files) == sum(row["status"] == "secured" for row in result.outages) >= 15
    assert len(result.security["stacked"]) < len(files) / 2
    ranges = case.gen[:, Gen.PMAX] - case.gen[:, Gen.PMIN]
    for state in (json.loads(path.read_text()) for path in files):
        assert_pypower_finds(case, state, 1.25)
        moved = column(state["gen"], "pg") - column(result.gen, "pg")
        assert abs(moved - ranges / ranges.sum() * moved.sum()).max() < 2 * options.get("redispatch", 0) * 340 + 1e-3
        if "hold_voltages" in options:
            assert column(state["bus"], "vm")[[0, 1, 2, 5, 7]] == pytest.approx(
                column(result.bus, "vm")[[0, 1, 2, 5, 7]], abs=1e-6
            )
    assert distopf.verify(case, result, emergency=1.25, results=tmp_path, **options)


@settings(max_examples=3)
@given(SEEDS)
def test_an_empty_list_is_solve(seed):
    case = random_case(seed)
    plain, result = distopf.solve(case), secured(case, [])
    assert result.status == plain.status
    assert (result.lower_bound, result.objective) == pytest.approx((plain.lower_bound, plain.objective), rel=1e-9)


@settings(max_examples=2)
@given(SEEDS)
def test_more_freedom_never_lifts_the_bound_above_the_cost_without_it(seed):
    case = random_case(seed, 5)
    strict = secured(case, "branch,gen", **QUICK)
    kept = [(row["element"], row["row"]) for row in strict.outages if row["status"] == "secured"]
    for freer in (secured(case, kept[::2], **QUICK), secured(case, kept, redispatch=0.05, **QUICK)):
        assert freer.lower_bound <= strict.objective * (1 + 1e-7)
        assert {row["status"] for row in freer.outages} <= {"secured", "undecided"}


def test_ties_links_and_unlimited_units_are_secured_too():
    result = secured(with_every_feature(4), "branch,dcline,gen", **QUICK)
    assert sum(row["status"] == "secured" for row in result.outages) > 10 and result.gap < 0.05


def test_the_bound_rests_on_the_outages_that_set_the_cost():
    """Of the six that bind, the three that are left out add 0.2% to the cost."""
    only = [("branch", row) for row in (104, 38, 96, 164, 127, 32)]
    result = secured("pglib_opf_case118_ieee", only, emergency=1.25, effort=0.01)
    assert sum(row["binding"] for row in result.outages) > 3
    assert sorted(result.outages[number - 1]["row"] for number in result.security["stacked"]) == [38, 96, 104]
    assert 100128 < result.lower_bound < result.objective == pytest.approx(104986.9, rel=1e-4)


def test_a_long_list_is_verified_on_several_processes(monkeypatch):
    case = "pglib_opf_case30_as"
    result = distopf.secure(case, emergency=2, **QUICK).to_dict()
    sent = []
    on_processes = processes.on_processes

    def noted(*arguments):
        sent.extend(on_processes(*arguments))
        return sent

    monkeypatch.setattr(processes, "processes_for", lambda *_: 2)
    monkeypatch.setattr(processes, "on_processes", noted)
    last = next(row for row in result["outages"][::-1] if row["status"] == "secured")
    last["vm_min"] += 0.01
    assert f"branch {last['row']} is 'secured', but" in str(distopf.verify(case, result))
    assert sorted(type(fault).__name__ for _, fault in sent) == ["NoneType", "str"]


def test_a_stopped_run_resumes_with_nothing_lost(tmp_path):
    case = "pglib_opf_case14_ieee"
    options = {"emergency": 1.25, "checkpoint": tmp_path, **QUICK}
    stopped = secured(case, callback=lambda progress: bool(progress.stacked and progress.done > 1), **options)
    assert stopped.status == "stopped" and stopped.outages[0]["status"] == "unsecurable"
    history = []
    resumed = secured(case, callback=history.append, **options)
    assert resumed.objective == pytest.approx(2662.1965, rel=1e-6)
    assert all(step.stacked for step in history if step.stage == "outages")
    assert resumed.outages[0]["proof"] == stopped.outages[0]["proof"]
    with pytest.raises(distopf.InputError, match="other options"):
        distopf.secure(case, **options | {"emergency": 1.3})


def test_the_command_exits_with_3_for_partial(tmp_path):
    files = [tmp_path / name for name in ("r.json", "r.csv", "r.html")]
    options = ["--only", "branch:1-3", "--emergency", "1.25"]
    done = run("secure", "pglib_opf_case14_ieee", *options, "--out", files[0], "--out", files[1], "--report", files[2])
    assert done.returncode == 3 and "2 secured, 1 unsecurable" in done.stdout and "checked" in done.stderr
    assert (tmp_path / "r-outages.csv").read_text().splitlines()[1].startswith("branch,3,")
    assert "Outages that set the cost" in files[2].read_text()
    assert run("verify", "pglib_opf_case14_ieee", files[0], *options).returncode == 0
