"""A position in MATLAB text. Blanks matter inside brackets, so the parser asks for tokens one at a time."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from distopf.matlab.syntax import MOST_NESTING, MatlabError

_BLANKS = re.compile(r"(?:[^\S\n]++|\.\.\.[^\n]*+\n?(?:[ \t]*+%[^\n]*+\n)*+|[%#][^\n]*+)*+")
_BLOCK_MARK = re.compile(r"^[ \t]*+[%#]([{}])[ \t]*+$", re.MULTILINE)


class Scanner:
    def __init__(self, text: str) -> None:
        self.text = _without_block_comments(text) + "\n"
        self.at = 0
        self.depth = 0
        self._counted = 0
        self._line = 1

    @property
    def line(self) -> int:
        at = min(self.at, len(self.text) - 1)
        self._line += self.text.count("\n", self._counted, at) - self.text.count("\n", at, self._counted)
        self._counted = at
        return self._line

    def skip_blanks(self) -> bool:
        """Pass over spaces, comments and continuations, but no line end. Says whether there were any."""
        before = self.at
        self.take(_BLANKS)
        return self.at > before

    def peek(self) -> str:
        return self.text[self.at : self.at + 1]

    def sees(self, pattern: re.Pattern[str]) -> str:
        match = pattern.match(self.text, self.at)
        return match[0] if match else ""

    def take(self, pattern: re.Pattern[str]) -> str:
        found = self.sees(pattern)
        self.at += len(found)
        return found

    def accept(self, symbol: str) -> bool:
        self.skip_blanks()
        found = self.text.startswith(symbol, self.at)
        self.at += len(symbol) * found
        return found

    def expect(self, symbol: str) -> None:
        if not self.accept(symbol):
            raise self.unexpected(repr(symbol))

    def unexpected(self, wanted: str) -> MatlabError:
        if self.at >= len(self.text) - 1:
            return MatlabError(f"the file ends where {wanted} should follow; is it truncated?", self.line)
        found = self.text[self.at : self.at + 24].split("\n")[0]
        return MatlabError(f"expected {wanted}, found {ascii(found) if found else 'the end of the line'}", self.line)

    @contextmanager
    def nested(self) -> Iterator[None]:
        self.depth += 1
        if self.depth > MOST_NESTING:
            raise MatlabError(f"nested more than {MOST_NESTING} deep, which is the limit", self.line)
        yield
        self.depth -= 1


def _without_block_comments(text: str) -> str:
    """Block comments nest. Their lines become plain comments, so line numbers stay true."""
    if "%{" not in text and "#{" not in text:
        return text
    pieces = []
    depth = 0
    start = 0
    for mark in _BLOCK_MARK.finditer(text):
        if mark[1] == "{":
            if not depth:
                pieces.append(text[start : mark.start()])
                start = mark.start()
            depth += 1
        elif depth:
            depth -= 1
            if not depth:
                pieces.append("%\n" * text.count("\n", start, mark.end()) + "%")
                start = mark.end()
    if depth:
        raise MatlabError("this block comment is never closed", text.count("\n", 0, start) + 1)
    return "".join(pieces) + text[start:]
