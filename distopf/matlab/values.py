"""MATLAB's values: two-dimensional arrays of floats or booleans, text, cells, and structs as dicts."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distopf.matlab.syntax import MOST_ELEMENTS, MatlabError

Matrix = NDArray[Any]


@dataclass(frozen=True)
class Cell:
    rows: list[list[Any]]


def matrix(value: Any) -> Matrix:
    if isinstance(value, np.ndarray):
        return value
    if isinstance(value, float | int | np.generic):
        return np.array([[value]], bool if isinstance(value, bool | np.bool_) else float)
    kind = {str: "text", Cell: "a cell array", dict: "a struct"}.get(type(value), "':'")
    raise MatlabError(f"{kind} cannot be used as a number")


def numbers(value: Any) -> Matrix:
    return matrix(value).astype(float, copy=False)


def scalar(value: Any) -> float:
    if matrix(value).size != 1:
        raise MatlabError(f"expected one number, found a {describe(matrix(value))} matrix")
    return float(matrix(value)[0, 0])


def truth(value: Any) -> Matrix:
    if np.isnan(numbers(value)).any():
        raise MatlabError("NaN is neither true nor false")
    return np.asarray(matrix(value) != 0)


def describe(value: Matrix) -> str:
    return f"{value.shape[0]} x {value.shape[1]}"


def check_size(*lengths: float) -> None:
    if not math.prod(max(float(length), 1.0) for length in lengths) <= MOST_ELEMENTS:
        raise MatlabError(f"an array would have more than {MOST_ELEMENTS:,} elements, which is the limit")


def concatenate(rows: list[list[Any]], lines: list[int]) -> tuple[Matrix, Matrix]:
    """A matrix from rows of numbers and matrices, and the line on which each of its rows stands."""
    pieces: list[Any] = []
    widths = []
    heights = []
    total = 0
    for row, line in zip(rows, lines, strict=True):
        piece: Any
        if set(map(type, row)) == {float}:
            piece = [row]
            (height, width) = (1, len(row))
        else:
            parts = [part for part in map(matrix, row) if part.size]
            if len({len(part) for part in parts}) > 1:
                raise MatlabError("the parts of this row differ in height", line)
            check_size(total + sum(part.size for part in parts))
            piece = np.hstack(parts) if parts else np.zeros((0, 0))
            height, width = piece.shape
        total += height * width
        check_size(total)
        widths.append(width)
        heights.append(height)
        if height:
            pieces.append(piece)
    if not pieces:
        return np.zeros((0, 0)), np.zeros(0, np.int32)
    row_widths = np.repeat(widths, heights)
    row_lines = np.repeat(lines, heights)
    usual = np.bincount(row_widths).argmax()
    if (odd := np.flatnonzero(row_widths != usual)).size:
        cause = f"ragged rows: this one has {row_widths[odd[0]]} columns where others have {usual}"
        raise MatlabError(cause, int(row_lines[odd[0]]))
    return np.concatenate(pieces), row_lines.astype(np.int32)
