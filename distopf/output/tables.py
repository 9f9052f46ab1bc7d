"""A point and its prices as rows in MATPOWER's units and the case's own order."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from distopf.cases.case import Case
from distopf.cases.checks import in_service
from distopf.cases.elements import row_names
from distopf.columns import DcLine
from distopf.model.arrays import Complexes, Floats, Ints, Kind
from distopf.model.lifted import Model
from distopf.model.prices import Prices
from distopf.model.study import Study
from distopf.proof.feasibility import OperatingPoint, branch_flows, loadings
from distopf.proof.listed_limits import listed_limits
from distopf.proof.multipliers import Certificate
from distopf.proof.settings import added_columns, as_rated
from distopf.proof.stored import NUMBER_COLUMNS, arriving, repeated_columns
from distopf.records.rows import LimitRow

Columns = dict[str, Any]


class PointTables:
    """`point` and `prices` belong to `model`. With no point its values are null; with one, idle rows hold zeros."""

    def __init__(self, study: Study, model: Model, point: OperatingPoint | None, prices: Prices | None) -> None:
        self.study = study
        self.case = study.case
        self.model = model
        self.base = model.network.base
        self.idle = np.nan if point is None else 0.0
        counts = (model.network.buses, len(model.dispatch.keys), len(model.rate), len(model.network.f))
        bus, variable, end, branch = (np.full(count, np.nan) for count in counts)
        self.point = point or OperatingPoint(bus, bus, variable)
        self.added = {name: values + self.idle for name, values in added_columns(model, self.point.u).items()}
        self.prices = prices or Prices(bus * (1 + 1j), bus, variable, end, branch)

    def all(self, duals: Certificate | None, weights: dict[int, float] | None) -> dict[str, Any]:
        price = duals.price if duals else None
        return {"bus": self.bus(price), "gen": self.gen(), "branch": self.branch(weights), "dcline": self.dcline()}

    def bus(self, dual_price: Complexes | None) -> list[Any]:
        """The certificate's prices stand in where there are no local ones."""
        net = self.study.as_read.network
        at = np.arange(net.buses) if self.model is self.study.as_read else self.study.bus_map
        price = self.prices.balance[at]
        if np.isnan(price).all() and dual_price is not None:
            price = dual_price[self.study.bus_map]
        found = {"vm": self.point.vm[at], "va": np.rad2deg(self.point.va[at])}
        found |= {"lam_p": price.real / self.base, "lam_q": price.imag / self.base}
        found |= _sides(self.prices.voltage[at], "mu_vmin", "mu_vmax")
        return self._rows("bus", self._spread("bus", found, net.bus_rows) | self._added("bus"))

    def gen(self) -> list[Any]:
        active = self._dispatched("gen", Kind.PG, "pg", "mu_pmin", "mu_pmax")
        reactive = self._dispatched("gen", Kind.QG, "qg", "mu_qmin", "mu_qmax")
        return self._rows("gen", active | reactive | self._added("gen"))

    def branch(self, weights: dict[int, float] | None) -> list[Any]:
        """`weights` are the Laplacian loop's, by row."""
        net = self.model.network
        into_from, into_to = (flow * self.base for flow in branch_flows(net, self.model.dispatch, self.point))
        found = {"pf": into_from.real, "qf": into_from.imag, "pt": into_to.real, "qt": into_to.imag}
        found |= zip(("mu_sf", "mu_st"), self.prices.flow.reshape(2, -1) / self.base, strict=True)
        found |= _sides(np.deg2rad(self.prices.angle), "mu_angmin", "mu_angmax")
        found["loading"] = loadings(as_rated(self.model), self.model.dispatch, self.point)
        columns = self._spread("branch", found, net.branch_rows)
        merged_away = np.setdiff1d(self.study.as_read.network.branch_rows, net.branch_rows)
        for column in columns.values():
            column[merged_away] = np.nan
        rows = self._rows("branch", columns | self._added("branch"))
        for row, weight in (weights or {}).items():
            if row < len(rows):
                rows[row]["weight"] = weight
        return rows

    def dcline(self) -> list[Any]:
        columns = self._dispatched("dcline", Kind.DC_P, "pf", "mu_pmin", "mu_pmax")
        for name, limit in (("mu_pmin", DcLine.PMIN), ("mu_pmax", DcLine.PMAX)):
            on_arrival = (self.case.dcline[:, limit] < 0) & (columns[name] > 0)  # a negative limit holds for PT
            columns[name][on_arrival] /= 1 - self.case.dcline[on_arrival, DcLine.LOSS1]
        columns["pt"] = np.where(in_service(self.case, "dcline"), arriving(self.case, columns["pf"]), self.idle)
        columns |= self._dispatched("dcline", Kind.DC_QF, "qf", "mu_qminf", "mu_qmaxf")
        return self._rows("dcline", columns | self._dispatched("dcline", Kind.DC_QT, "qt", "mu_qmint", "mu_qmaxt"))

    def _dispatched(self, table: str, kind: Kind, value: str, lower: str, upper: str) -> Columns:
        at = self.model.dispatch.of(kind)
        found = {value: self.point.u[at] * self.base} | _sides(self.prices.dispatch[at] / self.base, lower, upper)
        return self._spread(table, found, self.model.dispatch.rows(kind))

    def _added(self, table: str) -> Columns:
        return {key: values for (own, key), values in self.added.items() if own == table}

    def _spread(self, table: str, columns: Columns, rows: Ints) -> Columns:
        spread = {name: np.full(len(getattr(self.model.grid.case, table)), self.idle) for name in columns}
        for name, values in columns.items():
            spread[name][rows] = values
        return spread

    def _rows(self, table: str, values: Columns) -> list[Any]:
        count = len(getattr(self.case, table))  # the rows that the terms have added come last
        return _rows_of(self.case, table, {name: column[:count] for name, column in values.items()})


class _CopyTables(PointTables):
    """The tables of copies that lie side by side. Each gives a list of rows for every copy."""

    def __init__(
        self, model: Model, cases: Sequence[Case], point: OperatingPoint | None, prices: Prices | None
    ) -> None:
        super().__init__(Study.of(model.grid.case, model), model, point, prices)
        self.cases = cases

    def _rows(self, table: str, values: Columns) -> list[Any]:
        grid = self.model.grid
        tables = []
        for copy, case in enumerate(self.cases):
            rows = copy * grid.rows_per_copy(table) + np.arange(len(getattr(case, table)))
            own = {name: column[rows] for name, column in values.items()}
            own |= {
                name: own[name] / (grid.weights[copy] or np.nan) for name in own if name.startswith(("lam_", "mu_"))
            }
            tables.append(_rows_of(case, table, own))
        return tables


def point_tables(
    study: Study,
    model: Model,
    point: OperatingPoint | None,
    prices: Prices | None,
    duals: Certificate | None,
    weights: dict[int, float] | None = None,
) -> dict[str, Any]:
    """A result's `bus`, `gen`, `branch`, `dcline` and `limits`. `weights` are the Laplacian loop's."""
    found = PointTables(study, model, point, prices).all(duals, weights)
    return found | {"limits": _limits(model, point, prices, duals)[0]}


def copy_tables(
    model: Model, cases: Sequence[Case], point: OperatingPoint | None, prices: Prices | None, duals: Certificate | None
) -> list[dict[str, Any]]:
    """The same for each of the first copies of a grid, which `cases` name. Their prices are for one hour."""
    found = _CopyTables(model, cases, point, prices).all(duals, None) | {"limits": _limits(model, point, prices, duals)}
    return [{table: copies[copy] for table, copies in found.items()} for copy in range(len(cases))]


def _limits(
    model: Model, point: OperatingPoint | None, prices: Prices | None, duals: Certificate | None
) -> list[list[LimitRow]]:
    if point is None:
        return [[] for _ in model.grid.copies]
    fits = duals and len(duals.limit) == len(model.limits.keys)  # not a merged network's, for the one as read
    return listed_limits(model, point, prices.limit if prices else duals.limit if duals and fits else None)


def _rows_of(case: Case, table: str, values: Columns) -> list[Any]:
    repeated = repeated_columns(case, table)
    lists = {key: repeated[key] for key in NUMBER_COLUMNS[table]}
    lists |= {key: np.where(np.isfinite(column), column, np.array(None)).tolist() for key, column in values.items()}
    lists |= repeated
    if names := row_names(case, table):
        lists["name"] = names
    if origins := case._origins.get(table):
        lists["element"], lists["index"] = map(list, zip(*origins, strict=True))
    return [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]


def finite(value: float | None) -> float | None:
    """Strict JSON has no NaN or infinity."""
    return float(value) if value is not None and math.isfinite(value) else None


def _sides(multipliers: Floats, lower: str, upper: str) -> Columns:
    return {lower: np.maximum(-multipliers, 0), upper: np.maximum(multipliers, 0)}
