"""The table of outages: what each row says, and their order."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from distopf.cases.case import Case
from distopf.cases.elements import element_at
from distopf.cases.emergency import Emergency
from distopf.cases.inventory import Place
from distopf.cases.outage import with_outages
from distopf.output.result import Result
from distopf.records.rows import Outage
from distopf.studies.variants import Row, Unsolved, Variant, cause_of, row_of
from distopf.terms.contingencies import SEVERAL, Contingency, contingency_label, file_stem, place_of

_FIRST_COLUMNS = ("status", "lower_bound", "objective", "gap", "increase", "intact_mw", "lost_mw", "islanding", "cause")
_FLOWS = {"gen": ("pg",), "branch": ("pf", "pt"), "dcline": ("pf", "pt")}


class Listed(NamedTuple):
    """An outage as a study has it."""

    contingency: Contingency
    position: int  # in its list, from 1
    emergency: Emergency

    @property
    def place(self) -> Place:
        return place_of(self.contingency, self.position)

    @property
    def file_name(self) -> str:
        return f"{file_stem(self.contingency, self.position)}.json"

    @property
    def variant(self) -> Variant:
        """Its result states all that its list and its ratings say of it, and so passes for no other outage."""
        element, row = self.place
        outage: Outage = {"element": element, "row": row}
        if self.contingency.name:
            outage["name"] = self.contingency.name
        if element == SEVERAL:
            outage["elements"] = [{"element": word, "row": own} for word, own in self.contingency.elements]
        if self.emergency != "A":
            outage["emergency"] = self.emergency
        return Variant(outage=outage)


def outage_row(case: Case, intact: Result, outage: Listed, answer: Result | Unsolved) -> Row:
    """All that it says of the grid comes from the case, or from a field of `answer` that `verify` checks."""
    elements = outage.contingency.elements
    carried = [mw for element in dict.fromkeys(elements) if (mw := _carried(case, element, intact)) is not None]
    row = contingency_label(case, outage.contingency, outage.position) | dict.fromkeys(_FIRST_COLUMNS) | row_of(answer)
    row |= {"intact_mw": sum(carried) if carried else None, "intact_status": intact.status}
    row |= {"elements": outage.contingency.text, "emergency": outage.emergency}
    if isinstance(answer, Result):
        lost = with_outages(case, elements).lost
        row["increase"] = _increase(answer, intact)
        row["lost_mw"] = lost.load_mw if lost.drops_load else None
        row["islanding"] = lost.sentence or None
        row["cause"] = cause_of(answer)
    return row


def ranked(rows: Iterable[Row]) -> list[Row]:
    """The infeasible, by what their elements carried; those that lose load, by how much; the undecided; the dearest."""

    def mildness(row: Row) -> tuple[float, ...]:
        cost = next((row[figure] for figure in ("objective", "lower_bound") if row[figure] is not None), -math.inf)
        if row["status"] == "infeasible":
            return 0, -(row["intact_mw"] or 0)
        if row["lost_mw"]:
            return 1, -row["lost_mw"], -cost
        return {"bound_only": 2, "failed": 2, "solved": 3, "feasible": 3}.get(row["status"], 4), -cost

    return sorted(rows, key=mildness)


def _increase(result: Result, intact: Result) -> float | None:
    """Of the cost over the intact case's, or of the bound if that is all there is."""
    before, after = (own.lower_bound if intact.command == "bound" else own.objective for own in (intact, result))
    return None if before is None or after is None else after - before


def _carried(case: Case, element: Place, intact: Result) -> float | None:
    """The MW that the element gives, takes or carries in the intact case, if those are known."""
    word, row = element
    if word in _FLOWS:
        flows = [getattr(intact, word)[row - 1][field] for field in _FLOWS[word]]
        return None if None in flows else max(map(abs, flows))
    own = element_at(case, word, row)
    if word == "trafo3w":
        return max((_carried(case, winding, intact) or 0 for winding in own.goes_with), default=0) or None
    return abs(float(own.draws[0])) if word in ("load", "sgen", "storage") else None
