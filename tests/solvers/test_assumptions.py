"""The solver says what is wrong with a problem, and lays copies out under joints."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

import distopf
from distopf.model.lifted import build_model
from distopf.relaxation.assembly import relax
from distopf.relaxation.sparsity import network_tree
from distopf.solvers.assumptions import MalformedProblem, check_problem
from distopf.solvers.cliques.cover import whole_cover
from distopf.solvers.cliques.joints import first_copy, side_by_side, with_joints
from distopf.solvers.fronts.partition import split
from distopf.solvers.fronts.subtrees import share_out


@pytest.fixture(scope="module")
def relaxation():
    model = build_model(distopf.load("case30"))
    return relax(model, whole_cover(network_tree(model)))


def with_first(values, first):
    return np.r_[first, values[1:]].astype(values.dtype)


def across_two_leaves(problem):
    leaves = np.setdiff1d(problem.node, problem.parent)
    row = sp.csr_array([1.0 * np.isin(problem.node, leaves[:2])])
    return {"A": sp.vstack([row, problem.A[1:]], format="csr")}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda own: {"q": with_first(own.q, np.nan)}, "entry 0 of q is not finite"),
        (lambda own: {"P": with_first(own.P, -1)}, "concave in variable 0"),
        (lambda own: {"e": own.e[1:]}, "E has the shape"),
        (lambda own: {"node": with_first(own.node, 999)}, "variable 0 is at no node"),
        (lambda own: {"parent": with_first(own.parent, 0)}, "node 0 of the tree does not come before its parent"),
        (lambda own: {"parent": np.r_[2, np.full(len(own.parent) - 2, len(own.parent) - 1), -1]}, "not in postorder"),
        (lambda own: {"B": own.B + 1}, "needs one variable an entry and no constant"),
        (across_two_leaves, "the variables of block 0 do not lie on one path"),
    ],
)
def test_a_malformed_problem_is_refused_with_its_fault(relaxation, change, message):
    check_problem(relaxation.problem)
    with pytest.raises(MalformedProblem, match=message):
        split(replace(relaxation.problem, **change(relaxation.problem)), np.ones(1))


@pytest.mark.parametrize(("copies", "workers"), [(2, 2), (7, 3), (24, 16)])
def test_a_worker_owns_whole_copies_under_a_shallow_tree(relaxation, copies, workers):
    one = relaxation.cover.tree
    tiled = side_by_side([one] * copies)
    assert np.array_equal(first_copy(tiled, copies).parent, one.parent)
    tree = with_joints(tiled, np.repeat(np.arange(copies), 30))
    depth = np.zeros(len(tree.parent), int)
    for node in reversed(range(len(depth) - 1)):
        depth[node] = depth[tree.parent[node]] + 1
    assert depth[tree.tops].max() == np.ceil(np.log2(copies))
    work = np.ones(len(tree.parent))
    sharing = share_out(tree.parent, work, work, np.ones(workers), tree.tops)
    owners = sharing.owner[tree.number[:-1]].reshape(copies, -1)
    assert (owners == owners[:, :1]).all() and not sharing.in_top[tree.tops].any()
    assert np.bincount(owners[:, 0]).max() == np.ceil(copies / workers)
