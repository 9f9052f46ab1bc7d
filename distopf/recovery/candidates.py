"""From starting points to the best one that passes the independent check."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from itertools import chain
from typing import NamedTuple

import numpy as np

from distopf.engine.monitor import Monitor
from distopf.model.lifted import Model
from distopf.model.prices import Prices
from distopf.model.shapes import Choice
from distopf.options import Options
from distopf.proof.family_checks import violations
from distopf.proof.feasibility import OperatingPoint, flat_point
from distopf.proof.gap import earned_status, relative_gap
from distopf.proof.stored import completed
from distopf.proof.tolerances import allowances, broken
from distopf.recovery.polish import Polisher, is_for_ipopt, thrifty_methods
from distopf.solvers.local.program import Method

_SMALL = 1000  # buses up to which more starts are cheap
_MOST_RANDOM_STARTS = 24
_RANDOM_ANGLE = 0.05  # radians, the spread of a random start's angles
_UNEXPLAINED = 0.2  # of the median cost
_CHEAPER = 1e-7  # relative: points closer in cost than this are one optimum, and the first is kept


class Start(NamedTuple):
    source: str
    point: OperatingPoint
    near: bool = True  # whether it is nearly feasible, so that a solver should stay close to it


@dataclass(frozen=True)
class Candidate:
    """A point that has passed the independent check."""

    point: OperatingPoint
    objective: float
    violation: float
    source: str
    prices: Prices | None = None


def checked(
    model: Model, point: OperatingPoint, source: str, options: Options, prices: Prices | None = None
) -> Candidate | None:
    found = violations(model, point)
    if broken(model, point, allowances(options, model.network.base)):
        return None
    return Candidate(
        point,
        model.dispatch.cost(point.u),
        max(found.values()),
        source,
        prices if prices and _explain(prices, model, point) else None,
    )


def _explain(prices: Prices, model: Model, point: OperatingPoint) -> bool:
    """Whether the multipliers account for the units' costs. Those of a local solver that crept to its end do not."""
    dispatch = model.dispatch
    left = (
        2 * dispatch.square * point.u
        + dispatch.linear
        + prices.dispatch
        - (prices.balance.conj() @ dispatch.injection).real
    )
    if prices.limit is not None:
        left += (prices.limit[: len(model.limits.keys)] @ model.limits.matrix)[model.lifted :]
    left = abs(left[(dispatch.linear != 0) & (dispatch.lo < dispatch.hi)])
    return not len(left) or bool(np.median(left) < _UNEXPLAINED * dispatch.unit)


def with_choices_made(model: Model, point: OperatingPoint) -> OperatingPoint:
    """The nearest point that meets the constraints which the relaxation leaves out. It still needs its check."""
    for choice, _ in model.of_shape(Choice):
        point = replace(point, u=choice.made(point.u))
    return completed(model, point)


def cheaper(best: Candidate | None, other: Candidate | None) -> Candidate | None:
    if best is None or (other and other.objective < best.objective - _CHEAPER * abs(best.objective)):
        return other
    return best


def polish(
    options: Options,
    monitor: Monitor,
    model: Model,
    starts: list[Start],
    bound: float,
    best: Candidate | None = None,
    widely: bool = False,
) -> Candidate | None:
    """The best local optimum from the starts, and from others if none of them gives a point."""
    return polish_from(options, monitor, model, chain(starts, fallback_starts(model, starts)), bound, best, widely)


def polish_from(
    options: Options,
    monitor: Monitor,
    model: Model,
    starts: Iterable[Start],
    bound: float,
    best: Candidate | None = None,
    widely: bool = False,
    methods: Sequence[Method] = (),
) -> Candidate | None:
    """A wide gap may be a poor local optimum. With `widely`, a small network gets every start until one is in delta."""
    with monitor.interruptible():
        monitor.check()
        if is_for_ipopt(model):
            with monitor.clock.paused():
                import_module("distopf.solvers.local.ipopt")  # start-up is no part of the solve time
        if model.network.buses > _SMALL and not best:
            monitor.report("polish", bound, None)  # it may take minutes, which would seem the last stage's
        polisher = Polisher(
            model, lambda: monitor.remaining() <= 0, methods or (thrifty_methods(model) if best else ())
        )
        for start in starts:
            point, prices = polisher.polish(start.point, start.near)
            point = with_choices_made(model, point)
            best = cheaper(best, checked(model, point, f"polish from {start.source}", options, prices))
            monitor.report("polish", bound, relative_gap(best.objective, bound) if best else None)
            if best and earned_status(best.objective, bound, options.delta, model.dispatch) == "solved":
                break
            monitor.check()
            if best and not (widely and model.network.buses <= _SMALL):
                break
    return best


def fallback_starts(model: Model, starts: list[Start]) -> Iterator[Start]:
    net = model.network
    flat = flat_point(net, model.dispatch)
    yield from (start._replace(near=False) for start in starts[:1])
    yield Start("a flat start", flat, near=False)
    random = np.random.default_rng(0)
    spread = np.minimum(model.dispatch.hi - model.dispatch.lo, abs(net.load).sum())
    for _ in range(min(_SMALL // net.buses, _MOST_RANDOM_STARTS)):
        vm = random.uniform(net.vmin, net.vmax)
        va = flat.va + random.normal(0, _RANDOM_ANGLE, net.buses)
        u = flat.u + spread * random.uniform(-0.5, 0.5, len(spread))
        yield Start("a random start", OperatingPoint(vm, va, u))
