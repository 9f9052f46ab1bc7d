"""Sharing a tree out: whole subtrees first, then what lies above them, in chains, stage by stage."""

import heapq
from dataclasses import dataclass

import numpy as np

from distopf.solvers.arrays import Bools, Floats, Ints, group

_MOST_CUTS_PER_WORKER = 24
_HANDLING = 1.5  # on a top node's work: its Schur complements are packed and sent
_SERIAL_SHARE = 0.5  # of it falls on the coordinator, which takes in the factor and solves with it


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
    children: list[list[int]]  # of the nodes that have been opened
    below: list[float]  # the work of each node's subtree
    elimination: list[float]


def share_out(parent: Ints, block_work: Floats, elimination_work: Floats, speeds: Floats) -> Sharing:
    """The heaviest subtree is opened again and again, and the cut with the least time, the top's included, is kept."""
    nodes = len(parent)
    below = (block_work + elimination_work).tolist()
    first = list(range(nodes))
    for node, up in enumerate(parent[:-1].tolist()):
        below[up] += below[node]
        first[up] = min(first[up], first[node])
    children, child_starts = group(parent[:-1], nodes)
    tree = _Tree([[] for _ in range(nodes)], below, elimination_work.tolist())

    subtrees = [(-below[-1], nodes - 1)]
    opened: list[int] = []
    least = np.inf
    while subtrees and len(opened) <= _MOST_CUTS_PER_WORKER * (len(speeds) - 1):
        node = heapq.heappop(subtrees)[1]
        opened.append(node)
        tree.children[node] = children[child_starts[node] : child_starts[node + 1]].tolist()
        for child in tree.children[node]:
            heapq.heappush(subtrees, (-below[child], child))
        pieces = sorted(subtrees + [(-block_work[top], top) for top in opened])
        dealt, subtree_time = _deal(pieces, speeds)
        chains, top_time = _chains(tree, sorted(opened), dealt, speeds)
        if subtree_time + top_time < least:
            least = subtree_time + top_time
            best = (opened.copy(), dealt, chains)

    opened, dealt, chains = best
    in_top = np.zeros(nodes, bool)
    in_top[opened] = True
    owner = np.zeros(nodes, np.int64)
    for piece, worker in dealt.items():
        owner[piece if in_top[piece] else first[piece] : piece + 1] = worker
    return Sharing(in_top, owner, chains)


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
