"""Certified gaps and times, beside the plain relaxation's and the best published ones that we could read.

Those are from Wang, Magron and Lasserre (CS-TSSOS, 2022), Oustry (SDP-MILP4OPF), Narimani and others (2024) and
PYCSON/acopf-bounds-proofs, on other machines. With --open, it shows what easing gives where a gap stays open.
"""

import argparse
import logging

import distopf
from benchmarks.answers.changes import BASELINE
from benchmarks.answers.sweep import finished_rows
from benchmarks.measure import Table, percent
from distopf.output.planning import element_name

PUBLISHED = {
    "pglib_opf_case162_ieee_dtc": "0.53% in 54,157 s",
    "pglib_opf_case240_pserc": "0.64% in 29 s",
    "pglib_opf_case588_sdet": "0.38% in 51 s",
    "pglib_opf_case793_goc": "0.34% in 66 s",
    "pglib_opf_case1803_snem": "3.57%",
    "pglib_opf_case1888_rte": "1.92% in 458 s",
    "pglib_opf_case2383wp_k": "0.19% in 945 s",
    "pglib_opf_case6470_rte": "1.41% in 478 s",
    "pglib_opf_case9241_pegase": "1.66% in 140 s",
}


def still_open() -> list[str]:
    """The cases whose gap the stored sweep leaves open, the smallest first."""
    return [name for name, row in finished_rows(BASELINE).items() if row["status"] == "feasible"]


def easings(names: list[str], effort: float, workers: int | None) -> None:
    columns = ("gap", "eased", "halved", "limits", "the first", "solve, s", "of which easing, s", "verified")
    table = Table(f"Open gaps at effort {effort:g}", "case", *columns)
    for name in names:
        result = distopf.solve(name, effort=effort, workers=workers)
        eased = result.eased["gap"] if result.eased else None
        halved = None if eased is None or result.gap is None else eased <= result.gap / 2
        first = next((f"{own['limit']} of {element_name(own)}" for own in result.gap_limits), None)
        seconds = (result.seconds["solve"], result.statistics.get("easing_seconds"))
        gaps = (percent(result.gap), percent(eased), halved)
        table.row(name, *gaps, len(result.gap_limits), first, *seconds, bool(distopf.verify(name, result)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--delta", default="0.1%")
    parser.add_argument("--effort", type=float, default=1)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--plain", action="store_true", help="solve with an effort of 0 too")
    parser.add_argument("--open", action="store_true", help="show the limits on which open gaps hang, at the default δ")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    if arguments.open:
        easings(arguments.cases or still_open(), arguments.effort, arguments.workers)
        return
    columns = ("published", "plain gap", "gap", "solve, s", "stars", "probes", "splits", "in probes, s", "verified")
    table = Table(f"δ = {arguments.delta}, effort {arguments.effort:g}", "case", *columns)
    for name in arguments.cases or PUBLISHED:
        case = distopf.load(name)
        plain = distopf.solve(case, effort=0, recovery="local").gap if arguments.plain else None
        result = distopf.solve(case, delta=arguments.delta, effort=arguments.effort, workers=arguments.workers)
        work = (result.statistics.get(name) for name in ("stars", "probes", "splits", "probe_seconds"))
        figures = (percent(plain), percent(result.gap), result.seconds["solve"], *work)
        table.row(name, PUBLISHED.get(name), *figures, bool(distopf.verify(case, result)))


if __name__ == "__main__":
    main()
