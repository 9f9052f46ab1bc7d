"""The grid as an SVG map: buses coloured by price, branches by loading. Every mark names its bus or branch."""

from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

import numpy as np

from distopf.output.layout import layout
from distopf.output.planning import element_name, loading
from distopf.records.record import Record

_WIDTH = 1080
_MARGIN = 50
_LEGEND = 44  # its height
_LABELLED = 60  # buses up to which every number is written out
_PRICE_COLOURS = np.array([[38, 86, 170], [64, 170, 190], [240, 200, 70], [150, 40, 130]])
_OUTLIERS = 2  # percent at each end, which would leave all other prices one colour
_LOADINGS = (
    (99.9, "full", "at its limit"),
    (80, "high", "over 80%"),
    (50, "half", "over 50%"),
    (-1, "low", "less, or no limit"),
)


def grid_map(result: Record, marked: Iterable[Mapping[str, Any]]) -> str:
    """The `marked` places, such as causes, get a ring and a label."""
    buses: list[Any] = [bus for bus in result.bus if bus["in_service"]]
    position = {bus["id"]: i for i, bus in enumerate(buses)}
    branches: list[Any] = [(row, branch) for row, branch in enumerate(result.branch, 1) if branch["in_service"]]
    ends = np.array([[position[branch["from"]], position[branch["to"]]] for _, branch in branches], np.int64)
    points, height = _on_page(layout(len(buses), ends.reshape(-1, 2)))
    radius = float(np.clip(170 / len(buses) ** 0.5, 1.6, 13))
    prices = [bus["lam_p"] for bus in buses if bus["lam_p"] is not None]
    low, high = (
        np.percentile(prices, [_OUTLIERS, 100 - _OUTLIERS] if len(prices) > _LABELLED else [0, 100])
        if prices
        else (0, 0)
    )

    parts = [f'<svg class="map" viewBox="0 0 {_WIDTH} {height + _LEGEND}" role="img" aria-label="Map of the grid">']
    parts.append(f'<g stroke-width="{max(radius / 4, 0.6):.1f}">')
    by_loading = sorted(zip(branches, ends, strict=True), key=lambda pair: loading(pair[0][1]) or 0)
    parts += [_branch(row, branch, points[pair], radius) for (row, branch), pair in by_loading]
    parts.append("</g>")
    for bus, (x, y) in zip(buses, points.tolist(), strict=True):
        colour = (
            "#8893a1"
            if bus["lam_p"] is None
            else _colour((bus["lam_p"] - low) / max(high - low, 1e-3 * abs(high), 1e-9))
        )
        parts.append(
            f'<circle cx="{x}" cy="{y}" r="{radius:.1f}" fill="{colour}">'
            f"<title>{escape(bus_text(bus))}</title></circle>"
        )
        if len(buses) <= _LABELLED:
            parts.append(f'<text class="label" x="{x + radius + 3:.0f}" y="{y - radius:.0f}">{bus["id"]}</text>')
    parts += _rings(marked, {number: points[i] for number, i in position.items()}, radius)
    return "".join([*parts, _legend(result, height, (low, high) if prices else None), "</svg>"])


def bus_text(bus: Mapping[str, Any]) -> str:
    figures = [f"{bus['vm']:.4f} p.u."] if bus["vm"] is not None else []
    figures += [f"price {bus['lam_p']:.5g}"] if bus["lam_p"] is not None else []
    return ", ".join([f"bus {bus['id']} {bus.get('name', '')}".strip(), *figures])


def branch_text(row: int, branch: Mapping[str, Any]) -> str:
    share = loading(branch)
    return f"branch {row}, from bus {branch['from']} to {branch['to']}" + (
        "" if share is None else f", {share:.1f}% loaded"
    )


def _on_page(points: np.ndarray) -> tuple[np.ndarray, int]:
    points = points - points.min(0)
    span = np.maximum(points.max(0), 1e-9)
    most_height = 760 if len(points) > _LABELLED else 380
    scale = min((_WIDTH - 2 * _MARGIN) / span[0], most_height / span[1])
    left = (_WIDTH - scale * span[0]) / 2
    return (points * scale + [left, _MARGIN]).round(1), int(scale * span[1]) + 2 * _MARGIN


def _branch(row: int, branch: Mapping[str, Any], ends: np.ndarray, radius: float) -> str:
    kind = next(kind for least, kind, _ in _LOADINGS if (loading(branch) or 0) > least)
    wider = f' stroke-width="{max(radius / 2.2, 3):.1f}"' if kind == "full" else ""
    (x1, y1), (x2, y2) = ends.tolist()
    return (
        f'<path class="{kind}"{wider} d="M{x1} {y1}L{x2} {y2}"><title>{escape(branch_text(row, branch))}</title></path>'
    )


def _rings(marked: Iterable[Mapping[str, Any]], places: dict[int, np.ndarray], radius: float) -> Iterable[str]:
    taken: list[tuple[float, float]] = []
    for name, place in {element_name(place): place for place in marked}.items():
        numbers = [place["bus"]] if place["to_bus"] is None else [place["bus"], place["to_bus"]]
        if not set(numbers) <= places.keys():
            continue
        x, y = np.mean([places[number] for number in numbers], axis=0).round(1).tolist()
        yield f'<circle class="ring" cx="{x}" cy="{y}" r="{radius + 7:.0f}"><title>{escape(name)}</title></circle>'
        line = y + radius + 22
        while any(abs(x - other_x) < 90 and abs(line - other_y) < 14 for other_x, other_y in taken):
            line += 14
        taken.append((x, line))
        short = f"bus {place['bus']}" if place["element"] == "bus" else f"{place['element']} {place['row']}"
        yield f'<text class="label marked" x="{x}" y="{line:.0f}" text-anchor="middle">{escape(short)}</text>'


def _colour(share: float) -> str:
    at = np.linspace(0, 1, len(_PRICE_COLOURS))
    return "#" + "".join(f"{round(np.interp(share, at, channel)):02x}" for channel in _PRICE_COLOURS.T)


def _legend(result: Record, top: int, prices: tuple[float, float] | None) -> str:
    parts = []
    y = top + 22
    if prices:
        unit = "per MWh" if result.options["objective"] == "cost" and result.command != "margin" else "MW per MW"
        parts.append(
            f'<text x="0" y="{y}">Bus price, {unit}</text>'
            f'<text x="195" y="{y}" text-anchor="end">{prices[0]:.4g}</text>'
        )
        parts += [
            f'<rect x="{200 + 6 * i}" y="{y - 11}" width="6.5" height="13" fill="{_colour(i / 24)}"/>'
            for i in range(25)
        ]
        parts.append(f'<text x="356" y="{y}">{prices[1]:.4g}</text>')
    if result.has_point:
        parts.append(f'<text x="480" y="{y}">Branch loading</text>')
        for i, (_, kind, label) in enumerate(_LOADINGS):
            x = 585 + 115 * i
            parts.append(
                f'<path class="{kind}" stroke-width="4" d="M{x} {y - 4}h20"/><text x="{x + 26}" y="{y}">{label}</text>'
            )
    return "".join(parts)
