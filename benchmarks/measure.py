"""Running a program in its own process, and printing tables."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

OUT = Path(__file__).parent / "out"
DISTOPF = [sys.executable, "-m", "distopf"]


@dataclass(frozen=True)
class Measured:
    seconds: float
    peak_gb: float
    output: str
    errors: str

    @property
    def result(self) -> dict[str, Any]:
        """The JSON that the program printed; with none, its last complaint stands as the status."""
        try:
            return dict(json.loads(self.output))
        except json.JSONDecodeError:
            return {"status": (self.errors.strip().splitlines() or ["no answer"])[-1][:120]}


def measure(command: Sequence[object], variables: Mapping[str, str] | None = None) -> Measured:
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        began = time.perf_counter()
        process = subprocess.Popen(
            list(map(str, command)), stdout=output, stderr=errors, env={**os.environ, **(variables or {})}
        )
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = status
        seconds = time.perf_counter() - began
        output.seek(0)
        errors.seek(0)
        return Measured(
            seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9, output.read(), errors.read()
        )


class Table:
    """A Markdown table that is printed row by row."""

    def __init__(self, title: str, *columns: str) -> None:
        print(f"\n{title}\n")
        self.row(*columns)
        print("|" + "---|" * len(columns), flush=True)

    def row(self, *cells: object) -> None:
        shown = (
            "" if cell is None else f"{float(f'{cell:.3g}'):g}" if isinstance(cell, float) else str(cell)
            for cell in cells
        )
        print("| " + " | ".join(shown) + " |", flush=True)


def exact(value: float | None) -> str | None:
    return None if value is None else f"{value:.9g}"


def percent(share: float | None) -> str | None:
    return None if share is None else f"{100 * share:.3g}%"


def pyplot() -> Any:
    import matplotlib

    matplotlib.use("Agg")
    from matplotlib import pyplot

    OUT.mkdir(exist_ok=True)
    pyplot.rcParams |= {"axes.grid": True, "grid.alpha": 0.3, "figure.constrained_layout.use": True, "figure.dpi": 110}
    return pyplot
