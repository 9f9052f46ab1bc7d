"""A result as one self-contained web page. Every text passes through `escape`."""

from html import escape
from importlib.resources import files
from itertools import groupby
from typing import Any

from distopf.output.charts import Series, chart
from distopf.output.summary import summary
from distopf.record import Record

_FIGURES = ("gap", "objective", "lower bound", "max violation")
_LISTED = 10
_NO_LOOP = "The Laplacian loop had no round."


def report_page(result: Record) -> str:
    facts = dict(summary(result))
    name = escape(result.case["name"])
    figures = "".join(
        f"<div><dt>{label}</dt><dd>{escape(facts[label])}</dd></div>" for label in _FIGURES if label in facts
    )
    remarks = [f"{label.capitalize()}: {facts[label]}." for label in ("merged", "effort") if label in facts]
    remarks += [f"Warning: {warning}." for warning in result.warnings]
    no_point = "There is no operating point." * (result.objective is None)
    # A title, what the section shows, its content, and why that may be empty.
    sections = [
        ("Convergence", "The relative gap of each solve, by refresh.", _convergence(result), "No refresh ended."),
        ("Mismatches by round", "How far W is from one voltage vector.", _mismatches(result), _NO_LOOP),
        ("Lines that took the most weight", "In the last round.", _heaviest(result.branch), _NO_LOOP),
        ("Voltages", "Magnitudes against their limits.", _voltages(result.bus), no_point),
        ("Line loading", "At the fuller end.", _loading(result.branch), no_point or "No branch has a limit."),
        ("Prices", "The cost of one more MW or MVAr of load.", _prices(result), "There are no prices."),
        ("Clique sizes", "The blocks of the relaxation.", _cliques(result), "The run ended before there were any."),
    ]
    body = "".join(
        f"<section><h2>{title}</h2><p>{caption if content else absence}</p>{content}</section>"
        for title, caption, content, absence in sorted(sections, key=lambda section: not section[2])
    )
    options = ", ".join(f"{option} = {value}" for option, value in result.options.items())
    footer = (
        f"distopf {result.versions['distopf']}. Options: {options}. Case fingerprint: {result.case['fingerprint']}."
    )
    style = files(__package__).joinpath("report.css").read_text()
    return (
        '<!doctype html><html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">'
        """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">"""
        f"<title>{name}: {escape(result.status)}</title><style>{style}</style></head>"
        f'<body><header class="{escape(result.status)}"><h1>{escape(facts["case"])}</h1>'
        f'<p class="verdict"><strong>{escape(result.status)}</strong>: {escape(result.message)}</p><dl>{figures}</dl>'
        f"{''.join(f'<p>{escape(remark)}</p>' for remark in remarks)}</header>"
        f"<main>{body}</main><footer>{escape(footer)}</footer></body></html>\n"
    )


def _convergence(result: Record) -> str:
    steps = [step for step in result.history if step["gap"] is not None]
    series = [
        Series(label, [(step["iteration"], step["gap"]) for step in steps if step["stage"] == stage], style)
        for stage, label, style in (("bound", "relaxation", "marked"), ("laplacian", "capped solves", "dots"))
    ]
    tolerance = [(iteration, result.options["tol"]) for iteration in (0, result.admm_iterations)]
    return chart([*series, Series("tolerance", tolerance, "limit")], "iteration", "relative gap", log=True)


def _mismatches(result: Record) -> str:
    rounds = list(enumerate(result.round_history))
    series = [
        Series(kind, [(i, entry[f"{kind}_mismatch"] or 0) for i, entry in rounds], "marked")
        for kind in ("flow", "injection")
    ]
    tolerance = [(i, result.options["flow_tol"]) for i in (-0.3, len(rounds) - 0.7)]
    return chart([*series, Series("flow tolerance", tolerance, "limit")], "round", "largest mismatch, MVA", log=True)


def _heaviest(branches: list[Any]) -> str:
    weighted = sorted(
        ((row, branch) for row, branch in enumerate(branches, 1) if "weight" in branch),
        key=lambda item: -item[1]["weight"],
    )
    cells = [(row, branch["from"], branch["to"], f"{branch['weight']:.3g}") for row, branch in weighted[:_LISTED]]
    rows = "".join("<tr>" + "".join(f"<td>{escape(str(cell))}</td>" for cell in row) + "</tr>" for row in cells)
    return (
        rows
        and f"<table><tr><th>branch row</th><th>from bus</th><th>to bus</th><th>relative weight</th></tr>{rows}</table>"
    )


def _voltages(buses: list[Any]) -> str:
    live = sorted(
        (bus for bus in buses if bus["in_service"] and bus["vm"] is not None),
        key=lambda bus: (bus["vmax"], bus["vmin"] or 0, bus["vm"]),
    )
    limits = [
        Series(label, _steps([max(bus[key] or 0, 0) for bus in live]), "limit")
        for key, label in (("vmax", "limits"), ("vmin", ""))
    ]
    return chart(
        [Series("voltage", [(i, bus["vm"]) for i, bus in enumerate(live, 1)], "dots"), *limits],
        "buses, by limits and voltage",
        "p.u.",
    )


def _steps(values: list[float]) -> list[tuple[float, float]]:
    corners = []
    start = 0.5
    for value, run in groupby(values):
        corners += [(start, value), (start := start + len(list(run)), value)]
    return corners


def _loading(branches: list[Any]) -> str:
    rated = [branch for branch in branches if branch["in_service"] and branch["rate"] and branch["pf"] is not None]
    shares = [100 * max(abs(complex(b["pf"], b["qf"])), abs(complex(b["pt"], b["qt"]))) / b["rate"] for b in rated]
    series = [
        Series("loading", list(enumerate(sorted(shares, reverse=True), 1)), "dots"),
        Series("limit", _steps([100.0] * len(shares)), "limit"),
    ]
    return chart(series, "branches that have a limit, by loading", "% of the limit")


def _prices(result: Record) -> str:
    priced = [bus for bus in result.bus if bus["in_service"] and bus["lam_p"] is not None]
    series = [
        Series(label, list(enumerate(sorted(bus[key] for bus in priced), 1)), "dots")
        for key, label in (("lam_p", "active"), ("lam_q", "reactive"))
    ]
    return chart(
        series, "buses, by price", "per MWh or MVArh" if result.options["objective"] == "cost" else "MW per MW or MVAr"
    )


def _cliques(result: Record) -> str:
    counts = [(int(size), count) for size, count in result.statistics.get("clique_sizes", {}).items()]
    return chart([Series("cliques", counts, "bars")], "buses in the clique", "cliques", log=True)
