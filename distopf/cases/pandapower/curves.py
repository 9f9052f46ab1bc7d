"""The characteristics of a saved net, worked out from their points. None of the file's classes is called."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass
class Curve:
    """Stands in for one of pandapower's characteristics. It is read only if a transformer uses it."""

    stored: Any

    def __call__(self, x: float) -> Any:
        from scipy.interpolate import PchipInterpolator, interp1d

        kind = self.stored.get("_class") if isinstance(self.stored, dict) else None
        if kind not in ("Characteristic", "SplineCharacteristic", "LogSplineCharacteristic"):
            raise ValueError(f"a transformer's impedance follows a characteristic of class {kind!s:.40}, not read")
        state = self.stored["_object"]
        state = plain(json.loads(state) if isinstance(state, str) else state)
        is_logarithmic = kind == "LogSplineCharacteristic"  # its points are stored as logarithms
        xs, ys = (np.array(state[f"{'_' * is_logarithmic}{axis}_vals"], float) for axis in "xy")
        if kind == "Characteristic":
            return np.interp(x, xs, ys)
        options = state.get("kwargs", state)  # early versions kept them beside the points
        if state.get("interpolator_kind") == "Pchip":
            spline = PchipInterpolator(xs, ys, extrapolate=options.get("extrapolate"))
        else:
            beyond = options.get("fill_value", "extrapolate")
            beyond = tuple(beyond) if isinstance(beyond, list) else beyond
            spline = interp1d(xs, ys, options.get("kind", "quadratic"), bounds_error=False, fill_value=beyond)
        return np.power(10, spline(np.log10(x))) if is_logarithmic else spline(x)


def plain(value: Any) -> Any:
    """Without the classes with which pandapower stores NumPy's values, tuples and series."""
    if isinstance(value, list):
        return list(map(plain, value))
    if not isinstance(value, dict):
        return value
    if value.get("_module") == "numpy" or value.get("_class") == "tuple":
        inner = value["_object"]
        return json.loads(inner.lower().replace("nan", "NaN")) if isinstance(inner, str) else plain(inner)
    if value.get("_class") == "Series":
        return json.loads(value["_object"])["data"]
    return {key: plain(item) for key, item in value.items()}
