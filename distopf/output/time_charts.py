"""Charts over a schedule's periods, which may differ in length.

They stretch to any width while their text keeps its size, so places across are in percent.
"""

from collections.abc import Sequence
from html import escape
from typing import Literal, NamedTuple

import numpy as np

from distopf.model.arrays import Floats
from distopf.output.charts import Axis
from distopf.output.map_labels import shortened, text_width

_ACROSS = 10_000  # units of the drawing, which is stretched
_HEIGHT = 240  # pixels
_TOP = 8
_BOTTOM = 24
# A page shows one of these rows of labels, as its width allows. Each has its class, and the least pixels that it gets.
_LABEL_ROWS = {"on-wide": 800, "on-medium": 480, "on-narrow": 220}
_STRIDES = (1, 2, 3, 4, 6, 12, 24, 48, 96, 168)  # periods between labels; hours then keep to the same times of day
_LONGEST_LABEL = 18
_LONGEST_NAME = 48
COLOURS = 8


class Trace(NamedTuple):
    label: str
    values: Floats
    style: Literal["stacked", "steps", "ends", "total"]  # "ends" has a value at the start, and at each period's end


def over_time(names: Sequence[str], hours: Floats, traces: Sequence[Trace], unit: str) -> str:
    """With its legend. Returns "" if there is nothing to draw."""
    traces = [own for own in traces if np.isfinite(own.values).all()]
    if not traces:
        return ""
    times = np.r_[0, np.cumsum(hours)]
    bands = _bands(traces, len(hours))
    least, most = np.min([np.min(band) for band in bands]), np.max([np.max(band) for band in bands])
    margin = max(0.05 * (most - least), 1e-3 * abs(most), 1e-9)
    x = Axis(0, times[-1], 0, _ACROSS, False)
    y = Axis(least - margin * bool(least), most + margin, _HEIGHT - _BOTTOM, _TOP, False)

    parts = [f'<svg height="{_HEIGHT}" role="img" aria-label="{escape(unit)} over time">']
    for tick in y.ticks(False):
        parts.append(f'<line class="grid" x2="100%" y1="{y.place(tick)}" y2="{y.place(tick)}"/>')
        parts.append(f'<text x="-6" y="{y.place(tick) + 4}" text-anchor="end">{tick:,.6g}</text>')
    middles = (times[:-1] + times[1:]) / 2 / times[-1]
    parts += [f'<g class="{kind}">{_period_labels(names, middles, width)}</g>' for kind, width in _LABEL_ROWS.items()]
    parts.append(f'<svg viewBox="0 0 {_ACROSS} {_HEIGHT}" preserveAspectRatio="none">')
    legend = []
    for number, (trace, band) in enumerate(zip(traces, bands, strict=True)):
        colour = "total" if trace.style == "total" else f"trace{number % COLOURS}"
        at = times if trace.style == "ends" else np.repeat(times, 2)[1:-1]
        edges = [[f"{x.place(a)} {y.place(b)}" for a, b in zip(at, edge, strict=True)] for edge in band]
        outline = "L".join(edges[0] + edges[1][::-1]) + "Z" if trace.style == "stacked" else "L".join(edges[0])
        shape = "area" if trace.style == "stacked" else "line"
        parts.append(f'<path class="{shape} {colour}" d="M{outline}"><title>{escape(trace.label)}</title></path>')
        legend.append(f'<span><i class="{colour}"></i>{escape(shortened(trace.label, _LONGEST_NAME))}</span>')
    keys = f'<p class="legend"><b>{escape(unit)}</b>{"".join(legend)}</p>'
    return f'{keys}<div class="timeline">{"".join(parts)}</svg></svg></div>'


def _bands(traces: Sequence[Trace], periods: int) -> list[list[Floats]]:
    """Each trace's edges. What is stacked grows from 0, up where it is positive and down where it is not."""
    above, below = np.zeros((2, periods))
    bands = []
    for trace in traces:
        if trace.style == "stacked":
            base = np.where(trace.values >= 0, above, below)
            bands.append([np.repeat(base, 2), np.repeat(base + trace.values, 2)])
            above = above + trace.values.clip(0)
            below = below + trace.values.clip(max=0)
        else:
            bands.append([trace.values if trace.style == "ends" else np.repeat(trace.values, 2)])
    return bands


def _period_labels(names: Sequence[str], middles: Floats, width: float) -> str:
    """At an even stride, as many as fit without touching. `middles` are shares of the `width`."""
    shown = [shortened(name, _LONGEST_LABEL) for name in names]
    needed = (max(map(text_width, shown)) + 12) * len(names) / width
    stride = next((own for own in _STRIDES if own >= needed), int(needed) + 1)
    labels = []
    free_from = -np.inf
    for name, middle in zip(shown[::stride], middles[::stride].tolist(), strict=True):
        half = text_width(name) / 2
        if free_from <= middle * width - half and middle * width + half <= width + 8:
            labels.append(f'<text x="{middle:.2%}" y="{_HEIGHT - 6}" text-anchor="middle">{escape(name)}</text>')
            free_from = middle * width + half + 6
    return "".join(labels)
