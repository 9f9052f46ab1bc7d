"""All that touches Numba, which is imported only when a loop is loaded or compiled."""

import contextlib
import gc
import os
import pickle
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property
from importlib import metadata
from pathlib import Path
from typing import Any, get_type_hints

from distopf.solvers.arrays import Complexes, Floats, Ints
from distopf.solvers.errors import Unavailable
from distopf.solvers.kernels.cache import read, write

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_FAST_MATH = ("contract", "reassoc")
_VARIABLES = ("NUMBA_OPT", "NUMBA_BOUNDSCHECK", "NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES", "NUMBA_ENABLE_AVX")

_dispatchers: list[Any] = []  # Numba's types hold theirs only weakly


@cache
def compiler_facts() -> tuple[object, ...]:
    """What compiled code depends on, besides its source and the processor."""
    return _OPTIONS, _FAST_MATH, [os.environ.get(name) for name in _VARIABLES], metadata.version("numba"), sys.version


@contextlib.contextmanager
def _without_collection() -> Iterator[None]:
    """Numba makes millions of objects, and Python would search them for cycles again and again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@_without_collection()
def dispatcher_for(function: Callable[..., Any], hints: Sequence[Any], path: Path | None) -> Any:
    """Loaded from `path`, or else compiled and stored there. Without a path, only other loops can call it."""
    import numba

    dispatcher = numba.njit(fastmath=set(_FAST_MATH), no_cpython_wrapper=path is None, **_OPTIONS)(function)
    if numba.config.DISABLE_JIT:
        raise Unavailable("distopf's loops must be compiled: unset NUMBA_DISABLE_JIT")
    if path:
        dispatcher._cache = _Stored(path)
    dispatcher.compile(tuple(map(_numba_type, hints)))
    dispatcher.disable_compile()
    _dispatchers.append(dispatcher)
    return dispatcher


class Blas:
    """One of SciPy's BLAS routines, which loops call with the addresses of its arguments."""

    def __init__(self, name: str, arguments: int) -> None:
        self.name = name
        self.arguments = arguments

    def __repr__(self) -> str:
        return f"Blas({self.name}, {self.arguments})"

    def __call__(self, *addresses: int) -> None:
        raise TypeError(f"only a compiled loop can call {self.name}")

    def link(self) -> None:
        """By name, because code that holds a raw address cannot be stored."""
        from llvmlite.binding import add_symbol
        from numba.extending import get_cython_function_address

        add_symbol(f"distopf_{self.name}", get_cython_function_address("scipy.linalg.cython_blas", self.name))

    @cached_property
    def _numba_type_(self) -> Any:
        from numba import types

        return types.ExternalFunction(f"distopf_{self.name}", types.void(*[types.uintp] * self.arguments))


class _Stored:
    """Stands in for a dispatcher's cache. A Numba that has changed these private names only compiles each time."""

    def __init__(self, path: Path) -> None:
        self.cache_path = path

    def load_overload(self, signature: Any, context: Any) -> Any:
        from numba.core.compiler import CompileResult

        context.refresh()
        with contextlib.suppress(Exception):  # in whatever way pickle or LLVM meets code that does not fit
            if code := read(self.cache_path):
                return CompileResult._rebuild(context, *pickle.loads(code))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        from numba.core.serialize import dumps

        with contextlib.suppress(Exception):
            write(self.cache_path, dumps(compiled._reduce()))


def _numba_type(hint: Any) -> Any:
    from numba import types

    plain = {
        Floats: types.float64[::1],
        Ints: types.int64[::1],
        Complexes: types.complex128[::1],
        int: types.int64,
        float: types.float64,
        bool: types.boolean,
    }
    if hint in plain:
        return plain[hint]
    return types.BaseTuple.from_types([_numba_type(field) for field in get_type_hints(hint).values()], hint)
