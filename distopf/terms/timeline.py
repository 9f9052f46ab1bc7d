"""How long each row of a series lasts, and where the rows are out of step."""

import logging
import math
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from distopf.sheets.reading import INDEX, Sheet
from distopf.terms.stamps import Stamp
from distopf.terms.starts import GIVE_HOURS, Scale, starts_of

logger = logging.getLogger(__name__)

_MOST_HOURS = 1e6


@dataclass
class Timeline:
    """Of a whole table. A fault counts only if its row is chosen, so that a bad night does not spoil the year."""

    sheet: Sheet
    stamps: list[Stamp]
    scale: Scale
    starts: list[Any]  # a datetime or a timedelta; None where the row has none
    steps: list[float | None] = field(default_factory=list)  # in hours, from each row to the next
    usual: float = 1.0  # the most common step

    def __post_init__(self) -> None:
        self.steps = [_step(*pair) for pair in pairwise(self.starts)]
        counts = Counter(step for step in self.steps if step and step > 0)
        self.usual = min(counts, key=lambda step: (-counts[step], step), default=1.0)
        self._is_regular = 2 * counts[self.usual] > counts.total()
        if self.scale == "clock":  # midnight
            self.steps = [self.usual if step and math.isclose(step + 24, self.usual) else step for step in self.steps]

    def lengths(self, chosen: range) -> list[float]:
        """In hours. Refuses chosen rows that are repeated, out of order, or have a gap between them."""
        self.check_order(chosen)
        if any(self.stamps[at].hours != "" for at in chosen):
            return self._stated_lengths(chosen)
        self.refuse_gaps(chosen)
        if self.scale in ("counted", "named"):
            return [1.0] * len(chosen)
        lengths = [self.steps[at] or self.usual for at in chosen[:-1]]
        lengths.append(self._last_length(chosen[-1]))
        if changes := [at for at, pair in zip(chosen[1:], pairwise(lengths), strict=True) if pair[0] != pair[1]]:
            length = lengths[changes[0] - chosen.start]
            self.warn(changes[0], f"lasts {length:g} h, unlike the row before; check that no row is missing after it")
        return lengths

    def check_order(self, chosen: range) -> None:
        first_lines: dict[str, int] = {}
        for at in chosen:
            stamp = self.stamps[at]
            if self.scale == "named":
                if (first := first_lines.setdefault(stamp.name, stamp.line)) != stamp.line:
                    raise self.fault(at, f"repeats {self.sheet.counts} {first}")
            elif self.starts[at] is None:
                raise self.fault(at, "is no time, or is not written as the other rows' are")
            elif at > chosen.start and (step := self.steps[at - 1] or 0) <= 0:
                hint = "; if the clocks went back, add the offset from UTC to the times" * (self.scale == "dated")
                before = self._named(at - 1)
                raise self.fault(at, f"is out of order, after {before}" if step else f"repeats {before}{hint}")

    def _is_gap(self, at: int) -> bool:
        """Whether rows are missing after this one. Periods that differ in length have no one step, or come in runs."""
        step = self.steps[at] or 0
        if step <= self.usual:
            return False
        if self.scale == "counted" or (self.usual == 1 and "hour" in self.stamps[at].parts):
            return True
        is_alone = step not in (*self.steps[max(at - 1, 0) : at], *self.steps[at + 1 : at + 2])
        return self._is_regular and is_alone and math.isclose(step / self.usual, round(step / self.usual))

    def refuse_gaps(self, chosen: range) -> None:
        for at in filter(self._is_gap, chosen[:-1]):
            raise self.fault(at + 1, f"leaves a gap after {self._named(at)}; add the missing rows, or {GIVE_HOURS}")

    def _last_length(self, at: int) -> float:
        """Until the next row, or else as long as the row before."""
        for near in (at, at - 1):
            if 0 <= near < len(self.steps) and (step := self.steps[near] or 0) > 0 and not self._is_gap(near):
                return step
        return self.usual

    def _stated_lengths(self, chosen: range) -> list[float]:
        lengths = []
        for at in chosen:
            try:
                lengths.append(self.sheet.notation.number(self.stamps[at].hours))
            except ValueError as error:
                raise self.fault(at, f"has no length: hours = {error}") from None
            if not 0 < lengths[-1] <= _MOST_HOURS:
                raise self.fault(at, f"has hours = {lengths[-1]:g}, which must be above 0 and at most {_MOST_HOURS:g}")
        steps = self.steps[chosen.start : chosen[-1]]
        unlike = [  # a time is its period's start, or its end
            [at for at, step, own in zip(chosen, steps, stated, strict=False) if abs((step or own) - own) > 1e-3]
            for stated in (lengths, lengths[1:])
        ]
        if all(unlike) and len(set(steps)) > 1:
            at = max(unlike[0][0], unlike[1][0])
            raise self.fault(at + 1, f"leaves a gap or an overlap after {self._named(at)}, going by 'hours'")
        if all(unlike) and self.scale == "dated":
            self.warn(unlike[0][0], "lasts as long as 'hours' says, which is not the time until the next row")
        return lengths

    def _named(self, at: int) -> str:
        return f"{self.stamps[at].name!r:.40} on {self.sheet.counts} {self.stamps[at].line}"

    def fault(self, at: int, cause: str) -> Exception:
        return self.sheet.fault(self.stamps[at].line, f"{self.stamps[at].name!r:.40} {cause}")

    def warn(self, at: int, cause: str) -> None:
        logger.warning("%s", self.fault(at, cause))


def timeline_of(sheet: Sheet, stamps: list[Stamp], quietly: bool = False) -> Timeline:
    """Dates such as 01/02/2025 are read in the way that leaves the rows in step."""
    ways = [Timeline(sheet, stamps, *starts_of(sheet, stamps, day_first=True))]
    if ways[0].scale in ("dated", "named"):
        ways.append(Timeline(sheet, stamps, *starts_of(sheet, stamps, day_first=False)))
    best, *others = sorted(ways, key=_disorder)
    has_hours = stamps[0].hours != ""
    if others and _disorder(best) == _disorder(others[0]) and best.usual != others[0].usual and not has_hours:
        cause = "may have the day or the month first; write dates as 2025-01-31"
        raise sheet.fault(stamps[0].line, f"{stamps[0].name!r:.40} {cause}")
    if best.scale == "named" and stamps[0].parts.keys() - {"scenario", "period", INDEX} and not (has_hours or quietly):
        best.warn(0, f"is not read as a time, so each row is taken for one hour; otherwise {GIVE_HOURS}")
    return best


def _disorder(timeline: Timeline) -> tuple[int, int]:
    return timeline.starts.count(None), sum(step != timeline.usual for step in timeline.steps)


def _step(start: Any, following: Any) -> float | None:
    try:
        return round((following - start).total_seconds()) / 3600
    except TypeError:  # one is missing, or only one has a date or a time zone
        return None
