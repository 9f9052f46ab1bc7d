"""When each row of a series starts, from the columns that name it."""

from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any, Literal

from distopf.sheets.reading import INDEX, Sheet
from distopf.sheets.times import moment_of, moment_of_number
from distopf.terms.stamps import Stamp, whole_number

# Rows have dates, times from some midnight, numbers that only count them, or names that say nothing of time.
Scale = Literal["dated", "clock", "counted", "named"]

_HOUR = timedelta(hours=1)
_PERIODS_A_DAY = (48, 96, 144, 288, 1440)  # up to 25, they are hours
_LEAP_YEAR = 2000  # for dates that name no year
GIVE_HOURS = "give each period's length in a column 'hours'"


def starts_of(sheet: Sheet, stamps: list[Stamp], day_first: bool) -> tuple[Scale, list[Any]]:
    """The sum of what each column says: a date, a time, and numbers of days, hours, periods and minutes."""
    texts = {kind: [stamp.parts[kind] for stamp in stamps] for kind in stamps[0].parts}
    moments = {kind: [moment_of(text, day_first) for text in own] for kind, own in texts.items()}
    moments = {kind: own for kind, own in moments.items() if any(moment is not None for moment in own)}
    numbers = {kind: [_number(sheet, text) for text in own] for kind, own in texts.items() if kind not in moments}
    numbers = {kind: own for kind, own in numbers.items() if any(number is not None for number in own)}
    for kind in ("date", "time"):
        # Whole numbers under 'time' may as well be seconds or minutes.
        if kind in numbers and (kind == "date" or any(number and number % 1 for number in numbers[kind])):
            dates: list[Any] = [moment_of_number(number) if number else None for number in numbers[kind]]
            if any(dates):
                moments[kind] = dates
                del numbers[kind]

    dated = [own for own in moments.values() if any(isinstance(moment, datetime) for moment in own)]
    clocks = [own for own in moments.values() if own not in dated]
    if "month" in numbers and "day" in numbers:
        dated.append(_dates(texts))
    dated.sort(key=lambda own: -len(set(own)))  # a timestamp says more than the date beside it
    if dated and any(isinstance(moment, datetime) and (moment.hour or moment.minute) for moment in dated[0]):
        return "dated", dated[0]
    days = dated[:1] or ([_times(numbers["day"], 24)] if "day" in numbers else [])
    within = clocks[:1] or _within_days(sheet, stamps, numbers, bool(days))
    if days or within:
        return "dated" if dated else "clock", [_sum(parts) for parts in zip(*days, *within, strict=True)]
    counting = [kind for kind in texts if kind != INDEX] or list(texts)
    if len(counting) == 1 and (counts := numbers.get(counting[0])):
        if counting == ["time"] and stamps[0].hours == "" and len(counts) > 1 and 1 not in _differences(counts):
            raise sheet.fault(stamps[1].line, f"the times are numbers with no unit; call them 'hour', or {GIVE_HOURS}")
        if counting != ["scenario"] or all(whole_number(text) is not None for text in texts["scenario"]):
            return "counted", _times(counts, 1)
    return "named", [None] * len(stamps)


def _within_days(sheet: Sheet, stamps: list[Stamp], numbers: dict[str, list[Any]], has_days: bool) -> list[list[Any]]:
    if "hour" in numbers:
        ends_its_period = has_days and 24 in numbers["hour"] and 0 not in numbers["hour"]
        hours = _times(numbers["hour"], 1, first=ends_its_period)
        return [hours, _times(numbers["minute"], 1 / 60)] if "minute" in numbers else [hours]
    if not (has_days and (periods := numbers.get("period") or numbers.get("time"))):
        return []
    first = int(0 not in periods)
    most = max(period or 0 for period in periods) + 1 - first
    a_day = 24 if most <= 25 else next((count for count in _PERIODS_A_DAY if 0 <= most - count <= count / 24), None)
    if stamps[0].hours != "":
        a_day = int(most)  # they only count the periods
    if not a_day:
        raise sheet.fault(stamps[0].line, f"a day of {most:g} periods is not known; {GIVE_HOURS}")
    return [_times(periods, 24 / a_day, first)]


def _number(sheet: Sheet, text: str) -> float | None:
    try:
        number = sheet.notation.number(text)
    except ValueError:
        return None
    return number if abs(number) < 1e10 else None


def _differences(numbers: list[Any]) -> set[float]:
    return {later - earlier for earlier, later in pairwise(numbers) if None not in (earlier, later)}


def _times(numbers: list[Any], hours_each: float, first: int = 0) -> list[Any]:
    return [
        None if number is None or number * hours_each > 1e10 else (number - first) * hours_each * _HOUR
        for number in numbers
    ]


def _dates(texts: dict[str, list[str]]) -> list[Any]:
    months, days = ([whole_number(text) for text in texts[kind]] for kind in ("month", "day"))
    any_year = _LEAP_YEAR if (2, 29) in zip(months, days, strict=True) else _LEAP_YEAR + 1
    years = [whole_number(text) for text in texts["year"]] if "year" in texts else [any_year] * len(days)
    return [moment_of(f"{y or 0:04}-{m}-{d}", False) for y, m, d in zip(years, months, days, strict=True)]


def _sum(parts: tuple[Any, ...]) -> Any:
    try:
        return None if parts[0] is None else sum(parts[1:], parts[0])
    except (TypeError, OverflowError):
        return None
