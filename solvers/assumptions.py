"""What the solver assumes of a problem. Its compiled loops check no indices, so a breach would go unseen."""

import numpy as np

from distopf.solvers.arrays import Bools, Ints
from distopf.solvers.cliques.tree import common_ancestors
from distopf.solvers.problem import LARGEST_AFFINE, Problem


class MalformedProblem(ValueError):
    """The fault is in the code that built the problem."""


def check_problem(problem: Problem) -> None:
    _check_shapes(problem)
    _check_tree(problem.parent)
    _refuse((problem.node < 0) | (problem.node >= len(problem.parent)), "variable {} is at no node of the tree")
    _refuse(problem.P < 0, "the cost is concave in variable {}")
    _check_blocks(problem)


def off_one_path(parent: Ints, starts: Ints, nodes: Ints) -> Bools:
    """For each run of `nodes`, whether they do not all lie on one path to the root."""
    run = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    lowest = np.full(len(starts) - 1, len(parent) - 1)
    np.minimum.at(lowest, run, nodes)
    return np.bincount(run, common_ancestors(parent, lowest[run], nodes) != nodes, len(lowest)) > 0


def _check_shapes(problem: Problem) -> None:
    variables = len(problem.q)
    entries = int(problem.starts[-1])
    wanted = {
        "P": (variables,),
        "node": (variables,),
        "E": (len(problem.e), variables),
        "A": (entries, variables),
        "B": (entries,),
        "repeats": problem.sizes.shape,
        "elimination_work": problem.parent.shape,
    }
    for name, shape in wanted.items():
        if getattr(problem, name).shape != shape:
            raise MalformedProblem(f"{name} has the shape {getattr(problem, name).shape}, where {shape} is needed")
    numbers = {"P": problem.P, "q": problem.q, "e": problem.e, "B": problem.B, "E": problem.E.data, "A": problem.A.data}
    for name, values in numbers.items():
        _refuse(~np.isfinite(values), f"entry {{}} of {name} is not finite")


def _check_tree(parent: Ints) -> None:
    nodes = np.arange(len(parent) - 1)
    if parent[-1] != -1:
        raise MalformedProblem("the tree's last node is not its root")
    _refuse(
        (parent[:-1] <= nodes) | (parent[:-1] >= len(parent)), "node {} of the tree does not come before its parent"
    )
    # In postorder a node's parent is above the next node too.
    above_both = common_ancestors(parent, nodes[:-1] + 1, parent[:-2])
    _refuse(above_both != parent[:-2], "the tree is not in postorder after node {}")


def _check_blocks(problem: Problem) -> None:
    block = np.repeat(np.arange(len(problem.sizes)), problem.sizes**2)
    is_plain = (np.diff(problem.A.indptr) == 1) & (problem.B == 0)
    is_mixed = (np.bincount(block, ~is_plain, len(problem.sizes)) > 0) & (problem.sizes > LARGEST_AFFINE)
    _refuse(is_mixed, f"block {{}} is larger than {LARGEST_AFFINE}, so it needs one variable an entry and no constant")
    starts = problem.A.indptr[problem.starts].astype(np.int64)
    _refuse(
        off_one_path(problem.parent, starts, problem.node[problem.A.indices]),
        "the variables of block {} do not lie on one path to the root; move them up, or use an equality and a slack",
    )


def _refuse(is_wrong: Bools, message: str) -> None:
    if is_wrong.any():
        raise MalformedProblem(message.format(int(is_wrong.argmax())))
