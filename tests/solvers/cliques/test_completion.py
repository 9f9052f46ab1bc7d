import networkx as nx
import numpy as np
import pytest

from distopf.solvers.cliques.completion import sample_completion
from tests.solvers.cliques.test_tree import tree_of


def on_cliques(tree, W):
    blocks = [W[np.ix_(own, own)] for own in np.split(tree.members, tree.starts[1:-1])]
    return np.concatenate([(block.real + block.imag).ravel() for block in blocks])


def nearly_rank_one(vertices, rank, random):
    V = np.c_[np.ones(vertices), 0.01 * random.normal(size=(vertices, rank, 2)) @ [1, 1j]]
    return V @ V.conj().T


def test_the_samples_have_the_cliques_entries():
    tree = tree_of(nx.circular_ladder_graph(15))
    blocks = on_cliques(tree, nearly_rank_one(30, 30, np.random.default_rng(0)))
    V = sample_completion(tree, blocks, 4000)
    assert on_cliques(tree, V @ V.conj().T) == pytest.approx(blocks, abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_an_error_in_the_cliques_does_not_grow_down_the_tree(seed):
    random = np.random.default_rng(seed)
    tree = tree_of(nx.convert_node_labels_to_integers(nx.grid_2d_graph(6, 60)))
    error = 1e-6 * random.normal(size=(360, 360))
    V = sample_completion(tree, on_cliques(tree, nearly_rank_one(360, 2, random) + error + error.T), 24)
    assert np.linalg.norm(V, axis=1) == pytest.approx(1, abs=0.05)
