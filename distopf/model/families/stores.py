"""Stores of energy: what each charges, discharges and holds at the end of every period.

A store with an impedance, or with a rating on its apparent power that can bind, sits at an inner bus behind a branch.
"""

import copy
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from distopf.cases.case import MODELLED_EXTRAS, Case, branch_extra, bus_rows
from distopf.cases.stores import Store
from distopf.columns import PQ, Branch, Bus
from distopf.model.arrays import Floats, Ints, Kind, imag, keys, limits, picks
from distopf.model.dispatch import Variables, powers
from distopf.model.families.family import Family
from distopf.model.forms import Forms
from distopf.model.meaning import Meaning, Thing
from distopf.model.shapes import Choice, Constraint, Cut, Discs, Linear, OnDispatch, SolvedIn

_IDLE = 1e-6  # per unit: a store that does no more than this both ways does it by the local solver's tolerance


@dataclass(frozen=True)
class Storage:
    """The stores, and the rows that each has in one copy of the grid."""

    stores: Sequence[Store]
    bus: Ints  # its inner bus, if it has one
    branch: Ints  # from its own bus to the inner one, or -1

    def column(self, field: str) -> Floats:
        return np.array([getattr(store, field) for store in self.stores], float)


def with_inner_buses(case: Case, stores: Sequence[Store]) -> tuple[Case, Storage]:
    """They and their branches come after the case's own rows."""
    outer = bus_rows(case, np.array([store.bus for store in stores], float))
    behind = np.flatnonzero([_needs_branch(store) for store in stores])
    storage = Storage(stores, outer.copy(), np.full(len(stores), -1))
    storage.bus[behind] = len(case.bus) + np.arange(len(behind))
    storage.branch[behind] = len(case.branch) + np.arange(len(behind))
    if not len(behind):
        return case, storage

    bus = case.bus[outer[behind]]
    branch = np.zeros((len(behind), case.branch.shape[1]))
    branch[:, Branch.F_BUS] = bus[:, Bus.BUS_I]
    branch[:, Branch.T_BUS] = bus[:, Bus.BUS_I] = case.bus[:, Bus.BUS_I].max() + 1 + np.arange(len(behind))
    branch[:, Branch.BR_R] = storage.column("r")[behind]
    branch[:, Branch.BR_X] = storage.column("x")[behind]
    branch[:, Branch.BR_STATUS] = 1
    drops = [_largest_drop(stores[i], own, case.base_mva) for i, own in zip(behind.tolist(), bus, strict=True)]
    bus[:, Bus.BUS_TYPE] = PQ
    bus[:, Bus.PD : Bus.BS + 1] = 0
    bus[:, Bus.VMIN] -= drops
    bus[:, Bus.VMAX] += drops
    grown = copy.copy(case)
    grown.bus = np.vstack([case.bus, bus])
    grown.branch = np.vstack([case.branch, branch])
    padding = ((0, len(behind)), (0, 0))
    grown.extra = case.extra | {own: np.pad(branch_extra(case, own), padding) for own in MODELLED_EXTRAS}
    return grown, storage


def _needs_branch(store: Store) -> bool:
    return bool(store.r or store.x) or _most_inner_power(store) > store.thermal_rating


def _most_inner_power(store: Store) -> float:
    active = max(store.charge_rating, store.discharge_rating) + abs(store.p_loss)
    return math.hypot(active, max(-store.qmin, store.qmax) + abs(store.q_loss))


def _largest_drop(store: Store, bus: Floats, base: float) -> float:
    """Across its impedance z, with room to spare, so that the inner bus's voltage limits never bind."""
    impedance = math.hypot(store.r, store.x)
    if not impedance:
        return 0.1
    by_rating = store.thermal_rating / base / bus[Bus.VMIN] if bus[Bus.VMIN] > 0 else math.inf
    # |z| I^2 <= |V| I + the inner power.
    by_balance = bus[Bus.VMAX] + math.sqrt(impedance * _most_inner_power(store) / base)
    return 0.01 + min(impedance * by_rating, by_balance)


@dataclass(frozen=True)
class _OneWay(Choice):
    """A store charges or discharges, never both."""

    charge: Ints
    discharge: Ints

    def is_made(self, u: Floats) -> bool:
        return bool((np.minimum(u[self.charge], u[self.discharge]) <= _IDLE).all())

    def made(self, u: Floats) -> Floats:
        made = u.copy()
        made[self.charge] = (u[self.charge] - u[self.discharge]).clip(0)
        made[self.discharge] = (u[self.discharge] - u[self.charge]).clip(0)
        return made

    def fix(self, u: Floats, lo: Floats, hi: Floats, solved_in: SolvedIn) -> None:
        idle = np.where(u[self.charge] > u[self.discharge], self.discharge, self.charge)
        narrowed = hi.copy()
        narrowed[idle] = lo[idle]
        solved_in(lo, narrowed, np.zeros(len(u)))


class Stores(Family):
    """Its rows count through the stores of one period after another. Energies are in per unit times hours."""

    name = "stores"

    def variables(self) -> Iterator[Variables]:
        if not self._storage:
            return
        net = self.grid.network
        field = self._field
        bus = net.index[self.grid.in_every_copy("bus", self._storage.bus).ravel()]
        idle = np.zeros(len(bus))
        charging = np.c_[idle, self._most_charge]
        drawn = powers(net, self._keys(Kind.CHARGE), bus, -1, charging, self._meaning(None, "charge", "MW"))
        standing = picks(bus, net.buses).T @ (field("p_loss") + 1j * field("q_loss")) / net.base
        yield replace(drawn, standing_loss=standing)
        discharging = np.c_[idle, self._most_discharge]
        yield powers(net, self._keys(Kind.DISCHARGE), bus, 1, discharging, self._meaning(None, "discharge", "MW"))
        # Without a branch, the limits on all the reactive power that it draws are limits on this variable too.
        loss = np.where(self._has_branch, 0, field("q_loss"))
        reactive = np.c_[field("qmin") - loss.clip(max=0), field("qmax") - loss.clip(0)]
        yield powers(net, self._keys(Kind.STORE_Q), bus, -1j, reactive, self._meaning("qmin", "qmax", "MVAr"))
        held = np.c_[self._least_energy, field("capacity")]
        yield powers(net, self._keys(Kind.ENERGY), bus, 0, held, self._meaning("least_energy", "energy", "MWh"))

    def constraints(self, z: Forms) -> Iterator[Constraint]:
        if not self._storage:
            return
        base = z.network.base
        rows = np.arange(len(self._hours))
        energy = z.of_dispatch(Kind.ENERGY, rows)
        before = z.of_dispatch(Kind.ENERGY, (rows - len(self._storage.stores)).clip(0), 1.0 * ~self._is_first)
        gained = z.of_dispatch(Kind.CHARGE, rows, self._hours * self._field("charge_efficiency"))
        spent = z.of_dispatch(Kind.DISCHARGE, rows, self._hours / self._field("discharge_efficiency"))
        initial = self._is_first * self._field("initial") / base
        balance = limits(energy - before - gained + spent, initial, initial, self._keys(Kind.ENERGY_BALANCE))
        yield OnDispatch(balance)
        yield _OneWay(z.dispatch.of(Kind.CHARGE), z.dispatch.of(Kind.DISCHARGE))
        yield from self._one_way_cuts(z, energy + spent, energy - gained)
        yield from self._at_own_bus(z)

    def _one_way_cuts(self, z: Forms, unspent: sp.csr_array, ungained: sp.csr_array) -> Iterator[Cut]:
        """What follows from going one way only, and keeps the relaxation from burning much power in a store.

        They are left out where a range is a single point, since they would then leave the relaxation no interior.
        """
        base = z.network.base
        charge = self._most_charge / base
        discharge = self._most_discharge / base
        capacity = self._field("capacity")
        loses = self._field("charge_efficiency") * self._field("discharge_efficiency") < 1
        own = np.flatnonzero(loses & (charge * discharge > 0) & np.isfinite(charge + discharge))
        shares = z.of_dispatch(Kind.CHARGE, own, 1 / charge[own]) + z.of_dispatch(
            Kind.DISCHARGE, own, 1 / discharge[own]
        )
        yield Cut(limits(shares @ z.u, -np.inf, 1, keys(Kind.STORE_POWER, own, 0)))
        own = own[(self._least_energy < capacity)[own]]
        least = self._field("least_energy")[own] / base
        below_full = limits(unspent[own] @ z.u, -np.inf, capacity[own] / base, keys(Kind.STORE_POWER, own, 1))
        yield Cut(below_full, self._meaning(None, "energy", "MWh"))
        above_empty = limits(ungained[own] @ z.u, least, np.inf, keys(Kind.STORE_POWER, own, 2))
        yield Cut(above_empty, self._meaning("least_energy", None, "MWh"))

    def _at_own_bus(self, z: Forms) -> Iterator[Constraint]:
        """The limits on what enters a store's branch."""
        assert self._storage
        net = z.network
        own = np.flatnonzero(self._has_branch)
        ends = np.searchsorted(net.branch_rows, self.grid.in_every_copy("branch", self._storage.branch).ravel()[own])
        yield Discs(ends, self._field("thermal_rating")[own] / net.base, np.full(len(own), np.inf))
        # With no reactance and no loss, that reactive power is the variable, which has these limits already.
        differs = (self._field("x")[own] != 0) | (self._field("q_loss")[own] != 0)
        own = own[differs]
        lo, hi = (self._field(name)[own] / net.base for name in ("qmin", "qmax"))
        drawn = limits(imag(z.flow[ends[differs]]), lo, hi, keys(Kind.STORE_REACTIVE, own))
        yield Linear(drawn, self._meaning("qmin", "qmax", "MVAr"))

    @cached_property
    def _storage(self) -> Storage | None:
        storage = self.grid.term(Storage)
        return storage if storage and storage.stores else None

    def _field(self, name: str) -> Floats:
        assert self._storage
        return np.tile(self._storage.column(name), len(self.grid.copies))

    def _keys(self, kind: Kind) -> Ints:
        return keys(kind, np.arange(len(self._hours)))

    def _meaning(self, lower: str | None, upper: str | None, unit: str) -> Meaning:
        assert self._storage
        things = [Thing(store.name, store.bus) for store in self._storage.stores]
        return Meaning("storage", lower, upper, things, unit, self.grid.network.base)

    @cached_property
    def _hours(self) -> Floats:
        assert self._storage
        return np.repeat(self.grid.weights, len(self._storage.stores))

    @cached_property
    def _is_first(self) -> np.ndarray:
        assert self._storage
        return np.arange(len(self._hours)) < len(self._storage.stores)

    @cached_property
    def _has_branch(self) -> np.ndarray:
        assert self._storage
        return np.tile(self._storage.branch >= 0, len(self.grid.copies))

    @cached_property
    def _least_energy(self) -> Floats:
        least = self._field("least_energy")
        return np.where(self._is_first[::-1], np.fmax(least, self._field("final")), least)

    @cached_property
    def _most_charge(self) -> Floats:
        """Going one way only, a store that begins the period full cannot charge."""
        emptiest = np.where(self._is_first, self._field("initial"), self._field("least_energy"))
        return np.where(emptiest < self._field("capacity"), self._field("charge_rating"), 0)

    @cached_property
    def _most_discharge(self) -> Floats:
        fullest = np.where(self._is_first, self._field("initial"), self._field("capacity"))
        return np.where(fullest > self._least_energy, self._field("discharge_rating"), 0)
