"""A net's cost tables as rows of gencost."""

from itertools import pairwise
from typing import Any

from distopf.cases.pandapower.elements import Entry, elements
from distopf.cases.tables import FREE, CostRow, piecewise, polynomial

_COEFFICIENTS = {
    "p": ("cp2_eur_per_mw2", "cp1_eur_per_mw", "cp0_eur"),
    "q": ("cq2_eur_per_mvar2", "cq1_eur_per_mvar", "cq0_eur"),
}
_PRICED = ("ext_grid", "gen", "sgen", "load", "storage", "dcline")


class Costs:
    """A cost is a function of the element's own p_mw or q_mvar, which for a load or a storage is what it takes."""

    def __init__(self, net: Any) -> None:
        self.entries: dict[tuple[str, int, str], Entry] = {}
        for entry in elements(net, "poly_cost"):
            for power, columns in _COEFFICIENTS.items():
                if any(entry.number(column, 0) for column in columns):
                    self._enter(net, entry, power)
        for entry in elements(net, "pwl_cost"):
            self._enter(net, entry, str(entry.values["power_type"]))
        self.given = any(len(net.get(table, ())) for table in ("poly_cost", "pwl_cost"))

    def has(self, element: Entry, power: str) -> bool:
        return (element.table, element.index, power) in self.entries

    def row(self, element: Entry, power: str, scale: float, offset: float = 0.0) -> CostRow:
        """In a variable x for which the element's own power is scale * x + offset."""
        entry = self.entries.get((element.table, element.index, power))
        if entry is None:
            return FREE
        if entry.table == "pwl_cost":
            return piecewise(sorted(((own - offset) / scale, cost) for own, cost in _points(entry)))
        square, slope, constant = (entry.number(column, 0) for column in _COEFFICIENTS[power])
        at_zero = constant + (slope + square * offset) * offset
        return polynomial(square * scale**2, (slope + 2 * square * offset) * scale, at_zero)

    def _enter(self, net: Any, entry: Entry, power: str) -> None:
        table = str(entry.values["et"])
        key = (table, int(entry.number("element")), power)
        if table not in _PRICED or power not in _COEFFICIENTS or key[::2] == ("dcline", "q"):
            raise ValueError(f"{entry}: a cost on the {power} of a {table} cannot be modelled")
        if key[1] not in net[table].index:
            raise ValueError(f"{entry} is for {table} {key[1]}, which the net does not have")
        if key in self.entries:
            raise ValueError(f"{entry} and {self.entries[key]} both price {table} {key[1]}")
        self.entries[key] = entry


def _points(entry: Entry) -> list[tuple[float, float]]:
    """Each range is (from, to, price). As in pandapower, the first one's line passes through the origin."""
    ranges = [tuple(map(float, own)) for own in entry.values["points"]]
    if not ranges or any(before[1] != after[0] for before, after in pairwise(ranges)):
        raise ValueError(f"{entry}: each range must begin where the one before ends")
    points = [(ranges[0][0], ranges[0][0] * ranges[0][2])]
    for low, high, price in ranges:
        points.append((high, points[-1][1] + (high - low) * price))
    return points
