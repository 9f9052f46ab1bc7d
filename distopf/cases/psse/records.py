"""A RAW file's sections as records with named fields."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

from distopf.errors import InputError

VERSIONS = range(32, 36)

_TOKEN = re.compile(r"""'[^']*+'|"[^"]*+"|[,/]|[^\s,/]++""")
_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?")
_LONGEST_LINE = 10_000
_RATES = " ".join(f"rate{i}" for i in range(1, 13))

# The fields that are used, and those before them. Each holds from its version up to the next one listed.
_FIELDS: dict[str, dict[int, str]] = {
    "header": {32: "ic sbase rev xfrrat nxfrat"},
    "bus": {32: "i name baskv ide area zone owner vm va nvhi nvlo"},
    "load": {
        32: "i id status area zone pl ql ip iq yp yq",
        34: "i id status area zone pl ql ip iq yp yq _ _ _ dgenp dgenq dgenf",
    },
    "fixed shunt": {32: "i id status gl bl"},
    "generator": {
        32: "i id pg qg qt qb vs ireg mbase zr zx rt xt gtap stat rmpct pt pb",
        35: "i id pg qg qt qb vs ireg nreg mbase zr zx rt xt gtap stat rmpct pt pb",
    },
    "branch": {
        32: "i j ckt r x b rate1 rate2 rate3 gi bi gj bj stat",
        34: f"i j ckt r x b name {_RATES} gi bi gj bj stat",
    },
    "switching device": {34: f"i j ckt x {_RATES} stat"},
    "transformer": {32: "i j k ckt cw cz cm mag1 mag2 nmetr name stat _ _ _ _ _ _ _ _ vecgrp zcod"},
    "impedances": {32: "r12 x12 sbase12 r23 x23 sbase23 r31 x31 sbase31 vmstar anstar"},
    "winding": {
        32: "windv nomv ang rate1 rate2 rate3 cod cont rma rmi vma vmi ntp tab",
        34: f"windv nomv ang {_RATES} cod cont rma rmi vma vmi ntp tab",
        35: f"windv nomv ang {_RATES} cod cont nod rma rmi vma vmi ntp tab",
    },
    "two-terminal dc": {32: "name mdc rdc setvl vschd vcmod rcomp"},
    "line-commutated converter": {32: "bus bridges _ _ rc xc ebas tr tap"},
    "vsc dc": {32: "name mdc rdc"},
    "voltage-source converter": {32: "bus type mode dcset acset aloss bloss minloss smax imax pwf maxq minq"},
    "multi-terminal dc": {32: "name converters buses links mdc"},
    "facts": {32: "name i j mode pdes qdes vset shmx"},
    "switched shunt": {
        32: "i modsw adjm stat vswhi vswlo swreg rmpct rmidnt binit",
        35: "i id modsw adjm stat vswhi vswlo swreg nreg rmpct rmidnt binit",
    },
    "induction machine": {33: "i id stat"},
}
_SECTIONS = {
    **dict.fromkeys(["bus", "load", "fixed shunt", "generator", "branch"], 32),
    "switching device": 34,
    **dict.fromkeys(["transformer", "area", "two-terminal dc", "vsc dc", "impedance correction"], 32),
    **dict.fromkeys(["multi-terminal dc", "multi-section line", "zone", "inter-area transfer", "owner"], 32),
    **dict.fromkeys(["facts", "switched shunt", "gne"], 32),
    "induction machine": 33,
}


@dataclass(frozen=True)
class Record:
    line: int
    values: list[str]
    fields: dict[str, int]
    more: tuple["Record", ...] = ()  # the lines that continue it

    def text(self, field: str, default: str = "") -> str:
        position = self.fields.get(field, len(self.values))
        return (self.values[position].strip("'\" ") if position < len(self.values) else "") or default

    def number(self, field: str, default: float | None = 0.0) -> float:
        """With a default of None, the field must be there."""
        if text := self.text(field):
            return as_number(text, field)
        if default is None:
            raise ValueError(f"{field.upper()} is missing")
        return default


def as_number(text: str, field: str) -> float:
    value = float(text.lower().replace("d", "e")) if _NUMBER.fullmatch(text) else math.nan
    if not math.isfinite(value):
        raise ValueError(f"{field.upper()} = {text[:20]!r} is not a number")
    return value


@dataclass(frozen=True)
class RawFile:
    version: int
    header: Record
    zero_impedance: float  # THRSHZ
    sections: dict[str, list[Record]]


def parse(text: str, name: str) -> RawFile:
    reader = _Reader(text)
    try:
        return reader.read()
    except ValueError as error:
        raise InputError(f"{name}, line {reader.line}: {error}") from None


class _Reader:
    def __init__(self, text: str) -> None:
        numbered = enumerate(text.split("\n"), 1)
        self.lines = [(number, line) for number, line in numbered if not line.lstrip().startswith("@!")][::-1]
        self.line = 1
        self.version = VERSIONS[0]

    def read(self) -> RawFile:
        header = self._record("header")
        if header.number("ic"):
            raise ValueError("IC = 1 marks changes to another case; save the whole case")
        if (version := header.number("rev", 0.0)) not in VERSIONS:
            stated = f"version {version:g}" if version else "a file that states no version"
            raise ValueError(f"{stated} is not read; save the case as RAW version {VERSIONS[0]} to {VERSIONS[-1]}")
        self.version = int(version)
        del self.lines[-2:]  # the titles, which may be empty
        threshold = self._system_wide() if version >= 34 else None
        sections: dict[str, list[Record]] = {section: [] for section in _SECTIONS}
        for section, since in _SECTIONS.items():
            may_end = section == "induction machine"
            if self._peek().upper().startswith("Q") or (may_end and not self._peek()):
                break
            if self.version >= since:
                sections[section] = list(self._section(section))
        return RawFile(self.version, header, 1e-4 if threshold is None else threshold, sections)

    def _system_wide(self) -> float | None:
        threshold = None
        while self._peek()[:1].isalpha() and self._peek().upper() != "Q":
            if found := re.search(r"THRSHZ\s*=\s*([^\s,]+)", self._next(), re.IGNORECASE):
                threshold = as_number(found[1], "THRSHZ")
        if _tokens(self._peek())[:1] == ["0"]:
            self._next()
        return threshold

    def _section(self, section: str) -> Iterator[Record]:
        while self._peek().upper() != "Q" and (record := self._record(section)).values[:1] != ["0"]:
            if section == "gne":
                raise ValueError("GNE devices cannot be modelled")
            yield Record(record.line, record.values, record.fields, tuple(self._continuation(section, record)))

    def _continuation(self, section: str, record: Record) -> Iterator[Record]:
        if section == "transformer":
            yield self._record("impedances")
            yield from (self._record("winding") for _ in range(3 if record.number("k") else 2))
        elif section == "two-terminal dc":
            yield from (self._record("line-commutated converter") for _ in range(2))
        elif section == "vsc dc":
            yield from (self._record("voltage-source converter") for _ in range(2))
        elif section == "multi-terminal dc":
            count = sum(record.number(field) for field in ("converters", "buses", "links"))
            yield from (self._record("") for _ in range(int(count)))
        elif section == "impedance correction" and self.version >= 34:
            last = record
            while len(last.values) >= 18 and any(as_number(value or "0", "a factor") for value in last.values[-3:]):
                yield (last := self._record(""))

    def _record(self, kind: str) -> Record:
        since = max((version for version in _FIELDS.get(kind, ()) if version <= self.version), default=0)
        return Record(*self._values(), _positions(kind, since))

    def _values(self) -> tuple[int, list[str]]:
        values = _tokens(self._next())
        return self.line, values

    def _peek(self) -> str:
        while self.lines and not self.lines[-1][1].strip():
            self.lines.pop()
        return self.lines[-1][1].strip() if self.lines else ""

    def _next(self) -> str:
        if not self._peek():
            raise ValueError("the file ends before its last section does; is it truncated?")
        self.line, text = self.lines.pop()
        if len(text) > _LONGEST_LINE:
            raise ValueError(f"a line of more than {_LONGEST_LINE:,} characters, which is the limit")
        return text


@cache
def _positions(kind: str, since: int) -> dict[str, int]:
    return {field: i for i, field in enumerate(_FIELDS[kind][since].split())} if since else {}


def _tokens(line: str) -> list[str]:
    """Commas or blanks separate them, two commas leave one out, and a slash begins a comment."""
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
