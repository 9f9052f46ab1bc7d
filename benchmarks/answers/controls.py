"""Every transformer's tap free from 0.9 to 1.1, continuous and in steps, against the plain solve; and shedding."""

import argparse
import logging
import time
from typing import Any

import numpy as np

import distopf
from benchmarks.measure import Table, percent
from distopf.columns import Branch

CASES = [f"pglib_opf_case{name}" for name in ("14_ieee", "30_ieee", "57_ieee", "118_ieee", "300_ieee", "1354_pegase")]
STEP = 0.00625
PRICE = 1000.0


def timed(case: distopf.Case, repeats: int, **options: Any) -> tuple[distopf.Result, float]:
    """With the least CPU time of the runs, so that compiling does not count."""
    seconds = []
    for _ in range(repeats):
        began = time.process_time()
        result = distopf.solve(case, **options)
        seconds.append(time.process_time() - began)
    return result, min(seconds)


def free_taps(case: distopf.Case, step: float | None = None) -> list[dict[str, Any]]:
    rows = (np.flatnonzero(case.branch[:, Branch.TAP]) + 1).tolist()
    return [{"element": "branch", "row": row, "control": "tap", "min": 0.9, "max": 1.1, "step": step} for row in rows]


def share_over(result: distopf.Result, other: distopf.Result) -> str | None:
    return percent(result.objective / other.objective - 1) if result.objective and other.objective else None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)

    columns = ("taps", "status", "gap", "against fixed taps", "CPU time, times the plain", "steps add", "verified")
    table = Table("Free taps", "case", *columns)
    for name in arguments.cases:
        case = distopf.load(name)
        plain, plain_seconds = timed(case, arguments.repeats)
        free, seconds = timed(case, arguments.repeats, controls=free_taps(case))
        stepped, _ = timed(case, 1, controls=free_taps(case, STEP))
        verified = all(distopf.verify(case, own) for own in (free, stepped))
        figures = (percent(free.gap), share_over(free, plain), seconds / plain_seconds, share_over(stepped, free))
        table.row(name, len(free_taps(case)), free.status, *figures, verified)

    table = Table(
        f"Shedding at {PRICE:g} a MWh", "118_ieee, load times", "status", "gap", "shed, MW", "least", "verified"
    )
    for factor in (1, 2):
        case = distopf.load("pglib_opf_case118_ieee").scale_loads(factor)
        result = distopf.solve(case, shed=PRICE)
        assert result.shed
        shed = (result.shed["total"], result.shed["least"])
        table.row(factor, result.status, percent(result.gap), *shed, bool(distopf.verify(case, result)))


if __name__ == "__main__":
    main()
