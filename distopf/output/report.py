"""One result as a web page: the verdict, then what a planner asks, then how the solver did."""

from typing import Any

from distopf.output.charts import Series, chart
from distopf.output.grid_map import branch_text, bus_text, grid_map
from distopf.output.page import Section, Verdict, page, table
from distopf.output.planning import binding_limits, cause_text, element_name, loading, named
from distopf.output.schedule_report import schedule_sections
from distopf.output.solver_charts import solver_sections
from distopf.output.summary import summary
from distopf.records.record import Record

_FIGURES = ("load factor", "bound", "gap", "objective", "lower bound", "max violation")
_REMARKS = ("horizon", "to blame", "stores earn", "cliques", "merged", "effort")
_LISTED = 15
_MARKED = 5
_MAP = "The layout is computed, not geographic. Point at a bus or a branch for its name."


def report_page(result: Record) -> str:
    facts = dict(summary(result))
    figures = {label: facts[label] for label in _FIGURES if label in facts}
    figures |= {label: figures[label].split()[0].rstrip(":") for label in ("load factor", "bound") if label in figures}
    remarks = [f"{label.capitalize()}: {facts[label]}." for label in _REMARKS if label in facts]
    remarks += [f"Warning: {warning}." for warning in result.warnings]
    causes = [{"cause": cause_text(cause), "share": cause["share"]} for cause in named(result, result.causes)]
    places = [{"place": element_name(place), "phantom_MVA": place["mva"]} for place in named(result, result.gap_places)]
    sections = [
        Section(
            "Why it is infeasible",
            "The limits and loads that carry the contradiction.",
            table(causes, _LISTED),
            wide=True,
        ),
        *(schedule_sections(result) if result.periods else _snapshot_sections(result)),
        Section("Where the gap lies", f"Try next: {facts.get('try next')}.", table(places, _LISTED), wide=True),
        *solver_sections(result),
    ]
    return page(facts["case"], Verdict(result.status, result.message, figures, remarks), sections, result)


def _snapshot_sections(result: Record) -> list[Section]:
    binding = binding_limits(result) if result.has_point else []
    marked: list[Any] = [place for place in result.causes or result.gap_places or binding if place["bus"] is not None]
    rings = (
        "the causes" if result.causes else "the place of the gap" if result.gap_places else "the dearest binding limits"
    )
    return [
        Section(
            "The grid", _MAP + f" Rings mark {rings}." * bool(marked), grid_map(result, marked[:_MARKED]), wide=True
        ),
        Section(
            "Binding limits", "A multiplier is what one more unit of room is worth.", table(binding, _LISTED), wide=True
        ),
        Section("Voltages", "Magnitudes against their limits.", _voltages(result)),
        Section("Branch loading", "At the fuller end.", _loadings(result)),
        Section("Prices", "The worth of one more MW or MVAr of load.", _prices(result)),
    ]


def _by_bus(result: Record, label: str, key: str, style: str = "dots") -> Series:
    """Each bus stands at its own number."""
    rows: list[Any] = result.bus
    buses = sorted((bus for bus in rows if bus["in_service"] and bus[key] is not None), key=lambda bus: bus["id"])
    points = [(bus["id"], max(bus[key], 0) if style == "limit" else bus[key]) for bus in buses]
    return Series(label, points, style, [bus_text(bus) for bus in buses])


def _voltages(result: Record) -> str:
    limits = [_by_bus(result, "limits", "vmax", "limit"), _by_bus(result, "", "vmin", "limit")]
    return chart([*limits, _by_bus(result, "voltage", "vm")], "bus number", "p.u.")


def _loadings(result: Record) -> str:
    rated = [(row, branch) for row, branch in enumerate(result.branch, 1) if branch["in_service"] and loading(branch)]
    points = [(row, loading(branch) or 0) for row, branch in rated]
    limit = Series("limit", [(0.5, 100), (len(result.branch) + 0.5, 100)], "limit")
    marks = Series("loading", points, "dots", [branch_text(row, branch) for row, branch in rated])
    return chart([limit, marks], "branch row", "% of the limit")


def _prices(result: Record) -> str:
    is_money = result.options["objective"] == "cost" and result.command != "margin"
    series = [_by_bus(result, "active", "lam_p"), _by_bus(result, "reactive", "lam_q")]
    return chart(series, "bus number", "per MWh or MVArh" if is_money else "MW per MW or MVAr")
