"""Data that can be solved as it stands, but that its owner may not have meant."""

from collections.abc import Iterator

import numpy as np

from distopf.cases.case import Case
from distopf.cases.checks import in_service
from distopf.cases.extensions import Interfaces, UserRows
from distopf.cases.soft_limits import SoftLimits
from distopf.columns import REF, Branch, Bus, Gen
from distopf.model.arrays import Kind
from distopf.model.controls import Controls
from distopf.model.families.operating_charts import looks_like_load
from distopf.model.lifted import Model
from distopf.wording import some_of


def surprises(case: Case, model: Model) -> Iterator[str]:
    """Where the answer rests on a reading that the user should hear of."""
    controls = model.grid.term(Controls)
    for doubt in case._doubts:
        is_about_controls = controls and controls.ranges and "their stored" in doubt
        yield f"but for the controls that are free, {doubt}" if is_about_controls else doubt
    yield from unbounded(model)
    yield from _of_extensions(model)
    net = model.network
    case = model.grid.case
    numbers = case.bus[net.bus_rows, Bus.BUS_I]
    references = np.bincount(net.island, case.bus[net.bus_rows, Bus.BUS_TYPE] == REF)
    yield from _listed(
        numbers[net.references[references > 1]],
        "several reference buses in an island; only the angle of this bus is fixed",
    )
    yield from _listed(numbers[case.bus[net.bus_rows, Bus.BUS_TYPE] == 0], "bus type 0 is taken as in service: bus")
    supplied = np.isin(np.arange(len(references)), net.island[model.dispatch.injection.tocoo().row])
    loaded = np.bincount(net.island, abs(net.load)) > 0
    yield from _listed(numbers[net.references[loaded & ~supplied]], "load but no generator in the island of bus")
    two_sided = in_service(case, "gen") & looks_like_load(case.gen) & case.gen[:, [Gen.QMIN, Gen.QMAX]].all(1)
    yield from _listed(
        np.flatnonzero(two_sided) + 1,
        "a dispatchable load with two nonzero reactive limits has no fixed power factor: gen row",
    )
    limited = np.isfinite(net.amin) | np.isfinite(net.amax)
    wide = net.branch_rows[limited & ~(net.amax - net.amin < np.pi)]
    yield from _listed(wide + 1, "one-sided or wide angle limits hold for the point but not in the bound: branch row")


def _of_extensions(model: Model) -> Iterator[str]:
    grid = model.grid
    if grid.term(Interfaces):
        yield "interface limits are on DC flows, as in MATPOWER; they hold for the point but not in the bound"
    if user := grid.term(UserRows):
        angled = np.flatnonzero(abs(user.matrix[:, : user.buses]).sum(1))
        yield from _listed(angled + 1, "user constraints on angles hold for the point but not in the bound: row")
    if soft := grid.term(SoftLimits):
        names = ", ".join(own.name for own in soft.listed) or "none"
        if grid.soft_limits:
            yield f"the soft limits are those that softlims names ({names}); MATPOWER by default softens all others too"
        else:
            yield "soft limits are held hard, since only an objective in money can pay for them"


def unbounded(model: Model) -> Iterator[str]:
    """The outputs that neither the case nor the network limits."""
    endless = np.isinf(model.ranges.size[model.lifted :])
    dispatch = model.dispatch
    for table, kinds in (("gen", (Kind.PG, Kind.QG)), ("dcline", (Kind.DC_P, Kind.DC_QF, Kind.DC_QT))):
        rows = np.unique(np.concatenate([dispatch.rows(kind)[endless[dispatch.of(kind)]] for kind in kinds]))
        yield from _listed(rows + 1, f"an output is unbounded, and the cost may be too; give it limits: {table} row")


def oddities(case: Case, model: Model) -> Iterator[str]:
    """What `distopf info` points out besides."""
    net = model.network
    numbers = case.bus[:, Bus.BUS_I]
    branch = case.branch[net.branch_rows]
    rows = net.branch_rows + 1
    unreferenced = net.bus_rows[net.references][case.bus[net.bus_rows[net.references], Bus.BUS_TYPE] != REF]
    yield from _listed(numbers[unreferenced], "no reference bus in an island; angles are measured from bus")
    idle = (case.bus[:, Bus.BUS_TYPE] == REF) & ~np.isin(numbers, case.gen[in_service(case, "gen"), Gen.GEN_BUS])
    yield from _listed(numbers[idle], "no generator in service at reference bus")
    yield from _listed(
        numbers[~in_service(case, "bus") & case.bus[:, [Bus.PD, Bus.QD]].any(1)], "load is not served at isolated bus"
    )
    yield from _listed(rows[branch[:, Branch.BR_R] < 0], "negative resistance: branch row")
    yield from _listed(rows[branch[:, Branch.BR_X] < 0], "negative reactance: branch row")
    yield from _listed(rows[net.ties], "zero impedance: branch row")
    yield from _listed(rows[abs(net.series) > 1e5], "impedance under 1e-5 p.u.: branch row")
    yield from _listed(rows[net.f == net.t], "both ends on one bus: branch row")
    unlimited = in_service(case, "gen") & np.isinf(case.gen[:, [Gen.PMIN, Gen.PMAX, Gen.QMIN, Gen.QMAX]]).any(1)
    yield from _listed(np.flatnonzero(unlimited) + 1, "infinite limits: gen row")
    demand = net.load.real.sum() * net.base
    capacity = case.gen[in_service(case, "gen"), Gen.PMAX].sum()
    if demand > capacity:
        yield f"the load of {demand:.6g} MW is above the generators' capacity of {capacity:.6g} MW"


def _listed(items: np.ndarray, what: str) -> Iterator[str]:
    if len(items):
        yield f"{what} {some_of(items)}"
