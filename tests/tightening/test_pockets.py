"""A part of a large grid proves that the whole has no point."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import distopf
from distopf.columns import Gen
from distopf.model.lifted import build_model
from distopf.model.part import part_around
from distopf.proof.stored import columns_of_result, point_from
from distopf.recovery import candidates
from distopf.solvers.arrays import find
from distopf.tightening import pockets
from tests.helpers import with_every_feature

FEEDER = 14  # buses


def with_stranded_generator(output):
    """case300 with a feeder, at whose far end a generator must run. Its first line carries only 30 MVA."""
    case = distopf.load("case300")
    numbers = 20000 + np.arange(FEEDER)
    buses = np.zeros((FEEDER, case.bus.shape[1]))
    buses[:, :13] = [[number, 1, 0, 0, 0, 0, 1, 1, 0, 115, 1, 1.06, 0.94] for number in numbers]
    lines = np.zeros((FEEDER, case.branch.shape[1]))
    lines[:, :13] = [[*ends, 0.01, 0.001, 0, 0, 0, 0, 0, 0, 1, -360, 360] for ends in pairwise([1, *numbers])]
    lines[0, 5] = 30
    generator = case.gen[0].copy()
    generator[[Gen.GEN_BUS, Gen.PMIN, Gen.PMAX]] = numbers[-1], output, output
    case.bus, case.branch = np.vstack([case.bus, buses]), np.vstack([case.branch, lines])
    case.gen, case.gencost = np.vstack([case.gen, generator]), np.vstack([case.gencost, case.gencost[0]])
    return case


@pytest.fixture
def small_pockets(monkeypatch):
    monkeypatch.setattr(pockets, "_SIZES", (30,))


def test_a_pocket_proves_what_the_first_solve_cannot(small_pockets):
    case = with_stranded_generator(40)
    assert distopf.bound(case, tighten=True).status == "solved"
    history = []
    result = distopf.solve(case, callback=history.append)
    assert result.status == "infeasible"
    assert distopf.verify(case, result)
    assert not distopf.verify(with_stranded_generator(20), result)
    assert np.count_nonzero(result.certificate["price_p"]) < 30
    assert ("branch", 1, 20000) in [(cause["element"], cause["bus"], cause["to_bus"]) for cause in result.causes[:3]]
    assert {step.bound for step in history if step.stage == "stars"} == {None}  # a part's bound is not the grid's


def test_the_other_starts_follow_when_no_pocket_is_to_blame(small_pockets, monkeypatch):
    checked = candidates.checked
    monkeypatch.setattr(candidates, "checked", lambda *own: None if "relaxation" in own[2] else checked(*own))
    result = distopf.solve(with_stranded_generator(20))
    assert result.status == "solved"
    assert result.point_source == "polish from a flat start"


def test_a_parts_proof_counts_only_on_a_grid_for_which_it_holds(small_pockets, monkeypatch):
    tried, honest = [], pockets.for_the_whole
    monkeypatch.setattr(pockets, "for_the_whole", lambda *own: tried.append(own) or honest(*own))
    distopf.solve(with_stranded_generator(40))
    whole, part, certificate = tried[-1]
    proof = honest(whole, part, certificate)
    assert proof.infeasible and not proof.certificate.price[part.buses[part.rim]].any()
    assert honest(build_model(with_stranded_generator(20), tighten=True), part, certificate) is None


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_a_point_of_the_whole_meets_a_parts_balances_off_its_rim(seed):
    case = with_every_feature(seed)
    whole = build_model(case)
    point = point_from(whole, columns_of_result(vars(distopf.solve(case, effort=0, recovery="local"))))
    part = part_around(whole, np.sort(np.random.default_rng(seed).choice(whole.network.nodes, 6, False)))
    assume(not part.rim.all())
    net = part.model.network
    V = point.voltages[part.buses]
    across = V[net.f] * V[net.t].conj()
    u = np.r_[point.u, 0][find(part.model.dispatch.keys, whole.dispatch.keys)]
    z = np.r_[abs(V) ** 2, across.real, across.imag, u]
    assert (part.model.balance @ z - part.model.demand)[~part.rim] == pytest.approx(0, abs=1e-5)
    limited = part.model.limits.matrix @ z
    assert (part.model.limits.lo - 1e-5 <= limited).all() and (limited <= part.model.limits.hi + 1e-5).all()
