"""Certificates with numbers of every size. Cuts and probes are pressed as far as the checker lets them go."""

import itertools
import math
import sys

import numpy as np
from hypothesis import strategies as st

from benchmarks.exact.evaluator import Stored
from benchmarks.exact.grids import Grid
from distopf.model.arrays import Floats
from distopf.model.ports import QUANTITIES, Boxes
from distopf.proof.certificate import Tilt, evaluate
from distopf.proof.multipliers import Certificate, probe_from_json
from distopf.proof.narrowing import halves, narrowed, proved_end
from distopf.proof.planes import is_valid
from distopf.relaxation.envelopes import box_planes

_LARGEST = sys.float_info.max
_SMALLEST = math.ulp(0.0)
_FIELDS = ("price_p", "price_q", "flow_p", "flow_q", "limit")
_STEPS = np.r_[-4, 0, 2.0 ** np.arange(10)]  # roundings by which a plane is raised, until the checker takes it

_EXPONENTS = st.one_of(
    st.integers(-1074, -1015),  # subnormal, or nearly
    st.integers(-560, -480),  # their products are
    st.integers(-30, 30),
    st.integers(480, 540),  # their products overflow
    st.integers(960, 1022),
    st.integers(-1074, 1022),
)
sizes = st.builds(math.ldexp, st.floats(1, 2, exclude_max=True), _EXPONENTS)
numbers = st.one_of(
    st.integers(-9, 9).map(lambda count: count * _SMALLEST),
    st.builds(math.copysign, sizes, st.sampled_from([1, -1])),
    st.floats(allow_nan=False, allow_infinity=False),
)


class Forger:
    """Its methods draw from Hypothesis, with NumPy's warnings off."""

    def __init__(self, data: st.DataObject, grid: Grid) -> None:
        self.draw = data.draw
        self.grid = grid

    def certificate(self, boxes: Boxes, depth: int) -> Stored:
        """`depth` is how many levels of rounds and splits it may have."""
        rounds = []
        for _ in range(self.draw(st.integers(0, depth))):
            own, boxes = self._round(boxes)
            rounds.append(own)
        cuts = self.cuts(boxes)
        certificate = self.multipliers(cuts) | {"cuts": cuts, "rounds": rounds}
        if depth and self.draw(st.booleans()):
            port, quantity = self._place()
            at = self._inside(boxes, port, quantity)
            below, above = (
                self.certificate(own, depth - 1) for own in halves(self.grid.ports, boxes, port, quantity, at)
            )
            certificate["split"] = {
                "port": port,
                "quantity": QUANTITIES[quantity],
                "at": at,
                "below": below,
                "above": above,
            }
        return certificate

    def multipliers(self, cuts: Stored) -> Stored:
        model = self.grid.model
        empty = Certificate.empty(model).to_json()
        true = self.grid.true_certificate
        start = true if true and self.draw(st.booleans()) else empty
        values = np.concatenate([*(start[field] for field in _FIELDS), self._on_cuts(start, cuts)])
        for _ in range(self.draw(st.integers(0, 4))):
            values = np.nan_to_num(self._changed(values))
        *parts, on_cuts = np.split(values, np.cumsum([len(empty[field]) for field in _FIELDS]))
        # A multiplier on a side that is not there proves nothing at all, so that is seldom worth trying.
        if self.draw(st.integers(0, 19)) < 19:
            parts[-1][np.isinf(np.where(parts[-1] > 0, model.limits.hi, model.limits.lo))] = 0
        return dict(zip((*_FIELDS, "cut"), (part.tolist() for part in (*parts, abs(on_cuts))), strict=True))

    def cuts(self, boxes: Boxes) -> Stored:
        """The true certificate's, perhaps; and others, some of them many times over."""
        ports = self.grid.ports
        true = (self.grid.true_certificate or {}).get("cuts")
        listed = list(zip(true["port"], true["plane"], strict=True)) if true and self.draw(st.booleans()) else []
        for _ in range(self.draw(st.integers(0, 2))):
            port = self._place()[0]
            listed += [(port, self._lowest_plane(boxes, port))] * self.draw(st.sampled_from([1] * 9 + [2, 150]))
        port_of = np.array([port for port, _ in listed], np.int64)
        planes = np.array([plane for _, plane in listed]).reshape(-1, 4)
        valid = is_valid(ports, boxes, port_of, planes)
        return {"port": port_of[valid].tolist(), "plane": planes[valid].tolist()}

    def narrow_cut(self) -> tuple[list[Stored], Stored]:
        """A port's box is halved again and again, anywhere. These are the places, and a cut in what is left."""
        boxes = self.grid.boxes
        port = self._place()[0]
        places = []
        width = self.draw(sizes)  # often that of both powers, so that all of a corner's terms underflow together
        for quantity, side in itertools.product(range(3), ("upper", "lower")):
            at = -width if side == "lower" else width
            if quantity == 0 or self.draw(st.integers(0, 5)) == 5:
                at = self._inside(boxes, port, quantity)
            if boxes.lo[port, quantity] < at < boxes.hi[port, quantity]:
                boxes = halves(self.grid.ports, boxes, port, quantity, at)[side == "lower"]
                places.append({"port": port, "quantity": QUANTITIES[quantity], "side": side, "at": at})
        plane = self._lowest_plane(boxes, port)
        valid = int(is_valid(self.grid.ports, boxes, np.array([port]), plane[None])[0])
        return places, {"port": [port] * valid, "plane": [plane.tolist()] * valid}

    def _on_cuts(self, start: Stored, cuts: Stored) -> list[float]:
        known = dict(zip(map(tuple, start["cuts"]["plane"]), start["cut"], strict=True)) if "cuts" in start else {}
        other = self.draw(st.one_of(st.just(0.0), sizes)) if cuts["port"] else 0.0
        return [known.get(tuple(plane), other) for plane in cuts["plane"]]

    def _changed(self, values: Floats) -> Floats:
        way = self.draw(st.sampled_from(["one", "scaled", "noise", "cancelling", "level", "nudged"]))
        places = st.integers(0, len(values) - 1)
        values = values.copy()
        if way == "one":
            values[self.draw(places)] = self.draw(numbers)
        elif way == "scaled":
            values *= self.draw(sizes)
        elif way == "noise":
            noise = np.random.default_rng(self.draw(st.integers(0, 2**16))).normal(size=len(values))
            values *= 1 + noise * 10.0 ** self.draw(st.integers(-16, 1))
        elif way == "cancelling":
            number = self.draw(numbers)
            values[self.draw(places)] += number
            values[self.draw(places)] += number * self.draw(st.sampled_from([1, -1]))
        elif way == "level":  # nearly one price everywhere, which cancels across every line
            buses = len(self.grid.case.bus)
            level = self.draw(numbers)
            values[:buses] += level
            values[self.draw(st.integers(0, buses - 1))] += self.draw(st.integers(-2, 2)) * math.ulp(level)
        else:
            place = self.draw(places)
            values[place] += self.draw(st.integers(-3, 3)) * math.ulp(values[place])
        return values

    def _lowest_plane(self, boxes: Boxes, port: int) -> Floats:
        lo = boxes.lo[[port]]
        hi = boxes.hi[[port]]
        slopes = box_planes(lo, hi)[0][0, self.draw(st.integers(0, 3)), :3] * self.draw(st.sampled_from([0, 1]))
        for _ in range(self.draw(st.integers(0, 3))):
            slopes[self.draw(st.integers(0, 2))] = self.draw(numbers)
        w, p, q = corners = np.array(list(itertools.product(*zip(lo[0], hi[0], strict=True)))).T
        rate = self.grid.ports.rate[port]
        in_box = (p * p + q * q) / w - slopes @ corners
        under_rating = rate * rate / w - slopes[0] * w + np.hypot(*slopes[1:]) * rate
        needed = np.fmin(in_box.max(), under_rating.max())
        step = max(2.0**-53 * (abs(needed) + (abs(slopes) @ abs(corners)).max()), _SMALLEST)
        levels = needed + np.r_[step * _STEPS, 2.0 ** np.arange(-1000, 600, 50)]
        planes = np.c_[np.tile(slopes, (len(levels), 1)), levels]
        return planes[is_valid(self.grid.ports, boxes, np.full(len(levels), port), planes).argmax()]

    def _round(self, boxes: Boxes) -> tuple[Stored, Boxes]:
        """With the boxes that it leaves."""
        grid = self.grid
        cuts = self.cuts(boxes)
        cost = self.draw(st.one_of(st.just(0.0), st.floats(-1e4, 1e4), numbers))
        probes = []
        checked = []
        for _ in range(self.draw(st.integers(1, 2))):
            port, quantity = self._place()
            side = self.draw(st.sampled_from([1, -1]))
            tilt = self.draw(sizes)
            multipliers = self.multipliers(cuts)
            certificate = Certificate.from_json(multipliers | {"cuts": cuts})
            bound = evaluate(grid.model, certificate, grid.ports, Tilt(port, quantity, side * tilt)).bound
            end = proved_end(bound, cost, tilt)
            if end > -math.inf:
                place = {"port": port, "quantity": QUANTITIES[quantity], "side": "lower" if side > 0 else "upper"}
                probes.append(place | {"end": side * min(end, _LARGEST), "tilt": tilt} | multipliers)
                checked.append(probe_from_json(probes[-1], certificate.cuts))
        return {"cost": cost, "cuts": cuts, "probes": probes}, narrowed(grid.ports, boxes, checked)

    def _place(self) -> tuple[int, int]:
        return self.draw(st.integers(0, len(self.grid.ports.bus) - 1)), self.draw(st.integers(0, 2))

    def _inside(self, boxes: Boxes, port: int, quantity: int) -> float:
        """Or anywhere else."""
        if self.draw(st.booleans()):
            return self.draw(numbers)
        share = self.draw(st.floats(0, 1))
        return float(np.nan_to_num((1 - share) * boxes.lo[port, quantity] + share * boxes.hi[port, quantity]))
