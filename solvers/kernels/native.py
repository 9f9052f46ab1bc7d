"""Compilation of loops with Numba, and the BLAS routines that those loops call."""

import contextlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast, get_type_hints

import numba
import numpy as np
from llvmlite.binding import add_symbol
from numba import types
from numba.extending import get_cython_function_address

from distopf.solvers.arrays import Complexes, Floats, Ints
from distopf.solvers.kernels.cache import build_name, cache_folder, is_writable

Function = TypeVar("Function", bound=Callable[..., Any])

_TYPES = {
    Floats: types.float64[::1],
    Ints: types.int64[::1],
    Complexes: types.complex128[::1],
    int: types.int64,
    float: types.float64,
    bool: types.boolean,
}
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc"}}


def native(function: Function) -> Function:
    """Compile for the annotated types at import, so that no solve is timed with a compiler in it."""
    arguments = tuple(_numba_type(hint) for name, hint in get_type_hints(function).items() if name != "return")
    folder = _loop_folder(function.__module__)
    for _ in range(2 if folder else 0):
        try:
            return cast(Function, _compile_with_cache(function, arguments, str(folder)))
        except Exception:  # a damaged file or a full disk, in whatever way pickle or LLVM meets it
            _forget(function, cast(Path, folder))
    return cast(Function, numba.njit(arguments, **_OPTIONS)(function))


def _numba_type(hint: Any) -> Any:
    if hint in _TYPES:
        return _TYPES[hint]
    return types.BaseTuple.from_types([_numba_type(field) for field in get_type_hints(hint).values()], hint)


def _compile_with_cache(function: Callable[..., Any], arguments: tuple[Any, ...], folder: str) -> Any:
    # Numba's default is beside the source, where pip's uninstall leaves files that hide the next install.
    callers_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder
    try:
        return numba.njit(arguments, cache=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = callers_folder


def _forget(function: Callable[..., Any], folder: Path) -> None:
    with contextlib.suppress(OSError):
        for path in folder.rglob(f"*.{function.__name__}-*"):
            path.unlink()


@cache
def _loop_folder(module: str) -> Path | None:
    """One folder for each processor and version of a module's loops: Numba alone misses a change to a callee."""
    sources = [Path(str(sys.modules[name].__file__)).read_bytes() for name in sorted(_with_imports(module))]
    folder = cache_folder() / "loops" / build_name(sources, numba.__version__, sys.version)
    return folder if is_writable(folder) else None


def _with_imports(module: str) -> set[str]:
    homes = {getattr(value, "__module__", None) for value in vars(sys.modules[module]).values()}
    ours = {home for home in homes if isinstance(home, str) and home.startswith("distopf.") and home != module}
    return {module}.union(*map(_with_imports, ours))


def _blas(name: str, arguments: int) -> Any:
    # Linked by name, because Numba does not cache a function that holds a raw address.
    add_symbol(f"distopf_{name}", get_cython_function_address("scipy.linalg.cython_blas", name))
    return types.ExternalFunction(f"distopf_{name}", types.void(*[types.uintp] * arguments))


_dgemm = _blas("dgemm", 13)
_dsyrk = _blas("dsyrk", 10)


@native
def add_product(c: Floats, left: Floats, rows: int, columns: int, depth: int, stride: int, factor: float) -> float:
    """c += factor * left @ left[:columns].T, on column-major views that share one stride."""
    whole = np.array([78, 84, rows, columns, depth, stride], np.int32)  # "N", "T"
    real = np.array([factor, 1.0])
    i = whole.ctypes.data
    r = real.ctypes.data
    a = left.ctypes.data
    _dgemm(i, i + 4, i + 8, i + 12, i + 16, r, a, i + 20, a, i + 20, r + 8, c.ctypes.data, i + 20)
    return float(whole[0] + real[0])  # a later use keeps both arrays alive during the call


@native
def add_square(c: Floats, left: Floats, rows: int, depth: int, stride: int, factor: float) -> float:
    """The lower triangle of the rows x rows matrix c += factor * left @ left.T, column-major."""
    whole = np.array([76, 78, rows, depth, stride], np.int32)  # "L", "N"
    real = np.array([factor, 1.0])
    i = whole.ctypes.data
    r = real.ctypes.data
    _dsyrk(i, i + 4, i + 8, i + 12, r, left.ctypes.data, i + 16, r + 8, c.ctypes.data, i + 8)
    return float(whole[0] + real[0])
