"""The checker never concludes more than exact arithmetic does, whatever the size of the numbers."""

import math
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest

import distopf
from benchmarks.exact import evaluator
from benchmarks.exact.grids import SOLVABLE, whole_grid
from benchmarks.exact.search import KINDS, FalseClaim, compare, compare_margin, search, without_underflow
from distopf.proof.multipliers import Certificate
from distopf.proof.narrowing import prove
from distopf.proof.planes import is_valid

pytestmark = pytest.mark.xdist_group("exact")  # they share their solves

SPUR = whole_grid("spur")  # its optimum is 28, and its load can grow 17 times
NOTHING = {"price_p": [0.0, 0.0], "price_q": [0.0, 0.0], "flow_p": [], "flow_q": [], "limit": [0.0, 0.0]}
NO_CUTS = {"port": [], "plane": []}
TINY = NOTHING | {"limit": [0.0, -math.ulp(0.0)]}


@pytest.mark.parametrize("name", SOLVABLE)
def test_both_evaluators_agree_on_a_true_certificate(name):
    grid = whole_grid(name)
    checked = prove(grid.model, Certificate.from_json(grid.true_certificate))
    proved = evaluator.evaluate(grid.equations, grid.true_certificate)
    assert checked.bound <= proved.bound and checked.bound == pytest.approx(float(proved.bound), rel=1e-8)
    assert (checked.contradiction > 0) == (proved.contradiction > 0) == (name == "overloaded")


def test_the_exact_bound_is_what_a_hand_gives():
    """At the generator's own price everywhere, a lossless line drops out, and the load's cost is left."""
    assert evaluator.evaluate(SPUR.equations, NOTHING | {"price_p": [4000, 4000]}).bound == 40 * Fraction(0.7)


@pytest.mark.parametrize("kind", KINDS)
def test_a_short_search_finds_no_false_claim(kind):
    """One seed's examples are much alike, and all may prove nothing."""
    counts = sum((search(kind, KINDS[kind].batch // 12, start) for start in range(4)), Counter())
    examples = counts.total()
    assert counts["bound"] + counts["accepted"] + counts["end"] >= examples / 3


@pytest.mark.parametrize("kind", ["bounds and infeasibility", "cuts in narrow boxes", "ends of probes"])
def test_the_search_finds_underflow_if_it_is_not_allowed_for(kind):
    with without_underflow(), pytest.raises(FalseClaim):
        search(kind, 2000, start=0)


def in_both_halves(certificate):
    split = {"port": 1, "quantity": "w", "at": 1.0, "below": certificate, "above": certificate}
    return NOTHING | {"rounds": [{"cost": 5e4, "cuts": NO_CUTS, "probes": []}], "split": split}


@pytest.mark.parametrize("certificate", [TINY, in_both_halves(TINY)], ids=["plain", "split"])
def test_the_smallest_multiplier_proves_nothing(certificate):
    assert compare(SPUR, certificate) == "bound"
    with without_underflow(), pytest.raises(FalseClaim):
        compare(SPUR, certificate)


def test_the_smallest_multiplier_bounds_no_margin():
    stages = [{"factors": [0.25, None], **TINY}]
    assert compare_margin("spur", stages) == "bound"
    with without_underflow(), pytest.raises(FalseClaim):
        compare_margin("spur", stages)


def test_verify_rejects_what_rests_on_the_smallest_multiplier():
    result = distopf.bound(SPUR.case).to_dict()
    message = "a certificate proves that the case has no operating point"
    none = result | {"status": "infeasible", "message": message, "lower_bound": None, "certificate": TINY}
    dear = result | {"lower_bound": 5e4, "certificate": in_both_halves(TINY)}
    small = result | {
        "command": "margin",
        "status": "bound_only",
        "message": "a certificate bounds the factor on all loads, but no operating point was found",
        "lower_bound": None,
        "load_factor_bound": 0.25,
        "certificate": {"stages": [{"factors": [0.25, None], **TINY}]},
    }
    for forged, claim in ((none, "infeasibility"), (dear, "lower bound"), (small, "load factor bound")):
        assert [check.claim for check in distopf.verify(SPUR.case, forged).checks if not check.holds] == [claim]
        with without_underflow():
            assert distopf.verify(SPUR.case, forged)


def test_zeros_lose_nothing_to_underflow():
    """A bound of 0, and the plane of a bus with no power, must stay exact."""
    assert prove(SPUR.model, Certificate.from_json(NOTHING)).bound == 0
    grid = whole_grid("triangle")
    assert is_valid(grid.ports, grid.boxes, np.array([2]), np.zeros((1, 4))).all()
