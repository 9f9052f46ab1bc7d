"""The share of an outage's imbalance that each generator takes up."""

import logging
from typing import Any

import numpy as np

from distopf.cases.case import Case, Table
from distopf.cases.checks import LARGEST, in_service
from distopf.errors import InputError
from distopf.sheets.reading import Cell, Sheet
from distopf.sheets.sources import entries, open_table
from distopf.terms.names import Names
from distopf.wording import some_of

logger = logging.getLogger(__name__)

_WANTED = "the columns gen and share"


def read_participation(source: Any, case: Case, encoding: str | None = None) -> Table:
    """A share for each gen row, as it is written, and 0 where none is. Some unit in service has one above 0."""
    sheet = open_table(source, "the participation", _is_header, _WANTED, encoding)
    names = Names(case)
    shares = np.zeros(len(case.gen))
    lines: dict[int, int] = {}
    for line, entry in entries(sheet, ("gen", "name", "share"), _WANTED):
        try:
            for column in ("gen", "share"):
                if column not in entry:
                    raise ValueError(f"the {column} is missing")
            gen = names.gen(entry["gen"], sheet.notation)
            if lines.setdefault(gen, line) != line:
                raise ValueError(f"gen {gen + 1} is on {sheet.counts} {lines[gen]} too")
            shares[gen] = _share(sheet, entry["share"])
        except ValueError as error:
            raise sheet.fault(line, error) from None
    running = in_service(case, "gen")
    if not shares[running].any():
        raise InputError(f"{sheet.name}: no generator in service has a share above 0")
    if idle := (np.flatnonzero(~running & (shares > 0)) + 1).tolist():
        logger.warning("%s: gen %s has a share, but is out of service", sheet.name, some_of(idle))
    return shares


def _is_header(columns: list[str]) -> bool:
    return {"gen", "share"} <= set(columns)


def _share(sheet: Sheet, cell: Cell) -> float:
    try:
        share = sheet.notation.number(cell, percent=True)
    except ValueError as error:
        raise ValueError(f"share = {error}") from None
    if not 0 <= share <= LARGEST:
        raise ValueError(f"share = {share:g} must be from 0 to {LARGEST:g}")
    return share
