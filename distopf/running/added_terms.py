"""Controls, limits and shedding, read once from the user's tables into the options that every run is given."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from distopf.cases.case import Case
from distopf.cases.checks import extensions_of
from distopf.options import Options
from distopf.terms.controls import read_controls
from distopf.terms.limits import read_limits


def with_terms(options: Options, case: Case, note: Callable[[str], None], encoding: str | None = None) -> Options:
    """With `terms` in place of the tables, which another machine may not have. A second call changes nothing."""
    terms: dict[str, Any] = dict(options.terms)
    if options.free or options.controls is not None:
        terms["controls"] = read_controls(case, options.free, options.controls, note, encoding)
    if options.limits is not None:
        terms["limits"] = read_limits(options.limits, case, encoding)
    if options.shed is not None:
        terms["shed"] = options.shed
    options = replace(options, free=(), controls=None, limits=None, shed=None, terms=terms)
    if options.merge_below and (terms or extensions_of(case)):
        note("--merge-below is not used: controls, limits, shedding and extensions are for the network as read")
        options = replace(options, merge_below=0.0)
    return options
