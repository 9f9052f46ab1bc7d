"""Arrays that go from worker to worker. The coordinator passes on only their handles."""

from dataclasses import dataclass
from typing import Any

from distopf.solvers.arrays import Floats


@dataclass(frozen=True)
class Parcel:
    handle: Any
    nbytes: int

    def __deepcopy__(self, _: Any) -> "Parcel":
        return self


class Courier:
    """Between the threads of one process, an array is its own handle."""

    def send(self, array: Floats) -> Parcel:
        return Parcel(array, array.nbytes)

    def fetch(self, parcel: Parcel) -> Floats:
        return parcel.handle
