"""The frame of a self-contained web page. Every text passes through `escape`."""

from html import escape
from importlib.resources import files
from typing import NamedTuple

from distopf.output.printout import cell_text, filled_columns
from distopf.records.record import Record, Rows

_MOST_FOLDED = 500  # rows
_LONG = 24  # letters
_UNITS = {"mw": "MW", "mvar": "MVAr", "mva": "MVA", "mwh": "MWh", "pu": "p.u.", "percent": "%", "degrees": "degrees"}
_HEADINGS = {
    "vm_min": "lowest voltage, p.u.",
    "vm_max": "highest voltage, p.u.",
    "loading_max": "highest loading, %",
    "vm_min_bus": "at bus",
    "vm_max_bus": "at bus",
    "loading_max_branch": "on branch",
}


class Section(NamedTuple):
    title: str
    caption: str
    content: str  # HTML; with none, the section is left out
    wide: bool = False


class Verdict(NamedTuple):
    status: str
    message: str
    figures: dict[str, str]
    remarks: list[str]


def page(title: str, verdict: Verdict, sections: list[Section], about: Record) -> str:
    figures = "".join(
        f"<div><dt>{escape(label)}</dt><dd>{escape(text)}</dd></div>" for label, text in verdict.figures.items()
    )
    remarks = "".join(f"<p>{escape(remark)}</p>" for remark in verdict.remarks)
    body = "".join(
        f'<section class="{"wide" * own.wide}"><h2>{escape(own.title)}</h2>'
        f"<p>{escape(own.caption)}</p>{own.content}</section>"
        for own in sections
        if own.content
    )
    options = ", ".join(f"{option} = {value}" for option, value in about.options.items())
    footer = f"distopf {about.versions['distopf']}. Options: {options}. Case fingerprint: {about.case['fingerprint']}."
    style = files(__package__).joinpath("report.css").read_text("utf-8")
    return (
        '<!doctype html><html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">'
        """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">"""
        f"<title>{escape(about.case['name'])}: {escape(verdict.status)}</title><style>{style}</style></head>"
        f'<body><header class="{escape(verdict.status)}"><h1>{escape(title)}</h1>'
        f'<p class="verdict"><strong>{escape(verdict.status)}</strong>: {escape(verdict.message)}</p>'
        f"<dl>{figures}</dl>{remarks}</header><main>{body}</main><footer>{escape(footer)}</footer></body></html>\n"
    )


def table(rows: Rows, most: int, folded: bool = False) -> str:
    """The first rows. With `folded`, more of them open at a click."""
    shown = _table(rows[:most])
    if not shown or len(rows) <= most:
        return shown
    more = f"{len(rows) - most:,} more"
    if folded:
        return f"{shown}<details><summary>{more}</summary>{table(rows[most:], _MOST_FOLDED)}</details>"
    return f"{shown}<p>And {more}.</p>"


def _table(rows: Rows) -> str:
    if not (columns := filled_columns(rows)):
        return ""
    kinds = {column: _kind([row.get(column) for row in rows]) for column in columns}
    head = "".join(f"<th{kinds[column]}>{escape(_heading(column))}</th>" for column in columns)
    lines = (
        "".join(f"<td{kinds[column]}>{escape(cell_text(column, row.get(column)))}</td>" for column in columns)
        for row in rows
    )
    return f'<div class="scroll"><table><tr>{head}</tr>{"".join(f"<tr>{line}</tr>" for line in lines)}</table></div>'


def _kind(values: list[object]) -> str:
    """Text is set to the left, and long text wraps."""
    lengths = [len(value) for value in values if isinstance(value, str)]
    return "" if not lengths else ' class="text long"' if max(lengths) > _LONG else ' class="text"'


def _heading(column: str) -> str:
    """A column's name often ends in its unit."""
    start, _, end = column.rpartition("_")
    heading = _HEADINGS.get(column) or (f"{start}, {_UNITS[end]}" if start and end in _UNITS else column)
    return heading.replace("_", " ")
