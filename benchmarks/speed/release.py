"""This checkout beside an earlier release, in turns: answers, iterations and solve times."""

import argparse
import io
import shlex
import subprocess
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.measure import DISTOPF, Table, exact, measure

ROOT = Path(__file__).parents[2]


@contextmanager
def unpacked(commit: str) -> Iterator[Path]:
    """A folder that holds the project as it was at a commit."""
    with tempfile.TemporaryDirectory() as folder:
        packed = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True)
        with tarfile.open(fileobj=io.BytesIO(packed.stdout)) as archive:
            archive.extractall(folder, filter="data")
        yield Path(folder)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=["case1354pegase", "case2383wp", "case9241pegase"])
    parser.add_argument("--commit", default="a6f6e05")
    parser.add_argument("--command", default="bound", choices=["bound", "solve"])
    parser.add_argument("--options", default="", help="as in --options='--delta 0.1%%'")
    parser.add_argument("--turns", type=int, default=3)
    arguments = parser.parse_args()
    columns = (
        "case",
        "code",
        "status",
        "bound",
        "objective",
        "iterations",
        "solve, s",
        "GB",
        "time over the release's",
    )
    table = Table(f"`{arguments.command}`, the median of {arguments.turns}", *columns)
    with unpacked(arguments.commit) as release:
        codes = {arguments.commit: str(release), "now": str(ROOT)}
        for case in arguments.cases:
            runs: dict[str, list[tuple[dict[str, object], float, float]]] = {name: [] for name in codes}
            for _ in range(arguments.turns):
                for name, folder in codes.items():
                    command = [*DISTOPF, arguments.command, case, "--json", "-q", *shlex.split(arguments.options)]
                    run = measure(command, {"PYTHONPATH": folder, "PYTHONSAFEPATH": "1"})
                    runs[name].append((run.result, run.result["seconds"]["solve"], run.peak_gb))
            before = median(seconds for _, seconds, _ in runs[arguments.commit])
            for name, done in runs.items():
                found: Any = done[0][0]
                seconds = median(seconds for _, seconds, _ in done)
                figures = (exact(found["lower_bound"]), exact(found["objective"]), found["admm_iterations"])
                table.row(case, name, found["status"], *figures, seconds, done[0][2], seconds / before)


if __name__ == "__main__":
    main()
