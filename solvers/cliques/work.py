"""What a clique costs: a model for merging cliques, cutting the tree, budgets and memory.

Work is in nanoseconds of one core for one refresh, its iterations included. The factors were fitted on the PEGASE,
Polish and ACTIVSg grids. Only their ratios decide anything, so a run is the same on a faster machine.
"""

from typing import TypeVar

from distopf.solvers.arrays import Floats

Size = TypeVar("Size", float, Floats)

SMALL_ENTRY_WORK = 300.0  # per entry of a block of size 1 or 2


def front_width(size: Size) -> Size:
    """Unknowns in a clique's front: its entries, and about two equalities per vertex."""
    return size * (size + 2)


def factor_entries(size: Size, shared: Size) -> Size:
    return front_width(size) * (front_width(size) - front_width(shared))


def block_work(size: Size) -> Size:
    projection = 100 * size**3
    assembly = 2 * size**4
    return 1500 + projection + assembly


def elimination_work(size: Size, shared: Size) -> Size:
    """For a clique that shares `shared` vertices with its parent."""
    front = front_width(size)
    update = front_width(shared)
    solves = 5 * (front**2 - update**2)
    return solves + (front**3 - update**3) / 90


def clique_work(size: Size, shared: Size) -> Size:
    return block_work(size) + elimination_work(size, shared)
