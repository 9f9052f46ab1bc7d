"""Where a file puts its buses. They serve drawings only, so what cannot be read is passed over."""

import numpy as np

from distopf.cases.case import Case, Table, bus_rows, inventory_of

# MATPOWER has no field for them. These are in use, with x and y for each bus, and perhaps its number before them.
_FIELDS = ("bus_coords", "bus_coord", "bus_coordinates", "bus_geo", "bus_xy")
AXES = (("longitude", "latitude"), ("lon", "lat"), ("x", "y"))


def coordinates_of(case: Case) -> Table | None:
    """x and y, or longitude and latitude, for each bus; NaN for a bus that has none, and None if none has."""
    found = _from_fields(case)
    if found is None and (inventory := inventory_of(case)):
        found = np.array([bus.position or (np.nan, np.nan) for bus in inventory.elements["bus"]], float)
    if found is None:
        return None
    is_placed = np.isfinite(found).all(1)
    found[~is_placed] = np.nan
    return found if is_placed.any() and found[is_placed].any() else None


def _from_fields(case: Case) -> Table | None:
    for axes in AXES:
        x, y = (_numbers(case, f"bus_{axis}") for axis in axes)
        if x.size == y.size == len(case.bus):
            return np.column_stack([x.ravel(), y.ravel()])
    for field in _FIELDS:
        table = _numbers(case, field)
        if table.shape == (len(case.bus), 2):
            return table
        if table.shape[1] == 3 and (rows := bus_rows(case, table[:, 0])).min(initial=0) >= 0:
            found = np.full((len(case.bus), 2), np.nan)
            found[rows] = table[:, 1:]
            return found
    return None


def _numbers(case: Case, field: str) -> Table:
    try:
        table = np.array(case.extra.get(field, []), float, ndmin=2)
    except (TypeError, ValueError):
        return np.zeros((0, 0))
    return table if table.ndim == 2 else np.zeros((0, 0))
