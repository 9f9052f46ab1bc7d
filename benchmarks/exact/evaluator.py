"""What a certificate proves in exact arithmetic. It is read as JSON, by the rules of docs/results.md."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

from benchmarks.exact.algebra import Number, Polynomial, constant, root_above, weighted_sum
from benchmarks.exact.minimum import least
from benchmarks.exact.network import End, Equations, Range

Stored = dict[str, Any]
Box = tuple[Range, ...]

_QUANTITIES = ("w", "p", "q")
_NO_CUTS: Stored = {"port": [], "plane": []}
_ONE = constant(1)


class Invalid(Exception):
    """A cut or a probe does not hold."""


class Proved(NamedTuple):
    bound: End
    contradiction: End  # no point is feasible if this is positive


def evaluate(equations: Equations, certificate: Stored, boxes: list[Box] | None = None) -> Proved:
    """Within `boxes`, or the case's own. Raises Invalid if a cut or a probe does not hold."""
    boxes = boxes or [port.box for port in equations.ports]
    rounds = certificate.get("rounds", ())
    for own in rounds:
        check_cuts(equations, boxes, own["cuts"])
        for probe in own["probes"]:
            _check_probe(equations, probe, own)
            boxes = with_end(equations, boxes, probe, probe["side"], probe["end"])

    cuts = certificate.get("cuts", _NO_CUTS)
    check_cuts(equations, boxes, cuts)
    terms = _terms(equations, certificate, cuts)
    bound = -math.inf if terms is None else least(equations, terms + equations.cost)
    if split := certificate.get("split"):
        halves = [
            evaluate(equations, split[half], with_end(equations, boxes, split, side, split["at"]))
            for half, side in (("below", "upper"), ("above", "lower"))
        ]
        bound = max(bound, min(math.inf if half.contradiction > 0 else half.bound for half in halves))
    if rounds:
        return Proved(min(bound, *(Fraction(own["cost"]) for own in rounds)), -math.inf)
    return Proved(bound, -math.inf if terms is None else least(equations, terms))


def ceiling(equations_between: Callable[[float, float], Equations], stages: list[Stored]) -> End:
    """The highest load factor that a margin's stages leave. Each stage's cost is minus the factor, times a constant."""
    highest: End = math.inf
    for stage in stages:
        lowest, most = stage["factors"]
        most = math.inf if most is None else most
        if most < highest:
            raise Invalid("a stage leaves out some factors")
        equations = equations_between(lowest, most)
        proved = evaluate(equations, stage)
        if proved.contradiction > 0 or proved.bound == math.inf:
            highest = min(highest, Fraction(lowest))
        elif proved.bound > -math.inf:
            highest = min(highest, max(Fraction(lowest), proved.bound / equations.cost[()]))
    return highest


def check_cuts(equations: Equations, boxes: list[Box], cuts: Stored) -> None:
    for number, plane in set(zip(cuts["port"], map(tuple, cuts["plane"]), strict=True)):
        port = equations.ports[number]
        box = boxes[number]
        if port.squared_current is None:
            raise Invalid("a cut is at a tie")
        if any(lo > hi for lo, hi in box):
            continue
        exact = list(map(Fraction, plane))
        if not (box[0][0] > 0 and (_holds_in_box(exact, box) or _holds_under_rating(exact, box[0], port.rate))):
            raise Invalid(f"the cut {plane} does not hold at port {number}")


def _holds_in_box(plane: list[Fraction], box: Box) -> bool:
    a, b, c, d = plane
    return all(p * p + q * q <= w * (a * w + b * p + c * q + d) for w, p, q in itertools.product(*box))


def _holds_under_rating(plane: list[Fraction], ends: Range, rate: End) -> bool:
    if rate == math.inf:
        return False
    a, b, c, d = plane
    rooms = [a * w + d - rate * rate / w for w in ends]
    return all(room >= 0 and room * room >= (b * b + c * c) * rate * rate for room in rooms)


def _check_probe(equations: Equations, probe: Stored, own_round: Stored) -> None:
    """Among the points that cost no more than the round's cost, tilt * quantity is at least the bound less that."""
    tilt = Fraction(probe["tilt"]) * (1 if probe["side"] == "lower" else -1)
    quantity = equations.ports[probe["port"]].quantities[_QUANTITIES.index(probe["quantity"])]
    terms = _terms(equations, probe, own_round["cuts"])
    if terms is None or probe["tilt"] <= 0:
        raise Invalid("a probe proves nothing")
    bound = least(equations, weighted_sum([(1, terms), (1, equations.cost), (tilt, quantity)]))
    if tilt * Fraction(probe["end"]) + Fraction(own_round["cost"]) > bound:
        raise Invalid(f"a probe does not prove its end of {probe['end']}")


def with_end(equations: Equations, boxes: list[Box], place: Stored, side: str, end: float) -> list[Box]:
    """The boxes with a new end for the `quantity` at the `port` that `place` names. They may come out empty."""
    quantity = _QUANTITIES.index(place["quantity"])
    bus = equations.ports[place["port"]].bus
    narrowed = []
    for number, (port, box) in enumerate(zip(equations.ports, boxes, strict=True)):
        lo, hi = box[quantity]
        if number == place["port"] or (quantity == 0 and port.bus == bus):
            lo, hi = (max(lo, Fraction(end)), hi) if side == "lower" else (lo, min(hi, Fraction(end)))
        narrowed.append((*box[:quantity], (lo, hi), *box[quantity + 1 :]))
    return narrowed


def _terms(equations: Equations, multipliers: Stored, cuts: Stored) -> Polynomial | None:
    """The constraints times their multipliers, or None if one acts on a side that is not there."""
    sides = [
        limit.hi if multiplier > 0 else limit.lo if multiplier < 0 else 0
        for multiplier, limit in zip(multipliers["limit"], equations.limits, strict=True)
    ]
    if math.inf in sides or -math.inf in sides:
        return None
    offset = sum(Fraction(multiplier) * side for multiplier, side in zip(multipliers["limit"], sides, strict=True))
    limits = zip(multipliers["limit"], (limit.value for limit in equations.limits), strict=True)
    others = itertools.chain(_of_powers(equations, multipliers), _of_cuts(equations, multipliers.get("cut", ()), cuts))
    return weighted_sum([(-offset, _ONE), *limits, *others])


def _of_powers(equations: Equations, multipliers: Stored) -> Iterator[tuple[Number, Polynomial]]:
    for p, q, shortage in zip(multipliers["price_p"], multipliers["price_q"], equations.shortages, strict=True):
        yield p, shortage.real
        yield q, shortage.imag
    rated = [port for port in equations.ports if port.rate < math.inf]
    for p, q, port in zip(multipliers["flow_p"], multipliers["flow_q"], rated, strict=True):
        yield p, port.quantities[1]
        yield q, port.quantities[2]
        yield -root_above(Fraction(p) ** 2 + Fraction(q) ** 2) * port.rate, _ONE


def _of_cuts(equations: Equations, multipliers: list[float], cuts: Stored) -> Iterator[tuple[Number, Polynomial]]:
    listed = zip(multipliers, cuts["port"], map(tuple, cuts["plane"]), strict=True)
    for (multiplier, number, plane), copies in Counter(listed).items():
        port = equations.ports[number]
        if multiplier < 0 or port.squared_current is None:
            raise Invalid("a cut's multiplier is negative, or it is at a tie")
        yield copies * Fraction(multiplier), port.squared_current
        for coefficient, quantity in zip(plane, (*port.quantities, _ONE), strict=True):
            yield -copies * Fraction(multiplier) * Fraction(coefficient), quantity
