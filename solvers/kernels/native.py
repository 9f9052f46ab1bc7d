"""Loops that Numba compiles at their first call, and that are kept on disk under a name made from their code.

Numba's own cache goes by a file's path and date. So it misses a change in a callee or a constant of another file,
and it compiles again for each copy of the package.
"""

import importlib
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, update_wrapper
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast, get_type_hints

import numpy as np

from distopf.solvers.arrays import Ints
from distopf.solvers.backend import compiling
from distopf.solvers.kernels import background, cache
from distopf.solvers.kernels.numba_bridge import Blas, compiler_facts, dispatcher_for

Function = TypeVar("Function", bound=Callable[..., Any])

# A loop on whole numbers gives the same answer in Python. That is sooner than compiling it
_MOST_INTERPRETED_ENTRIES = 20_000  # for arguments up to this size,
_MOST_INTERPRETED_SECONDS = 0.5  # and until its calls have taken this long.

_lock = threading.RLock()
_interpreted: list["Loop"] = []


def native(function: Function) -> Function:
    """Compile for the annotated types, when first called."""
    return cast(Function, Loop(function))


def build_together(loops: Sequence[Any]) -> None:
    """Make all these ready, on every core. The costliest come first: the background takes them, and we the last."""
    missing = request(loops)
    for loop in missing[::-1]:
        loop.build(wait=False)
    for loop in loops:
        loop.build()


def request(loops: Sequence[Any]) -> list["Loop"]:
    """Ask the background for those that the cache lacks, and return them."""
    missing = [loop for loop in loops if not (loop.compiled or loop.path.exists())]
    background.request(_store, [(loop.__module__, loop.__name__) for loop in missing])
    return missing


def catch_up() -> None:
    """Compile, for the next run, the loops that Python has stood in for."""
    with _lock:
        missing = request(_interpreted)
        _interpreted.clear()
    for loop in [] if background.is_busy() else missing:
        loop.build()


class Loop:
    """A function that Python and other loops can call."""

    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self.function = function
        self.compiled: Any = None
        self.seconds_interpreted = 0.0

    def __call__(self, *arguments: Any) -> Any:
        if not self.compiled:
            if self._is_sooner_in_python(arguments):
                return self._interpret(arguments)
            self.build()
        return self.compiled(*arguments)

    def build(self, wait: bool = True) -> None:
        """Load it, or else compile and store it. Unless `wait`, leave it to another process that has begun."""
        with _lock:
            if self.compiled:
                return
            with compiling.running(), cache.claimed(self.path, wait) as is_ours:
                if is_ours or wait:
                    self._link()
                    self.compiled = dispatcher_for(self.function, self._hints, self.path)

    @property
    def path(self) -> Path:
        """Its place in the cache."""
        return cache.cache_folder() / "loops" / f"{self.function.__name__}-{self._build_name}"

    @cached_property
    def _numba_type_(self) -> Any:
        """Numba asks for this where another loop calls this one."""
        return dispatcher_for(self.function, self._hints, None)._numba_type_

    @cached_property
    def _build_name(self) -> str:
        return cache.build_name(list(_facts(self)), compiler_facts())

    @cached_property
    def _hints(self) -> list[Any]:
        return [hint for name, hint in get_type_hints(self.function).items() if name != "return"]

    @property
    def _globals(self) -> dict[str, Any]:
        known = self.function.__globals__
        return {name: known[name] for name in _names(self.function.__code__) if name in known}

    def _link(self) -> None:
        for used in self._globals.values():
            if isinstance(used, Blas):
                used.link()
            elif isinstance(used, Loop):
                used._link()

    def _is_sooner_in_python(self, arguments: Sequence[Any]) -> bool:
        return (
            all(hint in (Ints, int) for hint in self._hints)
            and sum(map(np.size, arguments)) <= _MOST_INTERPRETED_ENTRIES
            and self.seconds_interpreted < _MOST_INTERPRETED_SECONDS
            and not self.path.exists()
        )

    def _interpret(self, arguments: Sequence[Any]) -> Any:
        if self not in _interpreted:
            _interpreted.append(self)
        began = time.perf_counter()
        answer = self.in_python(*arguments)
        self.seconds_interpreted += time.perf_counter() - began
        return answer

    @cached_property
    def in_python(self) -> Callable[..., Any]:
        """The function with nothing compiled, not even the loops that it calls."""
        callees = {name: used.in_python for name, used in self._globals.items() if isinstance(used, Loop)}
        return FunctionType(self.function.__code__, self.function.__globals__ | callees)


def _store(module: str, name: str) -> None:
    loop = getattr(importlib.import_module(module), name)
    if not loop.path.exists():
        loop.build(wait=False)


def _facts(value: Any) -> Iterator[object]:
    """All that decides what a value is compiled to, and nothing of where its source lies."""
    if isinstance(value, Loop):
        function = value.function
        yield function.__module__, function.__qualname__
        for part in (function.__code__, *value._hints, *value._globals.values()):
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


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
