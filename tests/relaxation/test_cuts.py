"""Current cuts hold at every operating point, and raise the bound."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distopf
from distopf.columns import Bus
from distopf.model.lifted import build_model
from distopf.model.ports import build_ports, case_boxes
from distopf.proof.planes import shortfall_in_box
from distopf.relaxation.envelopes import box_planes, rating_planes
from tests.helpers import column, port_values, random_case, two_buses, with_every_feature

PJM_OPTIMUM = 17551.89  # PGLib's BASELINE.md gives 1.7552e4


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.sampled_from([random_case, with_every_feature]))
def test_every_cut_holds_at_feasible_points(seed, make):
    case = make(seed)
    cuts = distopf.bound(case, tighten=True).certificate["cuts"]
    port = np.array(cuts["port"])
    rng = np.random.default_rng(seed)
    for _ in range(2):
        other = case.copy()  # other costs lead to other corners of the same feasible set
        other.gencost[:, 5] = rng.uniform(-50, 50, len(case.gen))
        point = distopf.solve(other, effort=0, recovery="local")
        w, p, q = port_values(case, point)[port].T
        assert ((p**2 + q**2) / w <= (np.array(cuts["plane"]) * np.c_[w, p, q, 1 + 0 * w]).sum(1) + 1e-5).all()


@given(st.integers(0, 10**6))
def test_planes_lie_above_the_squared_current_and_touch_it(seed):
    rng = np.random.default_rng(seed)
    lo, hi = np.sort(rng.uniform([0.5, -9, -9], [1.5, 9, 9], (2, 5, 3)), axis=0)
    inside = rng.uniform(lo, hi, (200, 5, 3))
    squared_current = (inside[..., 1] ** 2 + inside[..., 2] ** 2) / inside[..., 0]
    planes = box_planes(lo, hi)[0]
    heights = np.einsum("sbk,bpk->sbp", inside, planes[..., :3]) + planes[..., 3]
    assert (heights >= squared_current[..., None]).all()
    assert shortfall_in_box(planes[:, 0], lo, hi) == pytest.approx(0, abs=1e-9)

    rate = np.hypot(inside[..., 1], inside[..., 2]).max(0)
    chords = rating_planes(lo, hi, rate)
    assert (inside[..., 0] * chords[:, 0] + chords[:, 3] >= squared_current).all()


def test_the_cases_own_boxes_hold_its_point():
    case = with_every_feature(3)
    model = build_model(case)
    ports = build_ports(model)
    lo, hi = case_boxes(model, ports)
    values = port_values(case, distopf.solve(case))
    assert ((lo - 1e-6 <= values) & (values <= hi + 1e-6))[ports.usable].all()


def test_cuts_close_a_gap_that_the_plain_relaxation_leaves():
    name = "pglib_opf_case5_pjm"
    plain = distopf.solve(name, effort=0)
    assert (plain.status, plain.gap > 0.05) == ("feasible", True)
    assert plain.gap_places
    assert plain.lower_bound < distopf.bound(name, tighten=True).lower_bound < PJM_OPTIMUM

    closed = distopf.solve(name)
    assert (closed.status, closed.gap_places) == ("solved", [])
    assert closed.lower_bound < closed.objective == pytest.approx(PJM_OPTIMUM, abs=0.01)


def test_the_unpolished_point_needs_no_larger_delta_once_tightened():
    result = distopf.solve("pglib_opf_case5_pjm", polish=False)
    assert result.status == "solved"
    assert distopf.verify("pglib_opf_case5_pjm", result)


@pytest.mark.parametrize("options", [{"backend": "clarabel"}, {"backend": "scs"}, {"metric": "fixed"}], ids=str)
def test_other_solvers_take_the_cuts_too(options):
    name = "pglib_opf_case3_lmbd"
    ours = distopf.bound(name, tighten=True)
    theirs = distopf.bound(name, tighten=True, tol=1e-4, **options)
    assert theirs.lower_bound == pytest.approx(ours.lower_bound, rel=2e-4)
    assert ours.lower_bound > 1.001 * distopf.bound(name).lower_bound
    assert distopf.verify(name, theirs)


def test_a_cap_on_the_cliques_gives_a_weaker_bound_and_says_so():
    whole = distopf.bound("case57")
    capped = distopf.bound("case57", max_clique=3)
    assert (whole.max_clique, capped.max_clique, capped.status) == (None, 3, "solved")
    assert 0.99 * whole.lower_bound < capped.lower_bound < whole.lower_bound - 1
    assert "3 buses" in str(capped)
    assert distopf.verify("case57", capped)


def test_a_limit_on_current_carries_more_at_a_high_voltage():
    """At unit power factor 1.1 p.u. carries 110% of the rating. Bus 2's generator supplies the line's reactive loss."""
    line = [[1, 2, 0, 0.001, 0, 50, 0, 0, 0, 0, 1, -360, 360]]
    case = two_buses(100, gens=((1, 0, 200, 10), (2, 0, 200, 30)), branch=line)
    for limit, carried in (("power", 50), ("current", 55)):
        result = distopf.solve(case, flow_limit=limit)
        assert column(result.gen, "pg")[0] == pytest.approx(carried, abs=1e-3)
        assert result.lower_bound == pytest.approx(3000 - 20 * carried, rel=1e-5)
        assert distopf.verify(case, result)


def test_an_injection_is_no_more_than_its_branches_and_its_shunt_can_take():
    lines = [[1, 2, 0, 0.001, 0, rate, 0, 0, 0, 0, 1, -360, 360] for rate in (60, 30)]
    case = two_buses(50, ((1, 0, 9999, 10),), branch=lines)
    case.bus[0, [Bus.BS, Bus.VMAX]] = 10, 1.1
    model = build_model(case)
    assert case_boxes(model, build_ports(model)).hi[0, 1] == pytest.approx(0.6 + 0.3 + 0.1 * 1.1**2, rel=1e-12)
