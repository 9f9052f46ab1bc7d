"""How far a generator may move from one period to the next. The first period is free."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from distopf.model.arrays import Floats, Kind, keys, limits, picks
from distopf.model.families.family import Family
from distopf.model.forms import Forms
from distopf.model.meaning import Meaning
from distopf.model.shapes import OnDispatch


@dataclass(frozen=True)
class RampRates:
    """MW an hour for each gen row, or infinity."""

    up: Floats
    down: Floats

    def moves(self, hours: Floats) -> tuple[Floats, Floats]:
        """The MW up and down into each period but the first: for the time from one period's middle to the next's."""
        between = (hours[:-1, None] + hours[1:, None]) / 2
        return between * self.up, between * self.down


class Ramps(Family):
    name = "ramps"

    def constraints(self, z: Forms) -> Iterator[OnDispatch]:
        """A ramp goes by the period into which it leads. One that the unit's own range keeps is left out."""
        if not (rates := self.grid.term(RampRates)):
            return
        dispatch = z.dispatch
        base = z.network.base
        rows = self.grid.in_every_copy("gen", np.arange(len(rates.up)))
        output = z.places(Kind.PG, rows)
        running = (output[:-1] >= 0) & (output[1:] >= 0)
        before = output[:-1][running]
        after = output[1:][running]
        up, down = (move[running] / base for move in rates.moves(self.grid.weights))
        kept = (up < dispatch.hi[after] - dispatch.lo[before]) | (down < dispatch.hi[before] - dispatch.lo[after])
        rise = picks(after[kept], len(dispatch.keys)) - picks(before[kept], len(dispatch.keys))
        yield OnDispatch(
            limits(rise, -down[kept], up[kept], keys(Kind.RAMP, rows[1:][running][kept])),
            Meaning("gen", "ramp_down", "ramp_up", unit="MW", scale=base),
        )
