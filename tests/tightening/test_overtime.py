"""Work that has run out is granted once more, but only for a gap that is nearly closed."""

import pytest

import distopf
from distopf.tightening.effort import Tightening

NAME = "pglib_opf_case118_ieee__api"
EFFORT = 0.005  # enough for a round or two of stars


@pytest.fixture(scope="module")
def without():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Tightening, "in_overtime", lambda *_: None)
        return distopf.solve(NAME, effort=EFFORT, delta=1e-6)


def test_a_gap_that_is_nearly_closed_gets_more_work(without):
    assert without.status == "feasible"
    result = distopf.solve(NAME, effort=EFFORT, delta=without.gap / 1.1)
    assert result.status == "solved" and distopf.verify(NAME, result)


def test_a_wide_gap_gets_none(without):
    assert distopf.solve(NAME, effort=EFFORT, delta=1e-6).admm_iterations == without.admm_iterations
