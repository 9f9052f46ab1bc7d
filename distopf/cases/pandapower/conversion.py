"""A Case from a pandapower net."""

import math
from numbers import Real
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from distopf.cases.case import Case
from distopf.cases.pandapower.elements import Entry, elements
from distopf.cases.pandapower.fields import refuse_what_is_not_modelled
from distopf.cases.pandapower.grid import Grid
from distopf.cases.pandapower.units import SIGNS, Units
from distopf.cases.switching import HAIR
from distopf.cases.tables import FREE, Tables, cost_table
from distopf.columns import NONE, REF, Branch, Bus, DcLine, Gen
from distopf.errors import InputError

_OPEN = 1e14  # per unit: a reactance that carries nothing


def convert(net: Any, name: str) -> Case:
    """The net is left as it is. A solution that it holds goes into the tables."""
    try:
        for setting in ("sn_mva", "f_hz") if len(net.line) else ("sn_mva",):
            if not (isinstance(net[setting], Real) and 0 <= net[setting] < math.inf):
                raise ValueError(f"net.{setting} = {net[setting]!r:.30} must be a positive number")
        tables = Tables(name, float(net.sn_mva), "pandapower")
        refuse_what_is_not_modelled(net, tables)
        grid = Grid(net, tables)
        units = Units(net, tables, grid)
        _energize(net, tables, units)
        reactive = units.reactive_costs if any(row is not FREE for row in units.reactive_costs) else []
        case = tables.case(gencost=cost_table(units.active_costs + reactive), dclinecost=cost_table(units.dcline_costs))
        if (net.get("OPF_converged") or net.get("converged")) and net.res_bus.index.equals(net.bus.index):
            _store_solution(net, case)
    except (InputError, MemoryError):
        raise
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
    except Exception as error:  # pandapower raises whatever its tables happen to cause
        raise InputError(f"{name}: pandapower cannot convert this net: {type(error).__name__}: {error}") from error
    return case


def _energize(net: Any, tables: Tables, units: Units) -> None:
    """As in a power flow, what no external grid or slack generator reaches is off.

    The first of them in an island is its reference. Further external grids keep their angles; a generator has none.
    """
    position = {number: i for i, number in enumerate(tables.buses)}
    live = {number for number, bus in tables.buses.items() if bus[Bus.BUS_TYPE] != NONE}
    joined = [row[:2] for row in tables.rows["branch"] if row[Branch.BR_STATUS] and set(row[:2]) <= live]
    ends = np.array([[position[number] for number in pair] for pair in joined], int).reshape(-1, 2)
    island = connected_components(sp.coo_array((np.ones(len(ends)), ends.T), (len(position),) * 2), directed=False)[1]

    slacks = [*elements(net, "ext_grid"), *(gen for gen in elements(net, "gen") if gen.flag("slack"))]
    first: dict[int, Entry] = {}
    for slack in slacks:
        bus = slack.number("bus")
        if not (slack.in_service and bus in live):
            continue
        unit = units.places[slack.table, slack.index]
        tables.amend(unit, fixes_angle=slack.table == "ext_grid")
        reference = first.setdefault(island[position[bus]], slack)
        if reference is slack:
            tables.bus(bus)[Bus.BUS_TYPE] = REF
            tables.bus(bus)[Bus.VA] = slack.number("va_degree", 0)
        elif slack.table == "ext_grid" and bus != reference.number("bus"):
            angle = slack.number("va_degree", 0) - reference.number("va_degree", 0) or HAIR
            tie = tables.add_branch(
                f"angle of {slack}",
                element=slack.identity(part="angle", artificial=True, fixes_angle=True),
                f_bus=bus,
                t_bus=reference.number("bus"),
                br_x=_OPEN,
                angmin=angle,
                angmax=angle,
            )
            tables.join(unit, tie)
    if not first:
        raise ValueError("no external grid or slack generator is in service")

    fed = {row[Gen.GEN_BUS] for row in tables.rows["gen"] if row[Gen.GEN_STATUS]}
    fed |= {end for row in tables.rows["dcline"] if row[DcLine.BR_STATUS] for end in row[:2]}
    for number, row in tables.buses.items():
        if island[position[number]] not in first:
            row[Bus.BUS_TYPE] = NONE
            if row[Bus.PD] or row[Bus.QD] or number in fed:
                tables.doubt(
                    "load or generation is cut off from every external grid, and left out, at bus", f"{number:g}"
                )


def _store_solution(net: Any, case: Case) -> None:
    """For `certify`. NaN marks what the net does not hold, and what follows from the rest."""

    def stored(table: str, index: int, column: str) -> float:
        results = net[f"res_{table}"]
        return float(results.at[index, column]) if index in results.index else math.nan

    for row, (table, index) in zip(case.bus, case._origins["bus"], strict=True):
        if table in ("bus", "xward"):
            inner = "_internal" if table == "xward" else ""
            angle = stored(table, index, f"va{inner}_degree")
            if not math.isnan(angle):
                row[Bus.VM] = stored(table, index, f"vm{inner}_pu")
                row[Bus.VA] = angle
    for row, (table, index) in zip(case.gen, case._origins["gen"], strict=True):
        if table in SIGNS:
            row[[Gen.PG, Gen.QG]] = [SIGNS[table] * stored(table, index, column) for column in ("p_mw", "q_mvar")]
        else:
            row[Gen.QG] = math.nan
    for row, (table, index) in zip(case.dcline, case._origins["dcline"], strict=True):
        sender, receiver = ("from", "to") if row[DcLine.F_BUS] == net.dcline.from_bus[index] else ("to", "from")
        row[DcLine.PF] = stored(table, index, f"p_{sender}_mw")
        row[[DcLine.QF, DcLine.QT]] = [-stored(table, index, f"q_{end}_mvar") for end in (sender, receiver)]
