"""The last part of a report: how the solver did."""

from distopf.output.charts import Series, chart
from distopf.output.page import Section, table
from distopf.records.record import Record

_LISTED = 10


def solver_sections(result: Record) -> list[Section]:
    return [
        Section("Convergence", "The relative gap of each solve, and then of the point.", _convergence(result)),
        Section("Mismatches by round", "How far W is from one voltage vector.", _mismatches(result)),
        Section("Lines that took the most weight", "In the Laplacian loop's last round.", _heaviest(result)),
        Section("Clique sizes", "The blocks of the first relaxation.", _cliques(result)),
    ]


def _convergence(result: Record) -> str:
    def gaps(*stages: str) -> list[tuple[float, float]]:
        return [(step["iteration"], step["gap"]) for step in result.history if step["stage"] in stages and step["gap"]]

    series = [
        Series("relaxation", gaps("bound"), "marked"),
        Series("capped solves", gaps("laplacian"), "dots"),
        Series("to the point", gaps("polish", "stars", "probes", "splits"), "marked"),
        Series("tolerance", [(iteration, result.options["tol"]) for iteration in (0, result.admm_iterations)], "limit"),
    ]
    return chart(series, "iteration", "relative gap", log=True)


def _mismatches(result: Record) -> str:
    rounds = list(enumerate(result.round_history)) if result.rounds else []
    series = [
        Series(kind, [(i, entry[f"{kind}_mismatch"] or 0) for i, entry in rounds], "marked")
        for kind in ("flow", "injection")
    ]
    tolerance = [(i, result.options["flow_tol"]) for i in (-0.3, len(rounds) - 0.7)]
    return chart([*series, Series("flow tolerance", tolerance, "limit")], "round", "largest mismatch, MVA", log=True)


def _heaviest(result: Record) -> str:
    rows = [
        {"branch": row, "from_bus": branch["from"], "to_bus": branch["to"], "relative_weight": branch["weight"]}
        for row, branch in enumerate(result.branch, 1)
        if "weight" in branch
    ]
    return table(sorted(rows, key=lambda row: -row["relative_weight"])[:_LISTED], _LISTED)


def _cliques(result: Record) -> str:
    counts = [(int(size), count) for size, count in result.statistics.get("clique_sizes", {}).items()]
    return chart([Series("cliques", counts, "bars")], "buses in the clique", "cliques", log=True)
