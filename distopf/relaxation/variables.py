"""The relaxation's variables: x is the entries of W that the cliques hold, then u. Each has its node of the tree."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from distopf.model.arrays import Bools, Complexes, Ints, Kind, keys, picks
from distopf.model.lifted import Model
from distopf.solvers.cliques.cover import Cover
from distopf.solvers.cliques.joints import JointTree, with_joints
from distopf.solvers.cliques.tree import common_ancestors


@dataclass(frozen=True)
class Variables:
    model: Model
    cover: Cover
    tree: JointTree
    keys: Ints
    node: Ints
    is_spanning: Bools  # an equality that holds such a variable stays down with its other ones
    lift: sp.csr_array  # z = lift @ x

    @property
    def size(self) -> int:
        return len(self.keys)

    @property
    def dispatch(self) -> sp.csr_array:
        """u = dispatch @ x."""
        return self.lift[self.model.lifted :]


def lay_out_variables(model: Model, cover: Cover) -> Variables:
    entries = cover.entries
    dispatch = model.dispatch
    size = len(entries.pairs) + len(dispatch.keys)
    u = picks(np.arange(len(entries.pairs), size), size)
    lift = sp.vstack([_products(cover, *model.products, size), u], format="csr")
    copy_of_node = np.zeros(model.network.nodes, np.int64)
    copy_of_node[model.network.node] = model.copy_of_bus - model.copy_of_bus.min()
    tree = with_joints(cover.tree, copy_of_node)
    node = np.r_[tree.number[entries.node], _dispatch_nodes(model, cover, tree)]
    is_spanning = np.r_[np.zeros(len(entries.pairs), bool), dispatch.is_spanning]
    if len(tree.tops) > 1:
        copy = copy_of_node[np.r_[entries.pairs // cover.vertices, model.network.node[dispatch.bus]]]
        reach = _last_copies(model.limits.matrix[model.relaxed_rows] @ lift, copy)
        # A variable that a later copy's row holds moves up to the joint above both, and the row stays in that copy.
        is_spanning |= reach > copy
        node[is_spanning] = common_ancestors(tree.parent, tree.tops[copy[is_spanning]], tree.tops[reach[is_spanning]])
    names = np.r_[keys(Kind.W, *np.divmod(entries.pairs, cover.vertices)), dispatch.keys]
    return Variables(model, cover, tree, names, node, is_spanning, lift)


def _last_copies(rows: sp.csr_array, copy: Ints) -> Ints:
    """For each variable, the last copy that has a variable in a row with it."""
    terms = rows.tocoo()
    of_rows = np.zeros(rows.shape[0], np.int64)
    np.maximum.at(of_rows, terms.row, copy[terms.col])
    reach = copy.copy()
    np.maximum.at(reach, terms.col, of_rows[terms.row])
    return reach


def _dispatch_nodes(model: Model, cover: Cover, tree: JointTree) -> Ints:
    """Above every clique that holds a bus at which the variable injects, as a DC line's does at two."""
    home = tree.number[cover.tree.home[model.network.node]]
    injection = model.dispatch.injection.tocoo()
    first = home[model.dispatch.bus]
    last = first.copy()
    np.minimum.at(first, injection.col, home[injection.row])
    np.maximum.at(last, injection.col, home[injection.row])
    return common_ancestors(tree.parent, first, last)


def _products(cover: Cover, a: Ints, b: Ints, factor: Complexes, size: int) -> sp.csr_array:
    """Re(factor W_ab), where W_ab is ((1 + j) x_ab + (1 - j) x_ba) / 2: see solvers/problem.py."""
    forward = np.searchsorted(cover.entries.pairs, a * cover.vertices + b)
    backward = np.searchsorted(cover.entries.pairs, b * cover.vertices + a)
    return picks(forward, size, (factor * (1 + 1j)).real / 2) + picks(backward, size, (factor * (1 - 1j)).real / 2)
