"""One result as a web page: the verdict, then what a planner asks, then how the solver did."""

from distopf.output.page import Section, Verdict, page, table
from distopf.output.planning import cause_text, element_name, named
from distopf.output.schedule_report import schedule_sections
from distopf.output.secure_report import secure_sections
from distopf.output.settings_report import settings_sections
from distopf.output.snapshot_report import snapshot_sections
from distopf.output.solver_charts import solver_sections
from distopf.output.summary import eased_text, limit_text, limit_unit, summary
from distopf.output.units import cost_unit
from distopf.records.record import Record

_FIGURES = ("load factor", "bound", "gap", "objective", "lower bound", "max violation")
_REMARKS_ON_STUDIES = ("outages", "security", "load is lost", "horizon", "to blame", "stores earn")
_REMARKS_ON_ALL = ("terms", "shed", "least shed", "cliques", "merged", "effort")
_LISTED = 15


def report_page(result: Record) -> str:
    facts = dict(summary(result))
    figures = _figures(result, facts)
    remarks = [
        f"{label.capitalize()}: {facts[label]}." for label in (*_REMARKS_ON_STUDIES, *_REMARKS_ON_ALL) if label in facts
    ]
    remarks += [f"Warning: {warning}." for warning in result.warnings]
    causes = [{"cause": cause_text(cause), "share": cause["share"]} for cause in named(result, result.causes)]
    places = [
        {"place": element_name(place), "phantom_power_mva": place["mva"]} for place in named(result, result.gap_places)
    ]
    sections = [
        _gap_limits(result),
        Section(
            "Why it is infeasible",
            "The limits and loads that carry the contradiction.",
            table(causes, _LISTED),
            wide=True,
        ),
        *secure_sections(result),
        *(schedule_sections(result) if result.periods else snapshot_sections(result)),
        *settings_sections(result),
        Section("Where the gap lies", f"Try next: {facts.get('try next')}.", table(places, _LISTED), wide=True),
        *solver_sections(result),
    ]
    return page(facts["case"], Verdict(result.status, result.message, figures, remarks), sections, result)


def _figures(result: Record, facts: dict[str, str]) -> dict[str, str]:
    figures = {label: facts[label] for label in _FIGURES if label in facts}
    figures |= {label: figures[label].split()[0].rstrip(":") for label in ("load factor", "bound") if label in figures}
    for label, value in (("objective", result.objective), ("lower bound", result.lower_bound)):
        if value is not None:
            merged = " (of the merged network)" * (label == "lower bound" and result.is_merged)
            figures[label] = f"{value:,.9g} {cost_unit(result)}{merged}"
    return figures


def _gap_limits(result: Record) -> Section:
    rows = [
        {"limit": limit_text(own), "as_given": f"{own['value']:.6g} {limit_unit(own)}"}
        | {"eased_to": f"{own['eased']:.6g} {limit_unit(own)}"}
        for own in named(result, result.gap_limits)
    ]
    caption = f"Check that these limits are true; the dearest is first. If eased as shown, {eased_text(result)}."
    return Section("What the gap hangs on", caption, table(rows, _LISTED), wide=True)
