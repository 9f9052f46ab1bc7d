import copy
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import distopf
from distopf.columns import Branch, Bus, Gen
from distopf.model.lifted import build_model
from distopf.proof.family_checks import violations
from distopf.proof.quadratic import least_value
from distopf.proof.stored import columns_of_result, point_from
from tests.helpers import RING, pypower, ring


@pytest.fixture(scope="module")
def saved():
    return distopf.solve("case118").to_dict()


@pytest.fixture(scope="module")
def solved_ring():
    return distopf.solve(RING)


def failures(case, result):
    return [check.claim for check in distopf.verify(case, result).checks if not check.holds]


def test_an_honest_result_is_accepted_and_only_for_its_case(saved):
    assert failures("case118", saved) == []
    assert failures("pglib_opf_case118_ieee", saved) == ["case"]


@pytest.mark.parametrize(
    ("path", "change", "claim"),
    [
        (["lower_bound"], lambda v: v * 1.0001, "lower bound"),
        (["lower_bound"], lambda v: v * (1 + 1e-8), "lower bound"),
        (["certificate", "price_p", 40], lambda v: v * 1.001, "lower bound"),
        (["certificate", "limit", 3], lambda v: v + 10, "lower bound"),
        (["certificate", "price_q"], lambda v: v[1:] + v[:1], "lower bound"),
        (["certificate"], lambda v: None, "lower bound"),
        (["bus", 20, "va"], lambda v: v + 0.05, "feasibility"),
        (["bus", 20, "vm"], lambda v: None, "feasibility"),
        (["gen", 4, "pg"], lambda v: v - 0.01, "feasibility"),
        (["branch", 9, "pt"], lambda v: v + 0.01, "flows"),
        (["bus", 0, "id"], lambda v: 999, "tables"),
        (["objective"], lambda v: v * 0.99999, "objective"),
        (["gap"], lambda v: v / 2, "gap"),
        (["options", "delta"], lambda v: 1e-9, "status"),
        (["status"], lambda v: "infeasible", "infeasibility"),
    ],
)
def test_a_false_claim_is_named(saved, path, change, claim):
    result = holder = copy.deepcopy(saved)
    for step in path[:-1]:
        holder = holder[step]
    holder[path[-1]] = change(holder[path[-1]])
    assert claim in failures("case118", result)


@pytest.mark.parametrize(("name", "load"), [("case145", 1), ("case14", 3)])
def test_infeasibility_comes_with_a_certificate(name, load):
    case = distopf.load(name).scale_loads(load)
    result = distopf.solve(case)
    assert (result.status, result.lower_bound, result.objective) == ("infeasible", None, None)
    assert distopf.verify(case, result)


def test_verify_loads_no_solver(solved_ring, tmp_path):
    solved_ring.save(tmp_path / "result.json")
    script = f"""
import sys, distopf
assert distopf.verify({str(RING)!r}, {str(tmp_path / "result.json")!r})
heavy = ("jax", "ray", "numba", "casadi", "scs", "distopf.solvers", "distopf.cluster", "distopf.relaxation")
assert not [name for name in heavy if name in sys.modules]
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@given(st.integers(0, 999))
def test_rounding_is_allowed_for(seed):
    """A stiff Laplacian's least value is a rounding error of either sign, which exact fractions tell."""
    weights = np.triu(np.random.default_rng(seed).uniform(1e6, 1e9, (6, 6)), 1)
    S = np.diag((weights + weights.T).sum(1)) - weights - weights.T
    assert -1e-3 < least_value(sp.csc_array(S + 0j), np.ones(6))[0] <= min(sum(map(Fraction, S.ravel())), 0)


@pytest.mark.parametrize(
    ("table", "place", "value", "family"),
    [
        ("bus", (2, Bus.QD), 41.01, "power balance"),
        ("bus", (2, Bus.VMAX), 0.95, "voltage limits"),
        ("gen", (0, Gen.PMAX), 20, "generator limits"),
        ("branch", (0, Branch.RATE_A), 1, "flow limits"),
        ("branch", (0, Branch.ANGMAX), 0.01, "angle limits"),
    ],
)
def test_each_kind_of_violation_is_found(solved_ring, table, place, value, family):
    case = ring()
    getattr(case, table)[place] = value
    model = build_model(case)
    found = violations(model, point_from(model, columns_of_result(solved_ring.to_dict())))
    assert [name for name, worst in found.items() if worst > 1e-6] == [family]


def test_a_malformed_result_is_bad_input(solved_ring):
    for broken in (
        {},
        solved_ring.to_dict() | {"format_version": 99},
        replace(solved_ring, bus=[{}]),
        replace(solved_ring, options=3),
    ):
        with pytest.raises(distopf.InputError):
            distopf.verify(RING, broken)


def test_certify_bounds_another_solvers_point():
    solution = pypower("runopf", distopf.load("case118"))
    result = distopf.certify(solution, effort=0)
    assert (result.status, f"{result.gap:.3%}") == ("solved", "0.005%")
    assert result.objective == pytest.approx(solution["f"])
    assert distopf.verify(solution, result)


def test_certify_does_not_pass_a_point_that_is_not_feasible():
    result = distopf.certify(RING)
    assert (result.status, result.objective) == ("bound_only", None)
    assert "power balance" in result.warnings[0]
