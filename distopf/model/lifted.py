"""The optimal power flow as linear forms in z = (|V_i|^2, Re V_f V_t*, Im V_f V_t*, u).

All that is not convex is that z must come from voltages. The relaxation, the polish and the certificate
differ only in what they do about that.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
import scipy.sparse as sp

from distopf.cases.case import Case
from distopf.model.arrays import Bools, Complexes, Floats, Ints, Kind, Limits, imag, kind_of, real, stacked
from distopf.model.dispatch import Cost, Dispatch, Variables
from distopf.model.families.catalogue import FAMILIES
from distopf.model.forms import Forms
from distopf.model.grid import Grid
from distopf.model.meaning import Meaning
from distopf.model.network import Network
from distopf.model.ranges import Ranges, true_ranges, with_oversteps
from distopf.model.shapes import Constraint, Discs, Exact, Linear, OnDispatch

Shape = TypeVar("Shape", bound=Constraint)


class Stated(NamedTuple):
    """A constraint as its family stated it."""

    family: str
    constraint: Constraint
    rows: Ints  # among the model's limits


@dataclass(frozen=True)
class Model:
    """balance @ z = demand, |flow @ z| <= rate, the limits, and u within its box."""

    grid: Grid
    network: Network
    dispatch: Dispatch
    forms: Forms
    demand: Complexes
    rate: Floats
    limits: Limits  # the voltages' come first
    variables: Sequence[Variables] = ()
    stated: Sequence[Stated] = ()
    held_back: Ints = field(default_factory=lambda: np.zeros(0, np.int64))  # limits that the relaxation leaves out

    @property
    def balance(self) -> sp.csr_array:
        """Complex, a row per bus. Like `flow`, it is built when first used, which the check of a point never does."""
        return self.forms.balance

    @property
    def flow(self) -> sp.csr_array:
        """Complex: the power into every branch at its from end, then at its to end."""
        return self.forms.flow

    def of_shape(self, shape: type[Shape]) -> Iterator[tuple[Shape, Ints]]:
        """The constraints of one shape, each with its rows among the limits."""
        return ((own.constraint, own.rows) for own in self.stated if isinstance(own.constraint, shape))

    @property
    def meanings(self) -> list[tuple[Meaning | None, Variables | Limits]]:
        """Every group of ranges and of linear rows, with what it stands for."""
        return [
            *((own.meaning, own) for own in self.variables),
            *((own.meaning, own.rows) for own, _ in self.of_shape(Linear)),
        ]

    @property
    def relaxed_rows(self) -> Ints:
        """The limits that are not held back. Fewer constraints give a bound that is no less true."""
        return np.flatnonzero(~np.isin(np.arange(len(self.limits.keys)), self.held_back))

    @cached_property
    def copy_of_bus(self) -> Ints:
        return self.network.bus_rows // self.grid.rows_per_copy("bus")

    @property
    def lifted(self) -> int:
        """How many entries of z come from voltages."""
        return self.network.buses + 2 * len(self.network.f)

    @cached_property
    def rated(self) -> Ints:
        return np.flatnonzero(np.isfinite(self.rate))

    @cached_property
    def products(self) -> tuple[Ints, Ints, Complexes]:
        """Nodes a and b and a factor for each lifted entry: z = Re(factor * V_a V_b*)."""
        net = self.network
        own = np.arange(self.network.buses)
        first = np.r_[own, net.f, net.f]
        second = np.r_[own, net.t, net.t]
        part = np.repeat([1, 1, -1j], [net.buses, len(net.f), len(net.f)])
        return net.node[first], net.node[second], part * net.ratio[first] * net.ratio[second].conj()

    @cached_property
    def reach(self) -> Floats:
        """The largest magnitude of each node's voltage."""
        reach = np.full(self.network.nodes, np.inf)
        np.minimum.at(reach, self.network.node, self.network.vmax / abs(self.network.ratio))
        return reach

    @cached_property
    def ranges(self) -> Ranges:
        """A box for z that holds an optimal point, if there is one."""
        a, b, factor = self.products
        largest = abs(factor) * self.reach[a] * self.reach[b]
        parts = sp.vstack([real(self.balance), imag(self.balance)], format="csr")
        demand = np.r_[self.demand.real, self.demand.imag]
        ranges = true_ranges(self.network, self.dispatch, largest, parts, demand, self._is_tied)
        return with_oversteps(ranges, self.dispatch, self.limits)

    @property
    def _is_tied(self) -> Bools:
        """Per variable of u: whether more than the balances, the ratings, its range and its costs depend on it."""
        forms = [self.limits.matrix[~np.isin(kind_of(self.limits.keys), [Kind.SEGMENT, Kind.SOFT_LIMIT])]]
        for exact, _ in self.of_shape(Exact):
            forms += [exact.rows.matrix, *(factor for pair in exact.products for factor in pair)]
        columns = np.concatenate([form.indices for form in forms])
        return np.isin(self.lifted + np.arange(len(self.dispatch.keys)), columns)


def build_model(case: Case, objective: str = "cost", tighten: bool = False, terms: tuple[object, ...] = ()) -> Model:
    """Of one copy of a grid."""
    return model_of(Grid.of(case, objective, tighten, terms))


def model_of(grid: Grid) -> Model:
    """Every family's variables, then its constraints and its costs."""
    net = grid.network
    families = [family(grid) for family in FAMILIES]
    variables = [own for family in families for own in family.variables()]
    z = Forms(net, Dispatch.joined(variables), variables)
    constraints = [(family.name, own) for family in families for own in family.constraints(z)]
    relaxed = [own.relaxed(z) for _, own in constraints]
    ends = np.cumsum([len(rows.keys) for rows in relaxed])
    stated = [
        Stated(name, own, np.arange(end - len(rows.keys), end))
        for (name, own), rows, end in zip(constraints, relaxed, ends, strict=True)
    ]

    on_dispatch = stacked([own.rows for _, own in constraints if isinstance(own, OnDispatch)])
    costs = [cost for family in families for cost in family.costs(z)]
    dispatch = _with_costs(grid, replace(z.dispatch, limits=on_dispatch), costs)
    rate = np.full(2 * len(net.f), np.inf)
    for _, own in constraints:
        if isinstance(own, Discs):
            np.minimum.at(rate, own.ends, own.rates(z))
    demand = net.load + dispatch.standing_loss
    return Model(grid, net, dispatch, z, demand, rate, stacked(relaxed), variables, stated)


def _with_costs(grid: Grid, dispatch: Dispatch, costs: list[Cost]) -> Dispatch:
    """Each copy's cost counts by its weight."""
    weight = grid.weights[grid.copy_of_bus[dispatch.bus]]
    square, linear, constant = np.zeros((3, len(weight)))
    for cost in costs:
        np.add.at(square, cost.places, cost.square)
        np.add.at(linear, cost.places, cost.linear)
        np.add.at(constant, cost.places, cost.constant)
    return replace(dispatch, square=weight * square, linear=weight * linear, constants=weight * constant)
