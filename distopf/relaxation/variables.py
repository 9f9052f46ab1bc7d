"""The relaxation's variables: x is the entries of W that the cliques hold, then u."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from distopf.model.arrays import Complexes, Ints, Kind, keys, picks
from distopf.model.lifted import Model
from distopf.solvers.cliques.cover import Cover
from distopf.solvers.cliques.tree import CliqueTree, common_ancestors


@dataclass(frozen=True)
class Variables:
    model: Model
    cover: Cover
    keys: Ints
    node: Ints  # of the clique tree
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
    size = len(entries.pairs) + len(model.dispatch.keys)
    u = picks(np.arange(len(entries.pairs), size), size)
    return Variables(
        model=model,
        cover=cover,
        keys=np.r_[keys(Kind.W, *np.divmod(entries.pairs, cover.vertices)), model.dispatch.keys],
        node=np.r_[entries.node, _dispatch_nodes(model, cover.tree)],
        lift=sp.vstack([_products(cover, *model.products, size), u], format="csr"),
    )


def _dispatch_nodes(model: Model, tree: CliqueTree) -> Ints:
    """Above every clique that holds a bus at which the variable injects, as a DC line's does at two."""
    home = tree.home[model.network.node]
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
