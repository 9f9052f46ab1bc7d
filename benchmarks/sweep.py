"""Every packaged case that has costs, with default options, against PGLib's published AC values."""

import argparse
import csv
import logging
import re
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import distopf
from benchmarks.measure import Table, exact, percent
from distopf.cases.locate import packaged_cases


def published_costs() -> dict[str, tuple[float, float]]:
    """Each AC value of PGLib's BASELINE.md, and half a unit of its last digit."""
    text = (packaged_cases()["pglib_opf_case5_pjm"].parent / "BASELINE.md").read_text()
    rows = re.findall(r"^\| (pglib\w+) \|[^|]*\|[^|]*\|[^|]*\| (\d\.\d{4})e([-+]\d+) \|", text, re.MULTILINE)
    return {name: (float(f"{digits}e{power}"), 0.5e-4 * 10.0 ** int(power)) for name, digits, power in rows}


def cases(most_buses: int, only: str) -> Iterator[tuple[str, distopf.Case]]:
    for name, path in packaged_cases().items():
        named = re.match(r"pglib_opf_case(\d+)", name)
        if re.search(only, name) and (
            int(named[1]) <= most_buses if named else path.stat().st_size < 2000 * most_buses
        ):
            case = distopf.load(name)
            if len(case.bus) <= most_buses and len(case.gencost):
                yield name, case


def faults(
    case: distopf.Case, result: distopf.Result, published: tuple[float, float] | None, bracket: dict[str, str] | None
) -> Iterator[str]:
    if result.status not in (("solved", "feasible") if published else ("solved", "feasible", "infeasible")):
        yield result.status
    if not distopf.verify(case, result):
        yield "not verified"
    if published and result.lower_bound and result.lower_bound > sum(published):
        yield "bound above the published cost"
    if published and result.objective and result.objective > 1.0001 * published[0]:
        yield "cost above the published one"
    if bracket:
        rounding = 0.5 * 10.0 ** -len(bracket["sdp_high"].partition(".")[2])
        if (
            not float(bracket["sdp_low"]) * (1 - 2e-6) - rounding
            <= (result.lower_bound or 0)
            <= float(bracket["sdp_high"]) + rounding
        ):
            yield "outside the reference"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solve", action="store_true", help="look for points too")
    parser.add_argument("--most-buses", type=int, default=3400)
    parser.add_argument("--only", default="", help="a pattern that the names must hold")
    parser.add_argument("--reference", type=Path, help="a CSV with the columns case, sdp_low and sdp_high")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    brackets = (
        {row["case"]: row for row in csv.DictReader(arguments.reference.read_text().splitlines())}
        if arguments.reference
        else {}
    )
    published = published_costs()
    counts = Counter[str]()
    table = Table("Sweep", "case", "buses", "status", "bound", "objective", "gap", "iterations", "solve, s", "faults")
    for name, case in cases(arguments.most_buses, arguments.only):
        result = (distopf.solve if arguments.solve else distopf.bound)(case)
        found = ", ".join(faults(case, result, published.get(name), brackets.get(name)))
        figures = (exact(result.lower_bound), exact(result.objective), percent(result.gap), result.admm_iterations)
        table.row(name, len(case.bus), result.status, *figures, result.seconds["solve"], found)
        counts.update([result.status, *["with faults"] * bool(found)])
    print("\n" + ", ".join(f"{count} {label}" for label, count in counts.items()))
    return int("with faults" in counts)


if __name__ == "__main__":
    sys.exit(main())
