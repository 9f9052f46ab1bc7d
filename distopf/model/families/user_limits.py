"""The user's own limits on weighted sums of outputs and flows. What is out of service counts as 0."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from distopf.columns import DcLine
from distopf.model.arrays import Floats, Ints, Kind, imag, keys, limits, picks, real
from distopf.model.families.family import Family
from distopf.model.forms import Forms
from distopf.model.meaning import Meaning, Thing
from distopf.model.shapes import Linear

_KINDS = {
    ("gen", "pg"): Kind.PG, ("gen", "qg"): Kind.QG,
    ("dcline", "pf"): Kind.DC_P, ("dcline", "qf"): Kind.DC_QF, ("dcline", "qt"): Kind.DC_QT,
}  # fmt: skip


class Summand(NamedTuple):
    element: str
    row: int  # from 1
    quantity: str  # as in a result's tables, and with its sign there
    weight: float


class UserLimit(NamedTuple):
    name: str
    min: float
    max: float
    summands: Sequence[Summand]


@dataclass(frozen=True)
class LimitList:
    limits: Sequence[UserLimit]


class UserLimits(Family):
    name = "user limits"

    def constraints(self, z: Forms) -> Iterator[Linear]:
        if not (listed := self.grid.term(LimitList)):
            return
        base = z.network.base
        copies = len(self.grid.copies)
        count = copies * len(listed.limits)
        matrix = sp.csr_array((count, z.size))
        constant = np.zeros(count)
        groups: dict[tuple[str, str], list[tuple[int, int, float]]] = {}
        for number, limit in enumerate(listed.limits):
            for own in limit.summands:
                groups.setdefault((own.element, own.quantity), []).append((number, own.row - 1, own.weight))
        for (element, quantity), entries in groups.items():
            numbers, rows, weights = map(np.array, zip(*entries, strict=True))
            in_copies = (numbers + len(listed.limits) * np.arange(copies)[:, None]).ravel()
            summing = picks(in_copies, count, np.tile(weights, copies)).T
            forms, constants = self._quantity(z, element, quantity, self.grid.in_every_copy(element, rows).ravel())
            matrix += summing @ forms
            constant += summing @ constants
        lo, hi = np.tile([[own.min, own.max] for own in listed.limits], (copies, 1)).T / base
        things = [Thing(own.name) for own in listed.limits]
        meaning = Meaning("limit", "min", "max", things, self._unit, base, is_listed=True, constants=constant)
        names = keys(Kind.USER_LIMIT, np.arange(count))
        yield Linear(limits(matrix.tocsr(), lo - constant, hi - constant, names), meaning)

    def _quantity(self, z: Forms, element: str, quantity: str, rows: Ints) -> tuple[sp.csr_array, Floats]:
        """Each as a form in z and a constant."""
        net = z.network
        nothing = np.zeros(len(rows))
        if element == "branch":
            live = np.isin(rows, net.branch_rows)
            ends = np.searchsorted(net.branch_rows, rows[live]) + len(net.f) * (quantity[1] == "t")
            flows = picks(np.flatnonzero(live), len(rows)).T @ z.flow[ends]
            return (real if quantity[0] == "p" else imag)(flows.tocsr()), nothing
        if quantity != "pt":
            return z.of_dispatch(_KINDS[element, quantity], rows) @ z.u, nothing
        link = self.grid.case.dcline[rows]
        lost = np.where(z.places(Kind.DC_P, rows) >= 0, link[:, DcLine.LOSS0], 0) / net.base
        return z.of_dispatch(Kind.DC_P, rows, 1 - link[:, DcLine.LOSS1]) @ z.u, -lost

    @property
    def _unit(self) -> str:
        listed = self.grid.term(LimitList)
        assert listed
        powers = {own.quantity[0] for limit in listed.limits for own in limit.summands}
        return " or ".join(unit for power, unit in (("p", "MW"), ("q", "MVAr")) if power in powers)
