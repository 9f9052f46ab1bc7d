"""Progress and warnings on standard error: one live line on a terminal, plain lines elsewhere."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any


class _Display(logging.Handler):
    def __init__(self, live: Any) -> None:
        super().__init__()
        self.live = live

    def emit(self, record: logging.LogRecord) -> None:
        text = printable(record.getMessage())
        if record.levelno >= logging.WARNING:
            text = f"warning: {text}"
        elif self.live:
            from rich.text import Text

            self.live.update(Text(text, no_wrap=True, overflow="ellipsis"))
            return
        with suppress(OSError):  # a closed pipe must not end the solve
            print(text, file=sys.stderr, flush=True)


@contextmanager
def showing_progress(quiet: bool) -> Iterator[None]:
    logger = logging.getLogger("distopf")
    live = None
    with ExitStack() as stack:
        if sys.stderr.isatty() and not quiet:
            from rich.console import Console
            from rich.status import Status

            live = stack.enter_context(
                Status("starting; the first run on a machine compiles for a while", console=Console(stderr=True))
            )
        stack.enter_context(_stdout_to_stderr())
        handler = _Display(live)
        stack.callback(logger.setLevel, logger.level)
        stack.callback(logger.removeHandler, handler)
        logger.addHandler(handler)
        logger.setLevel(logging.WARNING if quiet else logging.INFO)
        yield


def printable(text: str) -> str:
    """Names from files must not steer the terminal, nor be beyond its encoding."""
    encoding = sys.stdout.encoding or "utf-8"
    return (
        "".join(c if c.isprintable() or c == "\n" else "?" for c in text).encode(encoding, "replace").decode(encoding)
    )


@contextmanager
def _stdout_to_stderr() -> Iterator[None]:
    """Standard output is for the result alone, whatever Ipopt, SCS or Ray may print."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)
