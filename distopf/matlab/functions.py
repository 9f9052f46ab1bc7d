"""The operators and functions that a case file may use."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from distopf.matlab.syntax import MatlabError, NotEvaluated
from distopf.matlab.values import Cell, Matrix, check_size, describe, matrix, numbers, scalar, truth


def _elementwise(function: Callable[..., Any], *arguments: Any) -> Matrix:
    arrays = [numbers(argument) for argument in arguments]
    try:
        check_size(*np.broadcast_shapes(*(array.shape for array in arrays)))
    except ValueError:
        raise MatlabError(f"sizes {' and '.join(map(describe, arrays))} do not agree") from None
    return np.asarray(function(*arrays))


def _real(function: Callable[..., Any]) -> Callable[..., Any]:
    """Where NumPy gives NaN, MATLAB gives a complex number."""

    def checked(*arrays: Matrix) -> Any:
        result = function(*arrays)
        if (np.isnan(result) & ~np.isnan(sum(np.abs(array) for array in arrays))).any():
            raise MatlabError("the result is complex, which is not supported")
        return result

    return checked


_OPERATORS: dict[str, Callable[..., Any]] = {
    "+": np.add, "-": np.subtract, ".*": np.multiply, "./": np.divide, ".^": _real(np.power),
    "==": np.equal, "~=": np.not_equal, "!=": np.not_equal,
    "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal,
    "&": lambda a, b: truth(a) & truth(b), "|": lambda a, b: truth(a) | truth(b),
}  # fmt: skip


def operate(operator: str, left: Any, right: Any) -> Matrix:
    a = numbers(left)
    b = numbers(right)
    if operator == "*" and a.size != 1 and b.size != 1:
        if a.shape[1] != len(b):
            raise MatlabError(f"a {describe(a)} matrix cannot multiply a {describe(b)} one; is .* meant?")
        check_size(*a.shape, b.shape[1])
        return np.asarray(a @ b)
    if (operator == "/" and b.size != 1) or (operator == "^" and (a.size, b.size) != (1, 1)):
        raise MatlabError(f"'{operator}' on matrices is not supported; is .{operator} meant?")
    return _elementwise(_OPERATORS.get(operator) or _OPERATORS["." + operator], a, b)


def colon(bounds: list[Any]) -> Matrix:
    if len(bounds) > 3:
        raise MatlabError("a range has two or three parts")
    start = scalar(bounds[0])
    step = scalar(bounds[1]) if len(bounds) == 3 else 1.0
    stop = scalar(bounds[-1])
    count = np.floor((stop - start) / step + 1e-10) + 1 if step else 0
    if np.isnan(count):
        raise MatlabError("a range has NaN in it")
    check_size(count)
    return np.asarray(start + step * np.arange(max(count, 0)))[None]


def _whole(value: float) -> int:
    check_size(abs(value))
    if value != np.floor(value):
        raise MatlabError(f"{value:g} is not a whole number")
    return max(int(value), 0)


def _shape(rows: Any, columns: Any) -> tuple[int, int]:
    if columns is None and numbers(rows).size == 2:
        rows, columns = numbers(rows).ravel()
    return _whole(scalar(rows)), _whole(scalar(rows if columns is None else columns))


def _repmat(value: Any, rows: Any = 1.0, columns: Any = None) -> Matrix:
    shape = _shape(rows, columns)
    check_size(*shape, *matrix(value).shape)
    return np.tile(matrix(value), shape)


def _sparse(*arguments: Any) -> Matrix:
    """Held in full. It takes a matrix, a size, or rows, columns and values with or without a size."""
    if len(arguments) == 1:
        return numbers(arguments[0])
    if len(arguments) == 2:
        return _repmat(0.0, *arguments)
    parts = [numbers(own).ravel("F") for own in arguments[:3]]
    if len(arguments) == 4 or len({len(own) for own in parts} - {1}) > 1:
        raise MatlabError("sparse needs equally many rows, columns and values, and both sizes or none")
    rows, columns, values = np.broadcast_arrays(*parts)
    full = _repmat(0.0, *(arguments[3:5] or (rows.max(initial=0.0), columns.max(initial=0.0))))
    for places, size in zip((rows, columns), full.shape, strict=True):
        if not ((places >= 1) & (places <= size) & (places == np.floor(places))).all():
            raise MatlabError("an index of sparse is outside its size")
    np.add.at(full, (rows.astype(int) - 1, columns.astype(int) - 1), values)
    return full


def _axis(value: Any, dimension: Any) -> int:
    if dimension is not None and scalar(dimension) not in (1, 2):
        raise MatlabError("a dimension is 1 or 2")
    return int(len(matrix(value)) == 1) if dimension is None else int(scalar(dimension)) - 1


def _reduce(function: Callable[..., Any], value: Any, dimension: Any = None) -> Matrix:
    array = numbers(value)
    array = array.reshape(0, 1) if array.shape == (0, 0) and dimension is None else array
    return np.asarray(function(array, axis=_axis(array, dimension), keepdims=True))


def _extreme(function: np.ufunc, value: Any, other: Any = None) -> Matrix:
    if other is not None:
        found = _elementwise(function, value, other)
    else:
        found = _reduce(function.reduce, value) if matrix(value).size else np.zeros((0, 0))
    of_masks = all(matrix(given).dtype == bool for given in (value, other) if given is not None)
    return found.astype(bool) if of_masks else found


def _size(value: Any, dimension: Any = None) -> Any:
    shape = matrix(value).shape
    return np.array([shape], float) if dimension is None else float(shape[_axis(value, dimension)])


def _find(value: Any) -> Matrix:
    found = np.flatnonzero(matrix(value).ravel("F")) + 1.0
    return found[None] if len(matrix(value)) == 1 else found[:, None]


def _empty_struct() -> dict[str, Any]:
    return {}


def _isempty(value: Any) -> bool:
    return not (
        len(value) if isinstance(value, str) else len(value.rows) if isinstance(value, Cell) else matrix(value).size
    )


_OF_ONE: dict[str, Callable[..., Any]] = {
    "abs": np.abs, "sign": np.sign, "exp": np.exp, "floor": np.floor, "ceil": np.ceil, "fix": np.trunc,
    "round": lambda x: np.trunc(x + np.copysign(0.49999999999999994, x)),
    "sqrt": _real(np.sqrt), "log": _real(np.log), "log10": _real(np.log10), "log2": _real(np.log2),
    "sin": np.sin, "cos": np.cos, "tan": np.tan, "asin": _real(np.arcsin), "acos": _real(np.arccos), "atan": np.arctan,
    "deg2rad": np.deg2rad, "rad2deg": np.rad2deg, "double": np.positive, "logical": truth, "not": lambda x: ~truth(x),
    "isinf": np.isinf, "isnan": np.isnan, "isfinite": np.isfinite,
}  # fmt: skip
_OF_TWO: dict[str, Callable[..., Any]] = {
    "mod": lambda a, b: np.where(b == 0, a, np.mod(a, b)), "rem": np.fmod, "hypot": np.hypot, "atan2": np.arctan2,
}  # fmt: skip
_FILLS = {
    "zeros": 0.0,
    "ones": 1.0,
    "Inf": np.inf,
    "inf": np.inf,
    "NaN": np.nan,
    "nan": np.nan,
    "true": True,
    "false": False,
}

_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: partial(lambda f, x: _elementwise(f, x), function) for name, function in _OF_ONE.items()},
    **{name: partial(lambda f, a, b: _elementwise(f, a, b), function) for name, function in _OF_TWO.items()},
    **{name: partial(_repmat, fill) for name, fill in _FILLS.items()},
    **{name: partial(_reduce, getattr(np, name)) for name in ("sum", "any", "all")},
    "min": partial(_extreme, np.fmin),
    "max": partial(_extreme, np.fmax),
    "pi": lambda: np.pi,
    "eps": lambda: np.finfo(float).eps,
    "size": _size,
    "numel": lambda value: matrix(value).size,
    "length": lambda value: max(matrix(value).shape) if matrix(value).size else 0,
    "isempty": _isempty,
    "ismember": lambda values, among: np.isin(numbers(values), numbers(among)),
    "isfield": lambda struct, name: isinstance(struct, dict) and isinstance(name, str) and name in struct,
    "find": _find,
    "repmat": _repmat,
    "sparse": _sparse,
    "struct": _empty_struct,
}

# These tell of the file's surroundings or make text. They change nothing, so only a use of their result is refused.
_NOT_EVALUATED = {
    *("mfilename", "fileparts", "fullfile", "pwd", "exist", "version", "date", "datestr", "datetime", "now", "clock"),
    *("sprintf", "num2str", "int2str", "strcat", "strtrim", "cellstr", "char", "upper", "lower", "tic", "toc"),
}
# As statements these only print, or steer MATLAB's own display.
WITHOUT_EFFECT = {"disp", "display", "fprintf", "warning", "clc", "format", "tic", "toc"}


def is_known(name: str) -> bool:
    return name in _FUNCTIONS or name in _NOT_EVALUATED or name in WITHOUT_EFFECT


def call(name: str, arguments: list[Any]) -> Any:
    if name in _NOT_EVALUATED:
        raise NotEvaluated(f"'{name}' is not supported where the case depends on it")
    if name not in _FUNCTIONS:
        raise MatlabError(f"'{name}' is neither a variable nor a supported function")
    try:
        inspect.signature(_FUNCTIONS[name]).bind(*arguments)
    except TypeError:
        raise MatlabError(f"'{name}' with {len(arguments)} arguments is not supported") from None
    if any(argument is None for argument in arguments):
        raise MatlabError(f"':' is no argument for '{name}'")
    result = _FUNCTIONS[name](*arguments)
    return result if isinstance(result, dict) else matrix(result)
