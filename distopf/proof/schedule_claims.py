"""Checking a schedule: every period's point, the ramps and the stores between them, and one bound for them all."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from functools import cached_property
from typing import Any

import numpy as np

from distopf.cases.case import Case, bus_rows
from distopf.cases.checks import check_case, in_service
from distopf.cases.stores import Store, fault_of, split_stores
from distopf.errors import InputError
from distopf.model.arrays import Floats
from distopf.model.families.stores import Storage
from distopf.model.horizon import Horizon
from distopf.model.lifted import Model, model_of
from distopf.model.study import Study, with_flow_limit
from distopf.proof.audit import Audit
from distopf.proof.point_claims import check_objective, check_point, check_tables
from distopf.proof.stored import SOLUTION_COLUMNS, columns_of_result, point_from
from distopf.proof.tolerances import AGREEMENT
from distopf.proof.verification import Check
from distopf.wording import counted

_STORE_FIGURES = ("charge", "discharge", "energy", "p", "q")


class ScheduleAudit(Audit):
    """The claims of `schedule`, under the terms that its result holds."""

    term_names = ("profile", "available", "ramps", "switched_on", "stores")

    @cached_property
    def plain(self) -> Case:
        return self.horizon.case_of(self.case)

    @cached_property
    def horizon(self) -> Horizon:
        horizon = Horizon.from_json(self.result.terms, self.case)
        live = in_service(self.case, "bus")
        for store in horizon.stores:
            (row,) = bus_rows(self.case, np.array([store.bus], float))
            if fault := fault_of(store) if row >= 0 and live[row] else "its bus is not in service":
                raise InputError(f"the result's store {store.name!r:.40} cannot be: {fault}")
        return horizon

    @cached_property
    def study(self) -> Study:
        options = self.options
        limited = with_flow_limit(self.plain, options.flow_limit)
        return Study.of(
            self.case, model_of(self.horizon.grid(limited, options.objective, options.has_cuts("schedule"), self.added))
        )

    @cached_property
    def period_cases(self) -> list[Case]:
        return [period.of(self.plain) for period in self.horizon.periods]

    @property
    def labelled(self) -> list[tuple[Case, Mapping[str, Any]]]:
        return [(self.plain, period) for period in self.result.periods]

    @property
    def unit(self) -> str:
        return "MWh of generation" if self.options.objective == "loss" else "in all, in the case's currency"

    @property
    def subject(self) -> str:
        horizon = self.horizon
        terms = self.result.terms
        held = [counted(len(terms["ramps"]), "ramp"), counted(len(terms["stores"]), "store")]
        held += [f"limits on what {counted(len(terms['available']), 'unit')} can give"] * bool(terms["available"])
        held += [f"{counted(len(terms['switched_on']), 'unit')} switched on"] * bool(terms["switched_on"])
        span = f"{counted(len(horizon.periods), 'period')} ({horizon.hours.sum():g} h)"
        return f"{self.name} over the result's {span}, with {', '.join(held[:-1])} and {held[-1]},"

    def tables(self) -> Check:
        result = self.result
        has_point = result.objective is not None
        own = split_stores(self.case)[1]
        if list(map(asdict, own)) != list(map(asdict, self.horizon.stores[: len(own)])):
            return Check("terms", False, "the case's own stores must be the first in the terms")
        listed = [(period["name"], period["hours"]) for period in result.periods]
        if listed != [(period.name, period.hours) for period in self.horizon.periods]:
            return Check("periods", False, "they must be those of the terms, with their names and hours")
        if any(getattr(result, table) for table in (*SOLUTION_COLUMNS, "limits")):
            return Check("tables", False, "a schedule's tables belong to its periods")
        stores = [(store.name, store.bus) for store in self.horizon.stores]
        periods: list[Any] = result.periods
        for number, (case, period) in enumerate(zip(self.period_cases, periods, strict=True), 1):
            check_case(case)
            if not (own_tables := check_tables(case, period, has_point)).holds:
                return Check("tables", False, f"in period {number}, {own_tables.detail}")
            figures = [period["objective"], *(row[key] for row in period["storage"] for key in _STORE_FIGURES)]
            is_whole = all((figure is not None) == has_point for figure in figures)
            if not is_whole or [(row["name"], row["bus"]) for row in period["storage"]] != stores:
                return Check("tables", False, f"period {number} does not list its cost and each store of the terms")
        return Check("tables", True, "every period's rows, limits and statuses are the case's, under the terms")

    def point(self, objective: float) -> Iterator[Check]:
        model = self.judged
        periods = self.result.periods
        tables = joined_tables(model, periods)
        yield from check_point(model.grid.case, model, tables, self.result.max_violation, self.options, self.asked)
        if self.horizon.stores:
            yield _check_draws(model, periods)
        u = point_from(model, columns_of_result(tables)).u
        yield check_objective(objective, model.dispatch.cost(u), model.dispatch.unit)
        stated = np.array([period["objective"] for period in periods], float)
        agrees = np.allclose(stated, period_costs(model, u), rtol=AGREEMENT, atol=AGREEMENT * model.dispatch.unit)
        yield Check("periods' objectives", agrees, "each must be the cost of its point over its hours")


def period_costs(model: Model, u: Floats) -> Floats:
    dispatch = model.dispatch
    return np.bincount(model.copy_of_bus[dispatch.bus], dispatch.costs(u), len(model.grid.copies)).astype(float)


def joined_tables(model: Model, periods: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    """The periods' rows end to end, with those of the stores' inner buses worked out from what the stores draw."""
    storage = model.grid.term(Storage)
    assert storage
    first = model.grid.copies[0]
    at = bus_rows(first, np.array([store.bus for store in storage.stores], float)).tolist()
    joined: dict[str, list[Any]] = {table: [] for table in (*SOLUTION_COLUMNS, "storage", "limits")}
    for period in periods:
        for table in (*SOLUTION_COLUMNS, "limits"):
            joined[table] += period[table]
        for store, row, bus, branch in zip(storage.stores, period["storage"], at, storage.branch, strict=True):
            inner_bus, inner_branch = _behind(store, row, period["bus"][bus], first.base_mva)
            joined["storage"].append({**row, "qc": -inner_branch["qt"] - store.q_loss})
            if branch >= 0:
                joined["bus"].append(inner_bus)
                joined["branch"].append(inner_branch)
    return joined


def _behind(store: Store, row: Mapping[str, Any], bus: Mapping[str, Any], base: float) -> tuple[Any, Any]:
    """The rows of a store's inner bus and of its branch."""
    impedance = complex(store.r, store.x)
    power = np.complex128(row["p"] + 1j * row["q"])
    squared_current = abs(power / base) ** 2 / np.float64(bus["vm"]) ** 2
    ratio = 1 - impedance * power.conjugate() / base / np.float64(bus["vm"]) ** 2
    arriving = power - base * impedance * squared_current
    inner = {"vm": bus["vm"] * abs(ratio), "va": bus["va"] + np.angle(ratio, deg=True)}
    return inner, {"pf": power.real, "qf": power.imag, "pt": -arriving.real, "qt": -arriving.imag, "loading": None}


def _check_draws(model: Model, periods: Sequence[Mapping[str, Any]]) -> Check:
    """Behind a branch, the balance of the inner bus checks this."""
    storage = model.grid.term(Storage)
    assert storage
    unexplained = [[row["p"] + row["discharge"] - row["charge"] for row in period["storage"]] for period in periods]
    error = abs(unexplained - storage.column("p_loss"))[:, storage.branch < 0].max(initial=0.0) / model.network.base
    return Check("stores' power", bool(error <= AGREEMENT), "it must be what they charge, less what they discharge")
