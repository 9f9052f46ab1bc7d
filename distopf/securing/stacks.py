"""A local optimum of the intact grid together with some outages: the stack."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from distopf.cases.checks import in_service
from distopf.engine.monitor import Monitor
from distopf.model.arrays import Bools, Complexes, Floats, Ints, Kind, keys, kind_of
from distopf.model.lifted import Model
from distopf.model.prices import Prices
from distopf.model.security import INTACT, Security
from distopf.options import Options
from distopf.proof.feasibility import OperatingPoint
from distopf.proof.outage_states import Aftermath, point_to_json
from distopf.recovery.candidates import Candidate, checked, with_choices_made
from distopf.recovery.polish import OWN_METHODS, Polisher
from distopf.solvers.arrays import find
from distopf.solvers.local.program import Method

CHEAP_STACK = 1500  # buses, up to which a local solve takes no time to speak of
_COUPLING = (Kind.RESPONSE, Kind.HELD_SETTING, Kind.HELD_VOLTAGE, Kind.KEPT)
_BINDS = 1e-3  # of the median price: with less on all its rows together, an outage sets nothing


@dataclass(frozen=True)
class Stack:
    """It has passed the check of a point."""

    points: Mapping[int, OperatingPoint]  # by state, the intact one first
    cost: float
    prices: Prices | None  # of the intact grid
    weights: Mapping[int, float]  # how hard each outage presses on the dispatch; 0 if it does not bind

    @property
    def outages(self) -> list[int]:
        return list(self.points)[1:]

    @classmethod
    def of(cls, model: Model, states: Sequence[int], found: Candidate, intact: Model) -> "Stack":
        points = {number: _part(model, found.point, copy) for copy, number in enumerate(states)}
        weights = _weights(model, found.prices)[1:].tolist()
        prices = found.prices and _intact_prices(model, found.prices, intact)
        return cls(points, found.objective, prices, dict(zip(states[1:], weights, strict=True)))

    def to_json(self) -> dict[str, Any]:
        prices = self.prices and {**vars(self.prices), "balance": self.prices.balance.view(float)}
        return {
            "points": [[number, point_to_json(point)] for number, point in self.points.items()],
            "cost": self.cost,
            "prices": prices and {name: part.tolist() for name, part in prices.items()},
            "weights": list(self.weights.items()),
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Stack":
        def arrays(parts: Mapping[str, Any]) -> dict[str, Any]:
            return {name: np.array(part, float) for name, part in parts.items()}

        points = {number: OperatingPoint(**arrays(point)) for number, point in stored["points"]}
        prices = None
        if stored["prices"]:
            parts = arrays(stored["prices"])
            prices = Prices(**parts | {"balance": parts["balance"].view(complex)})
        return cls(points, stored["cost"], prices, dict(stored["weights"]))


def polished_stack(
    options: Options,
    monitor: Monitor,
    aftermath: Aftermath,
    starts: Mapping[int, OperatingPoint],
    methods: Sequence[Method] = OWN_METHODS,  # Ipopt is slow to find that a stack has no point, which is common
) -> Stack | None:
    """A local optimum from a point for each state."""
    model = aftermath.security.stack(list(starts), options.objective, False)
    point, prices = Polisher(model, lambda: monitor.remaining() <= 0, methods).polish(joined(model, starts), near=True)
    found = checked(model, with_choices_made(model, point), "polish of the stack", options, prices)
    monitor.check()
    return Stack.of(model, list(starts), found, aftermath.model) if found else None


def joined(model: Model, points: Mapping[int, OperatingPoint]) -> OperatingPoint:
    """The states' points as one of their stack, with the imbalances that their outputs show."""
    dispatch = model.dispatch
    u = np.zeros(len(dispatch.keys))
    for copy, point in enumerate(points.values()):
        u[_variables(model, copy)] = point.u
    outputs = dispatch.of(Kind.PG)
    planned = _planned(model)
    island = model.network.island
    changes = np.bincount(island[dispatch.bus[outputs]], u[outputs] - u[planned], island.max() + 1)
    u[dispatch.of(Kind.IMBALANCE)] = changes[island[dispatch.bus[dispatch.of(Kind.IMBALANCE)]]]
    vm, va = (np.concatenate([getattr(point, part) for point in points.values()]) for part in ("vm", "va"))
    return OperatingPoint(vm, va, u)


def _planned(model: Model) -> Ints:
    """For each active output, where the same unit's stands in the intact state."""
    return model.dispatch.find(keys(Kind.PG, model.dispatch.rows(Kind.PG) % model.grid.rows_per_copy("gen")))


def _variables(model: Model, copy: int) -> Bools:
    """Those that the state has when it stands alone, in the same order."""
    dispatch = model.dispatch
    return (model.copy_of_bus[dispatch.bus] == copy) & (kind_of(dispatch.keys) != Kind.IMBALANCE)


def _part(model: Model, point: OperatingPoint, copy: int) -> OperatingPoint:
    buses = model.copy_of_bus == copy
    return OperatingPoint(point.vm[buses], point.va[buses], point.u[_variables(model, copy)])


def _last_copies(model: Model) -> Ints:
    """For each of the model's limits, the last copy that it holds anything of."""
    net = model.network
    of_entries = model.copy_of_bus[np.r_[np.arange(net.buses), net.f, net.f, model.dispatch.bus]]
    terms = model.limits.matrix.tocoo()
    copies = np.zeros(len(model.limits.keys), np.int64)
    np.maximum.at(copies, terms.row, of_entries[terms.col])
    return copies


def _weights(model: Model, prices: Prices | None) -> Floats:
    copies = len(model.grid.copies)
    if prices is None or prices.limit is None:
        return np.ones(copies)
    pressing = abs(prices.limit) * np.isin(kind_of(model.limits.keys), _COUPLING)
    weights = np.bincount(_last_copies(model), pressing, copies) / model.dispatch.unit
    return np.where(weights > _BINDS, weights, 0)


def prices_of_relaxation(security: Security, states: Sequence[int], price: Complexes, intact: Model) -> Prices:
    """For when the local solver has left none. `price` is per bus of the stack's model."""
    cases = [security.case, *(security.after(number).case for number in states[1:])]
    rows = np.concatenate([np.flatnonzero(in_service(case, "bus")) for case in cases])
    net = intact.network
    balance = np.zeros(net.buses, complex)
    np.add.at(balance, net.index[rows], price)
    counts = (net.buses, len(intact.dispatch.keys), 2 * len(net.f), len(net.f))
    voltage, dispatch, flow, angle = (np.full(count, np.nan) for count in counts)
    return Prices(balance, voltage, dispatch, flow, angle)


def _intact_prices(model: Model, prices: Prices, alone: Model) -> Prices:
    """A load and a unit's limits are there in every state, so their prices are summed over all of them."""
    net = model.network
    dispatch = model.dispatch
    intact = model.copy_of_bus == INTACT
    balance = np.zeros(intact.sum(), complex)
    np.add.at(balance, net.index[net.bus_rows % model.grid.rows_per_copy("bus")], prices.balance)
    outputs = dispatch.of(Kind.PG)
    on_outputs = np.where(kind_of(dispatch.keys) == Kind.PG, 0, prices.dispatch)
    np.add.at(on_outputs, _planned(model), prices.dispatch[outputs])
    lines = intact[net.f]
    limit = None if prices.limit is None else np.r_[prices.limit, 0][find(alone.limits.keys, model.limits.keys)]
    return Prices(
        balance,
        prices.voltage[intact],
        on_outputs[_variables(model, 0)],
        prices.flow[np.tile(lines, 2)],
        prices.angle[lines],
        limit,
    )
