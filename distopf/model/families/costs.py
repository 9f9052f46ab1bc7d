"""What generators and DC lines cost. A piecewise-linear cost is a variable that lies above all its segments."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from distopf.model.arrays import Ints, Kind, keys, kind_of, limits, picks, row_of
from distopf.model.curves import Curve, check_cost_tables, read_curve
from distopf.model.dispatch import Cost, Variables
from distopf.model.families.dc_links import DcLinks
from distopf.model.families.family import Family
from distopf.model.families.generators import Generators
from distopf.model.forms import Forms
from distopf.model.shapes import OnDispatch


class _Priced(NamedTuple):
    """Powers, each with its curve."""

    keys: Ints
    bus: Ints
    curves: list[Curve]


class Costs(Family):
    name = "costs"

    def variables(self) -> Iterator[Variables]:
        """A piecewise cost's variable is the cost over its steepest slope, which makes it as large as a power."""
        pieces = self._with_curves(piecewise=True)
        endless = np.full(len(pieces.keys), np.inf)
        nothing = sp.csr_array((self.grid.network.buses, len(endless)), dtype=complex)
        yield Variables(
            keys(Kind.PIECEWISE, row_of(pieces.keys), kind_of(pieces.keys)), pieces.bus, -endless, endless, nothing
        )

    def constraints(self, z: Forms) -> Iterator[OnDispatch]:
        pieces = self._with_curves(piecewise=True)
        if not pieces.curves:
            return
        size = len(z.dispatch.keys)
        counts = [len(curve.slopes) for curve in pieces.curves]
        number = np.repeat(np.arange(len(counts)), counts)
        segment = np.concatenate([np.arange(count) for count in counts])
        scale = np.array([curve.steepest for curve in pieces.curves])[number]
        slopes = np.concatenate([curve.slopes for curve in pieces.curves]) / scale
        intercepts = np.concatenate([curve.intercepts for curve in pieces.curves]) / scale
        cost = picks(z.dispatch.of(Kind.PIECEWISE)[number], size)
        power = picks(z.dispatch.find(pieces.keys)[number], size, slopes)
        yield OnDispatch(limits(cost - power, intercepts, np.inf, keys(Kind.SEGMENT, number, segment)))

    def costs(self, z: Forms) -> Iterator[Cost]:
        plain = self._with_curves(piecewise=False)
        terms = [(curve.square, curve.slopes[0], curve.intercepts[0]) for curve in plain.curves]
        square, linear, constant = np.array(terms, float).reshape(-1, 3).T
        yield Cost(z.dispatch.find(plain.keys), linear, square, constant)
        steepest = [curve.steepest for curve in self._with_curves(piecewise=True).curves]
        yield Cost(z.dispatch.of(Kind.PIECEWISE), np.array(steepest, float))

    def _with_curves(self, piecewise: bool) -> _Priced:
        priced = self._priced
        own = [i for i, curve in enumerate(priced.curves) if (len(curve.slopes) > 1) == piecewise]
        return _Priced(priced.keys[own], priced.bus[own], [priced.curves[i] for i in own])

    @cached_property
    def _priced(self) -> _Priced:
        """Each curve is read once, however many copies have it. A copy with no weight has none."""
        grid = self.grid
        case = grid.copies[0]
        loss = Curve(0.0, np.array([float(case.base_mva)]), np.zeros(1))
        read: dict[tuple[str, int], Curve] = {}
        found = []
        for own, table, first_row in self._tables():
            assert own.meaning
            rows = first_row + row_of(own.keys) % max(grid.elements_per_copy(own.meaning), 1)
            for i in np.flatnonzero(grid.weights[grid.copy_of_bus[own.bus]]).tolist():
                if (at := (table, int(rows[i]))) not in read:
                    ends = np.array([own.lo[i], own.hi[i]])
                    read[at] = loss if grid.objective == "loss" else read_curve(case, *at, ends)
                found.append((own.keys[i], own.bus[i], read[at]))
        names, bus = (np.array([own[i] for own in found], np.int64) for i in (0, 1))
        return _Priced(names, bus, [own[2] for own in found])

    def _tables(self) -> Iterator[tuple[Variables, str, int]]:
        """The powers that have a cost, with its table and the row there at which their curves begin."""
        if self.grid.objective not in ("cost", "loss"):
            return
        case = self.grid.copies[0]
        active, reactive = Generators(self.grid).variables()
        if self.grid.objective == "cost":
            check_cost_tables(case)
        yield active, "gencost", 0
        if self.grid.objective == "cost" and len(case.gencost) > len(case.gen):
            yield reactive, "gencost", len(case.gen)
        if self.grid.objective == "cost" and len(case.dclinecost):
            yield next(DcLinks(self.grid).variables()), "dclinecost", 0
