"""The fields of MATPOWER's extensions as arrays, and the part of a case's fingerprint that comes from them."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from distopf.matlab.values import Cell

SOFT_LIMITS = ("VMIN", "VMAX", "PMIN", "PMAX", "QMIN", "QMAX", "RATE_A", "ANGMIN", "ANGMAX")
# For each extension: the fields that switch it on, and all that its problem depends on.
EXTENSIONS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "reserves": (("reserves",), tuple(f"reserves.{part}" for part in ("zones", "req", "cost", "qty"))),
    "interface limits": (("if",), ("if.map", "if.lims")),
    "soft limits": (
        ("softlims",),
        tuple(
            f"softlims.{own}.{part}" for own in SOFT_LIMITS for part in ("idx", "busnum", "cost", "hl_mod", "hl_val")
        ),
    ),
    "user constraints": (("A", "N", "Cw", "H", "z0", "zl", "zu"), ("A", "l", "u", "N", "Cw", "H", "fparm", "zl", "zu")),
}
EXTENSION_FIELDS = {path.partition(".")[0] for parts in EXTENSIONS.values() for paths in parts for path in paths}


def has_content(value: Any) -> bool:
    """Whether a field holds anything: files often have empty ones."""
    if isinstance(value, dict):
        return any(map(has_content, value.values()))
    if isinstance(value, Cell):
        return bool(value.rows)
    if sp.issparse(value):
        return 0 not in value.shape
    return value is not None and 0 not in getattr(value, "shape", (len(value),) if hasattr(value, "__len__") else ())


def has_extension(extra: Mapping[str, Any], name: str) -> bool:
    return any(has_content(extra.get(field)) for field in EXTENSIONS[name][0])


def field_at(extra: Mapping[str, Any], path: str) -> Any:
    """For a path such as "reserves.req". None if it is missing or empty."""
    value: Any = extra
    for part in path.split("."):
        value = value.get(part) if isinstance(value, Mapping) else None
    return value if has_content(value) else None


def matrix_at(extra: Mapping[str, Any], path: str) -> sp.csr_array | None:
    """Raises ValueError unless it holds real numbers."""
    if (value := field_at(extra, path)) is None:
        return None
    array = value if sp.issparse(value) else np.array(value, ndmin=2)
    if array.dtype.kind not in "biuf" or array.ndim != 2:
        raise ValueError(f"{path} must be a matrix of real numbers")
    matrix = sp.csr_array(array, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if np.isnan(matrix.data).any():
        raise ValueError(f"{path} holds NaN")
    return matrix


def vector_at(extra: Mapping[str, Any], path: str) -> np.ndarray | None:
    """From a row or a column."""
    if (matrix := matrix_at(extra, path)) is None:
        return None
    if min(matrix.shape) > 1:
        raise ValueError(f"{path} must be one row or one column")
    return np.asarray(matrix.toarray().ravel())


def extension_bytes(extra: Mapping[str, Any]) -> Iterator[bytes]:
    """Nothing for a case that has none. A row and a column of the same numbers are alike."""
    for path in (path for name, (_, paths) in EXTENSIONS.items() if has_extension(extra, name) for path in paths):
        if isinstance(value := field_at(extra, path), str):
            yield f"{path}={value};".encode()
        elif value is not None and (matrix := matrix_at(extra, path)) is not None:
            terms = matrix.tocoo()
            places = terms.row.astype("<i8") * matrix.shape[1] + terms.col
            size = f"{path}={matrix.shape[0] * matrix.shape[1]},{terms.nnz};"
            yield size.encode() + places.astype("<i8").tobytes() + terms.data.astype("<f8").tobytes()
    if has_extension(extra, "soft limits"):  # an empty struct asks for the defaults
        yield repr(sorted(set(extra["softlims"]) & set(SOFT_LIMITS))).encode()
