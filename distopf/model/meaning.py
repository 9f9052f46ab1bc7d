"""What variables and rows stand for in the user's terms, so that a multiplier can be given as a price or a cause."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from distopf.model.arrays import Floats


class Thing(NamedTuple):
    """One that has no row in the case's tables, such as a store or a corridor."""

    name: str | None
    bus: int | None = None


@dataclass(frozen=True)
class Meaning:
    """The row in a key counts through the `element`s of one copy of the grid after another."""

    element: str  # a table of the case, or else what the `things` are
    lower: str | None  # the name of the limit on each side, if it is one that a user could ease
    upper: str | None
    things: Sequence[Thing] | None = None
    unit: str = ""
    scale: float | None = None  # from per unit to `unit`; without it a limit's value is the one in the case's table
    is_listed: bool = False  # whether a result lists each row, with its value and its price
    constants: Floats | None = None  # by row: the part of its quantity that was moved to its two sides
