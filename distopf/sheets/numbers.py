"""Numbers as spreadsheets write them in any country."""

import math
import re
from dataclasses import dataclass

_PLAIN = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_SPACED = re.compile(r"[-+]?[0-9]{1,3}(?:[ \u00a0\u202f'\u2019][0-9]{3})+(?:[.,][0-9]+)?")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9][0-9]{{0,2}}(?:\{mark}[0-9]{{3}})+(?:\{other}[0-9]*)?")
    for mark, other in (".,", ",.")
}
_EITHER_WAY = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")


@dataclass(frozen=True)
class Notation:
    """What the cells of a file that can be read only one way say of the others."""

    has_points: bool = False
    has_commas: bool = False
    semicolons: bool = False  # which spreadsheets take as their separator where the comma marks decimals

    def number(self, cell: str | float, percent: bool = False) -> float:
        """Raises ValueError with the cause. With `percent`, 70% is 0.7."""
        if not isinstance(cell, str):
            return float(cell)
        text = cell.replace("\u2212", "-")
        scale = 1
        if text.endswith("%"):
            if not percent:
                raise ValueError(f"{cell!r} is a percentage, where an amount is needed")
            text = text[:-1].rstrip()
            scale = 100
        if _SPACED.fullmatch(text):
            text = re.sub(r"[^-+0-9.,]", "", text)
        text = self._with_point(text)
        if not _PLAIN.fullmatch(text) or not math.isfinite(float(text)):
            raise ValueError(f"{cell!r:.40} is not a number")
        return float(text) / scale

    def _with_point(self, text: str) -> str:
        if _EITHER_WAY.fullmatch(text):
            is_decimal = (
                (self.has_commas or self.semicolons) and not self.has_points if "," in text else not self.has_commas
            )
            if not is_decimal:
                raise ValueError(f"{text!r} may have decimals or thousands; leave out thousands separators")
            return text.replace(",", ".")
        for mark, grouped in _GROUPED.items():
            if grouped.fullmatch(text):
                return text.replace(mark, "").replace(",", ".")
        if "," in text and self.has_points and _PLAIN.fullmatch(text.replace(",", ".")):
            raise ValueError(f"{text!r} has a decimal comma, where other cells have a decimal point")
        return text.replace(",", ".")


def decimal_mark(cell: str) -> str:
    """ "." or "," if the cell is a number that can be read only one way, or else ""."""
    text = cell.removesuffix("%").strip()
    if _EITHER_WAY.fullmatch(text):
        return ""
    return next((mark for mark in ".," if mark in text and _PLAIN.fullmatch(text.replace(mark, "."))), "")
