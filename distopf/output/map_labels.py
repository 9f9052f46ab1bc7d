"""Labels on a map, each beside its mark and clear of all the others."""

import unicodedata
from collections.abc import Sequence
from html import escape

import numpy as np

_LINE = 16  # pixels
_DIRECTIONS = ((1, -1), (1, 0), (-1, 0), (-1, -1), (1, 1), (-1, 1), (0, -1), (0, 1))
_FURTHER = (0, 18, 36, 60, 90)  # pixels from its mark, for a label that must be shown


class Labels:
    """First come, first served. A label for which there is no room is left out."""

    def __init__(self, width: float, height: float, marks: np.ndarray, radius: float) -> None:
        self.size = width, height
        self.taken = np.c_[marks - radius, marks + radius]  # left, top, right and bottom

    def keep_clear(self, x: float, y: float, radius: float) -> None:
        self.taken = np.vstack([self.taken, [x - radius, y - radius, x + radius, y + radius]])

    def place(self, x: float, y: float, radius: float, wordings: Sequence[str], is_marked: bool = False) -> str:
        """The first of the `wordings` that fits. A marked one may stand further off, at the end of a line."""
        for text in wordings:
            half_width = text_width(text) * (0.57 if is_marked else 0.5)  # bold type is wider
            for further in _FURTHER if is_marked else _FURTHER[:1]:
                for across, down in _DIRECTIONS:
                    near_x, near_y = x + across * (radius + further + 2), y + down * (radius + further + 1)
                    mid_x, mid_y = near_x + across * half_width, near_y + down * _LINE / 2
                    if self._takes(mid_x - half_width, mid_y - _LINE / 2, mid_x + half_width, mid_y + _LINE / 2):
                        leader = f'<path class="leader" d="M{x} {y}L{near_x:.0f} {near_y:.0f}"/>' * bool(further)
                        anchor = ("end", "middle", "start")[across + 1]
                        at = f'x="{near_x:.0f}" y="{mid_y + 4.5:.0f}" text-anchor="{anchor}"'
                        return f'{leader}<text class="label{" marked" * is_marked}" {at}>{escape(text)}</text>'
        return ""

    def _takes(self, left: float, top: float, right: float, bottom: float) -> bool:
        lefts, tops, rights, bottoms = self.taken.T
        if min(left, top) < 0 or right > self.size[0] or bottom > self.size[1]:
            return False
        if ((lefts < right) & (rights > left) & (tops < bottom) & (bottoms > top)).any():
            return False
        self.taken = np.vstack([self.taken, [left, top, right, bottom]])
        return True


def text_width(text: str) -> float:
    """In pixels at 13 px. The reader's font is not known, so these are a wide one's."""

    def width(letter: str) -> float:
        if letter in "MWmw@%…&<>=" or unicodedata.east_asian_width(letter) in "WF":
            return 13.0
        return 5.3 if letter in " .,'-:ijlft" else 10.0 if letter.isupper() else 8.3

    return sum(map(width, text))


def shortened(text: str, most: int) -> str:
    """On one line. Long names often differ only at their ends, so the middle is what goes."""
    text = " ".join(text.split())
    return text if len(text) <= most else f"{text[: most - most // 3 - 1]}…{text[-(most // 3) :]}"
