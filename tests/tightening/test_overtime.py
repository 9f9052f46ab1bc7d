"""Work that has run out is granted once more, but only for a gap that is nearly closed."""

import pytest

import distopf
from distopf.running import pipeline, snapshot
from tests.helpers import light_case9


@pytest.mark.parametrize(
    ("spent", "delta", "status"), [(1, "11.7%", "solved"), (1, "5%", "feasible"), (0.1, "11.7%", "feasible")]
)
def test_only_a_near_gap_that_lacked_work_gets_more(spent, delta, status, monkeypatch):
    """The first solve leaves a gap of 11.9%, and a round of stars 11.4%."""
    monkeypatch.setattr(pipeline, "_STAGES", [lambda _, state, __: state.charged(spent * state.work_left)])
    monkeypatch.setattr(snapshot, "ease", lambda *_: None)
    result = distopf.solve(light_case9(), delta=delta)
    assert (result.status, "stars" in result.statistics) == (status, status == "solved")
    assert distopf.verify(light_case9(), result)
