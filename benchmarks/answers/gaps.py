"""Certified gaps and times, beside the plain relaxation's and the best published ones that we could read.

Those are from Wang, Magron and Lasserre (CS-TSSOS, 2022), Oustry (SDP-MILP4OPF), Narimani and others (2024) and
PYCSON/acopf-bounds-proofs, on other machines.
"""

import argparse
import logging

import distopf
from benchmarks.measure import Table, percent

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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(PUBLISHED))
    parser.add_argument("--delta", default="0.1%")
    parser.add_argument("--effort", type=float, default=1)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--plain", action="store_true", help="solve with an effort of 0 too")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    columns = ("published", "plain gap", "gap", "solve, s", "stars", "probes", "splits", "in probes, s", "verified")
    table = Table(f"δ = {arguments.delta}, effort {arguments.effort:g}", "case", *columns)
    for name in arguments.cases:
        case = distopf.load(name)
        plain = distopf.solve(case, effort=0, recovery="local").gap if arguments.plain else None
        result = distopf.solve(case, delta=arguments.delta, effort=arguments.effort, workers=arguments.workers)
        work = (result.statistics.get(name) for name in ("stars", "probes", "splits", "probe_seconds"))
        figures = (percent(plain), percent(result.gap), result.seconds["solve"], *work)
        table.row(name, PUBLISHED.get(name), *figures, bool(distopf.verify(case, result)))


if __name__ == "__main__":
    main()
