import numpy as np
import pytest

import distopf
from distopf.columns import Branch, Bus
from distopf.model.study import build_study
from tests.helpers import ring, two_buses


@pytest.mark.parametrize(
    ("name", "buses", "branches"),
    [
        ("case2383wp", 2177, 2690),
        ("case3012wp", 2292, 2851),
        ("case3120sp", 2314, 2886),
        ("case1354pegase", 1179, 1803),
        ("case2869pegase", 2487, 4164),
    ],
)
def test_counts_are_the_papers(name, buses, branches):
    merged = build_study(distopf.load(name), "cost", False, 1e-3).merging
    assert (merged["buses"][1], merged["branches"][1]) == (buses, branches)


def split_ring():
    """Bus 7's second generator and some of its load, behind a short line."""
    case = ring()
    case.bus = np.vstack([case.bus, [8, 1, 15, 2, 0, -4, 1, 1, 0, 220, 1, 1.08, 0.9]])
    case.bus[1, [Bus.PD, Bus.QD, Bus.BS, Bus.VMAX]] = [30, 10, 1, 1.2]
    case.gen[2, 0] = 8
    case.branch = np.vstack([case.branch, [8, 7, 1e-5, 2e-4, 0.03, 0, 0, 0, 0, 0, 1, 0, 0]])
    return case


def test_everything_adds_up_and_the_point_is_for_the_network_as_read():
    result = distopf.solve(split_ring(), merge_below=1e-3)
    assert result.lower_bound == pytest.approx(distopf.bound(ring()).lower_bound, rel=1e-6)
    assert result.merged["groups"] == [[7, 8]] and "merged" in str(result)
    assert result.objective == pytest.approx(distopf.solve(split_ring()).objective, rel=1e-7)
    assert distopf.verify(split_ring(), result)


def test_an_unpolished_point_maps_back_to_every_bus():
    result = distopf.solve(split_ring(), merge_below=1e-3, polish=False)
    assert result.bus[4]["vm"] == result.bus[1]["vm"] and result.gen[2]["bus"] == 8
    assert result.branch[-1]["pf"] is None
    assert distopf.verify(split_ring(), result)


@pytest.mark.parametrize(
    ("table", "place", "value"),
    [("branch", (-1, Branch.TAP), 1.001), ("branch", (-1, Branch.SHIFT), 0.01), ("bus", (-1, Bus.VMAX), 0.93)],
)
def test_what_would_be_wrong_is_not_merged(table, place, value):
    case = split_ring()
    getattr(case, table)[place] = value
    merged = build_study(case, "cost", False, 1e-3).merging
    assert (merged["groups"], merged["kept_branches"]) == ([], [8])


def test_with_a_polish_the_claims_are_about_the_network_as_read():
    name = "pglib_opf_case14_ieee__api"
    result = distopf.solve(name, merge_below=0.05)
    assert result.merged["groups"] and not result.is_merged
    assert result.status == "solved" and 0 <= result.gap < 1e-4
    assert distopf.verify(name, result)


@pytest.mark.parametrize("command", [distopf.solve, distopf.bound])
def test_only_the_network_as_read_is_called_infeasible(command):
    """The generator's least output needs the losses of the line that merging takes away."""
    case = two_buses(gens=[(1, 50.005, 200, 10)], branch=[[1, 2, 3e-4, 5e-4, 0, 0, 0, 0, 0, 0, 1, -360, 360]])
    result = command(case, merge_below=1e-3)
    assert result.status == "solved" and 500.04 < result.lower_bound < 500.1
    assert distopf.verify(case, result)


def test_every_output_says_when_it_is_about_the_merged_network(tmp_path):
    result = distopf.solve(split_ring(), merge_below=1e-3, polish=False, out=tmp_path / "solved.m")
    assert "merged" in result.message and "merged" in distopf.bound(split_ring(), merge_below=1e-3).message
    assert "merged network" in (tmp_path / "solved.m").read_text().split("mpc.version")[0]
    assert distopf.verify(split_ring(), result).conclusion.count("merged") == 2
