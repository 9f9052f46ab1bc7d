"""Time and memory against the size of the grid, with a plot."""

import argparse
from typing import Any

from benchmarks.measure import DISTOPF, OUT, Table, exact, measure, percent, pyplot

CASES = [
    "case300", "case_ACTIVSg500", "case1354pegase", "case2383wp", "case2869pegase", "case3120sp", "case6468rte",
    "case9241pegase", "case_ACTIVSg10k", "case13659pegase", "case_ACTIVSg25k",
]  # fmt: skip


def plot(runs: dict[str, list[tuple[int, float, float]]]) -> None:
    figure, axes = pyplot().subplots(1, 2, figsize=(9, 3.4))
    for position, (axis, label) in enumerate(zip(axes, ("solve time, s", "peak memory, GB"), strict=True), 1):
        for command, points in runs.items():
            axis.loglog([p[0] for p in points], [p[position] for p in points], "o", label=f"distopf {command}")
        axis.set(xlabel="buses", ylabel=label)
        for scale, subs in ((axis.xaxis, (1, 3)), (axis.yaxis, (1, 2, 5))):
            scale.get_major_locator().set_params(subs=subs)
            scale.set_major_formatter("{x:,g}")
            scale.set_minor_formatter("")
    axes[0].legend()
    figure.savefig(OUT / "scaling.png")
    print(f"\nThe plot is in {OUT / 'scaling.png'}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES)
    parser.add_argument("--solve-up-to", type=int, default=15000, help="buses above which only the bound is run")
    arguments = parser.parse_args()
    columns = ("case", "bound", "iterations", "s", "GB", "estimated GB", "solve", "gap", "s", "over bound", "GB")
    table = Table("Size", *columns)
    runs: dict[str, list[tuple[int, float, float]]] = {"bound": [], "solve": []}
    for case in arguments.cases:
        facts = measure([*DISTOPF, "info", case, "--json"]).result
        cells: list[Any] = []
        for command in list(runs)[: 1 + (facts["buses"] <= arguments.solve_up_to)]:
            run = measure([*DISTOPF, command, case, "--json", "-q"])
            found = run.result
            if "seconds" not in found:
                cells.append(found["status"])
                break
            runs[command].append((facts["buses"], seconds := found["seconds"]["solve"], run.peak_gb))
            if command == "bound":
                bound = f"{exact(found['lower_bound'])}" + f" ({found['status']})" * (found["status"] != "solved")
                cells += [bound, found["admm_iterations"], seconds, run.peak_gb, facts["memory_bytes"] / 1e9]
            else:
                cells += [found["status"], percent(found["gap"]), seconds, seconds / runs["bound"][-1][1], run.peak_gb]
        table.row(case, *cells, *[None] * (len(columns) - 1 - len(cells)))
    plot(runs)


if __name__ == "__main__":
    main()
