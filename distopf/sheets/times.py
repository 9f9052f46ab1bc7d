"""Dates and times of day as people write them."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone
from functools import lru_cache

_CLOCK = re.compile(
    r"(?:^|[ T,]+)([0-9]{1,2})(?::([0-5][0-9])(?::([0-5][0-9])(?:\.[0-9]+)?)?|(?= ?[AP]M)) ?([AP]M)?"
    r" ?(Z|UTC|GMT|[-+][01][0-9](?::?[0-5][0-9])?)?$"
)
_WEEKDAY = re.compile(r"^(?:MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*\.?,? ")
_DATE = re.compile(r"([0-9]{1,4}|[A-Z]{3,9})[-/., ]+([0-9]{1,2}|[A-Z]{3,9})[-/., ]+([0-9]{1,4})\.?")
_SERIAL_ZERO = datetime(1899, 12, 30)
_FIRST_SERIAL = 18264  # 1950
_LAST_SERIAL = 91313  # 2150
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


def moment_of(text: str, day_first: bool) -> datetime | timedelta | None:
    """A date with or without its time, or a time of day alone. `day_first` settles a date such as 01/02/2025."""
    text = text.upper()
    if not (clock := _CLOCK.search(text)):
        return _date(text, day_first)
    hour, minute, second = (int(part or 0) for part in clock.groups()[:3])
    if clock[4]:
        hour = hour % 12 + 12 * (clock[4] == "PM")
    since_midnight = timedelta(hours=hour, minutes=minute, seconds=second)
    if not clock.start():
        return since_midnight
    day = _date(text[: clock.start()], day_first)
    return day.replace(tzinfo=_zone(clock[5])) + since_midnight if day and hour <= 24 else None


def moment_of_number(number: float) -> datetime | None:
    """A date written as 20250131, or as a spreadsheet counts days, with the time in its fraction."""
    if _FIRST_SERIAL <= number <= _LAST_SERIAL:
        return _SERIAL_ZERO + timedelta(minutes=round(number * 24 * 60))
    digits = f"{number:.15g}"
    return _date(f"{digits[:4]}-{digits[4:6]}-{digits[6:]}", False) if len(digits) == 8 else None


def _zone(offset: str | None) -> timezone | None:
    if not offset or offset.isalpha():
        return UTC if offset else None
    digits = offset[1:].replace(":", "")
    return timezone(int(f"{offset[0]}1") * timedelta(hours=int(digits[:2]), minutes=int(digits[2:] or 0)))


@lru_cache(maxsize=1024)
def _date(text: str, day_first: bool) -> datetime | None:
    if not (parts := _DATE.fullmatch(_WEEKDAY.sub("", text))):
        return None
    first, second, third = parts.groups()
    if first.isdigit() and len(first) == 4:
        year, month, day = first, second, third
    elif first.isalpha() or (second.isdigit() and not day_first and "." not in text):  # with points the day is first
        month, day, year = first, second, third
    else:
        day, month, year = first, second, third
    with suppress(ValueError):
        number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        return datetime(int(year) + 2000 * (len(year) == 2), number, int(day)) if int(year) < 9999 else None
    return None
