"""Small SVG charts, so that a report needs no script and no plotting library."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from html import escape
from itertools import cycle

_WIDTH = 520
_HEIGHT = 270
_LEFT = 66
_RIGHT = 14
_TOP = 28
_BOTTOM = 42


@dataclass(frozen=True)
class Series:
    label: str
    points: Sequence[tuple[float, float]]
    style: str = "line"  # "line", "marked" (a line with its points), "dots", "bars" or "limit"
    names: Sequence[str] = ()  # of the points, shown when one is pointed at


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    start: float
    end: float
    log: bool

    def place(self, value: float) -> float:
        share = ((math.log10(value) if self.log else value) - self.low) / (self.high - self.low)
        return round(self.start + share * (self.end - self.start), 1)

    def ticks(self, whole: bool) -> list[float]:
        rough = (self.high - self.low) / 6
        power = 10.0 ** math.floor(math.log10(rough))
        step = max(next(m * power for m in (1, 2, 5, 10) if m * power >= rough), 1 if whole or self.log else 0)
        values = [i * step for i in range(math.ceil(self.low / step), math.floor(self.high / step) + 1)]
        return [10**value for value in values] if self.log else values


def chart(series: Sequence[Series], x_label: str, y_label: str, log: bool = False) -> str:
    """x counts things, so its ticks are whole numbers. Returns "" if there is nothing to draw."""
    shown = [replace(s, points=[(x, y) for x, y in s.points if y > 0]) if log else s for s in series]
    shown = [s for s in shown if s.points]
    if all(s.style == "limit" for s in shown):
        return ""
    xs, ys = zip(*(point for s in shown for point in s.points), strict=True)
    bars = any(s.style == "bars" for s in shown)
    x = Axis(min(xs) - 0.6, max(xs) + 0.6, _LEFT, _WIDTH - _RIGHT, False)
    if log:
        low = math.floor(math.log10(min(ys)) - 0.05 - 0.2 * bars)
        high = math.ceil(math.log10(max(ys)) + 0.05)
        y = Axis(low, high, _HEIGHT - _BOTTOM, _TOP, True)
    else:
        margin = max(0.06 * (max(ys) - min(ys)), 1e-3 * abs(max(ys)), 1e-9)
        y = Axis(min(ys) - margin, max(ys) + margin, _HEIGHT - _BOTTOM, _TOP, False)

    parts = [
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{escape(y_label)} against {escape(x_label)}">'
    ]
    for tick in y.ticks(False):
        parts.append(f'<path class="grid" d="M{_LEFT} {y.place(tick)}H{_WIDTH - _RIGHT}"/>')
        parts.append(
            label_at(_LEFT - 6, y.place(tick) + 4, f"{tick:.6g}".replace("e-0", "e-").replace("e+0", "e"), "end")
        )
    parts += [label_at(x.place(tick), _HEIGHT - _BOTTOM + 16, f"{tick:.0f}") for tick in x.ticks(True)]
    parts.append(label_at((_LEFT + _WIDTH) / 2, _HEIGHT - 5, x_label))
    parts.append(f'<g transform="rotate(-90)">{label_at(-(_HEIGHT - _BOTTOM + _TOP) / 2, 12, y_label)}</g>')
    legend: float = _LEFT
    colours = cycle(["series0", "series1", "series2"])
    for one in shown:
        colour = "limit" if one.style == "limit" else next(colours)
        parts.append(f'<g class="{colour}">{_marks(one, x, y)}</g>')
        if one.label and len(shown) > 1:
            parts.append(f'<g class="{colour}"><path class="line" d="M{legend} 11h16"/></g>')
            parts.append(label_at(legend + 21, 15, one.label, "start"))
            legend += 40 + 6.5 * len(one.label)
    return "".join(parts) + "</svg>"


def _marks(series: Series, x: Axis, y: Axis) -> str:
    placed = [(x.place(a), y.place(b)) for a, b in series.points]
    size = 6 if len(placed) < 200 else 2.5
    if series.style == "dots" and series.names:
        named = dict(zip(placed, series.names, strict=True))
        marks = (f'<path d="M{a} {b}h0"><title>{escape(name)}</title></path>' for (a, b), name in named.items())
        return f'<g class="dots" stroke-width="{size}">{"".join(marks)}</g>'
    placed = list(dict.fromkeys(placed))
    if series.style == "bars":
        width = min(0.8 * (x.end - x.start) / (x.high - x.low), 40)
        return (
            f'<path class="bars" stroke-width="{width:.1f}" d="{"".join(f"M{a} {y.start}V{b}" for a, b in placed)}"/>'
        )
    if series.style == "limit" and len({b for _, b in placed}) > 1:  # a line would zigzag between unlike limits
        return f'<path class="line" d="{"".join(f"M{a - size / 2} {b}h{size}" for a, b in placed)}"/>'
    line = f'<path class="line" d="M{"L".join(f"{a} {b}" for a, b in placed)}"/>'
    dots = f'<path class="dots" stroke-width="{size}" d="{"".join(f"M{a} {b}h0" for a, b in placed)}"/>'
    return {"dots": dots, "marked": line + dots}.get(series.style, line)


def label_at(x: float, y: float, text: str, anchor: str = "middle") -> str:
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}">{escape(text)}</text>'
