"""Making a State, and starting from one."""

from dataclasses import fields
from typing import NamedTuple

import numpy as np

from distopf.columns import Bus
from distopf.model.study import Study
from distopf.options import Options
from distopf.records.state import State
from distopf.relaxation.assembly import Relaxation
from distopf.relaxation.sparsity import holds_every_branch
from distopf.solvers.cliques.tree import CliqueTree, is_clique_tree
from distopf.solvers.problem import Point, Problem
from distopf.solvers.transfer import Names, Saved, Transfer

_PARTS = ("x", "y", "T", "V")
_DEEPEST_GAP = 1e-4  # a start deeper than this relative gap saves little, and seldom suits a changed case
_SMALL_CHANGE = 0.012  # of each load; the balances at an outage change by far more
_SAVED_GAPS = (5e-6, 3e-3)  # after a small change, a start between these goes on at a quicker pace


class Earlier(NamedTuple):
    """What a state holds."""

    tree: CliqueTree
    names: Names
    path: list[Point]


class Misfit(Exception):
    """The state is of no use for this case."""


def make_state(study: Study, options: Options, relaxation: Relaxation, path: list[Point]) -> State:
    """The cliques and the whole path of a solve, with the names by which another case finds its parts."""
    arrays = {"buses": _bus_numbers(study), "mu": np.array([point.mu for point in path])}
    arrays |= {f"tree_{field.name}": getattr(relaxation.cover.tree, field.name) for field in fields(CliqueTree)}
    arrays |= {f"names_{field.name}": getattr(relaxation.names, field.name) for field in fields(Names)}
    arrays |= {f"{part}_{i}": getattr(point, part) for i, point in enumerate(path) for part in _PARTS}
    return State({"case": study.case.name, **_setting(options)}, arrays)


def read_state(state: State, options: Options) -> Earlier:
    """Whatever case it is for."""
    header = state._header
    arrays = state._arrays
    for name, value in _setting(options).items():
        if header.get(name) != value:
            raise Misfit(f"it was made with --{name} {header.get(name)}")
    try:
        tree = CliqueTree(*(arrays[f"tree_{field.name}"] for field in fields(CliqueTree)))
        names = Names(*(arrays[f"names_{field.name}"] for field in fields(Names)))
        path = [Point(float(mu), *(arrays[f"{part}_{i}"] for part in _PARTS)) for i, mu in enumerate(arrays["mu"])]
        whole = (
            is_clique_tree(tree)
            and len(names.blocks) == len(names.sizes)
            and all(_fits(point, names) for point in path)
        )
    except (KeyError, TypeError, ValueError, IndexError):
        whole = False
    if not whole:
        raise Misfit("its parts do not agree with each other")
    return Earlier(tree, names, path)


def unpack_state(state: State, study: Study, options: Options) -> Earlier:
    """Raises Misfit if the state is damaged, or is for another network or setting."""
    earlier = read_state(state, options)
    if not np.array_equal(state._arrays.get("buses", ()), _bus_numbers(study)):
        raise Misfit(f"it is for {state._header.get('case')}, which has other buses")
    if not holds_every_branch(earlier.tree, study.bounded):
        raise Misfit("this case has a branch that the state's cliques lack")
    return earlier


def carried_path(earlier: Earlier, relaxation: Relaxation) -> list[Point]:
    """The earlier path, in the variables and blocks of this relaxation."""
    transfer = Transfer(earlier.names, relaxation.names, relaxation.problem)
    return [transfer(point) for point in earlier.path]


def warm_starts(path: list[Point], problem: Problem) -> list[Point]:
    """The points of a carried path that are worth a try, deepest first."""
    is_close = bool(path) and _nearly_balances(path[-1], problem)
    starts: list[Point] = []
    for point in path[::-1]:
        gap = problem.gap_at(point.mu) / max(abs(problem.objective(point.x)), 1e-100)
        if is_close and _SAVED_GAPS[0] < gap < _SAVED_GAPS[1]:
            starts.append(Saved(point.mu, point.x, point.y, point.T, point.V))
        elif not 0 < gap < _DEEPEST_GAP:
            starts.append(point)
    return starts


def _nearly_balances(point: Point, problem: Problem) -> bool:
    """An earlier point met its own equalities, so what it misses of these is the change."""
    loads = abs(problem.e)
    missed = abs(problem.E @ point.x - problem.e)
    return bool((missed <= _SMALL_CHANGE * loads + 1e-4 * loads.max(initial=0.0)).all())


def _setting(options: Options) -> dict[str, str]:
    return {"objective": options.objective, "metric": options.metric, "backend": options.backend}


def _bus_numbers(study: Study) -> np.ndarray:
    return study.bounded.grid.case.bus[study.bounded.network.bus_rows, Bus.BUS_I]


def _fits(point: Point, names: Names) -> bool:
    entries = int((names.sizes**2).sum())
    lengths = (len(names.variables), len(names.equalities), entries, 0 if point.mu else entries)
    parts = [getattr(point, part) for part in _PARTS]
    return point.mu >= 0 and all(
        p.shape == (n,) and p.dtype == float and np.isfinite(p).all() for p, n in zip(parts, lengths, strict=True)
    )
