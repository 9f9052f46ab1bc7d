"""The one interface of all solvers."""

import importlib
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Protocol

from distopf.solvers.errors import Unavailable
from distopf.solvers.problem import Iterate, Point, Problem


class Backend(Protocol):
    def follow(self, problem: Problem, starts: Sequence[Point]) -> Iterator[Iterate]:
        """Ever better iterates, until the caller has seen enough or the backend has no more to give.

        `starts` run from the boldest to the safest. A backend takes the first that suits the problem, or none.
        """


def require(package: str, remedy: str) -> Any:
    try:
        return importlib.import_module(package)
    except ImportError:
        raise Unavailable(f"the {package} backend needs a package that is not installed: {remedy}") from None


@dataclass
class Stopwatch:
    """The seconds of some stretches, of which one may lie within another."""

    seconds: float = 0.0

    @contextmanager
    def running(self) -> Iterator[None]:
        began = time.perf_counter()
        before = self.seconds
        try:
            yield
        finally:
            self.seconds = before + time.perf_counter() - began


compiling = Stopwatch()  # this process's time on loading and compiling loops


@dataclass
class Clock:
    """Solve time, less what is set aside, and the caller's say on when to stop."""

    check: Callable[[], None] = lambda: None  # raises to stop the solve
    remaining: Callable[[], float] = lambda: float("inf")  # seconds; 0 once the solve should stop
    remark: Callable[[str], None] = lambda text: None  # tells the user why a solver gave up
    _pauses: Stopwatch = field(default_factory=Stopwatch)
    _compiling_counted: float = field(default_factory=lambda: compiling.seconds)  # before this clock, or in its pauses

    @property
    def set_aside(self) -> float:
        """Seconds of pauses, and of compiling."""
        return self._pauses.seconds + compiling.seconds - self._compiling_counted

    @contextmanager
    def paused(self) -> Iterator[None]:
        uncounted = compiling.seconds - self._compiling_counted
        try:
            with self._pauses.running():
                yield
        finally:
            self._compiling_counted = compiling.seconds - uncounted
