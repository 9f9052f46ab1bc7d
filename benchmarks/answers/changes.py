"""Which cases a change has made better or worse: the sweep, beside its stored baseline. It exits 1 if any is worse.

Times are compared only in all, and only mean something on the machine that made the baseline; iterations do anywhere.
"""

import argparse
import json
import subprocess
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.answers.sweep import finished_rows
from benchmarks.measure import OUT, Table, percent

BASELINE = Path(__file__).with_name("baseline.jsonl")
_CASES = r"^pglib|^case(1354pegase|1888rte|2383wp|2848rte)$"
_RANKS = {"solved": 0, "infeasible": 0, "feasible": 1}  # any other status is worse than these
_NOTABLE = 1.25  # as a ratio of gaps or of iterations
_SMALL_GAP = 1e-4

Row = Mapping[str, Any]


class Change(NamedTuple):
    what: str
    before: object
    after: object
    is_worse: bool


def changes(before: Row, after: Row) -> Iterator[Change]:
    if before["status"] != after["status"]:
        is_worse = _RANKS.get(after["status"], 2) >= _RANKS.get(before["status"], 2)
        yield Change("status", before["status"], after["status"], is_worse)
    if before.get("faults", "") != after.get("faults", ""):
        yield Change("faults", before.get("faults"), after.get("faults"), bool(after.get("faults")))
    gaps = [max(own["gap"] or 0, _SMALL_GAP) for own in (before, after)]
    if max(gaps) > _NOTABLE * min(gaps):
        yield Change("gap", percent(before["gap"]), percent(after["gap"]), gaps[1] > gaps[0])
    for field in ("admm_iterations", "warm_iterations"):
        counts = [own.get(field) or 0 for own in (before, after)]
        if max(counts) > _NOTABLE * min(counts) > 0:
            yield Change(field, counts[0], counts[1], counts[1] > counts[0])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="?", type=Path, help="of a finished sweep; without it, the sweep is run")
    parser.add_argument("--only", default=_CASES, help="a pattern that the names must hold")
    parser.add_argument("--baseline", type=Path, default=BASELINE)
    parser.add_argument("--accept", action="store_true", help="store these rows in the baseline")
    arguments = parser.parse_args()
    path = arguments.rows or _swept(arguments.only)
    before = finished_rows(arguments.baseline)
    after = finished_rows(path)
    names = [name for name in after if name in before]

    table = Table(f"Changes in {len(names)} cases", "case", "what", "before", "after", "verdict")
    found = [(name, change) for name in names for change in changes(before[name], after[name])]
    for name, change in found:
        table.row(name, change.what, change.before, change.after, "worse" if change.is_worse else "better")
    seconds = [sum(rows[name]["cpu"] for name in names) for rows in (before, after)]
    print(f"\nProcessor time: {seconds[0]:.0f} s before, {seconds[1]:.0f} s after.")
    if arguments.accept:
        arguments.baseline.write_text("".join(json.dumps(row) + "\n" for row in (before | after).values()))
    return int(any(change.is_worse for _, change in found))


def _swept(only: str) -> Path:
    OUT.mkdir(exist_ok=True)
    path = OUT / "sweep.jsonl"
    path.unlink(missing_ok=True)
    subprocess.run([sys.executable, "-m", "benchmarks.answers.sweep", "--solve", "--only", only, "--resume", path])
    return path


if __name__ == "__main__":
    sys.exit(main())
