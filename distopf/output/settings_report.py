"""The sections of a report for free controls, added limits and shedding."""

from distopf.output.page import Section, table
from distopf.output.result_tables import tables_of
from distopf.records.record import Record

_LISTED = 15


def settings_sections(result: Record) -> list[Section]:
    """None where there is no point, or nothing to list."""
    if not result.has_point or not (result.terms.keys() & {"controls", "shed"} or result.limits):
        return []
    tables = tables_of(result)
    listed = [dict(row) for row in sorted(result.limits, key=lambda row: -(row["price"] or 0))]
    sections = (
        ("Load that is shed", "With its power factor kept.", tables.get("shedding")),
        ("Added limits", "A price is what one more unit of room is worth in an hour.", listed),
        ("Settings", "Taps as ratios, shifts in degrees, and shunts in MVAr at 1 p.u.", tables.get("settings")),
    )
    return [Section(title, caption, table(rows, _LISTED), wide=True) for title, caption, rows in sections if rows]
