"""A warm start for a horizon that has moved on: each period starts from the saved one that is most like it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from distopf.model.arrays import Floats, Ints, Kind, kind_of, part_of, row_of
from distopf.model.lifted import Model
from distopf.options import Options
from distopf.records.state import State
from distopf.relaxation.assembly import Relaxation
from distopf.relaxation.sparsity import holds_every_branch
from distopf.restarts.warm import Earlier, Misfit, carried_path, read_state
from distopf.solvers.cliques.joints import first_copy, side_by_side
from distopf.solvers.cliques.tree import CliqueTree, is_clique_tree
from distopf.solvers.problem import Point

_UPPER_SIDE = 1 << 8  # of a kind, in the key of a limit's upper side
_SAME = 1e-9  # relative, between two periods' loads
_OF_STORES = range(Kind.CHARGE, Kind.STORE_POWER + 1)
_TABLES = {
    "bus": (Kind.BALANCE_P, Kind.BALANCE_Q, Kind.VOLTAGE),
    "branch": (Kind.TIE_P, Kind.TIE_Q, Kind.FLOW, Kind.ANGLE, Kind.CUT, Kind.CURRENT_LIMIT),
    "gen": (Kind.PIECEWISE,),
}


def period_marks(model: Model) -> Floats:
    """What tells periods apart: the load of each, and the most that its generators can give."""
    periods = len(model.grid.copies)
    dispatch = model.dispatch
    outputs = dispatch.of(Kind.PG)
    most = np.nan_to_num(dispatch.hi[outputs], posinf=0)
    return np.c_[
        np.bincount(model.copy_of_bus, model.demand.real, periods),
        np.bincount(model.copy_of_bus[dispatch.bus[outputs]], most, periods),
    ]


def with_marks(state: State, model: Model) -> State:
    return State(state._header, state._arrays | {"periods": period_marks(model)})


def matching_periods(new: Floats, old: Floats) -> Ints:
    """For each new period an old one. The shift that fits the most of them is kept, so that the stores' schedule is."""
    distance = abs(new[:, None] - old[None]).sum(2)
    periods = np.arange(len(new))
    is_same = distance <= _SAME * abs(old).sum(1)
    shifts = sorted(range(1 - len(new), len(old)), key=abs)
    shifted = periods + max(shifts, key=lambda shift: is_same.diagonal(shift).sum())
    # A period past the old ones goes by its loads.
    return np.where((shifted >= 0) & (shifted < len(old)), shifted, distance.argmin(1))


def rolled_start(
    state: State, model: Model, options: Options
) -> tuple[CliqueTree, Callable[[Relaxation], list[Point]]]:
    """The tree, and the way to the path. The state may have more or fewer periods, or be that of a single solve."""
    earlier = read_state(state, options)
    new = period_marks(model)
    old = state._arrays.get("periods", new[:1])
    if old.ndim != 2 or old.shape[1:] != new.shape[1:] or not len(old) or len(earlier.tree.sizes) % len(old):
        raise Misfit("its parts do not agree with each other")
    tree = side_by_side([first_copy(earlier.tree, len(old))] * len(new))
    if not (is_clique_tree(tree) and holds_every_branch(tree, model)):
        raise Misfit(f"it is for {state._header.get('case')}, which has other buses or branches")
    return tree, partial(_rolled_path, earlier, matching_periods(new, old), len(old))


def _rolled_path(earlier: Earlier, source: Ints, periods: int, relaxation: Relaxation) -> list[Point]:
    """`source` has the old period for each new one, of these many."""
    # The stores' rules for the start and for the end stay at the two ends.
    of_stores = source.clip(min(1, periods - 1), max(periods - 2, 0))
    of_stores[[0, -1]] = 0, periods - 1
    names = relaxation.names
    moved = {
        part: _moved(getattr(names, part), source, of_stores, relaxation)
        for part in ("variables", "equalities", "blocks")
    }
    return carried_path(earlier, replace(relaxation, names=replace(names, **moved)))


def _moved(names: Ints, source: Ints, of_stores: Ints, relaxation: Relaxation) -> Ints:
    """The keys that the same things had in their old periods."""
    rows = _rows_per_period(names, relaxation)
    period = np.where(rows > 0, row_of(names) // rows.clip(1), 0)
    is_of_store = np.isin(kind_of(names) % _UPPER_SIDE, _OF_STORES)
    step = (np.where(is_of_store, of_stores[period], source[period]) - period) * rows
    return names + step + np.where(kind_of(names) == Kind.W, step << 27, 0)


def _rows_per_period(names: Ints, relaxation: Relaxation) -> Ints:
    """By how much each key's row grows from one period to the next, or 0 if that is not known."""
    model = relaxation.model
    grid = model.grid
    periods = len(grid.copies)
    by_kind = np.zeros(_UPPER_SIDE, np.int64)
    for table, kinds in _TABLES.items():
        by_kind[list(kinds)] = grid.rows_per_copy(table)
    for meaning, group in model.meanings:
        if meaning and len(group.keys):
            by_kind[kind_of(group.keys[:1])] = grid.elements_per_copy(meaning)
    by_kind[[Kind.ENERGY_BALANCE, Kind.STORE_POWER]] = by_kind[Kind.ENERGY]
    by_kind[Kind.SEGMENT] = len(model.dispatch.of(Kind.PIECEWISE)) // periods
    by_kind[Kind.W] = model.network.nodes // periods
    by_kind[[Kind.CLIQUE, Kind.PART_OF_CLIQUE]] = len(relaxation.cover.tree.sizes) // periods

    kind = kind_of(names) % _UPPER_SIDE
    rows = by_kind[kind]
    rows[(kind == Kind.PIECEWISE) & (part_of(names) == Kind.DC_P)] = grid.rows_per_copy("dcline")
    # A cut's part says whether its port is a bus's or a branch's.
    for own_kind, first_of_branches in ((Kind.ELASTIC, 1), (Kind.CURRENT_CUT, 8)):
        own = kind == own_kind
        of_branch = part_of(names[own]) >= first_of_branches
        rows[own] = np.where(of_branch, grid.rows_per_copy("branch"), grid.rows_per_copy("bus"))
    return rows
