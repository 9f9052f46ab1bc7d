"""Secure dispatches: short lists whose best cost is known, whole lists, and the time beside one `solve`."""

import argparse
import json
import logging
import random
import re
import tempfile
import time
from collections import Counter
from pathlib import Path

import distopf
from benchmarks.measure import Table, exact, percent
from benchmarks.studies.power_flows import distance_from_pypower

# The case, the branch rows that go out, the emergency ratings, the redispatch, and the cheapest dispatch that is known.
SHORT_LISTS = [
    ("pglib_opf_case5_pjm", [3], 1.25, 0, 20891.06),
    ("pglib_opf_case39_epri", [35, 23, 4, 1], 1.25, 0, 142442.08),
    ("pglib_opf_case57_ieee", [8], 1.25, 0, 38768.57),
    ("pglib_opf_case73_ieee_rts__api", [107, 32, 54, 109, 12], 1.2, 0, 510909.71),
    ("pglib_opf_case179_goc", [214, 250, 15, 257], 1.2, 0, 757179.54),
    ("case_ACTIVSg500", [227, 230, 27, 549], 1.2, 0, 76724.96),
    ("pglib_opf_case118_ieee", [104, 38, 96, 164, 127, 32], 1.25, 0.1, 98135.56),
    ("pglib_opf_case118_ieee", [104, 38, 96, 164, 127, 32], 1.25, 0, 104986.90),
]
WHOLE_LISTS = {
    **dict.fromkeys(f"pglib_opf_case{own}" for own in ("14_ieee", "30_as", "73_ieee_rts", "39_epri", "57_ieee")),
    "pglib_opf_case118_ieee": None,
    "pglib_opf_case179_goc": None,
    "case_ACTIVSg500": "contab_ACTIVSg500",
}
_OUTCOMES = ("secured", "unsecurable", "conflicting", "undecided")
_SAMPLE = 50  # states of each list that PYPOWER solves again


def show_short(arguments: argparse.Namespace) -> None:
    table = Table("Short lists", "case", "redispatch", "status", "bound", "cost", "known", "gap", "s", "verified")
    for name, rows, emergency, redispatch, known in SHORT_LISTS:
        if re.search(arguments.case, name):
            result = distopf.secure(name, [("branch", row) for row in rows], emergency=emergency, redispatch=redispatch)
            figures = (exact(result.lower_bound), exact(result.objective), exact(known), percent(result.gap))
            verified = bool(distopf.verify(name, result))
            table.row(name, redispatch, result.status, *figures, result.seconds["solve"], verified)


def show_whole(arguments: argparse.Namespace) -> None:
    columns = ("case", "status", "cost", "gap", *_OUTCOMES, "s", "verified", "off PYPOWER by")
    table = Table("Whole lists, with emergency ratings of 1.25", *columns)
    for name, listed in WHOLE_LISTS.items():
        if not re.search(arguments.case, name):
            continue
        case = distopf.load(name)
        with tempfile.TemporaryDirectory() as folder:
            result = distopf.secure(case, listed, emergency=1.25, results=folder)
            files = sorted(Path(folder).iterdir())
            sample = random.Random(0).sample(files, min(_SAMPLE, len(files)))
            distances = [distance_from_pypower(case, result, json.loads(file.read_text())) for file in sample]
        counts = Counter[str](row["status"] for row in result.outages)
        figures = (exact(result.objective), percent(result.gap), *(counts[own] for own in _OUTCOMES))
        verified = bool(distopf.verify(case, result))
        table.row(name, result.status, *figures, result.seconds["solve"], verified, max(distances, default=None))


def show_speed(arguments: argparse.Namespace) -> None:
    case = distopf.load(arguments.case or "case1354pegase")
    one = min(distopf.solve(case).seconds["solve"] for _ in range(2))
    columns = ("workers", "status", "gap", *_OUTCOMES, "s", "times one solve", "verify, s", "verified")
    table = Table(f"{case.name}, with emergency ratings of 1.25; one solve takes {one:.2g} s", *columns)
    for workers in arguments.workers:
        result = distopf.secure(case, emergency=1.25, workers=workers or None, time_limit=arguments.time_limit)
        counts = Counter[str](row["status"] for row in result.outages)
        seconds = result.seconds["solve"]
        began = time.perf_counter()
        verified = bool(distopf.verify(case, result))
        times = (seconds, seconds / one, time.perf_counter() - began)
        table.row(workers, result.status, percent(result.gap), *(counts[own] for own in _OUTCOMES), *times, verified)


def main() -> None:
    parts = {"short": show_short, "whole": show_whole, "speed": show_speed}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("case", nargs="?", default="", help="a pattern of names; for speed, one case")
    parser.add_argument("--workers", type=int, nargs="+", default=[1, 2], help="for speed; 0 is without Ray")
    parser.add_argument("--time-limit", type=float, help="for speed")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    parts[arguments.part](arguments)


if __name__ == "__main__":
    main()
