"""Sharing a tree out: whole subtrees first, then what lies above them, in chains, stage by stage."""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from distopf.solvers.arrays import Bools, Floats, Ints

_MOST_CUTS_PER_WORKER = 24
_LONE_SUBTREES = 4  # of the heaviest, each of which is then opened on its own
_LONE_CUTS = 8
_HANDLING = 1.5  # on a top node's work: its Schur complements are packed and sent
_SERIAL_SHARE = 0.5  # of it falls on the coordinator, which takes in the factor and solves with it
_TIME = attrgetter("time")


@dataclass(frozen=True)
class Chain:
    """Nodes of the top that follow each other with no other branch of the top between them."""

    nodes: list[int]  # rising
    worker: int
    stage: int  # those below it are in earlier stages


@dataclass(frozen=True)
class Sharing:
    in_top: Bools
    owner: Ints  # the worker that holds each node's blocks, and below the top its front too
    chains: list[Chain]  # in postorder


@dataclass(frozen=True)
class _Tree:
    children: list[list[int]]
    below: list[float]  # the work of each node's subtree
    blocks: list[float]
    elimination: list[float]
    whole: set[int]  # subtrees that are never opened


@dataclass(frozen=True)
class _Plan:
    """A top, and who gets the pieces: the subtrees under it, and its own nodes' blocks."""

    opened: list[int]
    subtrees: list[int]
    dealt: dict[int, int]
    chains: list[Chain]
    time: float


def share_out(
    parent: Ints, block_work: Floats, elimination_work: Floats, speeds: Floats, copies: Sequence[int] | Ints = ()
) -> Sharing:
    """The cut with the least time that a short search finds, the top's time included.

    If there are enough `copies` for all the workers, those subtrees stay whole, so that only the joints are shared.
    """
    nodes = len(parent)
    below = (block_work + elimination_work).tolist()
    first = list(range(nodes))
    children: list[list[int]] = [[] for _ in range(nodes)]
    for node, up in enumerate(parent[:-1].tolist()):
        below[up] += below[node]
        first[up] = min(first[up], first[node])
        children[up].append(node)
    whole = set(map(int, copies)) if len(copies) >= max(len(speeds), 2) else set()
    tree = _Tree(children, below, block_work.tolist(), elimination_work.tolist(), whole)

    most = _MOST_CUTS_PER_WORKER * (len(speeds) - 1) + 1
    plan = min(_openings(tree, [], nodes - 1, most, speeds), key=_TIME)
    # Opening one subtree alone can even out the loads without moving the wide fronts of the others into the top.
    heaviest = heapq.nlargest(_LONE_SUBTREES * (len(speeds) > 1), plan.subtrees, key=below.__getitem__)
    deeper = (other for root in heaviest for other in _openings(tree, plan.opened, root, _LONE_CUTS, speeds))
    plan = min([plan, *deeper], key=_TIME)

    in_top = np.zeros(nodes, bool)
    in_top[plan.opened] = True
    owner = np.zeros(nodes, np.int64)
    for piece, worker in plan.dealt.items():
        owner[piece if in_top[piece] else first[piece] : piece + 1] = worker
    return Sharing(in_top, owner, plan.chains)


def _openings(tree: _Tree, opened: list[int], root: int, most: int, speeds: Floats) -> Iterator[_Plan]:
    """The plans that follow when the heaviest subtree under `root` is opened again and again."""
    candidates = [] if root in tree.whole else [(-tree.below[root], root)]
    for _ in range(most):
        if not candidates:
            return
        node = heapq.heappop(candidates)[1]
        for child in tree.children[node]:
            if child not in tree.whole:
                heapq.heappush(candidates, (-tree.below[child], child))
        opened = sorted([*opened, node])
        yield _plan(tree, opened, speeds)


def _plan(tree: _Tree, opened: list[int], speeds: Floats) -> _Plan:
    subtrees = sorted({child for node in opened for child in tree.children[node]}.difference(opened))
    pieces = [(-tree.below[node], node) for node in subtrees] + [(-tree.blocks[node], node) for node in opened]
    dealt, subtree_time = _deal(sorted(pieces), speeds)
    chains, top_time = _chains(tree, opened, dealt, speeds)
    return _Plan(opened, subtrees, dealt, chains, subtree_time + top_time)


def _deal(pieces: list[tuple[float, int]], speeds: Floats) -> tuple[dict[int, int], float]:
    """Each piece, the heaviest first, to the worker with the least so far. Also the slowest worker's time."""
    loads = [(0.0, worker) for worker in range(len(speeds))]
    dealt = {}
    for negated_work, piece in pieces:
        load, worker = loads[0]
        heapq.heapreplace(loads, (load - negated_work / speeds[worker], worker))
        dealt[piece] = worker
    return dealt, max(loads)[0]


def _chains(tree: _Tree, top: list[int], dealt: dict[int, int], speeds: Floats) -> tuple[list[Chain], float]:
    """A chain goes to the worker of its heaviest child, who has that Schur complement, unless another is idler."""
    runs: list[list[int]] = []
    stages: list[int] = []
    run_of: dict[int, int] = {}
    for node in top:
        under = [run_of[child] for child in tree.children[node] if child in run_of]
        if len(under) != 1:
            runs.append([])
            stages.append(max((stages[run] + 1 for run in under), default=0))
        run_of[node] = under[0] if len(under) == 1 else len(runs) - 1
        runs[run_of[node]].append(node)

    work = [_HANDLING * sum(tree.elimination[node] for node in run) for run in runs]
    loads = np.zeros((max(stages) + 1, len(speeds)))
    workers: dict[int, int] = {}
    for run in sorted(range(len(runs)), key=lambda run: (stages[run], -work[run])):
        child = max(tree.children[runs[run][0]], key=tree.below.__getitem__, default=runs[run][0])
        nearest = workers.get(run_of.get(child, -1), dealt[child])
        load = loads[stages[run]]
        workers[run] = nearest if load[nearest] == load.min() else int(load.argmin())
        load[workers[run]] += work[run] / speeds[workers[run]]
    chains = [Chain(nodes, workers[run], stages[run]) for run, nodes in enumerate(runs)]
    return chains, float(loads.max(1).sum()) + _SERIAL_SHARE * sum(tree.elimination[node] for node in top)
