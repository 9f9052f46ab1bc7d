"""Hunts for a certificate from which the checker concludes more than exact arithmetic does.

python -m benchmarks.exact.search --minutes 60
python -m benchmarks.exact.search --minutes 1 --without-underflow    # this must find a fault
"""

import argparse
import logging
import math
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from fractions import Fraction
from functools import lru_cache, partial
from typing import NamedTuple
from unittest import mock

import numpy as np
from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis import strategies as st

from benchmarks.exact import evaluator
from benchmarks.exact.evaluator import Invalid, Stored
from benchmarks.exact.forging import Forger, numbers, sizes
from benchmarks.exact.grids import TABLES, Grid, whole_grid
from distopf.cases.checks import LARGEST
from distopf.proof import rounding
from distopf.proof.margin_claims import proved_ceiling
from distopf.proof.multipliers import Certificate
from distopf.proof.narrowing import Unproved, prove, proved_end


class FalseClaim(AssertionError):
    """The checker has accepted what exact arithmetic does not bear out."""


def compare(grid: Grid, certificate: Stored) -> str:
    """Raises FalseClaim, or says what the checker made of the certificate."""
    try:
        checked = prove(grid.model, Certificate.from_json(certificate))
    except Unproved:
        return "rejected"
    try:
        proved = evaluator.evaluate(grid.equations, certificate)
    except Invalid as reason:
        raise FalseClaim(f"{grid}: {reason}: {certificate}") from None
    for name in ("bound", "contradiction"):
        if not getattr(checked, name) <= getattr(proved, name):
            raise FalseClaim(f"{grid}: the {name} of {getattr(checked, name)} is too high: {certificate}")
    if checked.contradiction > 0:
        return "infeasible"
    return "bound" if checked.bound > -math.inf else "no bound"


def compare_margin(name: str, stages: list[Stored]) -> str:
    try:
        checked = proved_ceiling(whole_grid(name).case, True, stages).factor
    except Unproved:
        return "rejected"
    try:
        proved = evaluator.ceiling(lambda least, most: _stage(name, least, most).equations, stages)
    except Invalid as reason:
        raise FalseClaim(f"{name}: {reason}: {stages}") from None
    if not checked >= proved:
        raise FalseClaim(f"{name}: the load factor's bound of {checked} is too low: {stages}")
    return "bound" if checked < math.inf else "no bound"


@lru_cache(64)
def _stage(name: str, least: float, most: float) -> Grid:
    """With the range that the checker gives it."""
    return Grid(name, (min(least, LARGEST), most if most <= LARGEST else math.inf))


def _certificate(depth: int, name: str, data: st.DataObject) -> str:
    grid = whole_grid(name)
    return compare(grid, Forger(data, grid).certificate(grid.boxes, depth))


def _margin(name: str, data: st.DataObject) -> str:
    stages: list[Stored] = []
    most = math.inf
    for _ in range(data.draw(st.integers(1, 2))):
        most = proved_ceiling(whole_grid(name).case, True, stages).factor
        least = min(data.draw(st.one_of(st.just(0.0), st.floats(0, 20), sizes)), most)
        grid = _stage(name, least, most)
        certificate = Forger(data, grid).certificate(grid.boxes, data.draw(st.integers(0, 1)))
        stages.append({"factors": [least, most if most < math.inf else None], **certificate})
    return compare_margin(name, stages)


def _cut(name: str, data: st.DataObject) -> str:
    grid = whole_grid(name)
    places, cuts = Forger(data, grid).narrow_cut()
    boxes: list[evaluator.Box] = [port.box for port in grid.equations.ports]
    for place in places:
        boxes = evaluator.with_end(grid.equations, boxes, place, place["side"], place["at"])
    try:
        evaluator.check_cuts(grid.equations, boxes, cuts)
    except Invalid as reason:
        raise FalseClaim(f"{grid}: {reason}, after {places}") from None
    return "accepted" if cuts["port"] else "rejected"


def _probe_end(_: str, data: st.DataObject) -> str:
    bound, cost, tilt = data.draw(st.tuples(numbers, numbers, sizes))
    end = proved_end(bound, cost, tilt)
    if not end > -math.inf:
        return "no end"
    if Fraction(min(end, sys.float_info.max)) * Fraction(tilt) + Fraction(cost) > bound:
        raise FalseClaim(f"a bound of {bound}, a cost of {cost} and a tilt of {tilt} do not give an end of {end}")
    return "end"


class Kind(NamedTuple):
    example: Callable[[str, st.DataObject], str]  # forges one for a grid, and compares
    batch: int  # examples for one seed


KINDS = {
    "bounds and infeasibility": Kind(partial(_certificate, 0), 400),
    "cuts in narrow boxes": Kind(_cut, 400),
    "ends of probes": Kind(_probe_end, 200),
    "probes and splits": Kind(partial(_certificate, 2), 100),
    "margins": Kind(_margin, 50),
}


def search(kind: str, examples: int, start: int) -> Counter[str]:
    """From one seed. The counts are by what the checker made of each example."""
    counts = Counter[str]()

    @seed(start)
    @settings(
        max_examples=examples,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(st.sampled_from(list(TABLES)), st.data())
    def hunt(name: str, data: st.DataObject) -> None:
        with np.errstate(all="ignore"):
            counts[KINDS[kind].example(name, data)] += 1

    hunt()
    return counts


@contextmanager
def without_underflow() -> Iterator[None]:
    """The checker with allowances that are only relative."""
    with mock.patch.object(rounding, "UNDERFLOW", 0.0):
        yield


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--minutes", type=float, default=1.0)
    parser.add_argument("--seed", type=int, default=0, help="of the first batch")
    parser.add_argument("--without-underflow", action="store_true", help="take the allowance for underflow out")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    began = time.monotonic()
    counts = {kind: Counter[str]() for kind in KINDS}
    batch = arguments.seed
    with without_underflow() if arguments.without_underflow else nullcontext():
        while time.monotonic() - began < 60 * arguments.minutes:
            kind = list(KINDS)[batch % len(KINDS)]
            try:
                counts[kind] += search(kind, KINDS[kind].batch, batch)
            except FalseClaim as fault:
                print(f"A false claim, with seed {batch} after {time.monotonic() - began:.0f} s:\n{fault}")
                return 1
            batch += 1
            print(f"{time.monotonic() - began:6.0f} s {sum(own.total() for own in counts.values()):9,}", flush=True)
    for kind, own in counts.items():
        print(f"{kind}: {own.total():,} examples: {dict(own)}")
    total = sum(own.total() for own in counts.values())
    print(
        f"No false claim in {total:,} examples, {time.monotonic() - began:.0f} s ({time.process_time():.0f} s of CPU)."
    )
    return 0


if __name__ == "__main__":
    sys.exit(main())
