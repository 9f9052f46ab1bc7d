import numpy as np
import pytest

from distopf.solvers.fronts.dense import Front, eliminate_front


@pytest.mark.parametrize(
    ("width", "count", "positive"), [(7, 4, 3), (90, 41, 30), (60, 0, 0), (50, 50, 26), (300, 250, 110)]
)
def test_a_front_leaves_its_schur_complement(width, count, positive):
    rng = np.random.default_rng(width)
    noise = rng.normal(size=(width, width))
    front = noise + noise.T + np.diag(np.where(np.arange(width) < positive, 199, -199))
    panel = np.tril(front)[:, :count].ravel("F")
    update = np.tril(front)[count:, count:].ravel("F")
    assert eliminate_front(Front(panel, update, width, count), positive, np.zeros(width)) == 0
    eliminated = front[count:, :count] @ np.linalg.solve(front[:count, :count], front[:count, count:])
    expected = front[count:, count:] - eliminated
    assert np.tril(update.reshape(expected.shape, order="F")) == pytest.approx(np.tril(expected))


def test_a_pivot_of_the_wrong_sign_is_counted():
    assert eliminate_front(Front(np.array([1.0, 2, 0, 1]), np.zeros(0), 2, 2), 2, np.zeros(2)) == 1
