"""The clique tree of a chordal extension of a graph."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np
import scipy.sparse as sp

from distopf.solvers.arrays import Ints, offsets
from distopf.solvers.cliques.ordering import Elimination, eliminate
from distopf.solvers.cliques.work import clique_work
from distopf.solvers.kernels.native import native

_MOST_ORDERINGS = 24
_MERGE_SAVING = 0.9  # the work model is rough, so a merge must save a tenth
_WORK_PER_ORDERING = 3000.0  # nanoseconds per vertex and refresh that make one more ordering worth trying


@dataclass(frozen=True)
class CliqueTree:
    """Cliques in postorder. One more node, with no clique, is the root and joins the graph's components."""

    members: Ints  # each clique's vertices in rising order, end to end
    sizes: Ints
    parent: Ints  # one longer than sizes; -1 at the root

    @cached_property
    def starts(self) -> Ints:
        return offsets(self.sizes)

    @cached_property
    def clique_of_member(self) -> Ints:
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @cached_property
    def home(self) -> Ints:
        """The clique nearest to the root that holds each vertex."""
        home = np.zeros(self.members.max() + 1, np.int64)
        np.maximum.at(home, self.members, self.clique_of_member)
        return home

    @cached_property
    def shared(self) -> Ints:
        """How many vertices each clique shares with its parent."""
        return self.sizes - np.bincount(self.home, minlength=len(self.sizes))


def clique_tree(vertices: int, tails: Ints, heads: Ints, threads: int = 1) -> CliqueTree:
    """Minimum fill, then merging where it saves work, then the root moved to the middle."""
    proper = tails != heads
    ends = (np.r_[tails[proper], heads[proper]], np.r_[heads[proper], tails[proper]])
    graph = sp.csr_array((np.ones(len(ends[0])), ends), shape=(vertices, vertices))
    cliques, parent = _merged_cliques(*_best_elimination(graph, threads))
    return _centred(cliques, parent)


@native
def common_ancestors(parent: Ints, first: Ints, last: Ints) -> Ints:
    """The lowest common ancestor of nodes whose least and greatest postorder numbers are given."""
    out = first.copy()
    for i in range(len(out)):
        while out[i] < last[i]:
            out[i] = parent[out[i]]
    return out


def is_clique_tree(tree: CliqueTree) -> bool:
    """For a tree that was read from a file: the compiled loops do not check their indices."""
    count = len(tree.sizes)
    if any(part.dtype != np.int64 or part.ndim != 1 for part in (tree.members, tree.sizes, tree.parent)):
        return False
    if not (count and len(tree.parent) == count + 1 and tree.sizes.min() > 0 and tree.sizes.sum() == len(tree.members)):
        return False
    if not ((tree.parent[:-1] > np.arange(count)).all() and tree.parent.max() == count and tree.parent[-1] == -1):
        return False
    vertices = len(np.unique(tree.members))
    places = tree.clique_of_member * vertices + tree.members
    if tree.members.min() != 0 or tree.members.max() != vertices - 1 or (np.diff(places) <= 0).any():
        return False
    first = list(range(count + 1))
    below = [1] * (count + 1)
    for node, up in enumerate(tree.parent[:-1].tolist()):
        first[up] = min(first[up], first[node])
        below[up] = below[up] + below[node]
    in_postorder = (np.array(first) + below == np.arange(1, count + 2)).all()
    return bool(
        in_postorder
        and np.isin(tree.parent[tree.clique_of_member] * vertices + tree.members, places, invert=True).sum() == vertices
    )


def _best_elimination(graph: sp.csr_array, threads: int) -> Elimination:
    """Ties change the largest cliques a good deal, so costly graphs get several seeded tries."""
    n = graph.shape[0]
    least = np.inf
    for tries, elimination in enumerate(_eliminations(graph, threads), 1):
        degree = elimination.degree.astype(float)
        work = clique_work(degree + 1, degree).sum()
        if work < least:
            least = work
            best = elimination
        if least < (tries + 4) * n * _WORK_PER_ORDERING:
            break
    return best


def _eliminations(graph: sp.csr_array, threads: int) -> Iterator[Elimination]:
    """The same sequence for any number of threads, made that many at a time."""
    n = graph.shape[0]
    random = np.random.default_rng(0)
    ranks = [np.arange(n), *(random.permutation(n) for _ in range(_MOST_ORDERINGS - 1))]
    with_ties = partial(eliminate, graph.indptr.astype(np.int64), graph.indices.astype(np.int64))
    for first in range(0, len(ranks), threads):
        with ThreadPoolExecutor(threads) as pool:
            made = pool.map(with_ties, ranks[first : first + threads])
        yield from made


@cache
def _work(size: int, shared: int) -> float:
    """A grid has few different cliques, and is asked about thousands."""
    return float(clique_work(size, shared))


def _merged_cliques(order: Ints, pool: Ints, start: Ints, degree: Ints) -> tuple[dict[int, list[int]], dict[int, int]]:
    """Each vertex with its later neighbours is a clique; a parent takes in a child when that is no more work."""
    position = np.argsort(order).tolist()
    begins = start.tolist()
    counts = degree.tolist()
    cliques: dict[int, list[int]] = {}
    children: dict[int, list[int]] = {v: [] for v in range(-1, len(order))}
    for v in order.tolist():
        later = pool[begins[v] : begins[v] + counts[v]].tolist()
        clique = [v, *later]
        shared = len(later)
        kept = []
        # A child that holds this whole clique has the most in common with it, so it comes first.
        for child in sorted(children[v], key=lambda c: -counts[c]):
            size = len(cliques[child])
            common = counts[child]
            apart = _work(len(clique), shared) + _work(size, common)
            if common == len(clique) or _work(len(clique) + size - common, shared) < _MERGE_SAVING * apart:
                clique = cliques.pop(child)[: size - common] + clique
                kept += children[child]
            else:
                kept.append(child)
        cliques[v] = clique
        children[v] = kept
        children[min(later, key=position.__getitem__, default=-1)].append(v)
    return cliques, {child: v for v in [*cliques, -1] for child in children[v]}


def _centred(cliques: dict[int, list[int]], parent: dict[int, int]) -> CliqueTree:
    """Any clique can be the root. The middle one leaves subtrees that workers can share evenly."""
    below = {v: _work(len(c), len(c) - 1) for v, c in cliques.items()}
    heaviest: dict[int, int] = {}
    for v in cliques:
        if (up := parent[v]) >= 0:
            below[up] += below[v]
            if up not in heaviest or below[v] > below[heaviest[up]]:
                heaviest[up] = v
    for root in [v for v in cliques if parent[v] < 0]:
        v = root
        while v in heaviest and below[heaviest[v]] > below[root] / 2:
            parent[v] = heaviest[v]
            parent[heaviest[v]] = -1
            v = heaviest[v]
    children: dict[int, list[int]] = {v: [] for v in [*cliques, -1]}
    for v in cliques:
        children[parent[v]].append(v)
    order = []
    todo = [-1]
    while todo:
        order.append(todo.pop())
        todo += children[order[-1]]
    order.reverse()
    number = {v: i for i, v in enumerate(order)}
    return CliqueTree(
        members=np.array([member for v in order[:-1] for member in sorted(cliques[v])], np.int64),
        sizes=np.array([len(cliques[v]) for v in order[:-1]], np.int64),
        parent=np.array([*(number[parent[v]] for v in order[:-1]), -1], np.int64),
    )
