"""The lines of PSS/E's text files as records with named fields."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

_LONGEST_LINE = 10_000
_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?")
_TOKEN = re.compile(r"""'[^']*+'|"[^"]*+"|[,/]|[^\s,/]++""")
_PLAIN_LINE = re.compile(r"""(?: *+(?:'[^',]*+'|[^\s,/'"]++) *+(?:,(?!$)|$))++""")
_BETWEEN_COMMAS = re.compile(
    r"""\s*+(
        [^\s,/'"]*+                                      # a number, a word or nothing
      | '[^']*+' | "[^"]*+"
      | (?!(?:(?:'[^']*+'|[^\s,/']++)\s*+)++(?:[,/]|$))  # unless these are whole values with blanks between them:
        (?: '[^,]*'                                      # a name with a quote in it
          | '[^,']*+ )                                   # one that has lost its closing quote
      | (?!"[^"]*+") "[^,"]*+
      | [^\W\d][^,/'"]*+['"]?                            # one with blanks and no quotes
    )\s*+(,|/|$)""",
    re.VERBOSE,
)


@dataclass(frozen=True, slots=True)
class Record:
    """One line. A field that its version or its writer leaves out has the default that the caller gives."""

    kind: str
    line: int
    values: list[str]
    fields: Mapping[str, int]
    more: tuple["Record", ...] = ()  # the lines that continue it

    def text(self, field: str, default: str = "") -> str:
        position = self.fields.get(field, len(self.values))
        return (self.values[position].strip("'\" \t") if position < len(self.values) else "") or default

    def number(self, field: str, default: float | None = 0.0) -> float:
        """With a default of None, the field must be there."""
        if text := self.text(field):
            return as_number(text, field)
        if default is None:
            raise ValueError(f"{field.upper()} is missing")
        return default

    def holds(self, field: str) -> bool:
        """Whether the field is neither empty nor 0."""
        return _is_something(self.text(field))

    @property
    def surplus(self) -> bool:
        """Whether something follows the last field."""
        return any(_is_something(value.strip("'\" ")) for value in self.values[len(self.fields) :])

    def changed(self, **numbers: float) -> "Record":
        """A copy with other values. A field that this version lacks is added."""
        fields = dict(self.fields)
        values = (self.values + [""] * len(fields))[: len(fields)]
        for field, number in numbers.items():
            position = fields.setdefault(field, len(fields))
            values[position : position + 1] = [repr(number)]
        return replace(self, values=values, fields=fields)


def as_number(text: str, field: str) -> float:
    """Fortran's D may stand for E."""
    value = float(text.lower().replace("d", "e")) if _NUMBER.fullmatch(text) else math.nan
    if not math.isfinite(value):
        raise ValueError(f"{field.upper()} = {text[:20]!r} is not a number")
    return value


def _is_something(text: str) -> bool:
    return bool(text) and not (_NUMBER.fullmatch(text) and float(text.lower().replace("d", "e")) == 0)


class Lines:
    """Hands out the lines that hold data, one by one. `number` is that of the last."""

    def __init__(self, text: str) -> None:
        numbered = enumerate(text.split("\n"), 1)
        self.left = [(number, line) for number, line in numbered if not line.lstrip().startswith("@!")][::-1]
        self.number = 1
        self.open_quotes: list[int] = []  # the lines on which a quote is not closed

    def peek(self) -> str:
        """The next line, or nothing at the end. One that is blank or only a comment does not count."""
        while self.left and self.left[-1][1].lstrip()[:1] in ("", "/"):
            self.left.pop()
        if self.left and len(self.left[-1][1]) > _LONGEST_LINE:
            self.number = self.left[-1][0]
            raise ValueError(f"a line of more than {_LONGEST_LINE:,} characters, which is the limit")
        return self.left[-1][1].strip() if self.left else ""

    def take(self) -> str:
        if not (text := self.peek()):
            raise ValueError("the file ends before its last section does; is it truncated?")
        self.number = self.left.pop()[0]
        return text

    def skip(self, count: int) -> None:
        """Lines of free text, which may be blank."""
        del self.left[-count:]

    def values(self) -> list[str]:
        values = split(self.take())
        if any(value[0] not in value[1:] for value in values if value and value[0] in "'\""):
            self.open_quotes.append(self.number)
        return values

    def at_quit(self) -> bool:
        """Whether a Q ends the data here. Followed by a number, it is the name of a device."""
        if self.peek()[:1] not in ("Q", "q"):
            return False
        first, second, *_ = *split(self.peek()), ""
        return first.upper() == "Q" and not _NUMBER.fullmatch(second)

    def section_ends(self) -> bool:
        """Whether it does so here. Its closing 0 is taken; a Q is left, as it ends the later sections too."""
        if self.peek().startswith("0") and split(self.peek())[0] == "0":
            self.take()
            return True
        return self.at_quit()


def split(line: str) -> list[str]:
    """Commas or blanks separate the values, two commas leave one out, and a slash begins a comment."""
    if _PLAIN_LINE.fullmatch(line):  # as nearly all are, and much faster
        return [value.strip() for value in line.split(",")]
    values: list[str] = []
    at = 0
    while found := _BETWEEN_COMMAS.match(line, at):
        values.append(found[1])
        if found[2] != ",":
            if len(values) > 2:  # so commas are what this line is separated by
                return values if values[-1] else values[:-1]
            break
        at = found.end()
    return _split_at_blanks_too(line)


def _split_at_blanks_too(line: str) -> list[str]:
    values: list[str] = []
    after_comma = True
    for token in _TOKEN.findall(line):
        if token == "/":
            break
        if token != ",":
            values.append(token)
        elif after_comma:
            values.append("")
        after_comma = token == ","
    return values
