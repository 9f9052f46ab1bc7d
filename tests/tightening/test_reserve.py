"""When the work has run out, stars go on only towards a goal that is within reach."""

import pytest

import distopf
from distopf.relaxation.sparsity import cover_under
from distopf.running import first_solve, pipeline, snapshot
from tests.helpers import light_case9


@pytest.fixture
def with_no_work_left(monkeypatch):
    stages = [lambda _, state, __: state.charged(state.work_left), pipeline.add_stars]
    monkeypatch.setattr(pipeline, "_STAGES", stages)
    monkeypatch.setattr(snapshot, "ease", lambda *_: None)
    monkeypatch.setattr(first_solve, "quick_cover", lambda model, tree, stars: cover_under(model, tree, 2, stars))


def test_only_a_near_goal_gets_the_reserve(with_no_work_left):
    far = distopf.solve(light_case9(), delta="2%")
    assert (far.status, far.max_clique, "stars" in far.statistics) == ("feasible", 2, False)
    near = distopf.solve(light_case9(), delta=far.gap / 1.02)
    assert (near.status, near.max_clique) == ("solved", None) and distopf.verify(light_case9(), near)


def test_the_reserve_ends_with_a_round_that_is_too_slow(with_no_work_left):
    stages = []
    result = distopf.solve(light_case9(), delta="5%", callback=lambda progress: stages.append(progress.stage))
    assert (result.status, result.max_clique) == ("feasible", None) and "stars" in stages
    assert result.admm_iterations < 150  # the first solve and one round
