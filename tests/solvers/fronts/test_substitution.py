import numpy as np
import pytest

from distopf.solvers.fronts.dense import Front, eliminate_front
from distopf.solvers.fronts.substitution import backward, forward


@pytest.mark.parametrize(("width", "count", "positive"), [(7, 4, 3), (90, 41, 30), (60, 3, 3), (52, 52, 26)])
def test_substitution_solves_for_the_pivots(width, count, positive):
    rng = np.random.default_rng(width)
    noise = rng.normal(size=(width, width))
    front = noise + noise.T + np.diag(np.where(np.arange(width) < positive, 199, -199))
    panel = np.tril(front)[:, :count].ravel("F")
    update = np.tril(front)[count:, count:].ravel("F")
    eliminate_front(Front(panel, update, width, count), positive, np.zeros(width))
    lower = np.tril(update.reshape(width - count, width - count, order="F"))
    complement = lower + np.tril(lower, -1).T

    solution = rng.normal(size=width)
    side = front @ solution
    pivots = np.array([0, count])
    places = (np.arange(width), np.array([0, width]), np.array([0, len(panel)]))
    forward(side, panel, pivots, np.array([positive]), *places)
    assert side[count:] == pytest.approx(complement @ solution[count:])
    side[count:] = solution[count:]
    backward(side, panel, pivots, *places)
    assert side == pytest.approx(solution)
