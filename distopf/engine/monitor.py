"""One call's clock, stop requests, warnings and progress. What the call finds is returned by its steps."""

import logging
import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from distopf.options import Options
from distopf.records.progress import Progress
from distopf.solvers.backend import Clock
from distopf.solvers.errors import SolverFailed

logger = logging.getLogger(__name__)


class Stopped(Exception):
    """The time limit, a signal or the callback ended the run."""


class Interruption(NamedTuple):
    status: str  # "stopped" or "failed"
    reason: str


class Monitor:
    """Only what shows progress or hears a stop gets one. `quietly` is for one run of many, which logs nothing."""

    def __init__(self, options: Options, quietly: bool = False) -> None:
        self.time_limit = math.inf if options.time_limit is None else options.time_limit
        self.callback = options.callback
        self.quietly = quietly
        self.log = (lambda *_: None) if quietly else logger.log
        self.began = time.perf_counter()
        self.clock = Clock(self.check, self.remaining, self.note)
        self.stop_reason = ""
        self.interruption: Interruption | None = None
        self.iterations = 0
        self.history: list[Progress] = []
        self.notes: list[str] = []
        self.statistics: dict[str, Any] = {}
        self.shows_bounds = True

    def elapsed(self) -> float:
        return time.perf_counter() - self.began

    def remaining(self) -> float:
        return 0.0 if self.stop_reason or self.interruption else max(self.time_limit - self.elapsed(), 0.0)

    def check(self) -> None:
        if self.remaining() <= 0:
            raise Stopped(self.stop_reason or "the time limit was reached")

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """A step that is stopped in here goes on to return its best so far. Every later step then stops at once."""
        try:
            yield
        except (Stopped, KeyboardInterrupt) as reason:
            self.interruption = self.interruption or Interruption("stopped", str(reason) or "interrupted")
        except MemoryError:
            self.interruption = self.interruption or Interruption("failed", "out of memory")
        except SolverFailed as reason:
            self.interruption = self.interruption or Interruption("failed", str(reason))

    @contextmanager
    def hiding_bounds(self) -> Iterator[None]:
        """For solves whose bounds are not the study's, as those of a merged network or of a pocket."""
        before = self.shows_bounds
        self.shows_bounds = False
        try:
            yield
        finally:
            self.shows_bounds = before

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.log(logging.WARNING, "%s", text)
            self.notes.append(text)

    def report(
        self,
        stage: str,
        bound: float,
        gap: float | None = None,
        mismatch: float | None = None,
        round: int = 0,
        seconds_left: float | None = None,
        **counts: int,
    ) -> None:
        progress = Progress(
            stage=stage,
            round=round,
            iteration=self.iterations,
            bound=_known(bound) if self.shows_bounds else None,
            gap=_known(gap),
            mismatch=_known(mismatch),
            seconds=self.elapsed(),
            seconds_left=seconds_left,
            **counts,
        )
        self.history.append(progress)
        self.log(logging.INFO, "%s", progress)
        if self.callback and self.callback(progress) is True:
            self.stop_reason = "the callback asked to stop"

    @contextmanager
    def stopping_on_signals(self) -> Iterator[None]:
        """The first Ctrl-C or SIGTERM stops at the next iteration; a second one stops at once."""

        def request_stop(number: int, _: Any) -> None:
            if self.stop_reason:
                raise KeyboardInterrupt
            self.stop_reason = f"interrupted by {signal.Signals(number).name}"
            if isinstance(outer := getattr(before[signal.Signals(number)], "monitor", None), Monitor):
                outer.stop_reason = self.stop_reason  # a batch of scenarios stops with its current one

        request_stop.monitor = self  # type: ignore[attr-defined]
        numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
        before = {number: signal.signal(number, request_stop) for number in numbers}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)


def _known(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None
