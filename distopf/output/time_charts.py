"""Charts over a schedule's periods, which may differ in length."""

from collections.abc import Sequence
from html import escape
from typing import Literal, NamedTuple

import numpy as np

from distopf.model.arrays import Floats
from distopf.output.charts import Axis, label_at

_WIDTH = 1080
_HEIGHT = 300
_LEFT = 76
_RIGHT = 14
_TOP = 10
_BOTTOM = 26
_MOST_LABELS = 24
_LETTER = 7.5  # pixels
_LONGEST_LABEL = 18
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
    x = Axis(0, times[-1], _LEFT, _WIDTH - _RIGHT, False)
    y = Axis(least - margin * bool(least), most + margin, _HEIGHT - _BOTTOM, _TOP, False)

    parts = [f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{escape(unit)} over time">']
    for tick in y.ticks(False):
        parts.append(f'<path class="grid" d="M{_LEFT} {y.place(tick)}H{_WIDTH - _RIGHT}"/>')
        parts.append(label_at(_LEFT - 6, y.place(tick) + 4, f"{tick:,.6g}", "end"))
    parts.append(f'<g transform="rotate(-90)">{label_at(-(_HEIGHT - _BOTTOM + _TOP) / 2, 12, unit)}</g>')
    parts += _period_labels(names, [x.place(time) for time in (times[:-1] + times[1:]) / 2])
    legend = []
    for number, (trace, band) in enumerate(zip(traces, bands, strict=True)):
        colour = "total" if trace.style == "total" else f"trace{number % COLOURS}"
        at = times if trace.style == "ends" else np.repeat(times, 2)[1:-1]
        edges = [[f"{x.place(a)} {y.place(b)}" for a, b in zip(at, edge, strict=True)] for edge in band]
        outline = "L".join(edges[0] + edges[1][::-1]) + "Z" if trace.style == "stacked" else "L".join(edges[0])
        shape = "area" if trace.style == "stacked" else "line"
        parts.append(f'<path class="{shape} {colour}" d="M{outline}"><title>{escape(trace.label)}</title></path>')
        legend.append(f'<li class="{colour}">{escape(trace.label)}</li>')
    return f'<ul class="legend">{"".join(legend)}</ul><div class="scroll timeline">{"".join(parts)}</svg></div>'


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


def _period_labels(names: Sequence[str], places: Sequence[float]) -> list[str]:
    """As many as fit without touching."""
    labels = []
    free_from = 0.0
    for name, place in zip(names, places, strict=True):
        shown = name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 1] + "…"
        half = max(_LETTER * (len(shown) + 2), (_WIDTH - _LEFT - _RIGHT) / (_MOST_LABELS + 1)) / 2
        if free_from <= place - half and place + _LETTER * len(shown) / 2 <= _WIDTH:
            labels.append(label_at(place, _HEIGHT - 8, shown))
            free_from = place + half
    return labels
