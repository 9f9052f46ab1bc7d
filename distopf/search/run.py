"""One call's clock, stop requests, progress, and the best that it has found so far."""

import logging
import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from distopf.options import Options
from distopf.progress import Progress
from distopf.proof.certificate import Certificate
from distopf.proof.feasibility import OperatingPoint
from distopf.search.prices import Prices
from distopf.solvers.backend import Clock
from distopf.state import State

logger = logging.getLogger(__name__)


class Stopped(Exception):
    """The time limit, a signal or the callback ended the run."""


@dataclass(frozen=True)
class Candidate:
    """A point that has passed the independent check."""

    point: OperatingPoint
    objective: float
    violation: float
    source: str
    prices: Prices | None = None


@dataclass
class Findings:
    certificate: Certificate | None = None
    bound: float = -math.inf
    infeasible: bool = False
    converged: bool = False
    relaxation_value: float | None = None
    best: Candidate | None = None
    iterations: int = 0
    rounds: list[dict[str, Any]] = field(default_factory=list)  # the relaxation, then each capped solve
    weights: Any = None  # of the last round, per branch
    state: State | None = None
    history: list[Progress] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    statistics: dict[str, Any] = field(default_factory=dict)

    def offer(self, candidate: Candidate | None) -> None:
        if candidate and (
            self.best is None or candidate.objective < self.best.objective - 1e-7 * abs(self.best.objective)
        ):
            self.best = candidate


class Run:
    def __init__(self, options: Options) -> None:
        self.options, self.findings, self.began = options, Findings(), time.perf_counter()
        self.clock = Clock(self.check, self.remaining, self.note)
        self.stop_reason = ""

    def elapsed(self) -> float:
        return time.perf_counter() - self.began

    def remaining(self) -> float:
        limit = math.inf if self.options.time_limit is None else self.options.time_limit
        return 0.0 if self.stop_reason else max(limit - self.elapsed(), 0.0)

    def check(self) -> None:
        if self.remaining() <= 0:
            raise Stopped(self.stop_reason or "the time limit was reached")

    def note(self, text: str) -> None:
        logger.warning("%s", text)
        self.findings.notes.append(text)

    def report(self, stage: str, gap: float | None = None, mismatch: float | None = None) -> None:
        found = self.findings
        bound, gap, mismatch = (v if v is not None and math.isfinite(v) else None for v in (found.bound, gap, mismatch))
        progress = Progress(
            stage, len(found.rounds) if stage != "polish" else 0, found.iterations, bound, gap, mismatch, self.elapsed()
        )
        found.history.append(progress)
        logger.info("%s", progress)
        if self.options.callback and self.options.callback(progress) is True:
            self.stop_reason = "the callback asked to stop"

    @contextmanager
    def stopping_on_signals(self) -> Iterator[None]:
        """The first Ctrl-C or SIGTERM stops at the next iteration; a second one stops at once."""

        def request_stop(number: int, _: Any) -> None:
            if self.stop_reason:
                raise KeyboardInterrupt
            self.stop_reason = f"interrupted by {signal.Signals(number).name}"
            if isinstance(outer := getattr(before[signal.Signals(number)], "run", None), Run):
                outer.stop_reason = self.stop_reason  # a batch of scenarios stops with its current one

        request_stop.run = self  # type: ignore[attr-defined]
        numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
        before = {number: signal.signal(number, request_stop) for number in numbers}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)
