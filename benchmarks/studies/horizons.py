"""The day and the stores that the benchmarks of `schedule` use."""

from pathlib import Path
from typing import Any

import numpy as np

import distopf
from distopf.columns import Bus
from distopf.sheets.writing import csv_text

DAY = [
    own / 100
    for own in (88, 86, 85, 85, 86, 88, 92, 96, 98, 99, 99, 98, 97, 96, 96, 97, 99, 100, 100, 99, 97, 94, 91, 89)
]
_STORED_SHARE = 0.03  # of the load, as the power of all stores together
_STORED_HOURS = 4


def hours(count: int, first: int = 0) -> list[float]:
    """The day's factors, again and again."""
    return [DAY[hour % len(DAY)] for hour in range(first, first + count)]


def stores(case: distopf.Case, count: int) -> list[dict[str, Any]] | None:
    """Equal ones, half full, at the buses with the most load."""
    power = round(_STORED_SHARE * case.bus[:, Bus.PD].sum() / max(count, 1), 1)
    sizes = {"power": power, "energy": _STORED_HOURS * power, "initial": _STORED_HOURS * power / 2}
    buses = case.bus[np.argsort(-case.bus[:, Bus.PD], kind="stable")[:count], Bus.BUS_I]
    return [{"bus": int(bus), **sizes, "charge_efficiency": 0.9, "discharge_efficiency": 0.9} for bus in buses] or None


def day_as_files(name: str, folder: Path, count: int = 20) -> list[str]:
    """The words that give the command this day, with ramps of 10%."""
    folder.mkdir(exist_ok=True)
    (folder / "day.csv").write_text(csv_text([{"hour": at + 1, "scale": own} for at, own in enumerate(DAY)]))
    (folder / "stores.csv").write_text(csv_text(stores(distopf.load(name), count) or []))
    return [str(folder / "day.csv"), "--ramp", "10%", "--storage", str(folder / "stores.csv")]
