"""Lists of outages, each of one element or of several at once."""

from typing import Any, NamedTuple

from distopf.cases.case import Case
from distopf.cases.inventory import Place
from distopf.terms.outage_lists import chosen_outages


class Contingency(NamedTuple):
    name: str | None  # the list's own, if it gives one
    elements: tuple[Place, ...]


def chosen_contingencies(case: Case, only: Any, encoding: str | None = None) -> list[Contingency]:
    """`only` is as for `outages`."""
    return [Contingency(None, (element,)) for element in chosen_outages(case, only, encoding)]
