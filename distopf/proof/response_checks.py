"""Whether a state after an outage keeps the rule of response."""

from typing import NamedTuple

import numpy as np

from distopf.columns import Gen
from distopf.model.arrays import Floats, Ints, Kind, row_of
from distopf.model.families.response import ResponseRule
from distopf.model.lifted import Model
from distopf.proof.feasibility import OperatingPoint

_BISECTIONS = 60


class Held(NamedTuple):
    """What the rule speaks of in one state, by the rows of the case. NaN is out of service."""

    output: Floats
    island: Ints  # of each unit
    voltage: Floats  # at each unit that has a reactive range
    settings: Floats


def held_in(model: Model, point: OperatingPoint) -> list[Held]:
    """For each copy of the grid."""
    grid = model.grid
    dispatch = model.dispatch
    copies = len(grid.copies)

    def by_row(rows: Ints, values: np.ndarray, per_copy: int) -> Floats:
        spread = np.full(copies * per_copy, np.nan)
        spread[rows] = values
        return spread.reshape(copies, per_copy)

    units = grid.rows_per_copy("gen")
    rows = dispatch.rows(Kind.PG)
    bus = dispatch.bus[dispatch.of(Kind.PG)]
    regulates = grid.case.gen[rows, Gen.QMIN] < grid.case.gen[rows, Gen.QMAX]
    output = by_row(rows, point.u[dispatch.of(Kind.PG)], units)
    island = np.nan_to_num(by_row(rows, model.network.island[bus], units)).astype(np.int64)
    voltage = by_row(rows[regulates], point.vm[bus[regulates]], units)
    settings = [
        by_row(row_of(own.keys), point.u[dispatch.find(own.keys)], grid.elements_per_copy(own.meaning))
        for own in model.variables
        if own.is_setting and own.meaning
    ]
    return [Held(*own) for own in zip(output, island, voltage, np.hstack(settings), strict=True)]


def response_excesses(rule: ResponseRule, base: float, before: Held, after: Held) -> Floats:
    """Per unit, with the imbalance that fits each island best."""
    running = np.flatnonzero(~np.isnan(after.output))
    change = (after.output - before.output)[running]
    found = [abs(after.settings - before.settings)[~np.isnan(after.settings)]]
    if rule.holds_voltages:
        found.append(abs(after.voltage - before.voltage)[~np.isnan(after.voltage)])
    for island in np.unique(after.island[running]):
        own = after.island[running] == island
        found.append(_least_excess(change[own], rule.shares[running[own]], rule.room[running[own]] / base))
    return np.concatenate(found)


def stack_excesses(model: Model, point: OperatingPoint) -> Floats:
    """Of every copy but the first, which is the intact grid."""
    if not (rule := model.grid.term(ResponseRule)):
        return np.zeros(0)
    intact, *others = held_in(model, point)
    return np.concatenate([np.zeros(0), *(response_excesses(rule, model.network.base, intact, own) for own in others)])


def _least_excess(change: Floats, shares: Floats, room: Floats) -> Floats:
    """The worst excess above the rule falls as the imbalance grows, and the worst below it rises."""
    if not shares.any():
        return abs(change) - room
    shares = shares / shares.sum()
    imbalance = change[shares > 0].sum()
    if (abs(change - shares * imbalance) <= room + 1e-9).all():
        return abs(change - shares * imbalance) - room
    low, high = np.quantile(change[shares > 0] / shares[shares > 0], [0, 1])
    for _ in range(_BISECTIONS):
        imbalance = (low + high) / 2
        moved = (change - shares * imbalance)[shares > 0]
        if (moved - room[shares > 0]).max() > (-moved - room[shares > 0]).max():
            low = imbalance
        else:
            high = imbalance
    return abs(change - shares * imbalance) - room
