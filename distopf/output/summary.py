"""A result in a few labelled lines."""

from collections.abc import Iterator

from distopf.record import Record
from distopf.wording import counted, percent

Line = tuple[str, str]


def summary(result: Record) -> list[Line]:
    return [
        ("case", f"{result.case['name']} ({result.case['buses']:,} buses)"),
        ("status", f"{result.status}: {result.message}"),
        *_figures(result),
        *_merging(result),
        _effort(result),
    ]


def _figures(result: Record) -> Iterator[Line]:
    unit = " MW" if result.options["objective"] == "loss" else ""
    if result.lower_bound is not None:
        yield "lower bound", f"{result.lower_bound:.9g}{unit}" + " (of the merged network)" * result.is_merged
    if result.objective is not None:
        yield "objective", f"{result.objective:.9g}{unit}"
        yield "gap", "not defined" if result.gap is None else percent(result.gap)
    if result.max_violation is not None:
        yield "max violation", f"{result.max_violation:.1e} p.u."


def _merging(result: Record) -> Iterator[Line]:
    if merged := result.merged:
        text = "{:,} buses into {:,}, {:,} branches into {:,}".format(*merged["buses"], *merged["branches"])
        if kept := len(merged["kept_branches"]):
            text += f"; {kept} short branches kept for their taps or limits"
        if not result.is_merged:
            text += "; the figures above are for the network as read"
        yield "merged", text


def _effort(result: Record) -> Line:
    steps = [counted(result.admm_iterations, "iteration")]
    if result.command == "solve":
        steps.append(counted(result.rounds, "Laplacian round"))
    seconds = f"{result.seconds['solve']:.2f} s solving, {result.seconds['total']:.2f} s in all"
    return "effort", f"{', '.join(steps)}; {seconds}"
