"""The components of PowerModels' network data, and their numbers in MATPOWER's units."""

import math
from collections.abc import Iterator
from typing import Any

from distopf.cases.coordinates import AXES
from distopf.cases.inventory import Element
from distopf.cases.tables import CostRow, piecewise, polynomial
from distopf.columns import PW_LINEAR

Component = dict[str, Any]


class Data:
    """`place` names what is being read, for a message."""

    def __init__(self, data: dict[str, Any]) -> None:
        self.data = data
        self.place = "the network"
        self.power = 1.0  # MW in one of the file's units
        self.angle = 1.0  # degrees in one

    def take_units(self) -> None:
        """From the file, which may be in per unit and radians."""
        if self.data["per_unit"]:
            self.power = number(self.data["baseMVA"])
            self.angle = 180 / math.pi

    def components(self, kind: str) -> Iterator[tuple[str, Component]]:
        self.place = kind
        components = self.data.get(kind) or {}
        for key in sorted(components, key=lambda key: number(components[key].get("index", 0))):
            self.place = f"{kind} {key}"
            yield key, components[key]

    def powers(self, component: Component, *fields: str) -> dict[str, Any]:
        """JSON has no infinity, so PowerModels writes null for a limit that is none."""
        limits = [field for field in fields if any(word in field for word in ("min", "max", "rating"))]
        endless = {field: -math.inf if "min" in field else math.inf for field in limits}
        return {
            field: endless[field]
            if component[field] is None and field in endless
            else number(component[field]) * self.power
            for field in fields
        }

    def given(self, component: Component, *fields: str) -> dict[str, Any]:
        """Those of some optional powers that are numbers."""
        return self.powers(component, *(field for field in fields if isinstance(component.get(field), int | float)))

    def cost(self, component: Component) -> CostRow | None:
        if "cost" not in component:
            return None
        numbers = [number(own) for own in component["cost"]]
        if component.get("model") == PW_LINEAR:
            return piecewise(
                [(power * self.power, cost) for power, cost in zip(numbers[::2], numbers[1::2], strict=True)]
            )
        return polynomial(*(own / self.power**power for power, own in reversed(list(enumerate(numbers[::-1])))))


def identity(kind: str, key: str, component: Component, **more: Any) -> Element:
    name = component.get("name")
    return Element(kind, str(key), str(name).strip() if isinstance(name, str | int) else "", **more)


def pair(component: Component, first: str, second: str) -> tuple[float, float] | None:
    """Two optional fields, if both are finite numbers."""
    ends = component.get(first), component.get(second)
    is_given = all(isinstance(end, int | float) and math.isfinite(end) for end in ends)
    return (number(ends[0]), number(ends[1])) if is_given else None


def position(bus: Component) -> tuple[float, float] | None:
    return next(filter(None, (pair(bus, *axes) for axes in AXES)), None)


def number(value: Any) -> float:
    if not isinstance(value, int | float):
        raise TypeError(f"{value!r:.30} is not a number")
    return float(value)
