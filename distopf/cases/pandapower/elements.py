"""Reading the rows of a net's tables."""

import math
from collections.abc import Iterator
from numbers import Real
from typing import Any

from distopf.cases.inventory import Element


class Entry:
    """One row of a table. A column that is missing reads like a value that is."""

    def __init__(self, table: str, index: int, values: dict[str, Any]) -> None:
        self.table = table
        self.index = int(index)
        self.values = values

    def __str__(self) -> str:
        return f"{self.table} {self.index}"

    def number(self, column: str, default: float | None = None) -> float:
        """With no default, a missing value is a ValueError."""
        import pandas

        value = self.values.get(column)
        if not pandas.isna(value):
            return float(value)  # type: ignore[arg-type]
        if default is None:
            raise ValueError(f"{self} has no {column}")
        return default

    def flag(self, column: str, default: bool = False) -> bool:
        return bool(self.number(column, float(default)))

    def text(self, column: str) -> str:
        """Empty if it is missing. A number is written out, as buses are often named by numbers."""
        value = self.values.get(column)
        if isinstance(value, Real):
            return "" if math.isnan(value) else f"{float(value):.15g}"
        return value.strip() if isinstance(value, str) else ""

    def limits(self, quantity: str) -> tuple[float, float]:
        """The columns min_ and max_ of a quantity, infinite where they are missing."""
        return self.number(f"min_{quantity}", -math.inf), self.number(f"max_{quantity}", math.inf)

    def identity(self, **more: Any) -> Element:
        """Its table, index and name, with any more of an element's fields."""
        return Element(self.table, str(self.index), self.text("name"), **more)

    @property
    def in_service(self) -> bool:
        return self.flag("in_service", True)


def elements(net: Any, table: str) -> Iterator[Entry]:
    """The rows of a table, if the net has it."""
    if table in net:
        for index, values in zip(net[table].index, net[table].to_dict("records"), strict=True):
            yield Entry(table, index, values)
