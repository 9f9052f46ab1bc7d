"""Loops that Numba compiles at their first call, and that are kept on disk under a name made from their code.

Numba's own cache goes by a file's path and date. So it misses a change in a callee or a constant of another file,
and it compiles again for each copy of the package.
"""

import contextlib
import os
import pickle
import sys
import threading
from collections.abc import Callable, Iterator
from functools import cached_property, update_wrapper
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, TypeVar, cast, get_type_hints

import numpy as np

from distopf.solvers.arrays import Complexes, Floats, Ints
from distopf.solvers.kernels import cache

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_FAST_MATH = ("contract", "reassoc")
_NUMBA_SETTINGS = ("NUMBA_OPT", "NUMBA_BOUNDSCHECK", "NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES", "NUMBA_ENABLE_AVX")
_compiling = threading.RLock()


def native(function: Function) -> Function:
    """Compile for the annotated types, when first called."""
    return cast(Function, Loop(function))


class Loop:
    """A function that Python and other loops can call."""

    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self.function = function
        self.compiled: Callable[..., Any] | None = None

    def __call__(self, *arguments: Any) -> Any:
        return (self.compiled or self.build())(*arguments)

    def build(self) -> Callable[..., Any]:
        """Load it from the cache, or else compile and store it."""
        with _compiling:
            self.compiled = self.compiled or self._dispatcher(_Stored(self.path))
        return self.compiled

    @property
    def path(self) -> Path:
        """Its place in the cache."""
        return cache.cache_folder() / "loops" / f"{self.function.__name__}-{self._build_name}"

    @cached_property
    def _build_name(self) -> str:
        import numba

        settings = [os.environ.get(name) for name in _NUMBA_SETTINGS]
        return cache.build_name(list(_facts(self)), _OPTIONS, _FAST_MATH, settings, numba.__version__, sys.version)

    @cached_property
    def _numba_type_(self) -> Any:
        """Numba asks for this where another loop calls this one, which then needs no way in from Python."""
        return self._dispatcher(None, no_cpython_wrapper=True)._numba_type_

    def _dispatcher(self, stored: "_Stored | None", **options: bool) -> Any:
        import numba

        for used in _globals(self.function, deep=True):
            if isinstance(used, Blas):
                used.link()
        dispatcher = numba.njit(fastmath=set(_FAST_MATH), **_OPTIONS, **options)(self.function)
        if numba.config.DISABLE_JIT:
            raise RuntimeError("distopf cannot run with NUMBA_DISABLE_JIT set")
        if stored:
            dispatcher._cache = stored
        dispatcher.compile(tuple(map(_numba_type, _argument_hints(self.function))))
        dispatcher.disable_compile()
        _dispatchers.append(dispatcher)
        return dispatcher


_dispatchers: list[Any] = []  # Numba's types hold theirs only weakly


class Blas:
    """One of SciPy's BLAS routines, which loops call with the addresses of its arguments."""

    def __init__(self, name: str, arguments: int) -> None:
        self.name = name
        self.arguments = arguments

    def __repr__(self) -> str:
        return f"Blas({self.name}, {self.arguments})"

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
            if code := cache.read(self.cache_path):
                return CompileResult._rebuild(context, *pickle.loads(code))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        from numba.core.serialize import dumps

        with contextlib.suppress(Exception):
            cache.write(self.cache_path, dumps(compiled._reduce()))


def _argument_hints(function: Callable[..., Any]) -> list[Any]:
    return [hint for name, hint in get_type_hints(function).items() if name != "return"]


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


def _facts(value: Any) -> Iterator[object]:
    """All that decides what a value is compiled to, and nothing of where its source lies."""
    if isinstance(value, Loop):
        function = value.function
        yield function.__module__, function.__qualname__
        for part in (function.__code__, *_argument_hints(function), *_globals(function)):
            yield from _facts(part)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_varnames
        for constant in value.co_consts:
            yield from _facts(constant)
    elif isinstance(value, type) and hasattr(value, "_fields"):
        yield value.__module__, value.__qualname__, value._fields
        for hint in get_type_hints(value).values():
            yield from _facts(hint)
    elif isinstance(value, ModuleType):
        yield value.__name__, getattr(value, "__version__", None)
    else:
        yield repr(value.tolist() if isinstance(value, np.ndarray) else value)


def _globals(function: Callable[..., Any], deep: bool = False) -> Iterator[Any]:
    """The values of the global names in a function, and if `deep` of those in the loops that it calls."""
    for name in _names(function.__code__):
        if name in function.__globals__:
            yield (value := function.__globals__[name])
            if deep and isinstance(value, Loop):
                yield from _globals(value.function, deep)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
