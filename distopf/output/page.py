"""The frame of a self-contained web page. Every text passes through `escape`."""

from html import escape
from importlib.resources import files
from typing import NamedTuple

from distopf.output.printout import cell_text, filled_columns
from distopf.records.record import Record, Rows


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


def table(rows: Rows, most: int) -> str:
    if not (columns := filled_columns(rows[:most])):
        return ""
    kinds = {column: ' class="text"' * any(isinstance(row[column], str) for row in rows[:most]) for column in columns}
    head = "".join(f"<th{kinds[column]}>{escape(column.replace('_', ' '))}</th>" for column in columns)
    lines = (
        "".join(f"<td{kinds[column]}>{escape(cell_text(column, row[column]))}</td>" for column in columns)
        for row in rows[:most]
    )
    rest = f"<p>And {len(rows) - most:,} more.</p>" if len(rows) > most else ""
    return (
        f'<div class="scroll"><table><tr>{head}</tr>{"".join(f"<tr>{line}</tr>" for line in lines)}</table></div>{rest}'
    )
