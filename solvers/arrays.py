"""Array types, and the index arithmetic of ragged arrays."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Complexes = NDArray[np.complex128]
Bools = NDArray[np.bool_]


def offsets(lengths: Ints) -> Ints:
    """Where each run starts when runs of these lengths lie end to end, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)


def spans(starts: Ints, lengths: Ints) -> Ints:
    """The ranges starts[i] .. starts[i] + lengths[i], end to end."""
    at = offsets(lengths)
    return np.arange(at[-1]) + np.repeat(starts - at[:-1], lengths)


def group(labels: Ints, count: int) -> tuple[Ints, Ints]:
    """Items sorted by label, and where each of the `count` labels starts among them."""
    return np.argsort(labels, kind="stable"), offsets(np.bincount(labels, minlength=count))


def sums(labels: Ints, values: Floats, count: int) -> Floats:
    """Of the values that have each of `count` labels."""
    return np.bincount(labels, values, count).astype(float, copy=False)


def block_entries(sizes: Ints) -> tuple[Ints, Ints, Ints]:
    """Block, row and column of every entry of square blocks stored end to end, row by row."""
    block = np.repeat(np.arange(len(sizes)), sizes**2)
    row, column = np.divmod(spans(np.zeros_like(sizes), sizes**2), sizes[block])
    return block, row, column


def identity_blocks(sizes: Ints) -> Floats:
    _, row, column = block_entries(sizes)
    return (row == column).astype(float)


def find(wanted: Ints, keys: Ints) -> Ints:
    """The position of each wanted key among distinct `keys`, or -1."""
    if not len(keys):
        return np.full(len(wanted), -1)
    order = np.argsort(keys)
    position = order[np.searchsorted(keys, wanted, sorter=order).clip(max=len(keys) - 1)]
    return np.where(keys[position] == wanted, position, -1)
