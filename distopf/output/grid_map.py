"""The grid as an SVG map: buses coloured by price, branches by loading. Every mark names its bus or branch."""

from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

import numpy as np

from distopf.cases.coordinates import coordinates_of
from distopf.output.layout import from_coordinates, layout
from distopf.output.map_labels import Labels, shortened
from distopf.output.planning import element_name, loading, named
from distopf.output.units import price_unit
from distopf.records.record import Record

_WIDTH = 1080
_MARGIN = 40
_SIDE = 100  # room for labels
_SMALL = 60  # buses
_LABELLED = 150  # buses up to which each gets a label, where there is room
_LONGEST_NAME = 24
_RING = 7  # pixels beyond a bus's radius
_PRICE_COLOURS = np.array([[38, 86, 170], [64, 170, 190], [240, 200, 70], [150, 40, 130]])
_OUTLIERS = 2  # percent at each end, which would leave all other prices one colour
_LOADINGS = (
    (99.9, "full", "at its limit"),
    (80, "high", "over 80%"),
    (50, "half", "over 50%"),
    (-1, "low", "less, or no limit"),
)


def grid_map(result: Record, marked: Iterable[Mapping[str, Any]]) -> str:
    """The `marked` places, such as causes, get a ring, and their `label` or else their name."""
    buses: list[Any] = [bus for bus in result.bus if bus["in_service"]]
    position = {bus["id"]: i for i, bus in enumerate(buses)}
    branches: list[Any] = [(row, branch) for row, branch in enumerate(result.branch, 1) if branch["in_service"]]
    ends = np.array([position[branch[end]] for _, branch in branches for end in ("from", "to")], np.int64)
    ends = ends.reshape(-1, 2)
    given = _coordinates(result)
    points, width, height = _on_page(layout(len(buses), ends) if given is None else from_coordinates(given, ends))
    radius = float(np.clip((90 if len(buses) > _SMALL else 60) / len(buses) ** 0.5, 1.8, 11))
    prices = _price_range(buses)

    size = f'viewBox="0 0 {width} {height}" style="max-width:{width}px"'
    parts = [f'<svg class="map" {size} role="img" aria-label="Map of the grid">']
    parts.append(f'<g stroke-width="{max(radius / 4, 0.6):.1f}">')
    by_number = {bus["id"]: bus for bus in buses}
    for (row, branch), pair in sorted(zip(branches, ends, strict=True), key=lambda own: loading(own[0][1]) or 0):
        parts.append(_branch(branch, branch_text(row, branch, by_number), points[pair], radius))
    parts.append("</g>")
    for bus, (x, y) in zip(buses, points.tolist(), strict=True):
        title = f"<title>{escape(bus_text(bus, price_unit(result)))}</title>"
        parts.append(f'<circle cx="{x}" cy="{y}" r="{radius:.1f}" fill="{_bus_colour(bus, prices)}">{title}</circle>')

    is_labelled = len(buses) <= _LABELLED
    labels = Labels(width, height, points if is_labelled else points[:0], radius)
    rings = [own for own in named(result, marked) if {own["bus"], own["to_bus"] or own["bus"]} <= position.keys()]
    parts += _rings(rings, {number: points[i] for number, i in position.items()}, radius + _RING, labels)
    ringed = {own["bus"] for own in rings if own["element"] == "bus"}
    for bus, (x, y) in zip(buses, points.tolist(), strict=True):
        if is_labelled and bus["id"] not in ringed:
            names = [shortened(bus["name"], _LONGEST_NAME)] if bus.get("name") else []
            parts.append(labels.place(x, y, radius, [*names, str(bus["id"])]))
    return "".join([_legend(result, prices), *parts, "</svg>"])


def map_caption(result: Record) -> str:
    source = "The layout is computed, not geographic." if _coordinates(result) is None else "At the file's coordinates."
    return f"{source} Point at a bus or a branch for its name."


def bus_text(bus: Mapping[str, Any], unit: str) -> str:
    """`unit` is that of its price."""
    figures = [f"{bus['vm']:.4f} p.u."] if bus["vm"] is not None else []
    figures += [f"price {bus['lam_p']:.5g} {unit}"] if bus["lam_p"] is not None else []
    return ", ".join([f"bus {bus['id']} {bus.get('name', '')}".strip(), *figures])


def branch_text(row: int, branch: Mapping[str, Any], buses: Mapping[int, Any]) -> str:
    place = {"element": "branch", "row": row, "bus": branch["from"], "to_bus": branch["to"]}
    names = {"bus_name": buses[branch["from"]].get("name"), "to_bus_name": buses[branch["to"]].get("name")}
    share = loading(branch)
    return element_name(place | names | {"own_name": branch.get("name")}) + (
        "" if share is None else f", {share:.1f}% loaded"
    )


def _coordinates(result: Record) -> np.ndarray | None:
    """Of the buses in service, if most have their own. Only a result that is fresh from a solve has its case."""
    case = getattr(result, "_case", None)
    found = coordinates_of(case) if case else None
    if found is None or len(found) != len(result.bus):
        return None
    found = found[[bus["in_service"] for bus in result.bus]]
    at_origin = (found == 0).all(1)
    if at_origin.sum() > 1:  # which then stands for "not known"
        found[at_origin] = np.nan
    placed = found[~np.isnan(found[:, 0])]
    return found if 2 * len(placed) >= len(found) and len(np.unique(placed, axis=0)) > 1 else None


def _price_range(buses: list[Any]) -> tuple[float, float] | None:
    if not (prices := [bus["lam_p"] for bus in buses if bus["lam_p"] is not None]):
        return None
    low, high = np.percentile(prices, [_OUTLIERS, 100 - _OUTLIERS] if len(prices) > _SMALL else [0, 100])
    return float(low), float(high)


def _on_page(points: np.ndarray) -> tuple[np.ndarray, int, int]:
    """With the drawing's width and height."""
    points = points - points.min(0)
    span = np.maximum(points.max(0), 1e-9)
    most_height = 760 if len(points) > _SMALL else 380
    scale = min((_WIDTH - 2 * _SIDE) / span[0], most_height / span[1])
    return (
        (points * scale + [_SIDE, _MARGIN]).round(1),
        int(scale * span[0]) + 2 * _SIDE,
        int(scale * span[1]) + 2 * _MARGIN,
    )


def _branch(branch: Mapping[str, Any], title: str, ends: np.ndarray, radius: float) -> str:
    kind = next(kind for least, kind, _ in _LOADINGS if (loading(branch) or 0) > least)
    wider = f' stroke-width="{max(radius / 2.2, 3):.1f}"' if kind == "full" else ""
    (x1, y1), (x2, y2) = ends.tolist()
    return f'<path class="{kind}"{wider} d="M{x1} {y1}L{x2} {y2}"><title>{escape(title)}</title></path>'


def _rings(marked: list[Any], places: dict[int, np.ndarray], radius: float, labels: Labels) -> Iterable[str]:
    once = {element_name(place): place for place in marked}
    centres = [
        ((places[own["bus"]] + places[own["to_bus"] or own["bus"]]) / 2).round(1).tolist() for own in once.values()
    ]
    for name, (x, y) in zip(once, centres, strict=True):
        labels.keep_clear(x, y, radius)
        yield f'<circle class="ring" cx="{x}" cy="{y}" r="{radius:.0f}"><title>{escape(name)}</title></circle>'
    for place, (x, y) in zip(once.values(), centres, strict=True):
        is_bus = place["element"] == "bus"
        short = f"bus {place['bus']}" if is_bus else f"{place['element']} {place['row']}"
        name = shortened(place["bus_name" if is_bus else "own_name"] or "", _LONGEST_NAME)
        wordings = [place["label"]] if "label" in place else [f"{short} {name}".strip(), short]
        yield labels.place(x, y, radius, wordings, is_marked=True)


def _bus_colour(bus: Mapping[str, Any], prices: tuple[float, float] | None) -> str:
    if bus["lam_p"] is None or prices is None:
        return "#8893a1"
    low, high = prices
    return _colour((bus["lam_p"] - low) / max(high - low, 1e-3 * abs(high), 1e-9))


def _colour(share: float) -> str:
    at = np.linspace(0, 1, len(_PRICE_COLOURS))
    return "#" + "".join(f"{round(np.interp(share, at, channel)):02x}" for channel in _PRICE_COLOURS.T)


def _legend(result: Record, prices: tuple[float, float] | None) -> str:
    keys = []
    if prices:
        colours = ",".join(_colour(share) for share in np.linspace(0, 1, len(_PRICE_COLOURS)))
        scale = f'<i class="scale" style="background:linear-gradient(90deg,{colours})"></i>'
        keys.append(f"<span>Bus price, {price_unit(result)}: {prices[0]:.4g}{scale}{prices[1]:.4g}</span>")
    if result.has_point:
        keys.append("<span>Branch loading:</span>")
        keys += [f'<span><i class="{kind}"></i>{label}</span>' for _, kind, label in _LOADINGS]
    return f'<p class="legend">{"".join(keys)}</p>'
