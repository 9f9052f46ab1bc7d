from dataclasses import replace

import numpy as np
import pytest

import distopf
from distopf.solvers.admm import step_size
from distopf.solvers.kernels import metric
from tests.solvers.admm.test_consensus import relaxed


@pytest.mark.parametrize("size", [30, 50, 90])
def test_a_large_block_that_lags_catches_up_in_a_hasty_solve(size):
    """With a root of its own at `lag` times the others', its next residual has the eigenvalues +-(lag - 1)."""
    problem = replace(relaxed(distopf.load("case9")).problem, sizes=np.array([size]), is_rough=True)
    lag = 10.0
    residual = np.diag((lag - 1) * (-1.0) ** np.arange(size)).ravel()

    def next_lag(problem):
        sizes = metric.residual_sizes(residual, 0 * residual, problem.sizes, step_size.counted_eigenvalues(problem))
        return metric.residual_norms(sizes, 0.0)[0] / step_size.NORMAL.reach

    assert next_lag(problem) < lag / 2
    assert next_lag(replace(problem, is_rough=False)) == pytest.approx((lag - 1) * size**0.5 / step_size.NORMAL.reach)


def test_a_hasty_solve_reaches_the_same_bound_sooner(monkeypatch):
    careful = distopf.bound("case2383wp", tol=1e-4)
    monkeypatch.setattr(step_size, "is_hasty", lambda _: True)
    hasty = distopf.bound("case2383wp", tol=1e-4)
    assert hasty.lower_bound == pytest.approx(careful.lower_bound, rel=2e-4)
    assert hasty.admm_iterations < careful.admm_iterations
