"""Multipliers as people read them: what one more unit of load, or of room in a limit, is worth."""

from dataclasses import dataclass

from distopf.model.arrays import Complexes, Floats


@dataclass(frozen=True)
class Prices:
    """Per unit, at a local optimum. A limit's multiplier is positive on its upper side and negative on its lower."""

    balance: Complexes  # per bus
    voltage: Floats  # per bus
    dispatch: Floats
    flow: Floats  # per branch at its from end, then at its to end
    angle: Floats  # per branch
    limit: Floats | None = None  # per row of the model's limits, for those that were stated as linear
