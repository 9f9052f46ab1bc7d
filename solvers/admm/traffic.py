"""What passes between the coordinator and its workers, and between the workers."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from distopf.solvers.admm.parcels import Parcel

_HANDLE_BYTES = 8  # what a number or a parcel's handle counts as


class Traffic:
    """Totals for each Worker method."""

    def __init__(self) -> None:
        self.totals: dict[str, Counter[str]] = {}

    def count(self, method: str, sent: Sequence[Any], received: Sequence[Any], seconds: Sequence[float]) -> None:
        fetched = [sum(item.nbytes for item in _items(own) if isinstance(item, Parcel)) for own in sent]
        items = _items((sent, received))
        found = {
            "round_trips": 1,
            "bytes": sum(item.nbytes if isinstance(item, np.ndarray) else _HANDLE_BYTES for item in items),
            "bytes_between_workers": max(fetched),  # to the worker that fetched the most
            "slowest_seconds": max(seconds),
            "seconds": sum(seconds),
        }
        self.totals.setdefault(method, Counter()).update(found)


def _items(message: Any) -> Iterator[Any]:
    if isinstance(message, tuple | list):
        parts = message
    elif isinstance(message, dict):
        parts = list(message.values())
    elif hasattr(message, "__dict__") and not isinstance(message, Parcel):
        parts = list(vars(message).values())
    else:
        yield message
        return
    for part in parts:
        yield from _items(part)
