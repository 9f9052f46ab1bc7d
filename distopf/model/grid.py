"""All that the families are made from: one grid or copies of it side by side, and the terms of the study."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from distopf.cases.case import INPUT_COLUMNS, MODELLED_EXTRAS, Case, branch_extra, bus_rows
from distopf.cases.checks import extensions_of
from distopf.cases.loads import loads_of
from distopf.cases.soft_limits import SoftLimits
from distopf.columns import Branch, Bus, DcLine, Gen
from distopf.model.arrays import Bools, Complexes, Floats, Ints
from distopf.model.controls import Controls
from distopf.model.meaning import Meaning
from distopf.model.network import Network, build_network

Term = TypeVar("Term")
_BUS_COLUMNS: dict[str, list[int]] = {
    "bus": [Bus.BUS_I],
    "gen": [Gen.GEN_BUS],
    "branch": [Branch.F_BUS, Branch.T_BUS],
    "dcline": [DcLine.F_BUS, DcLine.T_BUS],
}


@dataclass(frozen=True)
class Grid:
    """The periods of a day, or the states after outages, are copies. Their tables have the same rows."""

    copies: Sequence[Case]
    weights: Floats  # of each copy's cost, such as its hours
    objective: str = "cost"  # or "loss", "margin" or "shed" or "none"
    tighten: bool = False
    terms: tuple[object, ...] = ()  # each family looks for its own, by type
    copy_is: Literal["period", "after"] | None = None  # the field in which a cause names its copy
    copy_numbers: Sequence[int] | None = None  # what that field holds for each, if not its place from 1
    given: Case | None = None  # the user's, if the copies have more rows than it

    @classmethod
    def of(cls, case: Case, objective: str = "cost", tighten: bool = False, terms: tuple[object, ...] = ()) -> "Grid":
        return cls([case], np.ones(1), objective, tighten, terms)

    @cached_property
    def case(self) -> Case:
        """With every copy's rows, one copy after another."""
        return self._built[0] if len(self.copies) == 1 else _side_by_side(self._built)

    @cached_property
    def _built(self) -> Sequence[Case]:
        """The copies as they are modelled. The rows that the terms add to each come after its own."""
        copies = self.copies
        if soft := self.soft_limits:
            copies = [
                soft.hardened(own) if planned else own for own, planned in zip(copies, self.is_planned, strict=True)
            ]
        controls = self.term(Controls)
        return [controls.built_into(own) for own in copies] if controls else copies

    @property
    def soft_limits(self) -> SoftLimits | None:
        """They stay hard where there is no money with which to pay for them."""
        return self.term(SoftLimits) if self.objective in ("cost", "shed") and self.is_planned.any() else None

    @cached_property
    def _extensions(self) -> tuple[object, ...]:
        return extensions_of(self.given or self.copies[0])

    @cached_property
    def network(self) -> Network:
        net = build_network(self.case)
        if not (controls := self.term(Controls)):
            return net
        rows = (controls.moving, *controls.added_rows(self.copies[0])[1:])
        outer, inner, link = (
            np.flatnonzero(np.isin(net.branch_rows, self.in_every_copy("branch", own))) for own in rows
        )
        swing = controls.swings(self.copies[0])[net.branch_rows[outer] % self.rows_per_copy("branch")]
        return replace(net, outer=outer, inner=inner, link=link, swing=swing)

    @cached_property
    def loads(self) -> Complexes:
        """Per unit, at the network's buses. Fixed generation and stores, which a case may count in PD, are left out."""
        powers = np.concatenate([loads_of(own) for own in self.copies]).T
        active, reactive = (self.padded("bus", own, 0.0)[self.network.bus_rows] for own in powers)
        return (active + 1j * reactive) / self.network.base

    def padded(self, table: str, values: Floats, filling: float = np.nan) -> Floats:
        """From values for the copies' own rows, end to end, to those for the rows of `case`."""
        by_copy = values.reshape(len(self.copies), len(getattr(self.copies[0], table)))
        added = self.rows_per_copy(table) - by_copy.shape[1]
        return np.pad(by_copy, ((0, 0), (0, added)), constant_values=filling).ravel()

    @property
    def numbers(self) -> Sequence[int]:
        return self.copy_numbers or range(1, len(self.copies) + 1)

    @property
    def is_planned(self) -> Bools:
        """Per copy: whether it is a dispatch that is chosen and paid for, and not the state after an outage."""
        is_after = np.array(self.numbers) > 0 if self.copy_is == "after" else self.weights == 0
        return np.asarray(~is_after & (self.objective != "none"))

    def term(self, kind: type[Term]) -> Term | None:
        """Among the study's terms, and the case's own extensions."""
        return next((term for term in (*self.terms, *self._extensions) if isinstance(term, kind)), None)

    def rows_per_copy(self, table: str) -> int:
        return len(getattr(self._built[0], table))

    def elements_per_copy(self, meaning: Meaning) -> int:
        return self.rows_per_copy(meaning.element) if meaning.things is None else len(meaning.things)

    def in_every_copy(self, table: str, rows: ArrayLike) -> Ints:
        """Rows of one copy's table as rows of `case`, with a line for each copy."""
        return np.asarray(rows, np.int64) + self.rows_per_copy(table) * np.arange(len(self.copies))[:, None]

    def buses_at(self, numbers: Floats) -> Ints:
        """The network's buses that have these numbers in `case`."""
        return self.network.index[bus_rows(self.case, numbers)]

    @cached_property
    def copy_of_bus(self) -> Ints:
        return self.network.bus_rows // self.rows_per_copy("bus")


def _side_by_side(copies: Sequence[Case]) -> Case:
    """One case in which no copy touches another. Its buses are numbered by their rows; its costs are one copy's."""
    first = copies[0]
    whole = copy.copy(first)
    for table, columns in _BUS_COLUMNS.items():
        parts = [getattr(own, table)[:, : INPUT_COLUMNS[table]].copy() for own in copies]
        for number, (own, part) in enumerate(zip(copies, parts, strict=True)):
            part[:, columns] = 1 + number * len(first.bus) + bus_rows(own, part[:, columns])
        setattr(whole, table, np.vstack(parts))
    held = [name for name in MODELLED_EXTRAS if any(name in own.extra for own in copies)]
    whole.extra = {name: np.vstack([branch_extra(own, name) for own in copies]) for name in held}
    return whole
