from dataclasses import replace
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from distopf.solvers.cliques.cover import whole_cover
from distopf.solvers.cliques.tree import clique_tree, is_clique_tree
from distopf.solvers.fronts.subtrees import share_out


def tree_of(graph, threads=1):
    tails, heads = np.array(list(graph.edges), np.int64).reshape(-1, 2).T
    return clique_tree(len(graph), tails, heads, threads)


@settings(max_examples=60)
@given(st.integers(1, 45), st.floats(0, 0.3), st.integers(0, 999))
def test_cliques_are_those_of_a_chordal_extension(vertices, density, seed):
    graph = nx.gnp_random_graph(vertices, density, seed)
    tree = tree_of(graph)
    cliques = [frozenset(part.tolist()) for part in np.split(tree.members, tree.starts[1:-1])]
    extension = nx.empty_graph(vertices)
    extension.add_edges_from(pair for clique in cliques for pair in combinations(clique, 2))
    assert nx.is_chordal(extension)
    assert all(extension.has_edge(*edge) for edge in graph.edges)
    assert set(cliques) == set(map(frozenset, nx.find_cliques(extension)))
    links = nx.Graph(enumerate(tree.parent[:-1].tolist()))
    for vertex in graph:
        assert nx.is_connected(links.subgraph(i for i, clique in enumerate(cliques) if vertex in clique))
    assert is_clique_tree(tree)


def test_a_radial_graph_gets_no_fill():
    assert tree_of(nx.random_labeled_tree(40, seed=1)).sizes.tolist() == [2] * 39


def test_broken_trees_are_recognised():
    tree = tree_of(nx.path_graph(9))
    star = np.r_[np.full(8, 8), -1]
    for broken in (
        replace(tree, parent=star),
        replace(tree, parent=tree.parent[::-1].copy()),
        replace(tree, members=tree.members + 1),
    ):
        assert not is_clique_tree(broken)


@pytest.mark.parametrize("speeds", [[1, 1], [1, 1, 1, 1], [3, 1]])
def test_work_is_shared_in_proportion_to_speed(speeds):
    tree = tree_of(nx.random_labeled_tree(3000, seed=2))
    work = np.ones(len(tree.parent))
    sharing = share_out(tree.parent, work, work / 10, np.array(speeds, float))
    in_top = sharing.in_top
    owner = sharing.owner
    assert np.bincount(owner) / len(owner) == pytest.approx(np.array(speeds) / sum(speeds), abs=0.03)
    above = tree.parent[:-1]
    assert in_top[above[in_top[:-1]]].all()
    assert (in_top[above] | (owner[above] == owner[:-1])).all()


def test_three_branches_are_evened_out_without_opening_their_wide_fronts():
    # Under the root 6 stand the wide fronts 0 and 5, and the narrow front 4 with its leaves 1 to 3.
    parent = np.array([6, 4, 4, 4, 6, 6, -1])
    blocks = np.array([0.0, 10, 10, 10, 0, 0, 0])
    elimination = np.array([40.0, 0, 0, 0, 1, 50, 1])
    sharing = share_out(parent, blocks, elimination, np.ones(2))
    assert np.flatnonzero(sharing.in_top).tolist() == [4, 6]
    assert np.bincount(sharing.owner, (blocks + elimination) * ~sharing.in_top).tolist() == [60, 60]


def test_the_best_of_many_orderings_is_the_same_for_any_number_of_threads(monkeypatch):
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(25, 25))
    alone = tree_of(graph)
    assert all(np.array_equal(tree_of(graph, threads).members, alone.members) for threads in (2, 5))
    monkeypatch.setattr("distopf.solvers.cliques.tree._MOST_ORDERINGS", 1)
    assert whole_cover(tree_of(graph)).work > whole_cover(alone).work
