"""Reading, assigning and deleting parts of a matrix. A subscript None is a bare colon."""

from typing import Any

import numpy as np

from distopf.matlab.syntax import MatlabError
from distopf.matlab.values import Matrix, check_size, describe, matrix, truth


def select(array: Matrix, subscripts: list[Any]) -> Matrix:
    positions = _all_positions(array, subscripts, False)
    if len(positions) == 2:
        return array[np.ix_(*positions)]
    found = array.T.flat[positions[0]]
    index = subscripts[0]
    if index is None:
        return found[:, None]
    if array.size != 1 and 1 in array.shape and 1 in index.shape:
        return found[None] if len(array) == 1 else found[:, None]
    if index.dtype == bool:
        return found[None] if len(index) == 1 else found[:, None]
    return found.reshape(index.shape, order="F")


def assigned(array: Matrix, subscripts: list[Any], value: Matrix, in_place: bool) -> Matrix:
    """The changed matrix, grown with zeros where the subscripts reach past it. It is a copy unless `in_place`."""
    if array.shape == (0, 0) and len(subscripts) == 2:
        spanned = [length * (index is None) for length, index in zip(value.shape, subscripts, strict=True)]
        array = np.zeros(spanned, array.dtype)
    positions = _all_positions(array, subscripts, True)
    if array.dtype == bool:
        value = truth(value)  # a mask stays a mask; as numbers it would pick rows 0 and 1
    counts = [len(p) for p in positions]
    if len(positions) == 1:
        fits = value.size == counts[0]
        if (reach := positions[0].max(initial=-1) + 1) <= array.size:
            shape = array.shape
        elif len(array) <= 1 or array.shape[1] == 1:
            shape = (1, reach) if len(array) <= 1 else (reach, 1)
        else:
            raise MatlabError(f"index {reach} is outside a {describe(array)} matrix")
        where = np.unravel_index(positions[0], shape, order="F") if counts[0] else (positions[0], positions[0])
    else:
        fits = [n for n in value.shape if n != 1] == [n for n in counts if n != 1] or value.size == 0 == min(counts)
        shape = tuple(max(length, p.max(initial=-1) + 1) for length, p in zip(array.shape, positions, strict=True))
        where = np.ix_(*positions)
    if value.size != 1 and not fits:
        raise MatlabError(f"a {describe(value)} value does not fit {' x '.join(map(str, counts))} places")
    check_size(*shape)
    out = array
    if not (in_place and shape == array.shape and np.result_type(array, value) == array.dtype):
        out = np.zeros(shape, np.result_type(array, value))
        out[: len(array), : array.shape[1]] = array
    out[where] = value[0, 0] if value.size == 1 else value.reshape(counts, order="F")
    return out


def deleted(array: Matrix, subscripts: list[Any]) -> Matrix:
    positions = _all_positions(array, subscripts, False)
    if len(positions) == 1 and 1 in array.shape:
        return np.delete(array, positions[0], axis=int(len(array) == 1))
    if len(positions) == 2:
        whole = [len(np.unique(p)) == length for p, length in zip(positions, array.shape, strict=True)]
        if subscripts[1] is None or (whole[1] and subscripts[0] is not None):
            return np.delete(array, positions[0], axis=0)
        if whole[0]:
            return np.delete(array, positions[1], axis=1)
    raise MatlabError("only whole rows or columns can be deleted")


def _all_positions(array: Matrix, subscripts: list[Any], may_grow: bool) -> list[Matrix]:
    if len(subscripts) not in (1, 2):
        raise MatlabError("a matrix takes one or two subscripts")
    lengths = array.shape if len(subscripts) == 2 else (array.size,)
    positions = [_positions(index, length, may_grow) for index, length in zip(subscripts, lengths, strict=True)]
    check_size(*map(len, positions))
    return positions


def _positions(index: Any, length: int, may_grow: bool) -> Matrix:
    if index is None:
        return np.arange(length)
    flat = matrix(index).ravel("F")
    if flat.dtype == bool:
        flat = np.flatnonzero(flat) + 1
    if (bad := flat[~((flat >= 1) & (flat == np.floor(flat)))]).size:
        raise MatlabError(f"index {bad[0]:g} is not a positive whole number")
    if (largest := flat.max(initial=0)) > length and not may_grow:
        raise MatlabError(f"index {largest:g} is past the end, which is {length}")
    check_size(largest)
    return flat.astype(np.int64) - 1
