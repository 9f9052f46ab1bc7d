"""Small networks with every kind of constraint between them, each with true certificates to start from."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, cached_property
from typing import Any

import distopf
from benchmarks.exact.evaluator import Stored
from benchmarks.exact.network import Equations, equations_of, exact
from distopf.cases.case import Case
from distopf.model.lifted import Model, build_model
from distopf.model.margin import margin_model
from distopf.model.ports import Boxes, Ports, build_ports, case_boxes


def _bus(number: int, pd: float = 0, qd: float = 0, bs: float = 0, vmin: float = 0.92) -> list[float]:
    return [number, 3 if number == 1 else 1, pd, qd, bs / 10, bs, 1, 1, 0, 110, 1, 1.07, vmin]


def _gen(bus: int, pmin: float, pmax: float, qmax: float) -> list[float]:
    return [bus, 0, 0, qmax, -qmax, 1, 100, 1, pmax, pmin]


def _line(
    f: int, t: int, r: float, x: float, b: float = 0, rate: float = 0, shift: float = 0, angle: float = 360
) -> list[float]:
    return [f, t, r, x, b, rate, 0, 0, 0.97 if shift else 0, shift, 1, -angle, angle]


def _cost(square: float, slope: float, constant: float = 0) -> list[float]:
    return [2, 0, 0, 3, square, slope, constant, 0, 0, 0]


TABLES: dict[str, dict[str, Any]] = {
    "spur": {
        "bus": [_bus(1), _bus(2, 0.7)],
        "gen": [_gen(1, 0, 12, 9)],
        "branch": [_line(1, 2, 0, 0.2)],
        "gencost": [_cost(0, 40)],
    },
    # Ratings, angle limits, a phase shifter, a shunt, a bus with no power, and a piecewise cost.
    "triangle": {
        "bus": [_bus(1), _bus(2, 90, 25, bs=8), _bus(3)],
        "gen": [_gen(1, 10, 160, 70), _gen(2, 0, 80, 30)],
        "branch": [
            _line(1, 2, 0.02, 0.11, 0.04, 45),
            _line(2, 3, 0.01, 0.07, shift=2),
            _line(3, 1, 0.03, 0.2, angle=9),
        ],
        "gencost": [_cost(0.02, 14, 100), [1, 0, 0, 3, 0, 0, 30, 900, 80, 3100]],
    },
    # A tie, a very short line beside a long one, a DC line, a generator with no limits, and a voltage that may be 0.
    "stiff": {
        "bus": [_bus(1), _bus(2, 30, -4), _bus(3, 55, 12, vmin=0)],
        "gen": [_gen(1, -math.inf, math.inf, math.inf), _gen(3, 5, 40, 25)],
        "branch": [_line(1, 2, 0, 0, 0.01), _line(2, 3, 1e-5, 1e-4, rate=70), _line(3, 2, 0.05, 0.3)],
        "gencost": [_cost(0, 21), _cost(0.1, 16)],
        "dcline": [[1, 3, 1, 0, 0, 0, 0, 1, 1, 0, 15, -4, 4, -4, 4, 0.3, 0.02]],
    },
    # Its line's terms are a billion times the others, and cancel wherever the two prices are close.
    "busbar": {
        "bus": [_bus(1), _bus(2, 0.1)],
        "gen": [_gen(1, 0, 0.3, 0.2)],
        "branch": [_line(1, 2, 0, 7e-7)],
        "gencost": [_cost(0, 0)],
    },
    # It has no operating point.
    "overloaded": {
        "bus": [_bus(1), _bus(2, 60, 20)],
        "gen": [_gen(1, 0, 100, 60)],
        "branch": [_line(1, 2, 0.02, 0.1, rate=50)],
        "gencost": [_cost(0.01, 30)],
    },
    # Two generators can trade without end, so their ranges stay infinite.
    "bottomless": {
        "bus": [_bus(1), _bus(2, 20, 5)],
        "gen": [_gen(1, 0, math.inf, 50), _gen(1, -math.inf, 0, math.inf)],
        "branch": [_line(1, 2, 0.01, 0.1)],
        "gencost": [_cost(0, 10), _cost(0, 20)],
    },
}
SOLVABLE = ("spur", "triangle", "stiff", "overloaded")


@dataclass(frozen=True)
class Grid:
    """With `factors`, it is a stage of a margin."""

    name: str
    factors: tuple[float, float] | None = None

    @property
    def case(self) -> Case:
        return _case(self.name)

    @cached_property
    def model(self) -> Model:
        return margin_model(self.case, True, *self.factors) if self.factors else build_model(self.case, tighten=True)

    @cached_property
    def ports(self) -> Ports:
        return build_ports(self.model)

    @cached_property
    def boxes(self) -> Boxes:
        return case_boxes(self.model, self.ports)

    @cached_property
    def equations(self) -> Equations:
        equations = equations_of(self.case, self.model)
        if not self.factors:
            return equations
        # The last variable is the load that is added. Its range is worked out again, as the model's is rounded.
        added = max(equations.ranges)
        total = -equations.cost[()]
        least, most = map(exact, self.factors)
        highest = (most - 1) * total if most < math.inf else equations.ranges[added][1]
        lowest = (Fraction(least) - 1) * total
        return replace(equations, ranges=equations.ranges | {added: (lowest, max(lowest, highest))})

    @property
    def true_certificate(self) -> Stored | None:
        return _solved(self.name, self.factors is not None) if self.name in SOLVABLE else None


@cache
def whole_grid(name: str) -> Grid:
    return Grid(name)


@cache
def _case(name: str) -> Case:
    return distopf.load({"baseMVA": 100, **TABLES[name]})


@cache
def _solved(name: str, for_margin: bool) -> Stored:
    """The multipliers and cuts of a solve, without its probes and splits."""
    result = (distopf.margin if for_margin else distopf.solve)(_case(name), tighten=True, delta=1.0)
    assert result.certificate
    certificate = result.certificate["stages"][0] if for_margin else result.certificate
    return {key: value for key, value in certificate.items() if key not in ("factors", "rounds", "split")}
