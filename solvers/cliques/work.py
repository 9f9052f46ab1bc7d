"""What a clique costs: a model for merging cliques, cutting the tree and estimating memory."""

from typing import TypeVar

from distopf.solvers.arrays import Floats

Size = TypeVar("Size", float, Floats)


def front_width(size: Size) -> Size:
    """Unknowns in a clique's front: its entries, and about two equalities per vertex."""
    return size * (size + 2)


def factor_entries(size: Size, shared: Size) -> Size:
    return front_width(size) * (front_width(size) - front_width(shared))


def clique_work(size: Size, shared: Size) -> Size:
    """Nanoseconds per refresh, its iterations included, for a clique that shares `shared` vertices with its parent."""
    front = front_width(size)
    update = front_width(shared)
    projection = 100 * size**3
    assembly = 2 * size**4
    return 1500 + projection + assembly + 5 * (front**2 - update**2) + (front**3 - update**3) / 90
