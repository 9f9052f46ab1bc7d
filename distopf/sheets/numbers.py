"""Numbers as spreadsheets write them in any country."""

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Cell = str | float

_PLAIN = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_SPACED = re.compile(r"[-+]?[0-9]{1,3}(?:[ \u00a0\u202f'\u2019][0-9]{3})+(?:[.,][0-9]+)?")
_OTHER = {".": ",", ",": "."}
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9][0-9]{{0,2}}(?:\{mark}[0-9]{{3}})+(?:\{other}[0-9]*)?")
    for mark, other in _OTHER.items()
}
_EITHER_WAY = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_OF_PLAIN_NUMBERS = b"0123456789eE+-"  # and a decimal mark


@dataclass(frozen=True)
class Notation:
    """What the cells of a file that can be read only one way say of the others."""

    decimals: frozenset[str] = frozenset()  # the marks that some cell shows to be decimal ones
    thousands: frozenset[str] = frozenset()  # and those that some cell shows to mark thousands
    semicolons: bool = False  # which spreadsheets take as their separator where the comma marks decimals

    def knowing(self, cells: Iterable[str]) -> "Notation":
        """With what these cells show too."""
        decimals = set(self.decimals)
        thousands = set(self.thousands)
        for cell in cells:
            text = _without_spaces(cell.removesuffix("%").strip())
            if _EITHER_WAY.fullmatch(text):
                continue
            for mark, other in _OTHER.items():
                if mark in text and _GROUPED[mark].fullmatch(text):
                    thousands.add(mark)
                    decimals.add(other)
                elif mark in text and _PLAIN.fullmatch(text.replace(mark, ".")):
                    decimals.add(mark)
        return Notation(frozenset(decimals), frozenset(thousands), self.semicolons)

    def number(self, cell: Cell, percent: bool = False) -> float:
        """Raises ValueError with the cause. With `percent`, 70% is 0.7."""
        if not isinstance(cell, str):
            return float(cell)
        text = cell
        scale = 1
        if text.endswith("%"):
            if not percent:
                raise ValueError(f"{cell!r} is a percentage, where an amount is needed")
            text = text[:-1].rstrip()
            scale = 100
        text = self._with_point(_without_spaces(text))
        if not _PLAIN.fullmatch(text) or not math.isfinite(float(text)):
            raise ValueError(f"{cell!r:.40} is not a number")
        return float(text) / scale

    def whole(self, cell: Cell) -> int:
        """Such as a row, which a program that holds it among fractions writes as 3.0."""
        number = self.number(cell)
        if not number.is_integer():
            raise ValueError(f"{cell!r:.40} is not a whole number")
        return int(number)

    def numbers(self, cells: Sequence[Any]) -> NDArray[np.float64]:
        """As `number` gives them, with NaN for an empty cell. A row of plain numbers is converted at once."""
        if text := self.plain_text(cells):
            plain = text.replace(",", ".").split("\n") if "," in text else cells
            with suppress(ValueError):  # such as 1-2
                filled = plain if all(plain) else [cell or "nan" for cell in plain]
                values = np.fromiter(map(float, filled), float, len(cells))
                if not np.isinf(values).any():
                    return values
        return np.array([np.nan if cell == "" else self.number(cell) for cell in cells], float)

    def plain_text(self, cells: Sequence[Any]) -> str | None:
        """The cells, a line each, if they hold nothing but digits, signs, exponents and the decimal mark."""
        try:
            text = "\n".join(cells)
        except TypeError:  # a workbook's numbers
            return None
        mark = "," if self._is_decimal(",") else "."
        others = text.encode(errors="replace").translate(None, _OF_PLAIN_NUMBERS + mark.encode())
        return text if self._is_decimal(mark) and others == b"\n" * (len(cells) - 1) else None

    def _is_decimal(self, mark: str) -> bool:
        """Whether the mark in a number such as 1.234 is a decimal one."""
        is_usual = mark == "." or mark in self.decimals or self.semicolons
        return is_usual and _OTHER[mark] not in self.decimals and mark not in self.thousands

    def _with_point(self, text: str) -> str:
        if _EITHER_WAY.fullmatch(text):
            mark = text[-4]
            if mark in self.thousands and mark not in self.decimals:
                return text.replace(mark, "")
            if not self._is_decimal(mark):
                raise ValueError(f"{text!r} may have decimals or thousands; leave out thousands separators")
            return text.replace(",", ".")
        for mark, grouped in _GROUPED.items():
            if grouped.fullmatch(text):
                if mark not in self.thousands:  # so the cells before it were read without knowing
                    raise ValueError(f"{text!r} has a thousands separator, unlike the cells before it; leave it out")
                return text.replace(mark, "").replace(",", ".")
        if "," in text and "." in self.decimals and _PLAIN.fullmatch(text.replace(",", ".")):
            raise ValueError(f"{text!r} has a decimal comma, where other cells have a decimal point")
        return text.replace(",", ".")


def reads_either_way(cell: str) -> bool:
    return bool(_EITHER_WAY.fullmatch(cell))


def _without_spaces(text: str) -> str:
    """Nor apostrophes between its thousands, and with a plain minus sign."""
    text = text.replace("\u2212", "-")
    return re.sub(r"[^-+0-9.,]", "", text) if _SPACED.fullmatch(text) else text
