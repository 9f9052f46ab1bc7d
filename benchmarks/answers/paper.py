"""The paper's Tables I to IV and its four mismatch plots, for both weight rules."""

import argparse
import logging
from typing import Any, Final

import distopf
from benchmarks.answers.paper_cases import LARGE_CASES, MERGED_SIZES, SMALL_CASES, Published, small_case
from benchmarks.measure import OUT, Table, percent, pyplot
from distopf.model.study import build_study

RULES: Final = ("paper", "adaptive")
COLUMNS = ("case", "δ", *(f"{source}: rounds, flow, injection, gap, s" for source in ("published", *RULES)))


def compare(table: Table, name: str, case: Any, published: Published, **options: Any) -> dict[str, distopf.Result]:
    rounds, flow, injection, _, gap, seconds = published
    cells = [f"{rounds}, {flow:.2g}, {injection:.2g}, {gap:.2f}%, {seconds:g}"]
    results = {}
    for rule in RULES:
        if case is None:
            cells.append("data not public")
            continue
        results[rule] = result = distopf.solve(
            case, weights=rule, polish=False, effort=0, delta=published.delta / 100, **options
        )
        last = result.round_history[-1]
        outcome = percent(result.gap) if result.status == "solved" else f"**{result.status}**"
        mismatches = f"{last['flow_mismatch']:.2g}, {last['injection_mismatch']:.2g}"
        cells.append(f"{result.rounds}, {mismatches}, {outcome}, {result.seconds['solve']:.1f}")
    table.row(name, f"{published.delta:g}%", *cells)
    return results


def plot_mismatches(results: dict[str, dict[str, distopf.Result]]) -> None:
    figure, axes = pyplot().subplots(2, 4, figsize=(14, 6.5), sharey=True)
    panels = [(kind, parts) for kind in ("flow", "injection") for parts in ([("", "-")], [("_p", ":"), ("_q", "-")])]
    for rule, row in zip(RULES, axes, strict=True):
        for (kind, parts), axis in zip(panels, row, strict=True):
            for number, (name, by_rule) in enumerate(results.items()):
                for part, line in parts:
                    values = [entry[f"{kind}_mismatch{part}"] for entry in by_rule[rule].round_history]
                    axis.semilogy(values, line, color=f"C{number}", marker=".", label=name)
            axis.axhline(1, color="black", linewidth=0.8)
            axis.set(
                title=f"{kind}: " + ("apparent" if len(parts) == 1 else "active (dotted), reactive"), xlabel="round"
            )
            axis.xaxis.get_major_locator().set_params(integer=True)
        row[0].set_ylabel(f"{rule} weights: largest mismatch, MVA")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=len(results))
    figure.savefig(OUT / "mismatches.png", dpi=80)
    print(f"\nThe plots are in {OUT / 'mismatches.png'}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kds30quad", help="NESTA's nesta_case30_fsr_kds__rad.m, which is probably this row's case")
    parser.add_argument("--kds30lin", help="NESTA's nesta_case30_fsr_l_kds__rad.m, likewise")
    parser.add_argument("--small-only", action="store_true")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)

    table = Table("Table I: small and medium cases", *COLUMNS)
    for name, published in SMALL_CASES.items():
        compare(
            table,
            name,
            getattr(arguments, name.lower(), None) if name.startswith("KDS") else small_case(name),
            published,
        )
    if arguments.small_only:
        return
    for number, objective in (("II", "cost"), ("III", "loss")):
        table = Table(f"Table {number}: large cases, {objective}", *COLUMNS)
        results = {}
        for name, published in LARGE_CASES[objective].items():
            results[name] = compare(
                table, name, name, published, objective=objective, merge_below=3e-3 if "2869" in name else 1e-3
            )
    table = Table("Table IV: buses and lines", "case", "as read", "published", "merged at 1e-3", "merged at 3e-3")
    for name, sizes in MERGED_SIZES.items():
        merged = [build_study(distopf.load(name), "cost", False, below).merging or {} for below in (1e-3, 3e-3)]
        counts = [
            (merged[0]["buses"][0], merged[0]["branches"][0]),
            sizes,
            *((m["buses"][1], m["branches"][1]) for m in merged),
        ]
        table.row(name, *(f"{buses}, {lines}" for buses, lines in counts))
    table = Table("Unmerged, adaptive", "case", "status", "rounds", "gap")
    for name in ("case1354pegase", "case2869pegase"):
        result = distopf.solve(name, polish=False, effort=0)
        table.row(name, result.status, result.rounds, percent(result.gap))
    plot_mismatches(results)


if __name__ == "__main__":
    main()
