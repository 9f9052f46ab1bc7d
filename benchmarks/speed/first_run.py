"""The first run, with an empty cache, and the second, beside those of an earlier release."""

import argparse
import contextlib
import os
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.measure import DISTOPF, Table, measure
from benchmarks.speed.release import ROOT, unpacked


def seconds_of(code: Path, case: str) -> dict[str, float]:
    """Of each command's whole process. The second solve follows the first at once; all others start with no cache."""
    with tempfile.TemporaryDirectory() as scratch:
        result = Path(scratch, "result.json")

        def run(cache: str, *words: object) -> float:
            variables = {"PYTHONPATH": str(code), "PYTHONSAFEPATH": "1", "DISTOPF_CACHE_DIR": f"{scratch}/{cache}"}
            done = measure([*DISTOPF, *words], variables)
            if not done.output:
                raise RuntimeError(done.errors)
            return done.seconds

        solve = ("solve", case, "--json", "-q", "--out", result)
        measure([DISTOPF[0], "-m", "compileall", "-q", *(code / part for part in ("distopf", "solvers", "cluster"))])
        seconds = {"solve, first": run("solve", *solve), "solve, second": run("solve", *solve)}
        _wait_for_compilers(f"{scratch}/solve")
        seconds["solve, later"] = run("solve", *solve)
        seconds["--help"] = run("help", "--help")
        seconds["info"] = run("info", "info", case)
        seconds["verify"] = run("verify", "verify", case, result)
    return seconds


def _wait_for_compilers(cache: str) -> None:
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error):
            while process.status() != psutil.STATUS_ZOMBIE and process.environ().get("DISTOPF_CACHE_DIR") == cache:
                time.sleep(0.1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="?", default="case1354pegase")
    parser.add_argument("--commit", default="a6f6e05")
    arguments = parser.parse_args()
    os.environ.pop("DISTOPF_THREADS", None)  # which would keep the compilers off the spare cores
    with unpacked(arguments.commit) as release:
        before = seconds_of(release, arguments.case)
    now = seconds_of(ROOT, arguments.case)
    table = Table(f"Seconds on {arguments.case}", "command", arguments.commit, "now", "ratio")
    for command, seconds in now.items():
        table.row(command, before[command], seconds, seconds / before[command])


if __name__ == "__main__":
    main()
