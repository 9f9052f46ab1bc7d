"""What passes between the coordinator and its workers."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np


class Traffic:
    """Per Worker method: round trips, bytes of arrays both ways, and the seconds of the slowest worker and of all."""

    def __init__(self) -> None:
        self.totals: dict[str, Counter[str]] = {}

    def count(self, method: str, sent: Sequence[Any], received: Sequence[Any], seconds: Sequence[float]) -> None:
        found = {
            "round_trips": 1,
            "bytes": _bytes((sent, received)),
            "slowest_seconds": max(seconds),
            "seconds": sum(seconds),
        }
        self.totals.setdefault(method, Counter()).update(found)


def _bytes(message: Any) -> int:
    if isinstance(message, np.ndarray):
        return message.nbytes
    if isinstance(message, tuple | list):
        return sum(map(_bytes, message))
    return _bytes(list(vars(message).values())) if hasattr(message, "__dict__") else 8
