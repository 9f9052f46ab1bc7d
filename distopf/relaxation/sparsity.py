"""The cliques of a network: finding them, leaving out the largest, and the memory that they need."""

from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from distopf.engine.machine import memory_available, threads_for
from distopf.errors import InputError
from distopf.model.arrays import Ints, picks
from distopf.model.lifted import Model
from distopf.solvers.cliques.cover import Cover, capped_cover, whole_cover
from distopf.solvers.cliques.joints import side_by_side
from distopf.solvers.cliques.tree import CliqueTree, clique_tree
from distopf.solvers.cliques.work import factor_entries, front_width
from distopf.wording import counted

CAPS = (96, 80, 64, 56, 48, 40, 32, 24, 16, 12, 8)  # sizes to which blocks are padded anyway

_NODES_PER_THREAD = 3000  # smaller grids seldom get a second ordering
_LIBRARIES = 380e6  # bytes of Python, JAX and Numba
_BYTES_PER_ENTRY = 2600  # per entry of a clique: the problem, its padded copies, and the paths
_IPOPT = 20e6  # bytes of its libraries
_IPOPT_PER_ELEMENT = 7500  # bytes per bus or branch; measured as 5,800 to 7,300 on PEGASE's grids
_QUICK_REFRESH = 1.5e9  # modelled nanoseconds; a first solve at this pace takes about half a minute
_BASE_CAP = 16  # up to here the work is in the many small cliques, and a lower cap saves little
_OVER_BASE = 2.5  # times the work under that cap, which is what the larger cliques may bring it to


def network_tree(model: Model, stars: sp.csr_array | None = None) -> CliqueTree:
    """Each row of `stars` touches nodes that must share a clique."""
    net = model.network
    tails = net.node[net.f]
    heads = net.node[net.t]
    if stars is not None:
        joined = sp.triu(abs(stars).T @ abs(stars), 1).tocoo()
        tails = np.r_[tails, joined.row]
        heads = np.r_[heads, joined.col]
    if model.copy_of_bus.min() == model.copy_of_bus.max():
        return _tree(net.nodes, tails, heads)
    firsts = np.r_[net.node[np.unique(model.copy_of_bus, return_index=True)[1]], net.nodes]
    edges = sp.csr_array((np.ones(len(tails)), (tails, heads)), shape=(net.nodes,) * 2)
    graphs = [edges[first:last, first:last] for first, last in pairwise(firsts)]
    trees = [_tree(graphs[0].shape[0], *graphs[0].nonzero())]
    for graph in graphs[1:]:
        # An outage only removes an edge, so the first copy's tree serves it too.
        is_within = graph.shape == graphs[0].shape and graph.multiply(graphs[0]).nnz == graph.nnz
        trees.append(trees[0] if is_within else _tree(graph.shape[0], *graph.nonzero()))
    return side_by_side(trees)


def _tree(nodes: int, tails: Ints, heads: Ints) -> CliqueTree:
    return clique_tree(nodes, tails, heads, threads_for(1 + nodes // _NODES_PER_THREAD))


def cover_under(model: Model, tree: CliqueTree, cap: int | None, stars: sp.csr_array | None = None) -> Cover:
    """Where a clique is left out, its branches keep a block, and so do those of the `stars` that it held."""
    net = model.network
    branches = picks(net.node[net.f], net.nodes) + picks(net.node[net.t], net.nodes)
    return capped_cover(tree, cap, *([] if stars is None else [stars]), branches)


def quick_cover(model: Model, tree: CliqueTree, stars: sp.csr_array | None) -> Cover:
    """Whole, unless the largest cliques would take most of a long solve."""
    whole = whole_cover(tree)
    quick = _QUICK_REFRESH * len(model.grid.copies)
    if whole.work <= quick:
        return whole
    most_work = max(quick, _OVER_BASE * cover_under(model, tree, _BASE_CAP, stars).work)
    return largest_cover(model, tree, stars, None, most_work, np.inf)


def largest_cover(
    model: Model, tree: CliqueTree, stars: sp.csr_array | None, cap: int | None, most_work: float, most_bytes: float
) -> Cover:
    """The one with the highest cap up to `cap` that keeps to both limits, or else the one with the lowest."""
    for limit in (cap, *(lower for lower in CAPS if lower < min(cap or np.inf, tree.sizes.max()))):
        cover = cover_under(model, tree, limit, stars)
        if cover.work <= most_work and memory_needed(cover) <= most_bytes:
            break
    return cover


def holds_every_branch(tree: CliqueTree, model: Model) -> bool:
    """Whether a tree that was made for another case has a clique for every branch of this one."""
    net = model.network
    if len(tree.home) != net.nodes:
        return False
    branches = picks(net.node[net.f], net.nodes) + picks(net.node[net.t], net.nodes)
    return bool((whole_cover(tree).holders(branches) >= 0).all())


def memory_needed(cover: Cover) -> float:
    """Bytes in one process."""
    size, shared = cover.fronts
    schur_complements = 6 * front_width(size.max()) ** 2
    return float(
        _LIBRARIES
        + 8 * (factor_entries(size, shared).sum() + schur_complements)
        + _BYTES_PER_ENTRY * (cover.sizes**2).sum()
    )


def memory_for_polish(model: Model) -> float:
    """Bytes that Ipopt takes in this process, while the relaxation's are still held."""
    net = model.network
    return _IPOPT + _IPOPT_PER_ELEMENT * (net.buses + len(net.f))


def memory_for_cliques(workers: int | None, address: str | None) -> float:
    """What memory_needed may come to. Each actor on this machine has its own copy of the libraries."""
    return np.inf if address else memory_available() - (workers or 0) * _LIBRARIES


def check_memory(name: str, cover: Cover, available: float) -> None:
    """Refuse a case that does not fit."""
    if (needed := memory_needed(cover)) > available:
        raise InputError(
            f"{name} needs about {needed / 1e9:.1f} GB of memory even without its larger cliques, and "
            f"{max(available, 0) / 1e9:.1f} GB is available; spread it over several machines with --address"
        )


def check_copies_fit(model: Model, copies: int, noun: str, workers: int | None, address: str | None) -> None:
    """From one copy's model, before anything large is built. On a cluster, this machine still holds the whole model."""
    cover = cover_under(model, network_tree(model), CAPS[-1])
    each = _BYTES_PER_ENTRY * (cover.sizes**2).sum() / 2 if address else memory_needed(cover) - _LIBRARIES
    available = memory_for_cliques(None if address else workers, None)
    if (needed := _LIBRARIES + copies * each) > available:
        fitting = max(int((available - _LIBRARIES) / each), 0)
        remedy = "give this machine more" if address else "spread them over several machines with --address"
        raise InputError(
            f"{counted(copies, noun)} of {model.grid.case.name} need at least {needed / 1e9:.1f} GB of memory, and "
            f"{max(available, 0) / 1e9:.1f} GB is available, which holds {fitting:,}; "
            f"take fewer, or {remedy}"
        )
