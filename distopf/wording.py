"""Numbers and lists as messages write them."""

from collections.abc import Collection
from typing import Any

_LISTED = 5


def some_of(items: Collection[Any]) -> str:
    """The first few, and how many more there are. Numbers are rows or bus numbers, so they are whole."""
    names = [item if isinstance(item, str) else str(int(item)) for item in list(items)[:_LISTED]]
    more = len(items) - len(names)
    return ", ".join(names) + (f" and {more} more" if more else "")


def percent(share: float) -> str:
    if abs(share) >= 1e-5:
        return f"{share:.3%}"
    return f"{100 * share:.1g}%" if abs(share) >= 1e-6 else "under 0.0001%"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
