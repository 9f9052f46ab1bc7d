"""Every packaged case that has costs, against PGLib's published AC values.

With --resume, each case's row is kept in a file at once, and a later run skips the cases that are in it.
`benchmarks.answers.changes` compares such a file with the stored baseline.
"""

import argparse
import csv
import json
import logging
import re
import sys
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import distopf
from benchmarks.measure import Table, exact, percent
from benchmarks.speed.warm_starts import after_load_change
from distopf.cases.locate import packaged_cases

_WARM_CASES = r"^(case1354pegase|case1888rte|case2383wp|case2848rte|pglib_opf_case(118_ieee|300_ieee|500_goc))$"
_BYTES_PER_BUS = 2000  # no packaged file has more, so a larger one need not be read to be passed over


def published_costs() -> dict[str, tuple[float, float]]:
    """Each AC value of PGLib's BASELINE.md, and half a unit of its last digit."""
    text = (packaged_cases()["pglib_opf_case5_pjm"].parent / "BASELINE.md").read_text()
    rows = re.findall(r"^\| (pglib\w+) \|[^|]*\|[^|]*\|[^|]*\| (\d\.\d{4})e([-+]\d+) \|", text, re.MULTILINE)
    return {name: (float(f"{digits}e{power}"), 0.5e-4 * 10.0 ** int(power)) for name, digits, power in rows}


def case_names(most_buses: int, only: str) -> list[str]:
    """The smallest first."""
    sizes = {}
    for name, path in packaged_cases().items():
        named = re.match(r"pglib_opf_case(\d+)", name)
        sizes[name] = int(named[1]) if named else path.stat().st_size / _BYTES_PER_BUS
    return sorted(
        (name for name in sizes if re.search(only, name) and sizes[name] <= most_buses), key=sizes.__getitem__
    )


def faults(
    case: distopf.Case, result: distopf.Result, published: tuple[float, float] | None, bracket: dict[str, str] | None
) -> Iterator[str]:
    if result.status not in (("solved", "feasible") if published else ("solved", "feasible", "infeasible")):
        yield result.status
    if not distopf.verify(case, result):
        yield "not verified"
    if published and result.lower_bound and result.lower_bound > sum(published):
        yield "bound above the published cost"
    if published and result.objective and result.options["polish"] and result.objective > 1.0001 * published[0]:
        yield "cost above the published one"
    if bracket:
        rounding = 0.5 * 10.0 ** -len(bracket["sdp_high"].partition(".")[2])
        least = float(bracket["sdp_low"]) * (1 - 2e-6) - rounding
        if not least <= (result.lower_bound or 0) <= float(bracket["sdp_high"]) + rounding:
            yield "outside the reference"


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solve", action="store_true", help="look for points too")
    parser.add_argument("--options", type=json.loads, default={}, help='as JSON, such as {"max_clique": 24}')
    parser.add_argument("--most-buses", type=int, default=3400)
    parser.add_argument("--only", default="", help="a pattern that the names must hold")
    parser.add_argument("--warm", default=_WARM_CASES, help="a pattern of the cases whose warm start is measured too")
    parser.add_argument("--reference", type=Path, help="a CSV with the columns case, sdp_low and sdp_high")
    parser.add_argument("--resume", type=Path, help="a file of finished rows; several sweeps may share it")
    return parser.parse_args()


def finished_rows(path: Path | None) -> dict[str, dict[str, Any]]:
    lines = path.read_text().split("\n")[:-1] if path and path.exists() else []
    return {row["case"]: row for row in map(json.loads, lines)}


def main() -> int:
    arguments = parse_arguments()
    logging.disable(logging.WARNING)
    lines = arguments.reference.read_text().splitlines() if arguments.reference else []
    brackets = {row["case"]: row for row in csv.DictReader(lines)}
    published = published_costs()
    counts = Counter[str]()
    table = Table("Sweep", "case", "status", "bound", "objective", "gap", "iterations", "seconds", "faults")
    for name in case_names(arguments.most_buses, arguments.only):
        if (row := finished_rows(arguments.resume).get(name)) is None:
            began = time.perf_counter()
            case = distopf.load(name)
            if not len(case.gencost) or (len(case.bus) > arguments.most_buses and name not in published):
                continue
            cpu_began = time.process_time()
            result = (distopf.solve if arguments.solve else distopf.bound)(case, **arguments.options)
            row = {
                key: getattr(result, key) for key in ("status", "lower_bound", "objective", "gap", "admm_iterations")
            }
            row |= {"case": name, "seconds": time.perf_counter() - began, "cpu": time.process_time() - cpu_began}
            row["easing_seconds"] = result.statistics.get("easing_seconds", 0)
            row["eased_gap"] = result.eased and result.eased["gap"]
            row |= {key: result.statistics.get(key) for key in ("stars", "probes")}
            row["faults"] = ", ".join(faults(case, result, published.get(name), brackets.get(name)))
            if re.search(arguments.warm, name):
                row["warm_iterations"], row["cold_iterations"] = after_load_change(case)
            if arguments.resume:
                with open(arguments.resume, "a") as file:
                    file.write(json.dumps(row) + "\n")
        figures = (exact(row["lower_bound"]), exact(row["objective"]), percent(row["gap"]), row["admm_iterations"])
        table.row(name, row["status"], *figures, row["seconds"], row["faults"])
        counts.update([row["status"], *["with faults"] * bool(row["faults"])])
    print("\n" + ", ".join(f"{count} {label}" for label, count in counts.items()))
    return int("with faults" in counts)


if __name__ == "__main__":
    sys.exit(main())
