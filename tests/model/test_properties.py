import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import distopf
from distopf.columns import Branch, Bus
from distopf.model.arrays import Kind, kind_of
from distopf.model.lifted import build_model
from tests.helpers import dense_relaxation, pypower, random_case

seeds = st.integers(0, 10_000)


def bound(case, **options):
    result = distopf.bound(case, **options)
    assert result.status == "solved"
    return result.lower_bound


@given(seeds)
def test_the_bound_is_clarabels(seed):
    case = random_case(seed)
    assert bound(case) == pytest.approx(dense_relaxation(case), rel=2e-6)


@given(seeds)
def test_renumbering_and_reordering_leave_the_bound_alone(seed):
    case, rng = random_case(seed, 9), np.random.default_rng(seed)
    other, numbers, gens = case.copy(), rng.choice(10**7, 10, False), rng.permutation(9)
    for table, ends in ((other.bus, [0]), (other.gen, [0]), (other.branch, [0, 1])):
        table[:, ends] = numbers[table[:, ends].astype(int)]
    other.bus, other.branch = rng.permutation(other.bus), rng.permutation(other.branch)
    other.gen, other.gencost = other.gen[gens], other.gencost[gens]
    assert bound(other) == pytest.approx(bound(case), rel=1e-6)


@given(seeds)
def test_turning_branches_round_leaves_the_bound_alone(seed):
    case = random_case(seed)
    other = case.copy()
    branch, tap = other.branch, np.where(case.branch[:, Branch.TAP] == 0, 1, case.branch[:, Branch.TAP])
    branch[:, :2], branch[:, Branch.ANGMIN :] = case.branch[:, 1::-1], -case.branch[:, [Branch.ANGMAX, Branch.ANGMIN]]
    branch[:, Branch.BR_R : Branch.BR_B + 1] *= tap[:, None] ** np.array([2, 2, -2])
    branch[:, Branch.TAP], branch[:, Branch.SHIFT] = 1 / tap, -branch[:, Branch.SHIFT]
    assert bound(other) == pytest.approx(bound(case), rel=1e-6)


@given(seeds, st.sampled_from([0.01, 0.1, 7.0, 100.0]))
def test_changing_the_base_leaves_the_bound_alone(seed, factor):
    case = random_case(seed)
    other = case.copy()
    other.base_mva *= factor
    other.branch[:, Branch.BR_R : Branch.BR_B + 1] *= [factor, factor, 1 / factor]
    assert bound(other) == pytest.approx(bound(case), rel=1e-6)


@given(seeds)
def test_bounds_never_exceed_a_feasible_cost(seed):
    case = random_case(seed)
    plain, tight, cost = bound(case), bound(case, tighten=True), pypower("runopf", case, PDIPM_FEASTOL=1e-9)["f"]
    assert plain * (1 - 1e-6) <= tight and max(plain, tight) <= cost * (1 + 1e-7)


@given(seeds)
def test_cuts_hold_wherever_the_limits_do_and_are_tight(seed):
    case, rng = random_case(seed, 2), np.random.default_rng(seed)
    case.branch = case.branch[:1]
    low = rng.uniform(-170, 100)
    case.branch[0, Branch.ANGMIN :] = limits = [low, low + rng.uniform(1, 170)]
    case.bus[:, Bus.VMIN], case.bus[:, Bus.VMAX] = rng.uniform(0.5, 1, 2), rng.uniform(1, 1.3, 2)
    model = build_model(case, tighten=True)
    voltages = [np.linspace(*bus[[Bus.VMIN, Bus.VMAX]], 5) for bus in case.bus]
    first, second, angle = (grid.ravel() for grid in np.meshgrid(*voltages, np.deg2rad(np.linspace(*limits, 9))))
    z = np.array([first**2, second**2, first * second * np.cos(angle), first * second * np.sin(angle)])
    cuts = kind_of(model.limits.keys) == Kind.CUT
    slack = (model.limits.matrix[:, :4] @ z - model.limits.lo[:, None])[cuts]
    assert len(slack) >= 2 and slack.min(1) == pytest.approx(0, abs=1e-12)
