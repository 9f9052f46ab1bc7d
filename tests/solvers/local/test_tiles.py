import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from distopf.solvers.local.tiles import Tiles


def factored(matrix, groups):
    rows, columns = np.nonzero(np.tril(matrix))
    tiles = Tiles(groups, rows, columns)
    entries = np.zeros(tiles.size)
    entries[tiles.places(rows, columns)] = matrix[rows, columns]
    return tiles, tiles.factor(entries)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(1, 25), st.booleans())
def test_it_solves_and_counts_negative_eigenvalues_as_lapack_does(seed, count, has_diagonal):
    rng = np.random.default_rng(seed)
    groups = rng.permutation(np.repeat(np.arange(count), rng.integers(1 if has_diagonal else 2, 5, count)))
    size = len(groups)
    lower = rng.normal(size=(size, size)) * np.where(groups[:, None] == groups, 10, rng.random((size, size)) < 0.05)
    matrix = np.tril(lower, -1) + np.tril(lower, -1).T + has_diagonal * np.diag(lower.diagonal())
    tiles, negative = factored(matrix, groups)
    assert negative == (np.linalg.eigvalsh(matrix) < 0).sum()
    right = rng.normal(size=size)
    assert tiles.solve(right) == pytest.approx(np.linalg.solve(matrix, right), rel=1e-5, abs=1e-7)


def test_a_singular_matrix_is_said_to_be():
    assert factored(np.ones((2, 2)), np.zeros(2, np.int64))[1] == -1
