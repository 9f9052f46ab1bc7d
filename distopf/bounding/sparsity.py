"""The cliques of a network, and the memory and threads that they need."""

import numpy as np

from distopf.errors import InputError
from distopf.machine import memory_available, threads_for
from distopf.model.lifted import Model
from distopf.solvers.cliques.cover import whole_cover
from distopf.solvers.cliques.tree import CliqueTree, clique_tree
from distopf.solvers.cliques.work import factor_entries, front_width

_NODES_PER_THREAD = 3000  # smaller grids seldom get a second ordering
_LIBRARIES = 380e6  # bytes of Python, JAX and Numba
_BYTES_PER_ENTRY = 2600  # per entry of a clique: the problem, its padded copies, and the paths
_WORK_FOR_TWO_THREADS = 1e7  # with less, the second only waits for the interpreter's lock


def network_tree(model: Model) -> CliqueTree:
    net = model.network
    return clique_tree(net.nodes, net.node[net.f], net.node[net.t], threads_for(1 + net.nodes // _NODES_PER_THREAD))


def holds_every_branch(tree: CliqueTree, model: Model) -> bool:
    """Whether a tree that was made for another case has a clique for every branch of this one."""
    a, b, _ = model.products
    nodes = model.network.nodes
    return len(tree.home) == nodes and bool(np.isin(a * nodes + b, whole_cover(tree).entries.pairs).all())


def memory_needed(tree: CliqueTree, threads: int, actors: int = 0) -> float:
    """Bytes on one machine. Each actor has its own copy of the libraries."""
    size = tree.sizes.astype(float)
    factor = factor_entries(size, tree.shared.astype(float)).sum()
    fronts = 3 * threads * front_width(size.max()) ** 2
    return float((1 + actors) * _LIBRARIES + 8 * (factor + fronts) + _BYTES_PER_ENTRY * (size**2).sum())


def check_memory(name: str, needed: float) -> None:
    if needed > (free := memory_available()):
        raise InputError(
            f"{name} needs about {needed / 1e9:.1f} GB of memory, and {free / 1e9:.1f} GB is available; "
            "spread it over several machines with --address"
        )


def thread_count(tree: CliqueTree) -> int:
    """In-process workers: DISTOPF_THREADS, or else as many cores as the problem can keep busy."""
    # Each thread adds its own serial overhead, so the best count grows as the root of the work.
    return threads_for(1 + int((tree.work.sum() / _WORK_FOR_TWO_THREADS) ** 0.5))
