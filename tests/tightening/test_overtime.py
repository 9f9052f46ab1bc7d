"""Where cliques were left out for lack of work, a gap that is nearly closed gets more."""

import distopf
from distopf.relaxation.sparsity import cover_under
from distopf.running import first_solve, pipeline, snapshot
from tests.helpers import light_case9


def test_only_a_near_gap_under_a_cap_gets_more_work(monkeypatch):
    monkeypatch.setattr(pipeline, "_STAGES", [lambda _, state, __: state.charged(state.work_left)])
    monkeypatch.setattr(snapshot, "ease", lambda *_: None)
    assert "stars" not in distopf.solve(light_case9(), delta="11.7%").statistics  # of a gap of 11.9%

    monkeypatch.setattr(first_solve, "quick_cover", lambda model, tree, stars: cover_under(model, tree, 2, stars))
    wide = distopf.solve(light_case9(), delta="5%")
    assert (wide.status, wide.max_clique, "stars" in wide.statistics) == ("feasible", 2, False)
    near = distopf.solve(light_case9(), delta=wide.gap / 1.02)
    assert (near.status, near.max_clique) == ("solved", None) and distopf.verify(light_case9(), near)
