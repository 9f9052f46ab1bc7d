"""A result in a few labelled lines."""

from collections.abc import Iterator

from distopf.record import Record
from distopf.rows import GapPlace
from distopf.wording import counted, percent

Line = tuple[str, str]

_LISTED = 3


def summary(result: Record) -> list[Line]:
    return [
        ("case", f"{result.case['name']} ({result.case['buses']:,} buses)"),
        ("status", f"{result.status}: {result.message}"),
        *_figures(result),
        *_gap(result),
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


def _gap(result: Record) -> Iterator[Line]:
    if result.max_clique:
        yield "cliques", f"those above {result.max_clique} buses were left out, which weakens the bound"
    if result.gap_places:
        listed = (f"{place_name(place)} ({place['mva']:.3g} MVA)" for place in result.gap_places[:_LISTED])
        yield "gap lies at", f"{', '.join(listed)}, by phantom current"
        yield "try next", _advice(result)


def _advice(result: Record) -> str:
    effort = result.options["effort"]
    steps = [f"--effort {10 * effort if effort else 1:g}"]
    if result.options["max_clique"] and result.max_clique:
        steps.append("a larger --max-clique")
    if result.command == "certify":
        steps.append("distopf solve, in case there is a cheaper point")
    return f"{', or '.join(steps)}; true limits that are narrower at those places help too"


def place_name(place: GapPlace) -> str:
    if place["element"] == "bus":
        return f"bus {place['bus']}"
    return f"branch {place['row']} ({place['bus']} to {place['to_bus']})"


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
    for name in ("star", "probe"):
        if count := result.statistics.get(f"{name}s"):
            steps.append(counted(count, name))
    seconds = f"{result.seconds['solve']:.2f} s solving, {result.seconds['total']:.2f} s in all"
    return "effort", f"{', '.join(steps)}; {seconds}"
