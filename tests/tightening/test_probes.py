"""Probes narrow boxes around the best point, and their chain is checked link by link."""

import copy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distopf
from distopf.columns import Bus, Gen
from distopf.model.ports import QUANTITIES
from distopf.tightening import probe_cap, probe_rounds
from tests.helpers import light_case9, port_values

NAME = "pglib_opf_case5_pjm"
DELTA = "0.005%"  # which the stars alone do not reach


@pytest.fixture(scope="module")
def probed():
    return distopf.solve(NAME, delta=DELTA).to_dict()


def probes_of(result):
    return [probe for probes in result["certificate"].get("rounds", ()) for probe in probes["probes"]]


@settings(max_examples=3)
@given(st.integers(0, 10**6))
def test_every_probed_box_holds_the_best_point(seed):
    rng = np.random.default_rng(seed)
    case = distopf.load(NAME)
    case.bus[:, [Bus.PD, Bus.QD]] *= rng.uniform(0.97, 1.03, (5, 2))
    case.gen[:, [Gen.QMIN, Gen.QMAX]] *= rng.uniform(0.95, 1.2, (5, 1))
    case.gencost[:, 5] *= rng.uniform(0.95, 1.05, 5)
    result = distopf.solve(case, delta=DELTA)
    values = port_values(case, result)
    probes = probes_of(result.to_dict())
    assert probes
    for probe in probes:
        inside = values[probe["port"], QUANTITIES.index(probe["quantity"])] - probe["end"]
        assert (inside if probe["side"] == "lower" else -inside) >= -1e-6
    assert result.lower_bound <= result.objective
    assert distopf.verify(case, result)


def test_probes_assume_only_the_cost_that_is_to_be_proved():
    case = light_case9()
    result = distopf.solve(case, delta="2%")
    assumed = [probes["cost"] for probes in result.to_dict()["certificate"]["rounds"]]
    assert result.status == "solved" and distopf.verify(case, result)
    assert result.lower_bound <= min(assumed) <= max(assumed) < result.objective / 1.018


def test_a_goal_that_is_out_of_reach_is_lowered(monkeypatch):
    monkeypatch.setattr(probe_rounds, "_HOPEFUL_SHARE", 0.0)
    monkeypatch.setattr(probe_cap, "_hope", lambda earlier, state, more_work: 1.001 * state.bound.value)
    lowered = distopf.solve(light_case9())
    first, *_, last = (probes["cost"] for probes in lowered.to_dict()["certificate"]["rounds"])
    assert lowered.status == "feasible" and lowered.lower_bound <= last < first / 1.01
    assert distopf.verify(light_case9(), lowered)


def narrow_a_box(result):
    probe = probes_of(result)[0]
    probe["end"] += 1e-3 if probe["side"] == "lower" else -1e-3


def lower_a_plane(result):
    result["certificate"]["cuts"]["plane"][0][3] -= 1e-3


def lower_a_probes_plane(result):
    result["certificate"]["rounds"][0]["cuts"]["plane"][0][3] -= 1e-3


def drop_a_probe(result):
    """The last that moved an end of P or Q: no later one makes up for it."""
    probes = result["certificate"]["rounds"][-1]["probes"]
    probes.remove([probe for probe in probes if probe["quantity"] != "w"][-1])


def assume_a_cost_under_the_bound(result):
    for probes in result["certificate"]["rounds"]:
        probes["cost"] = result["lower_bound"] - 10


@pytest.mark.parametrize(
    "edit", [narrow_a_box, lower_a_plane, lower_a_probes_plane, drop_a_probe, assume_a_cost_under_the_bound]
)
def test_a_broken_chain_is_rejected(probed, edit):
    assert distopf.verify(NAME, probed)
    edited = copy.deepcopy(probed)
    edit(edited)
    assert not distopf.verify(NAME, edited)


def test_threads_and_checkpoints_do_not_change_the_answer(probed, tmp_path, monkeypatch):
    monkeypatch.setenv("DISTOPF_THREADS", "2")
    seen = []

    def stop_in_the_probes(progress):
        seen.append(progress.stage)
        return seen.count("probes") == 8

    stopped = distopf.solve(NAME, delta=DELTA, checkpoint=tmp_path / "progress", callback=stop_in_the_probes)
    assert stopped.lower_bound < probed["lower_bound"]
    assert distopf.verify(NAME, stopped)
    resumed = distopf.solve(NAME, delta=DELTA, checkpoint=tmp_path / "progress")
    assert (resumed.status, resumed.lower_bound) == ("solved", pytest.approx(probed["lower_bound"], rel=1e-6))
