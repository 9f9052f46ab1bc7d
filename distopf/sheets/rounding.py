"""How many digits a column shows, in a terminal, a page or a workbook."""

import math
from collections.abc import Sequence

PERCENT_DIGITS = {"gap": 3, "share": 0}  # the columns that are shown as percentages

_PRICES = ("price_p", "price_q", "multiplier", "value")
_MOST_DIGITS = 6


def digits_of(column: str) -> int:
    """After the decimal point."""
    return 4 if column.startswith("vm") else 3 if column in _PRICES else 2


def number_format(column: str, values: Sequence[float]) -> str:
    """As a spreadsheet takes it. A column of small numbers, such as a feeder's MW, still shows three digits."""
    if column in PERCENT_DIGITS:
        return f"0.{'0' * PERCENT_DIGITS[column]}".rstrip(".") + "%"
    if column == "max_violation":
        return "0.0E+00"
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0)
    needed = 2 - math.floor(math.log10(largest)) if largest >= 10**-_MOST_DIGITS else 0
    return "#,##0." + "0" * min(max(digits_of(column), needed), _MOST_DIGITS)
